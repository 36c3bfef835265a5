"""The fast engine: run the compiled loops on a chunk, and teach them the table as they ask."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from link.engines.chunks import Cargo, Chunk
from link.engines.draws import Draws
from link.engines.fast import mac_loop as fast_mac
from link.engines.fast.mac_loop import Work
from link.engines.fast.phy_loop import pump
from link.engines.setup import Setup
from link.machine import entries as events
from link.machine.learning import Machine, MachineFullError, never_leaves, shared_machine
from link.results.counts import CAUSES, FIRST_OUTAGES, Counts
from phy.chain import Batch
from phy.simd.lanes import LANES, rows

_NO_LINK = 2**62
_BITS_BETWEEN_CHECKS = 2**20  # per lane; a tenth of a second, so that Ctrl-C is prompt


def emulate(setup: Setup, chunk: Chunk, cargo: Cargo | None, stop: threading.Event) -> Counts:
    """Count one chunk, or return early with part of it if `stop` is set."""
    work = _allocate(setup, chunk)
    proceed = _loop(setup, work, cargo or Cargo.of(np.zeros((0, 0), np.uint8)))
    machine = shared_machine(setup.scheme, setup.settings)
    phases, entries, missing = (work.lanes[name] for name in ("phase", "entry", "missing"))
    while not proceed(machine.table) and not stop.is_set():
        stalled = missing.nonzero()[0].tolist()
        if not stalled and fast_mac.STUCK in phases:
            raise never_leaves(setup.scheme)
        try:
            with machine.lock:
                for row in stalled:
                    machine.look_up(entries.item(row), _attempts(work, row))
        except MachineFullError:
            machine = _move_to_new_machine(machine, entries)
        missing.fill(0)
    return _counts(work, chunk)


def _attempts(work: Work, row: int) -> bytes:
    """The attempts of a lane's packets before this slot, newest first."""
    numbers = work.lanes["newest_before"][row] - np.arange(work.window)
    return bytes(work.packets["attempts"][row, numbers & fast_mac.RING_MASK].tolist())


def _loop(setup: Setup, work: Work, cargo: Cargo) -> Callable[[NDArray[np.int64]], bool]:
    """A function that works on the chunk for a while, and says whether it is done."""
    air, draws, frame = setup.air, Draws.allocate(LANES), setup.frame
    if frame is None:
        return lambda table: not fast_mac.advance(work, table, air, draws)[1]
    batch = Batch.allocate(frame.crc, frame.code, setup.esn0, setup.seed, work.attempts)
    buffers, length = work.window * frame.combining, len(batch.soft)
    stored = rows(buffers * length, np.int16).reshape(buffers, length, LANES)
    code = frame.code._workspace()
    batches = _BITS_BETWEEN_CHECKS // frame.code.block_bits
    return lambda table: pump(work, table, air, draws, batch, code, stored, cargo, batches)


def _move_to_new_machine(full: Machine, entries: NDArray[np.int64]) -> Machine:
    """Memory is bounded by forgetting the table, all but the states that lanes are in."""
    machine = shared_machine(full.scheme, full.settings)
    try:
        with machine.lock:
            entries[:] = [machine.adopt(full, e - e % 4) + e % 4 for e in entries.tolist()]
    except MachineFullError:
        return _move_to_new_machine(full, entries)
    return machine


def _allocate(setup: Setup, chunk: Chunk) -> Work:
    attempts = setup.settings.attempts
    return Work(
        first_link=chunk.first_link,
        starts=chunk.starts(),
        warm_up=setup.warm_up,
        start=setup.start,
        window=setup.window,
        attempts=attempts,
        lanes=np.zeros(LANES, fast_mac.LANE),
        packets=np.zeros((LANES, fast_mac.RING_MASK + 1), fast_mac.PACKET),
        links_begun=np.zeros(1, np.int64),
        slots=np.zeros((2, 128), np.int64),
        decodes=np.zeros((2, attempts + 1, 2), np.int64),
        latency=np.zeros((2, events.MAX_SLOTS_IN_FLIGHT + LANES), np.int64),
        causes=np.zeros(len(CAUSES), np.int64),
        first_outages=np.full((FIRST_OUTAGES, 4), _NO_LINK, np.int64),
        link_outages=np.zeros(chunk.links, np.int64),
        link_digests=np.zeros(chunk.links, np.uint64),
    )


def _counts(work: Work, chunk: Chunk) -> Counts:
    slots, decodes, latency = work.slots[1], work.decodes[1, 1:], work.latency[1]
    flags = np.arange(len(slots))
    symbol = flags & (events.FEEDBACK | events.ACK | events.OBSERVED_ACK)
    lost, sizes = work.link_outages, np.diff(work.starts)
    return Counts.of(
        links=chunk.links,
        packets=chunk.packets,
        transmissions=int(slots[flags & events.SENDS != 0].sum()),
        slots=int(slots.sum()),
        causes=work.causes.tolist(),
        feedback=[
            int(slots[symbol == events.FEEDBACK | sent | observed].sum())
            for sent in (0, events.ACK)
            for observed in (0, events.OBSERVED_ACK)
        ],
        decodes=decodes.sum(axis=1).tolist(),
        failures=decodes[:, 0].tolist(),
        latency=latency[: latency.nonzero()[0].max(initial=0) + 1].tolist(),
        sum_yy=int(lost @ lost),
        sum_yn=int(lost @ sizes),
        sum_nn=int(sizes @ sizes),
        digest=int(work.link_digests.sum()),
        first_outages=[
            (link, packet, slot, CAUSES[cause])
            for link, packet, slot, cause in work.first_outages.tolist()
            if link != _NO_LINK
        ],
    )
