"""The fast engine's compiled slot loop. It reads the machine's table, and counts.

Each of LANES lanes runs one link at a time, at its own pace, until it needs something: a frame
decoded, or a table entry learned. Silent slots and needless copies therefore cost no PHY time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.digest import absorb_compiled
from link.engines.draws import Air, Draws, fill_draws
from link.engines.start import MOST_TRIES, Start, try_link
from link.machine.entries import (
    ACK,
    AGE_SHIFT,
    ATTEMPT_SHIFT,
    DECODES,
    FEEDBACK,
    MAX_SLOTS_IN_FLIGHT,
    MAX_WINDOW,
    NEW,
    OBSERVED_ACK,
    PASSED,
    QUERY,
    SENDS,
    UPPER_SHIFT,
)
from phy.feedback import detect
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES

RING_MASK = 2 * MAX_WINDOW - 1
_NOT_YET = 2**40

# A lane's phase.
FREE, SENDING, ON_AIR, RECEIVING, STUCK = range(5)
# A packet's fate, and last the causes of an outage in the order of `counts.CAUSES`.
PENDING, RIGHT, WRONG = range(3)
_FALSE_ACK, _ATTEMPTS_USED_UP, _CRC_MISS = range(3)

LANE = np.dtype([
    ("phase", "i8"),
    ("index", "i8"),  # of its link, in the chunk
    ("link", "i8"),  # that link's number, or its stand-in's
    ("tries", "i8"),  # stand-ins so far
    ("start_slot", "i8"),  # where the stand-in must start a packet, or 0
    ("slot", "i8"),
    ("newest", "i8"),  # packet numbers, like the next four
    ("newest_before", "i8"),  # before this slot; the table's ages count from it
    ("owner", "i8"),  # the packet sent last, to which silent slots belong too
    ("last_uncounted", "i8"),
    ("last_counted", "i8"),
    ("entry", "i8"),  # the table index in use
    ("missing", "i8"),  # set when that entry must be learned
    ("soft_buffers", "i8"),  # one bit for each that is taken
    ("wrong", "i8"),  # 1 if this slot's decoded bits are not the ones sent
    ("fingerprint", "i8"),  # of those bits
    ("digest", "u8"),
])  # fmt: skip
# `soft_buffer` is the packet's bit in its lane's `soft_buffers`, or 0.
PACKET = np.dtype([(name, "i4") for name in ("first_slot", "attempts", "fate", "soft_buffer")])


class Work(NamedTuple):
    """A chunk in progress. Packet n of a lane is at ``packets[lane, n & RING_MASK]``."""

    first_link: int
    starts: NDArray[np.int64]
    warm_up: int
    start: Start
    window: int
    attempts: int
    lanes: NDArray[Any]
    packets: NDArray[Any]
    links_begun: NDArray[np.int64]  # (1,)

    # Counts. The two-row ones put uncounted packets in row 0, which spares a branch.
    slots: NDArray[np.int64]  # (2, 128), by a slot's event flags
    decodes: NDArray[np.int64]  # (2, attempts + 1, 2), by attempt and by passed
    latency: NDArray[np.int64]  # (2, MAX_SLOTS_IN_FLIGHT + LANES)
    causes: NDArray[np.int64]  # (3,)
    first_outages: NDArray[np.int64]  # (n, 4), sorted: link, packet, slot, cause
    link_outages: NDArray[np.int64]  # (links,)
    link_digests: NDArray[np.uint64]  # (links,)


@kernel
def _count_after(work: Work, lane: Any, packet: int) -> None:
    lane.last_uncounted = packet
    lane.last_counted = packet + work.starts[lane.index + 1] - work.starts[lane.index]


@kernel
def _begin_link(work: Work, row: int, lane: Any, seed: Any) -> None:
    """Start the lane's link, or its next stand-in, from nothing."""
    for at in range(RING_MASK + 1):
        work.packets[row, at].attempts = 0
    lane.link, lane.start_slot = work.first_link + lane.index, 0
    if work.start.span:
        lane.tries += 1
        lane.link, lane.start_slot = try_link(work.start, seed, lane.link, lane.tries)
    _count_after(work, lane, _NOT_YET if work.start.span else work.warm_up)
    lane.slot = lane.newest = lane.newest_before = lane.owner = lane.soft_buffers = 0
    lane.entry, lane.digest = 1, lane.link
    lane.phase = SENDING if lane.tries <= MOST_TRIES else STUCK


@kernel
def _record_outage(work: Work, lane: Any, number: int, packet: Any) -> None:
    used_up = packet.attempts == work.attempts
    cause = _CRC_MISS if packet.fate == WRONG else _ATTEMPTS_USED_UP if used_up else _FALSE_ACK
    work.causes[cause] += 1
    work.link_outages[lane.index] += 1
    # An insertion sort by link. A link's own outages come in order.
    first, link = work.first_outages, lane.link
    at = len(first) - 1
    if link < first[at, 0]:
        while at and link < first[at - 1, 0]:
            for column in range(4):
                first[at, column] = first[at - 1, column]
            at -= 1
        first[at, 0], first[at, 1], first[at, 2] = link, number, packet.first_slot
        first[at, 3] = cause


@inline
def free_soft_buffer(lane: Any, packet: Any) -> None:
    """Let the lane's later packets use this one's soft buffer."""
    lane.soft_buffers &= ~packet.soft_buffer
    packet.soft_buffer = 0


