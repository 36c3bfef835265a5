"""The timing of asynchronous HARQ: any free process can take any data slot, and answers come later.

reference/scheduler.py has the same rules in plain Python, and is the one to read first. Here the
slot loop must look up a process's entry twice: when its answer comes, to learn whether it is free
or wants to retransmit, and when it is given a slot. So `_move_on` runs the link until one of those
is due, and loads that process. Slots in which nothing can happen are skipped.

timing.py says what each `implements` function is for, and scheduler_state.py explains the words. A
*stall* is a data slot in which a packet waits, and so does every process.
"""

from typing import Any

import numpy as np

from link.engines.draws import Draws
from link.engines.fast import harq_processes as processes
from link.engines.fast.adaptation import act_on_answer, choose_mcs
from link.engines.fast.reports import send_report
from link.engines.fast.scheduler_state import Scheduler, answer_at
from link.engines.fast.state import FREE, RETRYING, SENDING, STUCK, ChunkState, is_counted
from link.engines.fast.timing import feed_back, first_turn, open_turn, pass_turn
from link.engines.traffic import turns
from link.engines.traffic.state import NEVER, TrafficState
from link.machine import entries
from phy.simd.jit import implements, inline
from phy.simd.lanes import lane_count

__all__ = ["Scheduler"]  # importing it from here brings in what it implements

_NONE = -1


