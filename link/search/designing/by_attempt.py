"""The best threshold for each attempt, for a design whose choices are solved.

A threshold is given by its false-ACK rate p0, and costs a false-NAK rate p1. A *choice* is a
protocol with its thresholds. For each protocol that holds one packet, SLSQP lowers the cost while
the loss stays at the target. It varies each rate's *margin*: the z at which the normal
distribution's upper tail is that rate. In those terms p1 against p0 is a straight line without
fading, and nearly so with it.

The cost is not convex. A threshold so strict that every answer reads as NAK costs just one more
transmission, and nothing near it is better or worse. So the search is also started with the first
attempt's threshold there, with the first two, and so on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from link.planning.choices import feedback_of
from link.scenario import Scenario
from link.scenario.rules import why_idle
from link.search.designing.design_space import Alternative, Search
from link.search.designing.solved_choices import scored, solver_in_a_search
from link.studies.solving.exact import misreading_of, odds_of
from link.studies.solving.rare_failures import FailureCurve
from link.theory.chain import Misreading, Odds, TooLargeError

_Margins = NDArray[np.float64]

_LAXEST, _STRICTEST = 0.5, 1e-15  # the range of `attempt_p0`
_KNOWN_THRESHOLDS = 33
_DIGITS = 4  # of a rate in the answer
_SLACKS = (2e-4, 2e-3, 2e-2)  # shares of the target that are left for rounding and interpolation


class OperatingCharacteristic:
    """A feedback channel's error rates at any threshold, from those at a few."""

    def __init__(self, link: Scenario) -> None:
        channel, known = feedback_of(link), {}
        for margin in np.linspace(_margin_of(_LAXEST), _margin_of(_STRICTEST), _KNOWN_THRESHOLDS):
            with suppress(ValueError):  # fading may put a false-ACK rate out of reach
                rates = misreading_of(channel.with_p0(float(ndtr(-margin))))
                known[round(_margin_of(rates.p0), 6)] = [_margin_of(each) for each in rates]
        margins = sorted(known)
        self.laxest, self.strictest = margins[0], margins[-1]
        margins += [self.strictest + 1]  # so that a channel with one threshold has a curve too
        rows = [known[min(each, self.strictest)] for each in margins]
        self._curve = PchipInterpolator(margins, rows)

    def at(self, margins: _Margins) -> tuple[tuple[Misreading], ...]:
        """The `feedback` of `Odds`, for a threshold at each of these margins."""
        return tuple((Misreading(*rates),) for rates in ndtr(-self._curve(margins)).tolist())


def _margin_of(rate: float) -> float:
    return -float(ndtri(min(max(rate, 1e-300), 1 - 1e-16)))


def choices_by_attempt(
    search: Search, link: Scenario, curve: FailureCurve, rivals: Sequence[Alternative]
) -> Iterator[Alternative]:
    """For each protocol that might beat the `rivals`, its cheapest thresholds for the target.

    There are none unless the question asks for them.
    """
    if not search.by_attempt:
        return
    detector = OperatingCharacteristic(link)
    best = min(map(search.price, filter(search.is_met_by, rivals)), default=(math.inf, math.inf))
    for protocol in search.protocols(link):
        if why_idle("attempt_p0", protocol.given):
            continue
        with suppress(TooLargeError):
            tuner = _Tuner(search, protocol, curve, detector)
            if tuner.may_cost_under(best) and (choice := tuner.cheapest()):
                best = min(best, search.price(choice)) if search.is_met_by(choice) else best
                yield choice


