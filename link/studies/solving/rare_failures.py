"""The real PHY's failure curve, from a sample of packets for each number of attempts.

Importance sampling gives uₘ, the probability that a packet is still undecoded after m attempts. The
curve is the conditional failure rate of each attempt, uₘ / uₘ₋₁, which is what the solver takes.

The sampler *tilts* the fades so that deep ones are common, and weights each failure to make up for
that. A rate's *effective* failures are as many independent ones as would give its variance. It is
*resolved* if it has `_RESOLVED` of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from link.counting.coverage import Interval
from link.counting.interval import binomial_interval, poisson_interval
from link.engines.decoding.real_phy import RealPhy
from link.estimation.estimate import Estimate
from link.planning.calibration import esn0_for_bler
from link.planning.sampling import AIMS, Sampler, fails_in_narrow_notches, failure_rate
from link.planning.scenario_setup import setup_of
from link.runner.workers import threads
from link.scenario import Scenario
from link.scenario.protocol import worker_count
from phy.channels.fading import NO_FADING, Fading
from phy.channels.flat import FlatChannel
from phy.crc import miss_odds

Failure = tuple[float, ...]

_DEFAULT_BITS = 280 * 10**6
LEAST_PACKETS = 1024  # for each attempt; with fewer, the weights' variance is itself unsure
_RESOLVED = 20  # the effective number of failures from which a rate counts as measured
_MOST_MEAN_OF_NO_EVENTS = 3.69  # −ln 0.025, the upper end of Poisson's interval for a count of 0


@dataclass(frozen=True)
class FailureCurve:
    """Conditional failure rates by attempt, and for a sampled curve how sure they are."""

    failure: Failure
    shifts: tuple[tuple[Failure, Failure], ...] = ()  # the curve at each sample's interval ends
    upper: Failure = ()  # with all samples at their upper ends
    miss_odds: float = 0.0  # CRC misses per failed decode
    esn0: float | None = None
    note: str | None = None

    def first(self, attempts: int) -> "FailureCurve":
        """The curve of a link with fewer attempts."""
        shifts = tuple((low[:attempts], high[:attempts]) for low, high in self.shifts[:attempts])
        return replace(self, failure=self.failure[:attempts], shifts=shifts)


def estimate_curve(scenario: Scenario) -> FailureCurve:
    """Estimate the failure of each attempt on a real channel with independent slots.

    Each uₘ has a sample of its own. If one is not resolved, its upper end is capped at that of uₘ₋₁
    times that of u₁. A wrong block passes a CRC of b bits with odds of 1 to 2ᵇ − 1.
    """
    setup, attempts = setup_of(scenario), scenario.attempts
    phy = RealPhy.of(setup)
    frame = phy.frame
    depth = attempts if frame.combining else 1  # without combining, all attempts are alike
    packets = scenario.given.get("packets", _DEFAULT_BITS // max(frame.code.block_bits, 280))
    # Rounded up, so that the aims all get as many packets.
    sample_size = math.ceil(max(packets // depth, LEAST_PACKETS) / len(AIMS)) * len(AIMS)
    samplers = (
        Sampler(frame=frame, channel=setup.channel, esn0=phy.esn0, attempts=m)
        for m in range(1, depth + 1)
    )
    estimates, intervals = zip(
        *(_undecoded(scenario, sampler, sample_size) for sampler in samplers), strict=True
    )

    # Combining never hurts, which bounds the attempts that sampling could not resolve.
    values = [estimate.value for estimate in estimates]
    lows, highs = map(list, zip(*intervals, strict=True))
    caps = list(accumulate(highs, lambda last, high: min(high, last * highs[0])))
    for m, estimate in enumerate(estimates):
        if estimate.effective_events < _RESOLVED:
            highs[m] = max(estimate.value, caps[m])

    def curve(undecoded: list[float]) -> Failure:
        """The failure curve for these uₘ. Without combining, the one rate is repeated."""
        return _conditional(undecoded) * (attempts // depth)

    def shifted(m: int, value: float) -> Failure:
        """The failure curve with only the sample at index m moved to `value`."""
        return curve([*values[:m], value, *values[m + 1 :]])

    return FailureCurve(
        failure=curve(values),
        shifts=tuple((shifted(m, lows[m]), shifted(m, highs[m])) for m in range(depth)),
        upper=curve(highs),
        miss_odds=miss_odds(frame.crc),
        esn0=phy.esn0,
        note=_note(setup.channel.fading, estimates, sample_size),
    )


def _conditional(undecoded: list[float]) -> Failure:
    """Each attempt's conditional failure rate, after raising any uₘ that is under a later one."""
    falling = list(accumulate(reversed([1.0, *(min(u, 1.0) for u in undecoded)]), max))[::-1]
    return tuple(b / a if a else 0.0 for a, b in pairwise(falling))


