"""The DTX threshold for a report of several bits: noise alone passes it at twice `dtx_ack`.

Half of the messages have ACK in any one bit, so each bit of silence then reads as ACK at `dtx_ack`,
as TS 38.104 counts it. report_detector.py explains *energy*, *message* and *branch*.

The messages' energies are correlated, so their maximum has no closed form. It is found by
conditional Monte Carlo, which stays accurate however rare the event. Pick a message, and split the
noise into s·u along that message's waveform, with |u| = 1, and a rest r. Then s² has a gamma
distribution, with a degree for each branch and antenna, and is independent of u and r. Given those
two, each other message's energy is a quadratic in s, and the chosen one wins once s is past the
last crossing. So it wins, with an energy over t, with a chance that is one tail of the gamma
distribution. The mean of that tail, times the number of messages, is how often noise passes.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.feedback.pucch_detector import threshold_of
from phy.feedback.report_detector import (
    Resource,
    all_nak_waveforms,
    energies_of_reports,
    patterns_of,
)
from phy.modem import noise_sigma
from phy.nr.pucch import PucchResource
from phy.random import Purpose, normals

# These set bits.
_SAMPLES, _AT_ONCE = 2**14, 2**8
_SEED = 0xD7C


def report_threshold(
    resource: Resource, bits: int, antennas: int, dtx_ack: float, snr: float
) -> float:
    """The energy that a report's best message must exceed, at an SNR in dB."""
    sigma = float(noise_sigma(snr))
    return _in_units_of_noise(resource, bits, antennas, dtx_ack) * 2 * sigma * sigma


@lru_cache(maxsize=1024)
def _in_units_of_noise(resource: Resource, bits: int, antennas: int, dtx_ack: float) -> float:
    """The threshold over N0. It sets bits, so it is rounded to be the same on any CPU."""
    from scipy.optimize import brentq
    from scipy.special import gammaincc, gammainccinv

    if bits == 1 and isinstance(resource, PucchResource):
        return threshold_of(resource, antennas, dtx_ack)
    gains, crossings = _conditions_to_win(resource, bits, antennas)
    degrees = antennas * (int(resource.branches.max()) + 1)

    def estimate(threshold: float) -> float:
        return float(2**bits * gammaincc(degrees, np.maximum(threshold / gains, crossings)).mean())

    with_none = estimate(0)

    def excess(threshold: float) -> float:
        """With no threshold the true rate is 1. That corrects the estimates that are near it."""
        rate = estimate(threshold)
        return math.log(rate / (1 + (with_none - 1) * rate / with_none) / (2 * dtx_ack))

    union_bound = gains.max() * gammainccinv(degrees, dtx_ack / 2**bits)
    return float(f"{brentq(excess, 0, union_bound, rtol=1e-9):.5g}")


@lru_cache(maxsize=64)
def _conditions_to_win(resource: Resource, bits: int, antennas: int) -> NDArray[np.float64]:
    """For each sample of u and r: the chosen message's energy over s², and the s² to win from.

    The samples take the messages in turn.
    """
    batches = range(0, _SAMPLES, _AT_ONCE)
    return np.hstack([_some_conditions(resource, bits, antennas, first) for first in batches])


def _some_conditions(
    resource: Resource, bits: int, antennas: int, first: int
) -> NDArray[np.float64]:
    """`_conditions_to_win` for the samples from number `first` on: shape (2, samples)."""
    branches, samples = resource.branches.ravel(), np.arange(_AT_ONCE)
    chosen = (first + samples) % 2**bits
    waveforms = (all_nak_waveforms(resource)[0] * patterns_of(resource, bits)[chosen])[:, None]
    shape = _AT_ONCE, antennas, len(branches)
    parts = normals(2 * math.prod(shape), _SEED, 0, first, Purpose.REPORT_NOISE)
    noise = parts.astype(float).view(complex).reshape(shape) * math.sqrt(0.5)

    matched, along = noise * waveforms.conj(), np.empty(shape, complex)
    for branch in range(branches.max() + 1):
        along[..., branches == branch] = matched[..., branches == branch].mean(axis=-1)[..., None]
    along *= waveforms
    rest = noise - along
    direction = along / np.sqrt((along.real**2 + along.imag**2).sum(axis=(1, 2), keepdims=True))

    # A message's energy is a·s² + b·s + c.
    a, c, at_one = (
        energies_of_reports(resource, bits, each, np.zeros(_AT_ONCE, np.intp))
        for each in (direction, rest, direction + rest)
    )
    b, gains = at_one - a - c, a[samples, chosen]
    lead = gains[:, None] - a
    lead[samples, chosen] = math.inf  # it does not compete with itself
    half_slope = b / lead / 2
    crossings = half_slope + np.sqrt(half_slope**2 + np.maximum(c, 0) / lead)
    return np.array([gains, crossings.max(axis=1) ** 2])
