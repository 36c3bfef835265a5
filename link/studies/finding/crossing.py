"""Where a noisy curve crosses a target.

First a few rough probes find two neighbours on either side of the target. Then rounds of three
readings around the answer are fitted with a line in the figure's logarithm, each round larger than
the last, until the line's crossing is sure enough. A curve with no noise goes to Brent's method.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from link.studies.search.trials import Reading

Read = Callable[[Sequence[tuple[float, int]]], list[Reading]]
"""Reads the curve at some places, each with so many packets."""

_Z = 2.05  # 1.96, and a little more because a search stops when its interval happens to be narrow
_SURE = 2.6  # standard errors, for a probe to be on one side
_FIRST_PACKETS = 1024
_PROBE_EVENTS = 11  # independent ones, which give a rate to 30%
_PROBE_REACH = 8  # a probe need only show that it is this many times under its neighbour
_LEAST_EVENTS = 60  # under an answer, or their variance would itself be unsure
_MOST_PROBES = 200
_MOST_ROUNDS = 30
_REACH = 6  # standard errors
_STRAIGHT_FACTOR = 0.7  # the logarithm is taken to be straight this far from the target


class NoSuchPlaceError(Exception):
    """The curve does not reach that far."""


class Scale(NamedTuple):
    """The places that may be tried, a usual first step, and the half-width that is wanted."""

    low: float
    high: float
    step: float
    tolerance: float


class Estimate(NamedTuple):
    """A crossing, its 95% interval, and the slope there of the figure's logarithm."""

    place: float
    low: float
    high: float
    slope: float


