"""A report in the fast engine: built by the receiver's codebook, and read by the transmitter.

reference/codebooks.py explains the two codebooks. An *answer* is the feedback bit on one frame, and
a *report* carries the answers to several. A *lane* runs one link, and `row` is its number.
"""

from typing import Any

import numpy as np

from link.counting.counts import CAUSES
from link.engines.digest import absorb_compiled, answer_word
from link.engines.draws import Draws
from link.engines.fast.adaptation import note_bit
from link.engines.fast.report_tally import read_and_count
from link.engines.fast.scheduler_state import Scheduler, answer_at
from link.engines.fast.state import RIGHT, WRONG, ChunkState, packet_of
from link.engines.fast.strides import draw_slot
from link.engines.reference.codebooks import DAI_VALUES
from link.engines.thresholds import as_observed, least_for_ack
from link.engines.traffic.fast_arq import note_nak
from link.engines.traffic.state import TrafficState
from link.engines.traffic.turns import held_packet
from link.machine import entries
from phy.feedback.feedback import SENDS_ACK, SENDS_NAK, SENDS_NOTHING
from phy.simd.jit import inline, subkernel

_WRONG_LENGTH = CAUSES.index("wrong-length")


@inline
def send_report(
    scheduler: Scheduler,
    state: ChunkState,
    traffic: TrafficState,
    row: int,
    lane: Any,
    draws: Draws,
) -> None:
    """Send this slot's report, and leave each bit as it was read with its parked process."""
    link = scheduler.links[row]
    first, count = link.reported, 1
    while first + count < link.asked:
        if answer_at(scheduler, row, first + count).report_slot != lane.slot:
            break
        count += 1
    if scheduler.is_static:
        length = _build_static(scheduler, row, first, count)
    else:
        length = _build_dynamic(scheduler, row, first, count)
    if state.judge is not None:
        _set_thresholds(scheduler, state, row, count, length)
    draw_slot(draws, row, lane)
    counted = answer_at(scheduler, row, first).is_counted
    read_and_count(scheduler.reports, length, link.report_bits, counted, row, lane, draws)

    reports, sent = scheduler.reports, scheduler.reports.sent
    has_wrong_length = sent[0] != SENDS_NOTHING and sent[length - 1] == SENDS_NOTHING
    for at in range(count):
        answer = answer_at(scheduler, row, first + at)
        position = _position(scheduler, answer, at)
        symbol, interval = np.int64(sent[position]), reports.intervals[position]
        is_ack = np.int64(interval >= reports.least_for_ack[position])
        observed = as_observed(state.judge, interval, is_ack)
        parked = state.parked[row, np.uint64(answer.process)]
        parked.index = entries.with_observed(parked.index, observed)
        note_bit(state.adapter, row, answer.process, is_ack)
        if traffic.notice_delay and not observed:
            note_nak(traffic, row, answer.process)
        if has_wrong_length and is_ack and answer.bit != SENDS_ACK:
            _blame_wrong_length(state, traffic, row, answer.process)
        scheduler.bits[
            np.uint64(answer.is_counted), np.uint64(symbol - SENDS_NAK), np.uint64(is_ack)
        ] += 1
        lane.digest = absorb_compiled(lane.digest, answer_word(answer.frame_slot, symbol, is_ack))
    link.reported += count
    link.report_bits += length


@inline
def _position(scheduler: Scheduler, answer: Any, answers_before: int) -> Any:
    """Where in its report the transmitter looks for an answer."""
    static = scheduler.phases[answer.phase].static_position
    return np.uint64(static if scheduler.is_static else answers_before)


@inline
def _set_thresholds(
    scheduler: Scheduler, state: ChunkState, row: int, count: int, length: int
) -> None:
    """Give each bit of the next report its attempt's threshold, or the first's if it has none."""
    for position in range(length):
        scheduler.reports.least_for_ack[position] = least_for_ack(state.judge, 1)
    for at in range(count):
        answer = answer_at(scheduler, row, scheduler.links[row].reported + at)
        ring = row * state.parked.shape[1] + answer.process
        packet = packet_of(state, ring, state.parked[row, answer.process].current)
        least = least_for_ack(state.judge, packet.attempts)
        scheduler.reports.least_for_ack[_position(scheduler, answer, at)] = least


@subkernel
def _blame_wrong_length(state: ChunkState, traffic: TrafficState, row: int, process: int) -> None:
    """After a false ACK from a short report: that loses any packet that is not sent again."""
    ring, newest = row * traffic.processes + process, state.parked[row, process].newest
    for age in range(state.window):
        packet = packet_of(state, ring, newest - age)
        if not packet.fate & (RIGHT | WRONG) and packet.attempts < state.attempts:
            held_packet(traffic, row, process, age).outcome = _WRONG_LENGTH


@inline
def _build_dynamic(scheduler: Scheduler, row: int, first: int, count: int) -> int:
    """Fill `sent` with the type 2 report on `count` frames. Gives the length that is expected."""
    length = 0
    for at in range(count):
        bit = answer_at(scheduler, row, first + at).bit
        scheduler.reports.sent[at] = SENDS_NOTHING
        if bit != SENDS_NOTHING:
            for _ in range((at - length) & (DAI_VALUES - 1)):
                scheduler.reports.sent[length] = SENDS_NAK
                length += 1
            scheduler.reports.sent[np.uint64(length)] = bit
            length += 1
    return count


@inline
def _build_static(scheduler: Scheduler, row: int, first: int, count: int) -> int:
    """Fill `sent` with the type 1 report on `count` frames. Gives the length that is expected."""
    length, is_any_heard = scheduler.phases[answer_at(scheduler, row, first).phase].static_length, 0
    for at in range(count):
        is_any_heard |= answer_at(scheduler, row, first + at).bit != SENDS_NOTHING
    for position in range(length):
        scheduler.reports.sent[position] = SENDS_NAK if is_any_heard else SENDS_NOTHING
    for at in range(count):
        answer = answer_at(scheduler, row, first + at)
        if answer.bit != SENDS_NOTHING:
            scheduler.reports.sent[scheduler.phases[answer.phase].static_position] = answer.bit
    return int(length)
