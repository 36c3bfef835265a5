"""Where a noisy curve crosses a target.

First a few rough probes find two neighbours on either side of the target. Then rounds of three
readings around the answer are fitted with a line in the figure's logarithm, each round larger than
the last, until the line's crossing is sure enough. A curve with no noise goes to Brent's method.

Noise alone can make a floor near the target look like a crossing. So an answer stands only once the
curve is *bracketed*: seen beyond doubt on both sides of the target.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from link.studies.finding.log_line import Estimate, LogLine, fitted_line
from link.studies.search.trials import Reading

Read = Callable[[Sequence[tuple[float, int]]], list[Reading]]
"""Reads the curve at some places, each with so many packets."""

_LEFT, _RIGHT = range(2)
_SURE = 2.6  # standard errors, for a probe to be on one side
_BEYOND_DOUBT = 3.5  # more, since a search along a floor looks at dozens of readings
_BRACKET_EVENTS, _BRACKET_TRIES = 30, 3
_FIRST_PACKETS = 1024
_PROBE_EVENTS = 11  # independent ones, which give a rate to 30%
_PROBE_REACH = 8  # a probe need only show that it is this many times under its neighbour
_MOST_PROBES = 200

_LEAST_EVENTS = 150  # under an answer, or their variance would itself be unsure
_REACH = 6  # standard errors from a round's centre to its sides, which is enough to see the slope
_STRAIGHT_FACTOR = 0.7  # the logarithm is taken to be straight this far from the target
_STRAIGHT_SHARE = 0.2  # and only for this share of the way to a bound, at which it flattens
_NEAR, _CENTRED = 1.6, 0.7  # in reaches: the readings that are fitted, and where an answer may lie
_ENOUGH = 1.2  # times the packets so far. To lack less is not worth another round
_LEAST_GROWTH, _MOST_GROWTH = 0.3, 3  # of a round, over the packets so far
_MOST_ROUNDS = 30


class NoSuchPlaceError(Exception):
    """The curve does not reach that far."""


class Scale(NamedTuple):
    """The places that may be tried, a usual first step, and the half-width that is wanted."""

    low: float
    high: float
    step: float
    tolerance: float


class Crossing:
    """One search. `estimate` and `readings` are always the best so far."""

    def __init__(
        self, read: Read, scale: Scale, target: float, most_packets: int, *, ends_at_one: bool
    ) -> None:
        """A figure `ends_at_one` if 1 bounds it: a share from above, or N-bar from below."""
        self._read, self._scale, self._target = read, scale, target
        to_the_bound = abs(math.log(target)) if ends_at_one else math.inf
        self._straight = min(_STRAIGHT_FACTOR, _STRAIGHT_SHARE * to_the_bound)
        self._packets_left = most_packets
        # On each side, the nearest place that proved not to exist.
        self._walls: list[float | None] = [None, None]
        self.readings: dict[float, Reading] = {}
        self.estimate: Estimate | None = None
        self.packets_near = 0

    def run(self, start: float) -> str:
        """Search, and say what stopped it: "tolerance", "packets" or "floor"."""
        stopped_by = self._search(start)
        if stopped_by == "packets" and not self.is_bracketed:  # then it may not cross at all
            self.estimate = None
        return stopped_by

    @property
    def is_bracketed(self) -> bool:
        """Whether the curve has been seen beyond doubt both over and under the target."""
        return len(self._sides_seen()) == 2

    def _sides_seen(self) -> set[bool]:
        """True stands for over the target."""
        sigmas = (each.sigmas_from(self._target) for each in self.readings.values())
        return {each > 0 for each in sigmas if abs(each) > _BEYOND_DOUBT}

    def _search(self, start: float) -> str:
        self._take([(start, _FIRST_PACKETS)])
        was_misled = False
        for _ in range(_MOST_PROBES):
            # Along a floor, lucky readings would offer one false crossing after another.
            pair = None if was_misled and not self.is_bracketed else self._pair_across(start)
            self.estimate, self.packets_near = self._between(*pair) if pair else None, 0
            if pair and all(self.readings[place].is_exact for place in pair):
                return self._solve(*pair)
            if pair and (near := [place for place in pair if self._is_near(place)]):
                if (stopped_by := self._refine(near[0])) and self._bracket():
                    return stopped_by
                was_misled = True
                continue
            probe = self._probe_between(*pair) if pair else self._probe_beyond(start)
            if probe is None and pair is None:
                return "floor"
            if probe is None:  # the curve jumps across the target there
                if self._bracket():
                    return "tolerance"
                was_misled = True
                continue
            if probe[1] > self._packets_left:
                break
            try:
                self._take([probe])
            except NoSuchPlaceError:
                if min(self.readings) < probe[0] < max(self.readings):
                    raise
                self._walls[_LEFT if probe[0] < start else _RIGHT] = probe[0]
        return "packets"

    def _bracket(self) -> bool:
        """Read past the answer, on any side of the target that has not been seen beyond doubt."""
        assert self.estimate is not None
        place, low, high, slope = self.estimate
        distance = max(2 * self._straight / abs(slope), min(high - low, self._scale.step))
        enough = math.ceil(_BRACKET_EVENTS * self.nearest.dispersion / self._target)
        for is_over in False, True:
            beyond = self._existing(place + math.copysign(distance, slope if is_over else -slope))
            for tries in range(_BRACKET_TRIES):
                packets = min(max(self.packets_near // 8, enough) * 3**tries, self._packets_left)
                if is_over not in self._sides_seen() and packets >= _FIRST_PACKETS // 8:
                    with suppress(NoSuchPlaceError):
                        self._take([(beyond, packets)])
        return self.is_bracketed

    @property
    def nearest(self) -> Reading:
        """The reading that is nearest to the answer, or else to the target."""
        if (estimate := self.estimate) is None:
            return min(self.readings.values(), key=self._distance)
        inside = [place for place in self.readings if estimate.low <= place <= estimate.high]
        if inside and self.packets_near:
            return max((self.readings[place] for place in inside), key=lambda each: each.packets)
        return self.readings[min(self.readings, key=lambda place: abs(place - estimate.place))]

    def _take(self, sizes: Sequence[tuple[float, int]]) -> None:
        for (place, _), reading in zip(sizes, self._read(sizes), strict=True):
            self._packets_left -= 0 if reading.is_exact else reading.packets
            earlier = self.readings.get(place)
            self.readings[place] = earlier.pooled(reading) if earlier else reading

    def _log(self, reading: Reading) -> float:
        """Of its value over the target. No events count as half of one."""
        least = reading.dispersion / reading.packets / 2 or 1e-300
        return math.log((reading.value or min(least, self._target / 2)) / self._target)

    def _distance(self, reading: Reading) -> float:
        return abs(self._log(reading))

    def _shortfall(self, reading: Reading, sides: set[bool]) -> float:
        """Its distance, which is negative past the target if only one side has been seen."""
        if len(sides) != 1:
            return self._distance(reading)
        return self._log(reading) if True in sides else -self._log(reading)

    def _is_sure(self, reading: Reading) -> bool:
        return abs(reading.sigmas_from(self._target)) > _SURE

    def _pair_across(self, start: float) -> tuple[float, float] | None:
        """Of several, the one nearest to the start."""
        is_over = {place: each.value > self._target for place, each in self.readings.items()}
        pairs = [(a, b) for a, b in pairwise(sorted(is_over)) if is_over[a] != is_over[b]]
        return min(pairs, key=lambda pair: abs(sum(pair) / 2 - start), default=None)

    def _between(self, left: float, right: float) -> Estimate:
        at_left, at_right = (self._log(self.readings[place]) for place in (left, right))
        slope = (at_right - at_left) / (right - left)
        sure = [place for place, each in self.readings.items() if self._is_sure(each)]
        return Estimate(
            place=left - at_left / slope,
            low=max((place for place in sure if place <= left), default=self._scale.low),
            high=min((place for place in sure if place >= right), default=self._scale.high),
            slope=slope,
        )

    def _more_at(self, place: float, value: float) -> tuple[float, int] | None:
        """More packets for a probe, if it is unsure and could not yet see this value."""
        reading = self.readings[place]
        lacking = math.ceil(_PROBE_EVENTS * reading.dispersion / value) - reading.packets
        if self._is_sure(reading) or lacking <= reading.packets // 4:
            return None
        return place, min(lacking, 3 * reading.packets)

    def _is_near(self, place: float) -> bool:
        """Whether a probe has all its packets, and still can't be told from the target."""
        return not self._is_sure(self.readings[place]) and not self._more_at(place, self._target)

    def _probe_between(self, left: float, right: float) -> tuple[float, int] | None:
        """Rare events are costly, so this comes at the target from where they are common."""
        under, over = sorted((left, right), key=lambda place: self.readings[place].value)
        if more := self._more_at(over, self._target):
            return more
        # A far probe that has seen nothing is taken at its word, until the search comes near it.
        is_narrow = right - left < self._scale.tolerance
        reach = 0 if is_narrow else self.readings[over].value / _PROBE_REACH
        is_far = right - left > 1.01 * self._scale.step
        if not is_far and (more := self._more_at(under, max(self._target, reach))):
            return more
        if right - left < self._scale.tolerance / 8:
            return None
        return (left + right) / 2, _FIRST_PACKETS

    def _probe_beyond(self, start: float) -> tuple[float, int] | None:
        """With all readings on one side: further out, with more packets, or into a valley.

        Last it goes out where the curve leads away from the target, since it may yet turn back.
        """
        places, sides = sorted(self.readings), self._sides_seen()
        best = min(places, key=lambda place: self._shortfall(self.readings[place], sides))

        def is_worse(place: float) -> bool:
            own, other = self.readings[place], self.readings[best]
            error = math.hypot(
                *(each.error_at(max(own.value, other.value)) for each in (own, other))
            )
            return abs(own.value - other.value) > _SURE * error + 1e-9 * other.value

        outwards = sorted(
            (abs(end - start), further, end)
            for side, end in enumerate((places[0], places[-1]))
            if (further := self._further(side, end, start)) is not None
        )
        for _, further, end in outwards:
            if not is_worse(end):
                return further, _FIRST_PACKETS
        at = places.index(best)
        beside = places[max(at - 1, 0) : at] + places[at + 1 : at + 2]
        for place in best, *beside, places[0], places[-1]:
            reading = self.readings[place]
            is_past = self._shortfall(reading, sides) < 0  # though not beyond doubt
            if not reading.is_exact and (is_past or not self._is_sure(reading)):
                return place, 3 * reading.packets
        is_valley = is_worse(places[0]) and is_worse(places[-1])
        farther = max(beside, key=lambda place: abs(place - best)) if is_valley else best
        if abs(farther - best) > 2 * self._scale.tolerance:
            return (best + farther) / 2, _FIRST_PACKETS
        return (outwards[0][1], _FIRST_PACKETS) if outwards else None

    def _further(self, side: int, end: float, start: float) -> float | None:
        limit, wall = (self._scale.low, self._scale.high)[side], self._walls[side]
        to_the_wall = math.inf if wall is None else abs(wall - end)
        if end == limit or to_the_wall < self._scale.tolerance:
            return None
        step = min(abs(end - start) + self._scale.step, to_the_wall / 2)
        return min(end + step, limit) if side == _RIGHT else max(end - step, limit)

    def _solve(self, left: float, right: float) -> str:
        from scipy.optimize import brentq

        def log_at(place: float) -> float:
            if place not in self.readings:
                self._take([(place, _FIRST_PACKETS)])
            return self._log(self.readings[place])

        place = brentq(log_at, left, right, xtol=1e-7)
        self.estimate = self._between(left, right)._replace(place=place, low=place, high=place)
        return "tolerance"

    def _refine(self, centre: float) -> str | None:
        """Say what stopped it, or nothing if the crossing proves to be elsewhere."""
        assert self.estimate is not None
        slope = self._rough_slope(centre) or self.estimate.slope
        packets, dispersion = 2 * self.readings[centre].packets, self.readings[centre].dispersion
        for _ in range(_MOST_ROUNDS):
            if packets > self._packets_left:
                break
            events = self._target * (self.packets_near + packets) / dispersion
            reach = min(_REACH / math.sqrt(events), self._straight) / abs(slope)
            line = self._round(centre, reach, packets)
            dispersion, growth = self.readings[centre].dispersion, 2.0
            if line is None or self._leads_away(line, reach):
                return None
            estimate = line.crossing()
            if estimate and (estimate.slope > 0) == (slope > 0):
                if estimate.high < self._scale.low or estimate.low > self._scale.high:
                    return None
                self.estimate, slope = self._within_scale(estimate), estimate.slope
                half_width = (estimate.high - estimate.low) / 2
                is_centred = abs(estimate.place - centre) < _CENTRED * reach
                if is_centred and self._packets_needed(half_width, events) < _ENOUGH:
                    return "tolerance"
                # Most of a wide interval is doubt about the slope, which soon shrinks.
                needed = _ENOUGH * self._packets_needed(line.least_half_width, events)
                growth = min(max(needed - 1, _LEAST_GROWTH), _MOST_GROWTH)
            elif line.slope / slope < 1:  # it is flatter than was thought, so reach further
                slope *= max(line.slope / slope, 1 / 2)
            step = min(max(-line.level / slope, -_NEAR * reach), _NEAR * reach)
            centre = self._existing(centre + step)
            packets = max(int(growth * self.packets_near), _FIRST_PACKETS)
        return "packets"

    def _round(self, centre: float, reach: float, packets: int) -> LogLine | None:
        left, right = self._existing(centre - reach), self._existing(centre + reach)
        self._take([(left, packets // 4), (centre, packets // 2), (right, packets // 4)])
        near = {at: each for at, each in self.readings.items() if abs(at - centre) < _NEAR * reach}
        self.packets_near = sum(each.packets for each in near.values())
        return fitted_line(near, centre, self._target)

    def _leads_away(self, line: LogLine, reach: float) -> bool:
        """Whether the target is surely not met anywhere near."""
        is_far = abs(line.level) > 2 * max(_SURE * line.error, abs(line.slope) * reach)
        return is_far and self._is_sure(self.readings[line.centre])

    def _packets_needed(self, half_width: float, events: float) -> float:
        """As a multiple of those so far. An interval narrows as their root."""
        least_events = _LEAST_EVENTS * (_STRAIGHT_FACTOR / self._straight) ** 2
        return max((half_width / self._scale.tolerance) ** 2, least_events / events)

    def _existing(self, place: float) -> float:
        """The nearest place that is known to exist."""
        lowest = self._scale.low if self._walls[_LEFT] is None else min(self.readings)
        highest = self._scale.high if self._walls[_RIGHT] is None else max(self.readings)
        return min(max(place, lowest), highest)

    def _within_scale(self, estimate: Estimate) -> Estimate:
        place, low, high = (
            min(max(each, self._scale.low), self._scale.high)
            for each in (estimate.place, estimate.low, estimate.high)
        )
        return estimate._replace(place=place, low=low, high=high)

    def _rough_slope(self, centre: float) -> float | None:
        """Towards the nearest probe that is surely apart from the target, and has seen events."""
        sure = [at for at, each in self.readings.items() if each.value and self._is_sure(each)]
        if not sure:
            return None
        place = min(sure, key=lambda at: abs(at - centre))
        return self._log(self.readings[place]) / (place - centre)
