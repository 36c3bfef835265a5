"""When packets arrive. Time t is in slot ⌊t⌋ + 1.

Arrivals are Poisson, or follow a *pattern*: a list of times that repeats after a `cycle`. `link` is
the record of one link in progress, and `row` is its index among those.

A link is one of a run's independent copies, and its `number` picks its random streams.
"""

import math
from typing import Any

from link.engines.traffic.state import NEVER, TrafficState
from link.scenario.schedule import LONG_RUN
from phy.random import Purpose, draw_below, exponential, philox
from phy.simd.jit import inline
from phy.simd.lanes import LANES, lane_numbers, store

_MOST_CYCLES = 2**30  # that `draw_below` can choose among
_ROUNDING = 1e-6  # so that a time which is a whole number of slots doesn't fall just short


@inline
def begin_arrivals(traffic: TrafficState, row: int, link: Any) -> None:
    """Start a link's arrivals. Link 0 enters a pattern at its start, and others at random."""
    link.arrived, link.clock, link.first_in_pattern = 0, 0.0, 0
    if len(traffic.pattern) and link.number:
        first = draw_below(len(traffic.pattern), traffic.seed, link.number, Purpose.ARRIVAL.value)
        link.first_in_pattern, link.clock = first, int(traffic.pattern[first])
        if traffic.tdd_period > 1:
            link.clock = _start_in_step_with_tdd(traffic, link)
    schedule_next(traffic, row, link)


@inline
def _start_in_step_with_tdd(traffic: TrafficState, link: Any) -> Any:
    """The time that counts as 0, if the first packet is to keep its place in the TDD pattern.

    That place is the one that link 0 would give it in some cycle, which is drawn from a long run.
    So arrivals that drift against the pattern meet all of it, and those that keep step don't.
    """
    cycles = int(min(LONG_RUN / traffic.cycle, _MOST_CYCLES)) + 1
    earlier = draw_below(cycles, traffic.seed, link.number, Purpose.ARRIVAL_PHASE.value)
    offset = earlier * traffic.cycle % traffic.tdd_period
    periods = (offset + traffic.pattern[link.first_in_pattern]) // traffic.tdd_period
    return periods * traffic.tdd_period - offset


@inline
def schedule_next(traffic: TrafficState, row: int, link: Any) -> None:
    """Set `link.next_arrival`, the slot of the next packet: by the pattern, or else Poisson.

    It is NEVER if the queue is always full, or if packets are let in by hand. Poisson gaps are
    drawn LANES at a time.
    """
    if not 0 < traffic.mean_gap < math.inf:
        link.next_arrival = NEVER
    elif len(traffic.pattern):
        cycles, at = divmod(link.first_in_pattern + link.arrived, len(traffic.pattern))
        time = cycles * traffic.cycle + traffic.pattern[at] - link.clock
        link.next_arrival = int(time + _ROUNDING) + 1
    else:
        if link.arrived % LANES == 0:
            numbers = lane_numbers() + (link.arrived + 1)
            words = philox(traffic.seed, 0, numbers, link.number, Purpose.ARRIVAL.value)
            store(traffic.gaps, row, exponential(words[0], words[1]))
        link.clock += traffic.gaps[row, link.arrived % LANES] * traffic.mean_gap
        link.next_arrival = int(link.clock) + 1
