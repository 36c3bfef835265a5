"""A rare rate, with its interval, from independent replicates of each of its strata.

A *stratum* is one kind of loss, and a *replicate* is one unbiased estimate of its rate. A
replicate is a product of many shares, so it is nearly log-normal, and a few of them mostly show too
small a spread. They then also read low, for want of the odd large one, and a run would stop on
them. So their relative variance counts as no less than what the number of levels leads one to
expect, and the interval is symmetric in the logarithm.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from scipy.special import stdtrit

_PRIOR_REPLICATES = 4  # what the expected variance is worth, in degrees of freedom
_TAIL, _Z = 0.025, 1.96


class Replicates(NamedTuple):
    """One stratum's estimates, and the relative variance that each is expected to have."""

    cause: str
    values: Sequence[float]
    expected_variance: float

    @property
    def mean(self) -> float:
        return fmean(self.values)

    @property
    def variance_of_mean(self) -> float:
        """From the spread that was seen, or if more, from the one that was expected."""
        mean, count = self.mean, len(self.values)
        squares = math.fsum((each - mean) * (each - mean) for each in self.values)
        return max(squares / max(count - 1, 1), self.expected_variance * mean * mean) / count


class RareEstimate(NamedTuple):
    """A rate and its 95% interval.

    `events` is how many independent events a plain count would need to be as sure. `causes` has
    the part of `value` that each accounts for. `heaviest` is the part of it that comes from the
    largest single replicate, as a share.
    """

    value: float
    low: float
    high: float
    events: float
    causes: dict[str, float]
    heaviest: float

    def plus(self, cause: str, least: float, value: float, most: float) -> "RareEstimate":
        """With a cause that is known by other means: its `value`, and its 95% interval."""
        total, events, heaviest = min(self.value + value, 1.0), self.events, self.heaviest
        if value and events:
            variance = self.value**2 / events + ((most - least) / (2 * _Z)) ** 2
            events, heaviest = total**2 / variance, heaviest * self.value / total
        return RareEstimate(
            value=total,
            low=min(self.low + least, 1.0),
            high=min(self.high + most, 1.0),
            events=events,
            causes=self.causes | ({cause: value} if value else {}),
            heaviest=heaviest,
        )


def combined(all_strata: Iterable[Replicates]) -> RareEstimate:
    """The sum of some independent strata, by their causes.

    The degrees of freedom are Welch and Satterthwaite's.

    >>> estimate = combined([Replicates("fade", [1e-9, 3e-9] * 8, expected_variance=0.25)])
    >>> f"{estimate.value:.1e} {estimate.low:.1e} {estimate.high:.1e} {estimate.events:.0f}"
    '2.0e-09 1.5e-09 2.6e-09 60'
    """
    strata = [own for own in all_strata if own.mean]
    causes = {
        cause: math.fsum(own.mean for own in strata if own.cause == cause)
        for cause in dict.fromkeys(own.cause for own in strata)
    }
    if (value := math.fsum(causes.values())) <= 0:
        return RareEstimate(value=0.0, low=0.0, high=0.0, events=0.0, causes={}, heaviest=0.0)
    parts = [(own.variance_of_mean / value / value, len(own.values)) for own in strata]
    variance = math.fsum(part for part, _ in parts)
    freedom = variance * variance / math.fsum(p * p / (n - 1 + _PRIOR_REPLICATES) for p, n in parts)
    # Rounded, since where a run stops rests on it, and must be the same on any CPU.
    factor = float(f"{math.exp(-stdtrit(freedom, _TAIL) * math.sqrt(variance)):.6g}")
    return RareEstimate(
        value=min(value, 1.0),
        low=min(value / factor, 1.0),
        high=min(value * factor, 1.0),
        events=1 / variance,
        causes=causes,
        heaviest=max(max(own.values) / len(own.values) for own in strata) / value,
    )
