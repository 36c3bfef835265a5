"""The fast engine's compiled slot loop. It reads the machine's table, and counts.

Each of LANES lanes runs one link at a time, at its own pace, until it needs something: a frame
decoded, or a table entry learned. Silent slots and needless copies therefore cost no PHY time.

Without traffic options `traffic` is None, and numba compiles none of the code for them. With them,
`state.timing` says which HARQ process has each slot, and when its feedback comes (timing.py).

An index is made unsigned where the loop is hot, which spares numba's check for a negative one.

`row` is a lane's number, and its `phase` says what it does next (state.py). An `entry` of the table
is what the scheme does in one slot (link/machine/entries.py), and a lane's `index` points to it. A
`rule` is the decoder's, and gives its *verdict* on a soft buffer (decoder.py).

A *link* is one of a run's independent copies of the link. `draws` has a row of random values for
each lane, with a `column` for each of LANES slots. A *mask* has a bit for each lane. `lane.ring`
picks the HARQ process's recent packets and soft buffers. An *age* counts back from the newest of
those.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.copy import Copy
from link.engines.digest import absorb_compiled, slot_word
from link.engines.draws import Draws
from link.engines.fast.adaptation import format_on_air, note_bit
from link.engines.fast.decoder import LATER, PASSES, verdict_on
from link.engines.fast.harq_processes import begin_processes, note_outcome
from link.engines.fast.links import begin_link, claim_link, longest_in_flight, open_slot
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
    WRONG,
    ChunkState,
    buffer_number,
    buffer_of,
    is_counted,
    packet_of,
)
from link.engines.fast.strides import draw_slot, place_in_draws
from link.engines.fast.timing import feed_back, first_turn, open_turn, pass_turn
from link.engines.thresholds import as_observed, least_for_ack
from link.engines.traffic.state import TrafficState
from link.machine import entries
from link.machine.rules import MAX_SLOTS_IN_FLIGHT
from phy.channels.channel import column_of
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES


@kernel
def advance(
    state: ChunkState,
    traffic: TrafficState | None,
    table: NDArray[np.int64],
    draws: Draws,
    rule: Any,
) -> tuple[int, int, bool]:
    """Run each lane's link, slot by slot, until it waits for the PHY or for a table entry.

    Returns the mask of lanes with a grant on air, the mask of those with a frame on air, and
    whether a lane has stalled and needs Python.

    A slot starts on the entry for a grant that is heard and a CRC that passes, since what is sent
    depends on neither. It moves to another entry as each turns out otherwise.
    """
    grants_on_air, on_air, stalled = 0, 0, False
    for row in range(LANES):
        lane = state.lanes[row]
        while lane.phase < GRANT_ON_AIR:
            if lane.phase < SENDING:
                if lane.phase == FREE and not claim_link(state, lane):
                    break
                begin_link(state, row, lane, draws.seed)
                if traffic is not None:
                    begin_processes(state, traffic, row, lane)
                    first_turn(state.timing, state, traffic, row, lane, draws)
            entry = _look_up(state, lane, table)
            if entry and lane.phase == SENDING:
                _send(state, traffic, row, lane, entry, draws)
                if state.misses_grants and entries.misses_grant(lane.index):
                    entry = _look_up(state, lane, table)
            if entry and lane.phase == TAKING:
                _take(state, row, lane, entry, draws, rule)
                if not entries.crc_passes(lane.index):
                    entry = _look_up(state, lane, table)
            if not entry:
                lane.unlearned = stalled = True
                break
            if lane.phase == RECEIVING:
                _receive(state, traffic, row, lane, entry, draws)
        grants_on_air |= (lane.phase == GRANT_ON_AIR) << row
        on_air |= (lane.phase == ON_AIR or lane.phase == DECODING) << row
        stalled |= lane.phase == STUCK
    return grants_on_air, on_air, stalled


@inline
def _look_up(state: ChunkState, lane: Any, table: NDArray[np.int64]) -> Any:
    """The table's entry for a lane's slot, after answering any queries, or 0 if it is unlearned.

    A query is an entry that asks for a count before it says what happens: a packet's attempts, or
    the frames in one of the receiver's buffers.
    """
    entry = table[np.uint64(lane.index)]
    while entry & entries.QUERY:
        age = entries.age(entry)
        if age < state.window:
            count = packet_of(state, lane.ring, lane.newest_before - age).attempts
        else:
            count = buffer_of(state, lane.ring, lane.newest_buffer - (age - state.window)).frames
        entry = table[np.uint64(entries.answer_index(entry, count))]
    return entry


@inline
def _send(
    state: ChunkState, traffic: TrafficState | None, row: int, lane: Any, entry: int, draws: Draws
) -> None:
    """The transmitter's part of a slot, up to where its grant is heard or missed.

    It also draws the random values of the next LANES slots, when those in hand have run out.
    """
    lane.phase = TAKING
    if traffic is None:
        open_slot(state, lane, entry)
    else:
        open_turn(state.timing, state, traffic, row, lane, entry, draws)
    if lane.phase != TAKING:
        return
    lane.wrong = lane.fingerprint = 0
    has_drawn = draw_slot(draws, row, lane)
    if traffic is None and has_drawn and longest_in_flight(state, lane) > MAX_SLOTS_IN_FLIGHT:
        lane.phase = STUCK
        return
    if entry & entries.SENDS:
        if state.sends_grants:
            lane.grant, lane.phase = entries.grant_fields(entry), GRANT_ON_AIR
        elif state.misses_grants:
            in_draws, slot = place_in_draws(draws.strides, row, lane.slot)
            if draws.grant_uniform[in_draws, column_of(slot)] < draws.grant_loss_limit:
                lane.index = entries.with_grant_missed(lane.index)


@inline
def _take(state: ChunkState, row: int, lane: Any, entry: int, draws: Draws, rule: Any) -> None:
    """The receiver's part of a slot: the frame goes into its soft buffer, and gets a verdict.

    If the verdict is LATER, the lane waits ON_AIR for the PHY.
    """
    lane.phase = RECEIVING
    if not entry & entries.DECODES:
        return
    in_draws, slot = place_in_draws(draws.strides, row, lane.slot)
    column, number = column_of(slot), buffer_number(lane, entry)
    in_link = lane.process * state.window + number % state.window
    copy = Copy(
        number=_copies(state, lane, entry),
        is_first=entry & entries.CLEARS != 0,
        uniform=draws.uniform[in_draws, column],
        level=draws.fades.level[in_draws, column],
        attempt=packet_of(state, lane.ring, lane.current).attempts + 1,
        row=in_draws,
        column=column,
        buffer=row * state.parked.shape[1] * state.window + in_link,
        format=format_on_air(state.adapter, lane),
    )
    verdict = verdict_on(rule, copy, buffer_of(state, lane.ring, number))
    if verdict == LATER:
        lane.buffer, lane.clears, lane.phase = in_link, copy.is_first, ON_AIR
    else:
        lane.index = entries.with_crc_result(lane.index, verdict == PASSES)


@inline
def _copies(state: ChunkState, lane: Any, entry: int) -> Any:
    """The packet's copies in the soft buffer, this one included, or 0 if mixed with another's."""
    if state.misses_grants:
        return clean_copies(state, lane, entry)
    return packet_of(state, lane.ring, lane.current).attempts + 1


@inline
def _receive(
    state: ChunkState, traffic: TrafficState | None, row: int, lane: Any, entry: Any, draws: Draws
) -> None:
    """The end of a slot: the delivery, the feedback bit, and the counts."""
    events, interval = feed_back(state.timing, row, lane, entry, draws)
    attempts = packet_of(state, lane.ring, lane.current).attempts + (entry & entries.SENDS)
    is_ack = interval >= least_for_ack(state.judge, attempts)
    observed = as_observed(state.judge, interval, is_ack)
    events |= entries.OBSERVED_ACK * np.int64(is_ack)
    if entries.asks_for_feedback(events):
        note_bit(state.adapter, row, lane.process, is_ack)
    copies = _copies(state, lane, entry)
    if state.misses_grants:
        follow_receiver(state, lane, events)
    attempt = _count_slot(state, traffic, lane, events, copies)
    lane.digest = absorb_compiled(lane.digest, slot_word(events, attempt, lane.fingerprint))
    lane.index = entries.index_of(entries.next_state(entry), observed, True)
    lane.phase, lane.newest_before = SENDING, lane.newest
    lane.newest_buffer += entries.buffers_opened(entry)
    if traffic is not None:
        note_outcome(state, traffic, row, lane, events, observed)
        pass_turn(state.timing, state, traffic, row, lane, draws)


@inline
def _count_slot(
    state: ChunkState, traffic: TrafficState | None, lane: Any, events: Any, copies: Any
) -> Any:
    """Add a slot to its packet and to the tallies. Gives its attempt, or 0 if it is silent.

    Its events are as good as random, so a branch on one would often be mispredicted. Each is a 0
    or a 1 here, and multiplies what it would guard.
    """
    sends = np.int64(events & entries.SENDS != 0)
    decodes = np.int64(events & entries.DECODES != 0)
    passed = np.int64(events & entries.PASSED != 0)
    counted = np.uint64(is_counted(lane, lane.charged))

    packet = packet_of(state, lane.ring, lane.current)
    outcome = passed * (WRONG if lane.wrong else RIGHT)
    is_first_right = outcome & ~packet.fate & RIGHT
    packet.fate |= outcome
    packet.attempts += sends

    state.slots[counted, entries.flags(events)] += 1
    state.decodes[counted, np.uint64(copies), np.uint64(passed)] += decodes
    if traffic is None:
        latency = (lane.slot - packet.first_slot) * is_first_right
        state.latency[counted, np.uint64(latency)] += is_first_right
    return packet.attempts * sends
