"""A report in the fast engine: built by the receiver's codebook, and read by the transmitter.

reference/codebooks.py explains the two codebooks. An *answer* is the feedback bit on one frame, and
a *report* carries the answers to several. A *lane* runs one link, and `row` is its number.
"""

from typing import Any

import numpy as np

from link.engines.digest import absorb_compiled, answer_word
from link.engines.draws import Draws
from link.engines.fast.links import draw_slot
from link.engines.fast.scheduler_state import Scheduler, answer_at
from link.engines.fast.state import ChunkState
from link.engines.reference.codebooks import DAI_VALUES
from link.machine import entries
from phy.feedback.feedback import SENDS_NAK, SENDS_NOTHING
from phy.feedback.reports import read_report
from phy.simd.jit import inline


@inline
def send_report(scheduler: Scheduler, state: ChunkState, row: int, lane: Any, draws: Draws) -> None:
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
    sent, acks = scheduler.sent[:length], scheduler.acks
    draw_slot(draws, row, lane)
    read_report(draws.feedback, row, draws.seed, lane.link, lane.slot, link.report_bits, sent, acks)

    for at in range(count):
        answer = answer_at(scheduler, row, first + at)
        position = scheduler.phases[answer.phase].static_position if scheduler.is_static else at
        symbol, is_ack = np.int64(sent[np.uint64(position)]), np.int64(acks[np.uint64(position)])
        parked = state.parked[row, np.uint64(answer.process)]
        parked.index = entries.with_observed(parked.index, is_ack)
        counted = np.uint64(answer.is_counted)
        scheduler.bits[counted, np.uint64(symbol - SENDS_NAK), np.uint64(is_ack)] += 1
        lane.digest = absorb_compiled(lane.digest, answer_word(answer.frame_slot, symbol, is_ack))
    scheduler.reports[answer_at(scheduler, row, first).is_counted, length] += 1
    link.reported += count
    link.report_bits += length


@inline
def _build_dynamic(scheduler: Scheduler, row: int, first: int, count: int) -> int:
    """Fill `sent` with the type 2 report on `count` frames. Gives the length that is expected."""
    length = 0
    for at in range(count):
        bit = answer_at(scheduler, row, first + at).bit
        scheduler.sent[at] = SENDS_NOTHING
        if bit != SENDS_NOTHING:
            for _ in range((at - length) & (DAI_VALUES - 1)):
                scheduler.sent[length] = SENDS_NAK
                length += 1
            scheduler.sent[np.uint64(length)] = bit
            length += 1
    return count


@inline
def _build_static(scheduler: Scheduler, row: int, first: int, count: int) -> int:
    """Fill `sent` with the type 1 report on `count` frames. Gives the length that is expected."""
    length, is_any_heard = scheduler.phases[answer_at(scheduler, row, first).phase].static_length, 0
    for at in range(count):
        is_any_heard |= answer_at(scheduler, row, first + at).bit != SENDS_NOTHING
    for position in range(length):
        scheduler.sent[position] = SENDS_NAK if is_any_heard else SENDS_NOTHING
    for at in range(count):
        answer = answer_at(scheduler, row, first + at)
        if answer.bit != SENDS_NOTHING:
            scheduler.sent[scheduler.phases[answer.phase].static_position] = answer.bit
    return int(length)