@implements(first_turn, Scheduler)
def _first_turn(
    timing: Scheduler, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """Begin slot 1 with every process free."""
    link = timing.links[row]
    link.phase = link.is_slot_taken = link.frames = link.stalls = 0
    link.asked = link.reported = link.answered = link.report_bits = 0
    link.retransmitting = link.holding = 0
    link.empty, link.unanswered = (1 << traffic.processes) - 1, _NONE
    lane.slot = 1
    turns.begin_slot(traffic, row, lane.slot)
    _move_on(timing, state, traffic, row, lane, draws)


@implements(open_turn, Scheduler)
def _open_turn(
    timing: Scheduler,
    state: ChunkState,
    traffic: TrafficState,
    row: int,
    lane: Any,
    entry: Any,
    draws: Draws,
) -> None:
    """Note what a process wants now that it has its answer, or else give it the slot."""
    link = timing.links[row]
    if link.is_deciding:
        if processes.is_stuck(state, row, lane, entry):
            lane.phase = STUCK
            return
        act_on_answer(state.adapter, row, lane, entry)
        _note_wish(timing, traffic, row, lane, entry)
        lane.phase = SENDING
        _move_on(timing, state, traffic, row, lane, draws)
        return
    link.frames += 1
    if entry & entries.NEW:
        choose_mcs(state.adapter, traffic, row, lane, draws)
    is_start = link.frames == lane.start_slot
    if is_start and not processes.start_counting(state, traffic, row, lane, entry):
        lane.phase = RETRYING
        return
    if entry & entries.NEW:
        processes.note_taken(
            state, traffic, row, lane, turns.take(traffic, row, lane.process, lane.slot)
        )
    processes.charge(traffic, row, lane, entry)


@inline
def _note_wish(timing: Scheduler, traffic: TrafficState, row: int, lane: Any, entry: Any) -> None:
    """Let the loaded process wait for a slot. If it is free, its oldest packet leaves."""
    link, own = timing.links[row], 1 << lane.process
    if not entry & entries.NEW:
        link.retransmitting |= own
        return
    turns.retire_oldest(traffic, row, lane.process, lane.slot)
    if turns.holds_real(traffic, row, lane.process):
        link.holding |= own
    else:
        link.empty |= own


@implements(feed_back, Scheduler)
def _feed_back(timing: Scheduler, row: int, lane: Any, entry: Any, draws: Draws) -> Any:
    """Keep the receiver's bit for its report. The stalls before this frame are charged with it."""
    link, counted = timing.links[row], is_counted(lane, lane.charged)
    timing.stalls[np.uint64(counted)] += link.stalls
    link.stalls = 0
    timing.last_frame[row, np.uint64(lane.process)] = lane.slot
    if entries.asks_for_feedback(entry):
        answer = answer_at(timing, row, link.asked)
        answer.process, answer.frame_slot, answer.phase = lane.process, lane.slot, link.phase
        answer.report_slot = lane.slot + timing.phases[np.uint64(link.phase)].to_report
        answer.bit, answer.is_counted = entries.feedback_sent(entry), counted
        link.asked += 1
    else:
        link.unanswered = lane.process
    return entries.without_feedback(entry), np.int64(0)


@implements(pass_turn, Scheduler)
def _pass_turn(
    timing: Scheduler, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """Park the process that has used the slot, and go on to the slot's report."""
    processes.park(state, row, lane)
    timing.links[row].is_slot_taken = True
    _move_on(timing, state, traffic, row, lane, draws)


@inline
def _move_on(
    timing: Scheduler, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """Run on until a process gets its answer or a slot, and load it. Or end the link."""
    link = timing.links[row]
    while True:
        if not link.is_slot_taken:
            process = _next_to_decide(timing, row, lane.slot)
            link.is_deciding = process != _NONE
            if not link.is_deciding:
                if processes.has_ended(state, traffic, row, lane):
                    lane.phase = FREE
                    return
                if not timing.phases[np.uint64(link.phase)].to_data:
                    process = _next_to_send(timing, traffic, row)
            if process != _NONE:
                processes.load_process(state, traffic, row, lane, np.uint64(process))
                return
        if _next_report(timing, row) == lane.slot:
            send_report(timing, state, traffic, row, lane, draws)
        _begin_next_slot(timing, traffic, row, lane)


@inline
def _next_report(timing: Scheduler, row: int) -> Any:
    """The slot of the next report that has any frame to answer, or NEVER."""
    link = timing.links[row]
    return (
        answer_at(timing, row, link.reported).report_slot if link.reported < link.asked else NEVER
    )


@inline
def _next_answer(timing: Scheduler, row: int) -> Any:
    """The slot in which the next of the reports on their way reaches its processes, or NEVER."""
    link = timing.links[row]
    if link.answered == link.reported:
        return NEVER
    return answer_at(timing, row, link.answered).report_slot + timing.report_delay


@inline
def _next_to_decide(timing: Scheduler, row: int, slot: int) -> Any:
    """A process whose wait ends in this slot, or _NONE. It is then no longer waiting."""
    link = timing.links[row]
    if _next_answer(timing, row) == slot:
        link.answered += 1
        return answer_at(timing, row, link.answered - 1).process
    process, link.unanswered = link.unanswered, _NONE
    return process


@inline
def _has_packet(traffic: TrafficState, row: int) -> Any:
    """Whether the queue has a packet. With no gap between arrivals, it is always full."""
    return traffic.links[row].length > 0 or not traffic.mean_gap


@inline
def _next_to_send(timing: Scheduler, traffic: TrafficState, row: int) -> Any:
    """The process that gets a data slot, or _NONE. It then no longer waits for one."""
    link, has_packet = timing.links[row], _has_packet(traffic, row)
    process = _NONE
    if link.retransmitting:
        process = _longest_since_sending(timing, row, link.retransmitting)
        link.retransmitting ^= 1 << process
    elif link.holding and (has_packet or traffic.flushes):
        process = _longest_since_sending(timing, row, link.holding)
        link.holding ^= 1 << process
    elif link.empty and has_packet:
        process = _lowest_of(link.empty)
        link.empty ^= 1 << process
    return process


@inline
def _lowest_of(mask: Any) -> Any:
    """The number of a mask's lowest bit."""
    return lane_count((mask & -mask) - 1)


@inline
def _longest_since_sending(timing: Scheduler, row: int, mask: Any) -> Any:
    """Of the processes in a mask, the one whose last frame is the earliest."""
    chosen, earliest = _NONE, NEVER
    while mask:
        process = _lowest_of(mask)
        slot = timing.last_frame[row, np.uint64(process)]
        if slot < earliest:
            chosen, earliest = process, slot
        mask &= mask - 1
    return chosen


@inline
def _begin_next_slot(timing: Scheduler, traffic: TrafficState, row: int, lane: Any) -> None:
    """Go on to the next slot in which anything can happen, and count the stalls until then."""
    link, has_packet = timing.links[row], _has_packet(traffic, row)
    is_any_ready = link.retransmitting | link.holding | link.empty != 0
    can_send = (link.retransmitting != 0) | (is_any_ready & has_packet)
    can_send |= traffic.flushes & (link.holding != 0)
    ahead = 1
    if not can_send and link.unanswered == _NONE:
        of_harq = min(_next_report(timing, row), _next_answer(timing, row))
        ahead = min(of_harq, turns.next_from_outside(traffic, row)) - lane.slot
    if has_packet and not is_any_ready:
        link.stalls += _data_slots_before(timing, link.phase + ahead)
        link.stalls -= _data_slots_before(timing, link.phase) + link.is_slot_taken
    link.phase += ahead
    if link.phase >= len(timing.phases):
        link.phase = np.uint64(link.phase) % np.uint64(len(timing.phases))
    lane.slot += ahead
    link.is_slot_taken = False
    turns.begin_slot(traffic, row, lane.slot)


@inline
def _data_slots_before(timing: Scheduler, slots: Any) -> Any:
    """How many of the first so many slots, from a pattern's start, carry data."""
    periods, phase = divmod(slots, len(timing.phases))
    return periods * timing.data_slots + timing.phases[phase].data_before