def _note(fading: Fading, estimates: Sequence[Estimate], packets: int) -> str | None:
    """What to tell the user, if some attempt had too few failures to be measured."""
    failures = (estimate.effective_events for estimate in estimates)
    poor = next((m for m, count in enumerate(failures, 1) if count < _RESOLVED), None)
    if poor is None:
        return None
    why = f"too few of {packets:,} sampled packets failed"
    if fading.constant:
        why = (
            "the channel has no fading for importance sampling to deepen, and plain sampling can't "
            f"see under {_RESOLVED / packets:.0e}"
        )
    return (
        f"the failure rates of attempt {poor} and later are not resolved ({why}); rely on the "
        "interval's upper end"
    )


def _undecoded(scenario: Scenario, sampler: Sampler, packets: int) -> tuple[Estimate, Interval]:
    """The probability that all the sampler's attempts fail, and its 95% interval."""
    tilts = sampler.tilts_around(critical_power := _critical_power(sampler))
    if in_notches := fails_in_narrow_notches(sampler.frame, sampler.channel):
        tilts = np.vstack([tilts, sampler.tilts_for_notches(critical_power)])
    with threads(worker_count(scenario)) as (pool, _):
        send = partial(sampler.send, tilts, scenario.seed)
        rate = failure_rate(pool.map(send, sampler.batches(range(packets))))
    # No tilt makes a notch likely, so only the packets without one bound what was not seen.
    if rate.value == 0 or (in_notches and rate.effective_events < _RESOLVED):
        untilted = packets * float(np.mean(~tilts.any(axis=1)))
        return rate, (0.0, _upper_bound(rate.value, untilted))
    return rate, _interval(rate)


def _upper_bound(value: float, packets: float) -> float:
    """The upper end of a rate's 95% interval, from so many packets that were not tilted."""
    if value == 0:
        return min(_MOST_MEAN_OF_NO_EVENTS / packets, 1.0)
    _, high = binomial_interval(value * packets, packets)
    return high


def _interval(rate: Estimate) -> Interval:
    """A rate's 95% interval, on its effective counts: Poisson if it is rare, and else binomial.

    For a rate p with e effective failures, the variance is p²/e. A binomial has that variance with
    e·(1 − p)/p trials.
    """
    value, failures = rate.value, rate.effective_events
    if value < 1e-4:
        low, high = poisson_interval(failures)
        return low * value / failures, high * value / failures
    trials = failures * (1 - value) / value  # the effective sample size
    if value > 0.5:  # when nearly all fail, a small variance proves nothing
        trials = min(trials or rate.packets, rate.packets)
    return binomial_interval(value * trials, trials)


def _critical_power(sampler: Sampler) -> float:
    """The total power to aim the tilts at. On flat fading, half of all frames fail there.

    It is |h|², summed over a packet's attempts and antennas. On flat fading it brings the link's
    Es/N0 to where the BLER on AWGN is ½. On any other channel a short trial finds it.
    """
    if not sampler.channel.is_flat or sampler.channel.fading.constant:
        return sampler.critical_power()
    half_fail = esn0_for_bler(sampler.frame, FlatChannel(NO_FADING), 0.5)
    return 10 ** ((half_fail - sampler.esn0) / 10)
