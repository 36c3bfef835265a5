"""The fast engine's compiled slot loop. It reads the machine's table, and counts.

Each of LANES lanes runs one link at a time, at its own pace, until it needs something: a frame
decoded, or a table entry learned. Silent slots and needless copies therefore cost no PHY time.

An index is made unsigned where the loop is hot, which spares numba's check for a negative one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.digest import absorb_compiled, slot_word
from link.engines.draws import Channels, Draws, column_of, fill_draws
from link.engines.fast.out_of_step import clean_copies, follow_receiver
from link.engines.fast.state import (
    DECODING,
    FREE,
    GRANT_ON_AIR,
    ON_AIR,
    RECEIVING,
    RIGHT,
    SENDING,
    STUCK,
    TAKING,
    UPSET,
    WRONG,
    ChunkState,
    buffer_number,
    buffer_of,
    is_counted,
    packet_of,
)
from link.engines.start import MOST_TRIES, candidate_link
from link.machine import entries
from link.machine.entries import (
    ACK,
    CLEARS,
    DECODES,
    DTX,
    FEEDBACK,
    NEW,
    OBSERVED_ACK,
    PASSED,
    QUERY,
    SENDS,
)
from link.machine.rules import MAX_SLOTS_IN_FLIGHT
from link.results.counts import CAUSES
from phy.feedback import detect
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES

_NOT_YET = 2**40
_FALSE_ACK = CAUSES.index("false-ack")
_ATTEMPTS_USED_UP = CAUSES.index("attempts-used-up")
_CRC_MISS = CAUSES.index("crc-miss")
_MISSED_GRANT = CAUSES.index("missed-grant")


@kernel
def advance(
    state: ChunkState, table: NDArray[np.int64], channels: Channels, draws: Draws
) -> tuple[int, int, bool]:
    """Run each lane until it waits. Gives masks of the grants and the frames that are on air, and
    whether Python is needed.

    A slot starts on the entry for a grant that is heard and a CRC that passes, since what is sent
    depends on neither. It moves to another entry as each turns out otherwise.
    """
    grants_on_air, on_air, stalled = 0, 0, False
    for row in range(LANES):
        lane = state.lanes[row]
        while lane.phase < GRANT_ON_AIR:
            if lane.phase == FREE:
                if state.links_begun[0] == len(state.link_digests):
                    break
                lane.place, lane.tries = state.links_begun[0], 0
                state.links_begun[0] += 1
                _begin_link(state, row, lane, channels.seed)
            entry = _look_up(state, row, lane, table)
            if entry and lane.phase == SENDING:
                _send(state, row, lane, entry, channels, draws)
                if state.misses_grants and entries.misses_grant(lane.index):
                    entry = _look_up(state, row, lane, table)
            if entry and lane.phase == TAKING:
                _take(state, row, lane, entry, channels, draws)
                if not entries.crc_passes(lane.index):
                    entry = _look_up(state, row, lane, table)
            if not entry:
                lane.unlearned = stalled = True
                break
            if lane.phase == RECEIVING:
                _receive(state, row, lane, entry, channels, draws)
        grants_on_air |= (lane.phase == GRANT_ON_AIR) << row
        on_air |= (lane.phase == ON_AIR or lane.phase == DECODING) << row
        stalled |= lane.phase == STUCK
    return grants_on_air, on_air, stalled


@inline
def _look_up(state: ChunkState, row: int, lane: Any, table: NDArray[np.int64]) -> Any:
    """The slot's entry, or 0. On the way the table may ask for counts."""
    entry = table[np.uint64(lane.index)]
    while entry & QUERY:
        age = entries.age(entry)
        if age < state.window:
            count = packet_of(state, row, lane.newest_before - age).attempts
        else:
            count = buffer_of(state, row, lane.newest_buffer - (age - state.window)).frames
        entry = table[np.uint64(entries.answer_index(entry, count))]
    return entry


@inline
def _send(
    state: ChunkState, row: int, lane: Any, entry: int, channels: Channels, draws: Draws
) -> None:
    """The transmitter's part of a slot, up to where its grant is heard or missed."""
    lane.phase = TAKING
    if lane.slot + 1 == lane.start_slot:
        if not entry & NEW:
            _begin_link(state, row, lane, channels.seed)
            return
        _count_after(state, lane, lane.newest)
    if entry & NEW:
        _open_packet(state, row, lane)
        if lane.phase == FREE:
            return
    lane.slot += 1
    lane.wrong = lane.fingerprint = 0
    column = column_of(lane.slot)
    if column == 0:
        fill_draws(draws, row, channels, lane.link, lane.slot)
        if _longest_in_flight(state, row, lane) > MAX_SLOTS_IN_FLIGHT:
            lane.phase = STUCK
            return
    if entry & SENDS:
        lane.current = lane.newest - entries.age(entry)
        if state.sends_grants:
            lane.grant, lane.phase = entries.grant_fields(entry), GRANT_ON_AIR
        elif state.misses_grants and draws.grant_uniform[row, column] < channels.grant_loss_limit:
            lane.index = entries.with_grant_missed(lane.index)


@inline
def _take(
    state: ChunkState, row: int, lane: Any, entry: int, channels: Channels, draws: Draws
) -> None:
    """The receiver's part, up to where the CRC is checked: by the model, or later by the PHY."""
    lane.phase = RECEIVING
    if not entry & DECODES:
        return
    if len(channels.failure_limits):
        copies = _copies(state, row, lane, entry)
        uniform = draws.uniform[row, column_of(lane.slot)]
        passed = copies > 0 and uniform >= channels.failure_limits[np.uint64(copies - 1)]
        lane.index = entries.with_crc_result(lane.index, passed)
    else:
        lane.buffer = buffer_number(lane, entry) % state.window
        lane.clears = entry & CLEARS != 0
        lane.phase = ON_AIR


