"""The fast engine: run the compiled loops on a chunk, and teach them the table as they ask.

A *chunk* is a group of independent links, which run side by side in *lanes*. The *machine* holds
the scheme as a table of states (link/machine). A lane *stalls* when it needs an entry that is not
there yet, and Python then learns that entry by running the scheme's classes.
"""

import threading
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.engines.chunks import Chunk, Payloads
from link.engines.fast.adaptation import Adapter
from link.engines.fast.decoder import TooManyLanesError, Work, decoder_loop
from link.engines.fast.fixed_turns import FixedTurns
from link.engines.fast.padded_turns import PaddedTurns
from link.engines.fast.report_tally import Reports
from link.engines.fast.scheduler import Scheduler
from link.engines.fast.state import STUCK, UNUSED, ChunkState
from link.engines.fast.strides import draws_for_lanes
from link.engines.setup import Setup
from link.errors import warn
from link.machine.entries import entries_per_state
from link.machine.learning import Machine, MachineFullError, shared_machine
from link.machine.rules import never_leaves
from phy.simd.lanes import LANES

TRIAL_QUEUE_SIZES = (2**14, 2**17)
"""Queue sizes to try before the scenario's own, to save memory. They change no result."""
LEARNED_BEFORE_WARNING = 2000
"""The table entries that a chunk learns before it may warn that the run will be slow."""


def emulate(setup: Setup, chunk: Chunk, payloads: Payloads | None, stop: threading.Event) -> Counts:
    """Count one chunk, or return early with part of it if `stop` is set."""
    # Memory for a long queue is taken only once a shorter one has proved too short.
    for size in TRIAL_QUEUE_SIZES:
        if setup.traffic and size < setup.traffic.queue_size:
            counts, has_overflowed = _count(_with_queue(setup, size), chunk, payloads, stop)
            if not has_overflowed:
                return counts
    return _count(setup, chunk, payloads, stop)[0]


def timing_of(setup: Setup) -> FixedTurns | PaddedTurns | Scheduler:
    """The link's timing, as kernels take it."""
    if setup.schedule:
        return Scheduler.allocate(setup.schedule)
    if setup.report_bits > 1:
        return PaddedTurns(setup.round_trip, Reports.allocate(setup.report_bits))
    return FixedTurns(setup.round_trip)


def _with_queue(setup: Setup, size: int) -> Setup:
    """The setup with room for `size` packets in its queue, if it has traffic options."""
    return replace(setup, traffic=setup.traffic and replace(setup.traffic, queue_size=size))


def _count(
    setup: Setup, chunk: Chunk, payloads: Payloads | None, stop: threading.Event
) -> tuple[Counts, bool]:
    """A chunk's counts, and whether a queue overflowed. Short of memory, it uses fewer lanes."""
    try:
        return count_on_lanes(LANES, setup, chunk, payloads, stop)
    except TooManyLanesError as error:
        lanes = error.lanes
    warn(
        "this run will be slow: its soft buffers fill a worker's memory, so it takes fewer links "
        "at a time; fewer `processes`, a lower `acks` or a lower BLER would cure that"
    )
    # Outside the except clause, the first try's memory is free.
    return count_on_lanes(lanes, setup, chunk, payloads, stop)


def count_on_lanes(
    lanes: int, setup: Setup, chunk: Chunk, payloads: Payloads | None, stop: threading.Event
) -> tuple[Counts, bool]:
    """A chunk's counts, with this many links at a time, and whether a queue overflowed.

    It runs the compiled loop, learns the entries that lanes have stalled on, and runs it again. It
    raises `SchemeError` for a scheme that never lets a packet go.
    """
    draws, timing = draws_for_lanes(setup), timing_of(setup)
    state = ChunkState.allocate(setup, chunk, timing, Adapter.allocate(setup, draws))
    state.lanes["phase"][lanes:] = UNUSED
    sizes = np.diff(state.starts)
    traffic = setup.traffic_state(min(LANES, chunk.links), sizes.tolist())
    proceed = decoder_loop(setup.decoder, setup, Work(state, traffic, draws, payloads))
    machine = shared_machine(setup.protocol)
    phases, indices, unlearned = (state.lanes[name] for name in ("phase", "index", "unlearned"))
    learned = 0
    while not proceed(machine.table) and not stop.is_set():
        stalled = unlearned.nonzero()[0].tolist()
        if not stalled and STUCK in phases:
            raise never_leaves(setup.protocol.scheme)
        try:
            with machine.lock:
                for row in stalled:
                    machine.look_up(indices.item(row), state.counts_before(row))
        except MachineFullError:
            machine = _move_to_new_machine(machine, indices, state.parked["index"].reshape(-1))
        unlearned.fill(0)
        before, learned = learned, learned + len(stalled)
        if before < LEARNED_BEFORE_WARNING <= learned and state.slots.sum() < 2 * learned:
            warn(
                "this run will be slow: nearly every slot finds the scheme in a state that is new, "
                "and runs in Python; a lower `acks` or a lower BLER would cure that"
            )
    counts = timing.added_to(state.counts())
    if state.adapter is not None:
        counts += state.adapter.counts()
    if traffic is None:
        return counts, False
    return traffic.added_to(counts, sizes), traffic.has_overflowed.item()


def compile_kernels(setup: Setup, payloads: Payloads | None) -> None:
    """Compile the loops by entering them once, with an empty table that stalls them at once."""
    chunk = Chunk(number=0, first_link=0, links=1, packets=1)
    draws = draws_for_lanes(setup)
    state = ChunkState.allocate(setup, chunk, timing_of(setup), Adapter.allocate(setup, draws))
    traffic = _with_queue(setup, 1).traffic_state(at_once=1, sizes=[1])
    proceed = decoder_loop(setup.decoder, setup, Work(state, traffic, draws, payloads))
    proceed(np.zeros(entries_per_state(), np.int64))


def _move_to_new_machine(full: Machine, *held: NDArray[np.int64]) -> Machine:
    """Replace a full machine by one with only the states in `held`, whose indices are rewritten."""
    machine = shared_machine(full.protocol)
    try:
        with machine.lock:
            moved = [[machine.adopt(full, index) for index in each.tolist()] for each in held]
    except MachineFullError:
        return _move_to_new_machine(full, *held)
    for indices, new in zip(held, moved, strict=True):
        indices[:] = new
    return machine
