"""The real PHY's failure curve, by importance sampling on the fades.

A packet is still undecoded after m attempts only if all m fades were deep. So the fades are drawn
from the channel's density times exp(−t·|h|²), which is Rician again, and really encoded, sent and
decoded. Each packet is weighted back. Several tilts t are mixed, zero among them, which bounds the
weights. Each m has its own packets.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, logsumexp

from link.engines.decoding.real_phy import RealPhy
from link.engines.fast.packet_loop import send_packets
from link.engines.setup import Setup
from link.planning.calibration import esn0_for_bler
from link.planning.choices import flat_fading
from link.planning.scenario_setup import setup_of
from link.results.interval import binomial_interval
from link.runner.workers import threads, worker_count
from link.scenario import Scenario
from phy.channels.fading import NO_FADING, Fading
from phy.random import Purpose, normals

Failure = tuple[float, ...]

# Packets take these tilts in turn. Each aims the attempts' total SNR at this multiple of the SNR
# where half of all frames fail.
_AIMS = (0.4, 0.6, 0.6, 0.8, 0.8, 0.8, 1.0, 1.0, 1.0, 1.0, 1.3, 1.3, 1.8, 2.5, 4.0, math.inf)
_DEFAULT_BITS = 280 * 10**6
_BLOCK_BITS = 2**22
_LEAST_PACKETS = 1024  # for each attempt; with fewer, the weights' variance is itself unsure
_RESOLVED = 20  # effective failures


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


class _Estimate(NamedTuple):
    value: float
    low: float
    high: float
    hits: float


def estimate_curve(scenario: Scenario) -> FailureCurve:
    """Estimate the failure of each attempt on a real channel with independent slots."""
    setup, attempts = setup_of(scenario), scenario.attempts
    phy, fading = RealPhy.of(setup), flat_fading(setup.channel)
    frame = phy.frame
    depth = attempts if frame.combining else 1  # without combining, all attempts are alike
    packets = scenario.given.get("packets", _DEFAULT_BITS // max(frame.code.block_bits, 280))
    each = -(-max(packets // depth, _LEAST_PACKETS) // len(_AIMS)) * len(_AIMS)
    estimates = [_undecoded(scenario, setup, phy, m, each) for m in range(1, depth + 1)]

    # Combining never hurts, which bounds the attempts that sampling could not resolve.
    values, highs = [e.value for e in estimates], [e.high for e in estimates]
    caps = list(accumulate(highs, lambda last, high: min(high, last * highs[0])))
    for m, estimate in enumerate(estimates):
        if estimate.hits < _RESOLVED:
            highs[m] = max(estimate.value, caps[m])

    def curve(undecoded: list[float]) -> Failure:
        return _conditional(undecoded) * (attempts // depth)

    def shifted(m: int, value: float) -> Failure:
        return curve([*values[:m], value, *values[m + 1 :]])

    return FailureCurve(
        failure=curve(values),
        shifts=tuple((shifted(m, e.low), shifted(m, highs[m])) for m, e in enumerate(estimates)),
        upper=curve(highs),
        miss_odds=1 / (2**frame.crc.bits - 1),
        esn0=phy.esn0,
        note=_note(fading, estimates, each),
    )


def _conditional(undecoded: list[float]) -> Failure:
    falling = list(accumulate(reversed([1.0, *(min(u, 1.0) for u in undecoded)]), max))[::-1]
    return tuple(b / a if a else 0.0 for a, b in pairwise(falling))


def _note(fading: Fading, estimates: list[_Estimate], packets: int) -> str | None:
    poor = next((m for m, estimate in enumerate(estimates, 1) if estimate.hits < _RESOLVED), None)
    if poor is None:
        return None
    why = f"too few of {packets:,} sampled packets failed"
    if fading.constant:
        why = f"with no fades to bias, plain sampling can't see under {_RESOLVED / packets:.0e}"
    return f"attempt {poor} and later are not resolved ({why}); rely on the interval's upper end"


def _undecoded(scenario: Scenario, setup: Setup, phy: RealPhy, m: int, packets: int) -> _Estimate:
    """The chance that m attempts all fail."""
    tilts = _tilts(setup, phy, m)
    size = max(_BLOCK_BITS // phy.frame.code.block_bits // 32, 1) * 32
    blocks = [range(start, min(start + size, packets)) for start in range(0, packets, size)]
    with threads(worker_count(scenario)) as (pool, _):
        sums = list(pool.map(partial(_sample, setup, phy, m, tilts), blocks))
    # Each block's weights are scaled by its largest, since their squares could underflow.
    scale = max(block[0] for block in sums)
    if scale == 0:
        return _Estimate(0.0, 0.0, min(3.69 / packets / float(np.mean(tilts == 0)), 1.0), 0.0)
    total = sum(top / scale * first for top, first, _ in sums)
    squares = sum((top / scale) ** 2 * second for top, _, second in sums)
    hits = total**2 / max(squares - total**2 / packets, 1e-9)
    value = min(scale * total / packets, 1.0)
    if value < 1e-4:
        low, high = gammaincinv([hits, hits + 1], [0.025, 0.975]) * value / hits
        return _Estimate(value, float(low), float(high), hits)
    trials = hits * (1 - value) / value  # as many plain trials as would give this variance
    if value > 0.5:  # when nearly all fail, a small variance proves nothing
        trials = min(trials or packets, packets)
    return _Estimate(value, *binomial_interval(value * trials, trials), hits)


def _tilts(setup: Setup, phy: RealPhy, m: int) -> NDArray[np.float64]:
    """For each aim, the t that gives |h|² that mean."""
    if setup.channel.fading.constant:
        return np.zeros(len(_AIMS))
    critical = 10 ** ((esn0_for_bler(phy.frame, NO_FADING, 0.5) - phy.esn0) / 10)
    mean = np.minimum(np.array(_AIMS) * critical / (m * setup.channel.fading.antennas), 1.0)
    scatter = 1 / (setup.channel.fading.k_factor + 1)
    # With d = 1 + t·scatter, the tilted mean is scatter/d + (1 − scatter)/d².
    d = (scatter + np.sqrt(scatter**2 + 4 * mean * (1 - scatter))) / (2 * mean)
    return np.where(mean < 1, (d - 1) / scatter, 0.0)


def _sample(
    setup: Setup, phy: RealPhy, m: int, tilts: NDArray[np.float64], block: range
) -> tuple[float, float, float]:
    """A block's largest weight of a failure, and the sums of weight/largest and its square."""
    scatter = 1 / (setup.channel.fading.k_factor + 1)
    d = 1 + tilts * scatter
    own = d[np.array(block) % len(d), None]
    fades = m * setup.channel.fading.antennas
    noise = normals(2 * fades * len(block), setup.seed, block.start, m, Purpose.FADE)
    z = noise.reshape(2, -1, fades)
    spread = np.sqrt(scatter / own / 2)
    power = (math.sqrt(1 - scatter) / own + spread * z[0]) ** 2 + (spread * z[1]) ** 2
    power = power.reshape(len(block), m, -1).sum(axis=2)  # over the antennas
    # Another seed for each m keeps the estimates independent.
    seed = (setup.seed + m * 0x9E3779B97F4A7C15) % 2**64
    failures, _ = send_packets(
        phy.frame, np.sqrt(power), esn0=phy.esn0, seed=seed, first_link=block.start
    )
    total = power[failures == m].sum(axis=1, keepdims=True)
    if not len(total):
        return 0.0, 0.0, 0.0
    log_ratio = fades * (np.log(d) + tilts * (1 - scatter) / d) - tilts * total
    log_weights = math.log(len(tilts)) - logsumexp(log_ratio, axis=1)
    scaled = np.exp(log_weights - log_weights.max())
    return math.exp(log_weights.max()), float(scaled.sum()), float(scaled @ scaled)