@inline
def _open_packet(work: Work, row: int, lane: Any) -> None:
    """Retire the oldest packet to make room for a new one. That may end the link."""
    lane.newest += 1
    leaving = lane.newest - work.window
    packet = work.packets[row, leaving & RING_MASK]
    if packet.fate != RIGHT and leaving > lane.last_uncounted:
        _record_outage(work, lane, leaving, packet)
    if leaving > 0:
        free_soft_buffer(lane, packet)
    if leaving == lane.last_counted:
        work.link_digests[lane.index] = lane.digest
        lane.phase = FREE
    packet = work.packets[row, lane.newest & RING_MASK]
    packet.first_slot, packet.attempts, packet.fate = lane.slot + 1, 0, PENDING
    packet.soft_buffer = 0


@inline
def _send(work: Work, row: int, lane: Any, event: int, air: Air, draws: Draws) -> None:
    """The first half of a slot, up to where its frame is on air."""
    lane.phase = RECEIVING
    if lane.slot + 1 == lane.start_slot:
        if not event & NEW:
            _begin_link(work, row, lane, air.seed)
            return
        _count_after(work, lane, lane.newest)
    if event & NEW:
        _open_packet(work, row, lane)
        if lane.phase == FREE:
            return
    column = lane.slot & (LANES - 1)
    lane.slot += 1
    lane.wrong = lane.fingerprint = 0
    if column == 0:
        fill_draws(draws, row, air, lane.link, lane.slot)
        oldest = work.packets[row, max(lane.newest - work.window + 1, 1) & RING_MASK]
        if lane.slot - (oldest.first_slot if lane.newest else 0) > MAX_SLOTS_IN_FLIGHT:
            lane.phase = STUCK
            return
    if event & SENDS:
        lane.owner = lane.newest - (event >> AGE_SHIFT & 255)
        attempts = work.packets[row, lane.owner & RING_MASK].attempts
        if event & DECODES:
            if len(air.model_limits):
                lane.entry -= draws.toss[row, column] < air.model_limits[np.uint64(attempts)]
            else:
                lane.phase = ON_AIR


@inline
def _receive(work: Work, row: int, lane: Any, event: Any, air: Air, draws: Draws) -> None:
    """The second half of a slot: the delivery, the feedback bit, and the counts."""
    column, flags = (lane.slot - 1) & (LANES - 1), event & 127
    level, noise = draws.fb_level[row, column], draws.fb_noise[row, column]
    reads_ack = detect(event & ACK != 0, level, noise, air.fb_sigma, air.fb_alpha)[1]
    observed = np.int64(reads_ack & (event & FEEDBACK != 0))
    flags |= OBSERVED_ACK * observed

    counted = np.uint64((lane.last_uncounted < lane.owner) & (lane.owner <= lane.last_counted))
    packet, sends = work.packets[row, lane.owner & RING_MASK], event & SENDS
    packet.attempts += sends
    passed, attempt = np.uint64(event & PASSED != 0), packet.attempts * sends
    packet.fate += np.int64(passed) << lane.wrong
    work.slots[counted, flags] += 1
    work.decodes[counted, np.uint64(attempt), passed] += event & DECODES != 0
    delay = np.uint64((lane.slot - packet.first_slot) * np.int64(passed))
    work.latency[counted, delay] += np.int64(passed) & ~lane.wrong

    word = event & 0xFFFF | flags | attempt << ATTEMPT_SHIFT | lane.fingerprint << UPPER_SHIFT
    lane.digest = absorb_compiled(lane.digest, word)
    lane.entry = (event >> UPPER_SHIFT) + 2 * observed + 1
    lane.phase, lane.newest_before = SENDING, lane.newest


@inline
def _look_up(work: Work, row: int, lane: Any, table: NDArray[np.int64]) -> Any:
    """The slot's events, or 0. On the way the table may ask about packets' attempts."""
    event = table[np.uint64(lane.entry)]
    while event & QUERY:
        packet = work.packets[row, (lane.newest_before - (event >> AGE_SHIFT & 255)) & RING_MASK]
        event = table[np.uint64((event >> UPPER_SHIFT) + packet.attempts)]
    return event


@kernel
def advance(work: Work, table: NDArray[np.int64], air: Air, draws: Draws) -> tuple[int, bool]:
    """Run each lane until it waits. Gives the mask of frames on air, and whether Python is needed.

    What is sent doesn't depend on the CRC, so the first half of a slot reads the entry for a pass.
    """
    on_air, stalled = 0, False
    for row in range(LANES):
        lane = work.lanes[row]
        while lane.phase != ON_AIR and lane.phase != STUCK:
            if lane.phase == FREE:
                if work.links_begun[0] == len(work.link_digests):
                    break
                lane.index, lane.tries = work.links_begun[0], 0
                work.links_begun[0] += 1
                _begin_link(work, row, lane, air.seed)
            event = _look_up(work, row, lane, table)
            if event and lane.phase == SENDING:
                _send(work, row, lane, event, air, draws)
                if not lane.entry & 1:
                    event = _look_up(work, row, lane, table)
            if not event:
                lane.missing = stalled = True
                break
            if lane.phase == RECEIVING:
                _receive(work, row, lane, event, air, draws)
        on_air |= (lane.phase == ON_AIR) << row
        stalled |= lane.phase == STUCK
    return on_air, stalled