class _Tuner:
    """The search for one protocol's thresholds."""

    def __init__(
        self,
        search: Search,
        protocol: Scenario,
        curve: FailureCurve,
        detector: OperatingCharacteristic,
    ) -> None:
        self._search, self._protocol, self._curve = search, protocol, curve
        self._detector, self._solver = detector, solver_in_a_search(protocol)
        self._odds = odds_of(protocol, curve.upper or curve.failure)
        # Latency comes in whole slots, so it has no slope. T-bar breaks its ties.
        self._cost = "t-bar" if search.minimize == "latency" else search.minimize

    def _score(self, odds: Odds, scenario: Scenario | None = None) -> Alternative:
        return scored(self._search, scenario or self._protocol, self._solver(odds), self._curve)

    def may_cost_under(self, price: tuple[float, float]) -> bool:
        """Whether perfect feedback would meet the target, at under this price.

        False ACKs do save airtime, but only that of the few packets that they lose.
        """
        perfect = self._score(self._odds._replace(feedback=((Misreading(0, 0),),)))
        share = max(1 - self._search.target * self._protocol.attempts, 0)
        costs = {name: cost * share for name, cost in perfect.costs.items()}
        least = perfect._replace(costs=costs)
        return self._search.is_met_by(least) and self._search.price(least) < price

    def cheapest(self) -> Alternative | None:
        """The cheapest thresholds that were found to meet the target, solved as they are typed."""
        starts = list(self._starts())
        for slack in _SLACKS:
            target = self._search.target * (1 - slack)
            found = [each for start in starts if (each := self._descend(start, target))]
            if not found:
                break
            _, margins = min(found, key=lambda each: round(each[0], 9))
            choice, starts = self._as_typed(margins), [margins]
            if choice.outage <= self._search.target:
                return choice
        return None

    def _starts(self) -> Iterator[_Margins]:
        """Thresholds at which each attempt loses an equal share, after some that pass nothing."""
        attempts, detector = self._protocol.attempts, self._detector
        all_fail = np.maximum(np.cumprod(self._odds.failure[:attempts]), 1e-300)
        shares = [_margin_of(self._search.target / attempts / each) for each in all_fail]
        for blind in range(max(attempts - 1, 1)):
            margins = [*[detector.strictest] * blind, *shares[blind:]]
            yield np.clip(margins, detector.laxest, detector.strictest)

    def _descend(self, start: _Margins, target: float) -> tuple[float, _Margins] | None:
        """The least cost near a start at which the loss is within a target, and its margins."""

        @cache
        def score(margins: tuple[float, ...]) -> Alternative:
            return self._score(self._odds._replace(feedback=self._detector.at(np.array(margins))))

        def of_margins(measure: Callable[[Alternative], float]) -> Callable[[_Margins], float]:
            return lambda margins: measure(score(tuple(margins)))

        cost = of_margins(lambda each: math.log(each.costs[self._cost]))
        room = of_margins(lambda each: math.log(target / max(each.outage, 1e-300)))
        found = minimize(
            cost,
            start,
            method="SLSQP",
            bounds=[(self._detector.laxest, self._detector.strictest)] * len(start),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-9, "eps": 1e-5},
        )
        return (cost(found.x), found.x) if room(found.x) > -_SLACKS[0] / 4 else None

    def _as_typed(self, margins: _Margins) -> Alternative:
        """The choice with these margins' rates rounded, less any last ones that change nothing."""
        rates = [_rounded_down(rate) for rate in ndtr(-margins).tolist()]

        def choice_of(own: list[float]) -> Alternative:
            scenario = self._protocol.replace(attempt_p0=own)
            return self._score(odds_of(scenario, self._odds.failure), scenario)

        choice, rank = choice_of(rates), self._search.rank
        while len(rates) > 1 and rank(shorter := choice_of(rates[:-1])) == rank(choice):
            rates, choice = rates[:-1], shorter
        return choice


def _rounded_down(rate: float) -> float:
    """A rate in `_DIGITS` digits, within the option's range."""
    step = 10.0 ** (math.floor(math.log10(rate)) + 1 - _DIGITS)
    rounded = float(f"{math.floor(rate / step + 1e-6) * step:.{_DIGITS}g}")
    return min(max(rounded, _STRICTEST), _LAXEST)
