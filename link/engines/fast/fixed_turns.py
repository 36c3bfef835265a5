"""The timing in which HARQ processes take slots in a fixed order, and each bit travels alone.

A process has its feedback by its next turn, so the bit is detected at once, in its frame's slot.
timing.py says what each function here is for, and explains their words.
"""

from typing import Any, NamedTuple

import numpy as np

from link.counting.counts import Counts
from link.engines.draws import Draws
from link.engines.fast import harq_processes as processes
from link.engines.fast.adaptation import act_on_answer, choose_mcs
from link.engines.fast.state import FREE, RETRYING, SENDING, STUCK, ChunkState
from link.engines.fast.strides import place_in_draws
from link.engines.fast.timing import feed_back, first_turn, open_turn, pass_turn
from link.engines.traffic import turns
from link.engines.traffic.state import TrafficState
from link.machine import entries
from phy.feedback.feedback import read_interval
from phy.simd.jit import implements


class FixedTurns(NamedTuple):
    """Slot s belongs to process (s − 1) mod `round_trip`, if there is such a process."""

    round_trip: int

    def added_to(self, counts: Counts) -> Counts:
        """The slot loop's counts as they are, since it counts this timing's feedback itself."""
        return counts


@implements(first_turn, FixedTurns)
def stay_with_process_0(
    timing: FixedTurns, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """A new link has process 0 loaded already, and slot 1 is its turn."""


@implements(open_turn, FixedTurns)
def open_next_slot(
    timing: FixedTurns,
    state: ChunkState,
    traffic: TrafficState,
    row: int,
    lane: Any,
    entry: Any,
    draws: Draws,
) -> None:
    """Begin the next slot, which is the loaded process's. With nothing to send, it passes."""
    lane.slot += 1
    turns.begin_slot(traffic, row, lane.slot)
    act_on_answer(state.adapter, row, lane, entry)
    if entry & entries.NEW:
        turns.retire_oldest(traffic, row, lane.process, lane.slot)
        choose_mcs(state.adapter, traffic, row, lane, draws)
    is_start = lane.slot == lane.start_slot
    if is_start and not processes.start_counting(state, traffic, row, lane, entry):
        lane.phase = RETRYING
        return
    taken = turns.take(traffic, row, lane.process, lane.slot) if entry & entries.NEW else 0

    if processes.has_ended(state, traffic, row, lane):
        lane.phase = FREE
    elif processes.is_stuck(state, row, lane, entry):
        lane.phase = STUCK
    elif entry & entries.NEW and not taken:  # the entry is not used up, so it will ask again
        lane.phase = SENDING
        pass_turn(timing, state, traffic, row, lane, draws)
    else:
        if taken:
            processes.note_taken(state, traffic, row, lane, taken)
        processes.charge(traffic, row, lane, entry)


@implements(feed_back, FixedTurns)
def _feed_back(timing: FixedTurns, row: int, lane: Any, entry: Any, draws: Draws) -> Any:
    """Detect the slot's bit, or its silence."""
    in_draws, slot = place_in_draws(draws.strides, row, lane.slot)
    interval = read_interval(draws.feedback, in_draws, slot, entries.feedback_sent(entry))
    return entry, np.int64(interval) * entries.asks_for_feedback(entry)


@implements(pass_turn, FixedTurns)
def pass_to_next_process(
    timing: FixedTurns, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """Skip the turns in which nothing can happen, as the process is idle and nothing arrives."""
    processes.park(state, row, lane)
    lane.slot = turns.next_eventful_turn(traffic, row, lane.slot) - 1
    process = turns.process_of(timing.round_trip, lane.slot + 1)
    processes.load_process(state, traffic, row, lane, process)
