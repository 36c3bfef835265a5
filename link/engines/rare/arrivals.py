"""An episode's arrivals, which are written out as a pattern for the traffic to play.

Poisson arrivals are a count for each slot, from the tape. Under stress the −ln of the chance of so
many is divided by the source's *exaggeration*. A user's pattern is copied from around a place in it
(places.py), and keeps its phase against the link's period over a long run. Time t is in slot
⌊t⌋ + 1.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.places import Places
from link.engines.rare.tape import ARRIVALS, Block, Layout, Tape, exponentials_at
from link.engines.traffic.plan import Traffic
from link.scenario.schedule import LONG_RUN
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import LANES, store_from
from phy.simd.references import by_reference

_RAREST_COUNT = 1e-30
_MOST_PLACES = 2**20
_ROUNDING = 1e-6  # so that a time which is a whole number of slots doesn't fall just short
_NEVER = 1e15


@by_reference
class TapeArrivals(NamedTuple):
    """What arrivals are made from, and then those of the episode in hand."""

    block: Block  # with `thresholds`, for Poisson arrivals
    thresholds: NDArray[np.float32]  # −ln of the chance of 1, 2, ... or more in a slot, and ∞
    exponentials: NDArray[np.float32]  # (LANES,)

    pattern: NDArray[np.float64]  # with the next four, for a user's
    rest_in_pattern: NDArray[np.int32]
    cycle: float
    cycles: int  # in a long run
    places: Places

    times: NDArray[np.float64]
    rest_of_message: NDArray[np.int32]

    @classmethod
    def of(cls, traffic: Traffic, layout: Layout) -> Self:
        """The link's arrivals. A full queue has none, but `times` has room for one a slot."""
        pattern, slots = traffic.pattern, layout.excerpt.slots
        block, thresholds, places, most = Block(0, 0, 0), np.zeros(0), Places.none(), slots
        if pattern:
            count = min(math.ceil(pattern.cycle), _MOST_PLACES)
            in_place = (pattern.times * (count / pattern.cycle)).astype(int).clip(0, count - 1)
            memory = max(layout.excerpt.span, traffic.deadline or 0) * count / pattern.cycle
            places = Places.of(np.bincount(in_place, minlength=count).astype(float), memory, layout)
            cycles, rest = divmod(slots + 1, pattern.cycle)
            twice = np.r_[pattern.times, pattern.times + pattern.cycle]
            in_rest = twice.searchsorted(pattern.times + rest) - np.arange(len(pattern.times))
            most = int(cycles) * len(pattern.times) + int(in_rest.max())
        elif traffic.load:
            block, thresholds = layout.add_by_slot(ARRIVALS, 2), poisson_thresholds(traffic.load)
            most = slots * len(thresholds)
        rest_in_pattern = pattern.rest_of_message if pattern else np.zeros(0, np.int32)
        return cls(
            block=block,
            thresholds=np.r_[thresholds, np.inf].astype(np.float32),
            exponentials=np.zeros(LANES, np.float32),
            pattern=pattern.times if pattern else np.frombuffer(b""),
            rest_in_pattern=rest_in_pattern,
            cycle=pattern.cycle if pattern else 0.0,
            cycles=int(LONG_RUN / pattern.cycle) + 1 if pattern else 0,
            places=places,
            times=np.zeros(most + 2),
            rest_of_message=np.zeros(most + 2 if len(rest_in_pattern) else 0, np.int32),
        )


def poisson_thresholds(load: float) -> NDArray[np.float64]:
    """−ln of the chance that 1, 2, ... or more packets arrive in a slot."""
    from scipy.special import gammainc

    chances = gammainc(np.arange(1, 200), load)
    return np.asarray(-np.log(chances[chances > _RAREST_COUNT]).round(6))


@inline
def slot_at(arrivals: TapeArrivals, cycles: int, place: float) -> Any:
    """The slots that pass, in a long run, before a place in the pattern after so many cycles."""
    return int((cycles + place / len(arrivals.places.ranked)) * arrivals.cycle)


@subkernel
def write_poisson(arrivals: TapeArrivals, tape: Tape) -> None:
    """Write the times of the episode's Poisson arrivals."""
    count, slots = 0, tape.where[0].watched_slot + tape.excerpt.tail
    for first in range(0, slots, LANES):
        drawn = exponentials_at(tape, arrivals.block, tape.where[0].shift + first)
        store_from(arrivals.exponentials, 0, drawn * tape.exaggeration[ARRIVALS])
        for at in range(min(LANES, slots - first)):
            in_slot = 0
            while arrivals.exponentials[np.uint64(at)] > arrivals.thresholds[np.uint64(in_slot)]:
                arrivals.times[np.uint64(count + in_slot)] = first + at
                in_slot += 1
            count += in_slot
    _end(arrivals, count, slots)


@subkernel
def write_pattern(arrivals: TapeArrivals, tape: Tape, start: int) -> None:
    """Write the times of a pattern's arrivals, for a link that starts `start` slots into it."""
    pattern, slots = arrivals.pattern, tape.where[0].watched_slot + tape.excerpt.tail
    origin = (start - _ROUNDING) // arrivals.cycle * arrivals.cycle - start
    at, end = 0, len(pattern)
    while at < end:
        middle = (at + end) // 2
        at, end = (middle + 1, end) if origin + pattern[middle] < -_ROUNDING else (at, middle)
    count = 0
    while count < len(arrivals.times) - 2:
        if at == len(pattern):
            at, origin = 0, origin + arrivals.cycle
        if origin + pattern[at] >= slots:
            break
        arrivals.times[count] = max(origin + pattern[at], 0)
        if len(arrivals.rest_of_message):
            arrivals.rest_of_message[count] = arrivals.rest_in_pattern[at]
        count, at = count + 1, at + 1
    _end(arrivals, count, slots)


@inline
def _end(arrivals: TapeArrivals, count: int, slots: int) -> None:
    """After the episode's own, one more arrival wakes an idle link so that it can be stopped."""
    arrivals.times[count], arrivals.times[count + 1] = slots, _NEVER