@inline
def _copies(state: ChunkState, row: int, lane: Any, entry: int) -> Any:
    if state.misses_grants:
        return clean_copies(state, row, lane, entry)
    return packet_of(state, row, lane.current).attempts + 1


@inline
def _receive(
    state: ChunkState, row: int, lane: Any, entry: Any, channels: Channels, draws: Draws
) -> None:
    """The end of a slot: the delivery, the feedback bit, and the counts."""
    column = column_of(lane.slot)
    level, noise = draws.fb_level[row, column], draws.fb_noise[row, column]
    symbol = 2 * (entry & ACK != 0) - (entry & FEEDBACK != 0)
    reads_ack = detect(symbol, level, noise, channels.detector)[1]
    observed_ack = np.int64(reads_ack & (entry & (FEEDBACK | DTX) != 0))
    events = entry | OBSERVED_ACK * observed_ack
    copies = _copies(state, row, lane, entry)
    if state.misses_grants:
        follow_receiver(state, row, lane, events)
    attempt = _count_slot(state, row, lane, events, copies)
    lane.digest = absorb_compiled(lane.digest, slot_word(events, attempt, lane.fingerprint))
    lane.index = entries.index_of(entries.next_state(entry), observed_ack, True)
    lane.phase, lane.newest_before = SENDING, lane.newest
    lane.newest_buffer += entries.buffers_opened(entry)


@inline
def _count_slot(state: ChunkState, row: int, lane: Any, events: Any, copies: Any) -> Any:
    """Add a slot to its packet and to the tallies. Gives its attempt, or 0 if it is silent.

    Its events are as good as random, so a branch on one would often be mispredicted. Each is a 0
    or a 1 here, and multiplies what it would guard.
    """
    sends = np.int64(events & SENDS != 0)
    decodes = np.int64(events & DECODES != 0)
    passed = np.int64(events & PASSED != 0)
    counted = np.uint64(is_counted(lane))

    packet = packet_of(state, row, lane.current)
    outcome = passed * (WRONG if lane.wrong else RIGHT)
    is_first_right = outcome & ~packet.fate & RIGHT
    packet.fate |= outcome
    packet.attempts += sends
    delay = (lane.slot - packet.first_slot) * is_first_right

    state.slots[counted, entries.flags(events)] += 1
    state.decodes[counted, np.uint64(copies), np.uint64(passed)] += decodes
    state.latency[counted, np.uint64(delay)] += is_first_right
    return packet.attempts * sends


@inline
def _open_packet(state: ChunkState, row: int, lane: Any) -> None:
    """Retire the oldest packet to make room for a new one. That may end the link."""
    lane.newest += 1
    leaving = lane.newest - state.window
    packet = packet_of(state, row, leaving)
    if not packet.fate & RIGHT and leaving > lane.last_uncounted:
        _record_outage(state, lane, leaving, packet)
    if leaving == lane.last_counted:
        state.link_digests[lane.place] = lane.digest
        lane.phase = FREE
    packet = packet_of(state, row, lane.newest)
    packet.first_slot, packet.attempts, packet.fate = lane.slot + 1, 0, 0


@inline
def _longest_in_flight(state: ChunkState, row: int, lane: Any) -> Any:
    if lane.newest == 0:
        return lane.slot
    oldest = max(lane.newest - state.window + 1, 1)
    return lane.slot - packet_of(state, row, oldest).first_slot


@kernel
def _begin_link(state: ChunkState, row: int, lane: Any, seed: Any) -> None:
    """Start the lane's link, or the next candidate for its place, from nothing."""
    for number in range(state.packets.shape[1]):
        packet_of(state, row, number).attempts = buffer_of(state, row, number).frames = 0
    lane.link, lane.start_slot = state.first_link + lane.place, 0
    if state.start.span:
        lane.tries += 1
        lane.link, lane.start_slot = candidate_link(state.start, seed, lane.link, lane.tries)
    _count_after(state, lane, _NOT_YET if state.start.span else state.warm_up)
    lane.slot = lane.newest = lane.newest_before = lane.current = lane.newest_buffer = 0
    lane.index = entries.index_of(entries.START, False, True)
    lane.digest = lane.link
    lane.phase = SENDING if lane.tries <= MOST_TRIES else STUCK


@kernel
def _count_after(state: ChunkState, lane: Any, packet: int) -> None:
    lane.last_uncounted = packet
    lane.last_counted = packet + state.starts[lane.place + 1] - state.starts[lane.place]


@kernel
def _record_outage(state: ChunkState, lane: Any, number: int, packet: Any) -> None:
    if packet.fate & UPSET:
        cause = _MISSED_GRANT
    elif packet.fate & WRONG:
        cause = _CRC_MISS
    elif packet.attempts == state.attempts:
        cause = _ATTEMPTS_USED_UP
    else:
        cause = _FALSE_ACK
    state.causes[cause] += 1
    state.link_outages[lane.place] += 1

    # An insertion sort by link. A link's own outages come in order.
    first = state.first_outages
    at = len(first) - 1
    if lane.link < first[at].link:
        while at and lane.link < first[at - 1].link:
            first[at] = first[at - 1]
            at -= 1
        outage = first[at]
        outage.link, outage.packet = lane.link, number
        outage.slot, outage.cause = packet.first_slot, cause