class Crossing:
    """One search. `estimate` and `readings` are always the best so far."""

    def __init__(self, read: Read, scale: Scale, target: float, most_packets: int) -> None:
        self._read, self._scale, self._target = read, scale, target
        self._packets_left = most_packets
        self._walls = [-math.inf, math.inf]  # the nearest places that proved not to exist
        self.readings: dict[float, Reading] = {}
        self.estimate: Estimate | None = None
        self.packets_near = 0

    def run(self, start: float) -> str:
        """Search, and say what stopped it: "tolerance", "packets" or "floor"."""
        self._take([(start, _FIRST_PACKETS)])
        for _ in range(_MOST_PROBES):
            pair = self._pair_across(start)
            self.estimate, self.packets_near = pair and self._between(*pair), 0
            if pair and not any(self.readings[place].dispersion for place in pair):
                return self._solve(*pair)
            if pair and (near := [place for place in pair if self._is_near(place)]):
                if stopped_by := self._refine(near[0]):
                    return stopped_by
                continue
            probe = self._probe_between(*pair) if pair else self._probe_beyond(start)
            if probe is None:  # a curve that has a pair jumps across the target there
                return "tolerance" if pair else "floor"
            if probe[1] > self._packets_left:
                break
            try:
                self._take([probe])
            except NoSuchPlaceError:
                if min(self.readings) < probe[0] < max(self.readings):
                    raise
                self._walls[probe[0] > start] = probe[0]
        return "packets"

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
            self._packets_left -= reading.packets if reading.dispersion else 0
            earlier = self.readings.get(place)
            self.readings[place] = earlier.pooled(reading) if earlier else reading

    def _log(self, reading: Reading) -> float:
        """Of its value over the target. No events count as half of one."""
        least = reading.dispersion / reading.packets / 2 or 1e-300
        return math.log((reading.value or min(least, self._target / 2)) / self._target)

    def _distance(self, reading: Reading) -> float:
        return abs(self._log(reading))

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
        """With all readings on one side: further out, with more packets, or into a valley."""
        places = sorted(self.readings)
        best = min(places, key=lambda place: self._distance(self.readings[place]))

        def is_worse(place: float) -> bool:
            own, other = self.readings[place], self.readings[best]
            error = math.hypot(
                *(each.error_at(max(own.value, other.value)) for each in (own, other))
            )
            return abs(own.value - other.value) > _SURE * error + 1e-9 * other.value

        outwards = [
            (abs(end - start), further)
            for side, end in enumerate((places[0], places[-1]))
            if not is_worse(end) and (further := self._further(side, end, start)) is not None
        ]
        if outwards:
            return min(outwards)[1], _FIRST_PACKETS
        at = places.index(best)
        beside = places[max(at - 1, 0) : at] + places[at + 1 : at + 2]
        for place in best, *beside, places[0], places[-1]:
            if not self._is_sure(self.readings[place]):
                return place, 3 * self.readings[place].packets
        is_valley = is_worse(places[0]) and is_worse(places[-1])
        farther = max(beside, key=lambda place: abs(place - best)) if is_valley else best
        if abs(farther - best) > 2 * self._scale.tolerance:
            return (best + farther) / 2, _FIRST_PACKETS
        return None

    def _further(self, side: int, end: float, start: float) -> float | None:
        limit, wall = (self._scale.low, self._scale.high)[side], self._walls[side]
        if end == limit or abs(wall - end) < self._scale.tolerance:
            return None
        step = min(abs(end - start) + self._scale.step, abs(wall - end) / 2)
        return min(end + step, limit) if side else max(end - step, limit)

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
        scale, slope = self._scale, self._rough_slope(centre) or self.estimate.slope
        lowest = min(self.readings) if math.isfinite(self._walls[0]) else scale.low
        highest = max(self.readings) if math.isfinite(self._walls[1]) else scale.high
        packets, probe = 2 * self.readings[centre].packets, self.readings[centre]
        for _ in range(_MOST_ROUNDS):
            if packets > self._packets_left:
                break
            noise = math.sqrt(probe.dispersion / self._target / (self.packets_near + packets))
            # Far enough out to see the slope, and near enough for a straight line.
            reach = min(_REACH * noise, _STRAIGHT_FACTOR) / abs(slope)
            sides = max(centre - reach, lowest), min(centre + reach, highest)
            self._take([(sides[0], packets // 4), (centre, packets // 2), (sides[1], packets // 4)])
            probe = self.readings[centre]
            near = {
                at: each for at, each in self.readings.items() if abs(at - centre) < 1.6 * reach
            }
            self.packets_near = sum(each.packets for each in near.values())
            line = _fitted_line(near, centre, self._target, slope)
            is_far = abs(line.level) > max(2 * _SURE * line.error, 2 * abs(line.slope) * reach)
            if is_far and self._is_sure(probe):
                return None
            growth = 2.0
            if (estimate := line.crossing()) and estimate.slope * slope > 0:
                self.estimate, slope = _within(estimate, scale.low, scale.high), estimate.slope
                spread = (self.estimate.high - self.estimate.low) / 2 / scale.tolerance
                needed = max(spread**2, _LEAST_EVENTS * noise**2)  # times the packets so far
                if needed < 1.2 and abs(estimate.place - centre) < 0.7 * reach:
                    return "tolerance"
                # Most of a wide interval is doubt about the slope, which soon shrinks.
                needed = min(needed, 1.1 * (_Z * line.error / slope / scale.tolerance) ** 2 + 0.2)
                growth = min(max(needed - 1, 0.3), 3)
            elif line.slope * slope < slope * slope:
                slope = math.copysign(max(abs(line.slope), abs(slope) / 2), slope)
            step = min(max(-line.level / slope, -1.5 * reach), 1.5 * reach)
            centre = min(max(centre + step, lowest), highest)
            packets = max(int(growth * self.packets_near), _FIRST_PACKETS)
        return "packets"

    def _rough_slope(self, centre: float) -> float | None:
        """Towards the nearest probe that is surely apart from the target, and has seen events."""
        sure = [at for at, each in self.readings.items() if each.value and self._is_sure(each)]
        if not sure:
            return None
        place = min(sure, key=lambda at: abs(at - centre))
        return self._log(self.readings[place]) / (place - centre)


def _within(estimate: Estimate, low: float, high: float) -> Estimate:
    place, first, last = np.clip(estimate[:3], low, high).tolist()
    return estimate._replace(place=place, low=first, high=last)


class _Line(NamedTuple):
    """ln(figure/target) = level + slope·(place − centre), with the two's covariance."""

    centre: float
    level: float
    slope: float
    covariance: tuple[float, float, float]  # level², level·slope and slope²

    @property
    def error(self) -> float:
        """The standard error of the level."""
        return math.sqrt(self.covariance[0])

    def crossing(self) -> Estimate | None:
        """Fieller's interval: where the line can't be told from zero. None if that has no end."""
        of_level, of_both, of_slope = (_Z * _Z * each for each in self.covariance)
        a, b = self.slope**2 - of_slope, self.level * self.slope - of_both
        if not a > 0:
            return None
        root = math.sqrt(max(b * b - a * (self.level**2 - of_level), 0))
        return Estimate(
            place=self.centre - self.level / self.slope,
            low=self.centre + (-b - root) / a,
            high=self.centre + (-b + root) / a,
            slope=self.slope,
        )


def _fitted_line(near: dict[float, Reading], centre: float, target: float, slope: float) -> _Line:
    """Poisson regression, which has no trouble with a reading of zero, by Newton's method."""
    offsets = np.array(list(near)) - centre
    values, packets, dispersions = np.array([each[:3] for each in near.values()], float).T
    unit = np.ptp(offsets)
    if not (unit and np.count_nonzero(values) > 1):
        return _Line(centre, -_STRAIGHT_FACTOR, slope, (math.inf, 0, math.inf))
    design, weights = np.array([np.ones(len(near)), offsets / unit]), packets / packets.sum()
    logs = np.array([math.log(weights @ values / target), 0])
    for _ in range(30):
        expected = np.exp(logs @ design)
        inverse = np.linalg.pinv(design * weights * expected @ design.T)
        logs += np.clip(inverse @ design @ (weights * (values / target - expected)), -1, 1)
    dispersion = np.average(dispersions, weights=packets * values)
    variances = dispersion * expected / target / packets
    # Readings that stray from the line by more than their noise show that it is not straight.
    misfit = np.sum((values / target - expected) ** 2 / variances) / (len(near) + 1)
    covariance = inverse * dispersion / target / packets.sum() * max(misfit, 1)
    figures = logs[0], logs[1] / unit, *(covariance[[0, 0, 1], [0, 1, 1]] / [1, unit, unit**2])
    level, slope, of_level, of_both, of_slope = (float(f"{each:.8g}") for each in figures)
    return _Line(centre, level, slope, (of_level, of_both, of_slope))
