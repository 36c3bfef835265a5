"""What a receiver gets from an SNR: the loss to channel estimation, and the mutual information."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import Channel
from phy.modulations.modulation import Modulation
from phy.nr.dmrs import PILOT_SPACING
from phy.nr.numerology import (
    DATA_SYMBOLS,
    DMRS_SYMBOLS,
    SUBCARRIERS_PER_PRB,
    SYMBOLS_PER_SLOT,
)
from phy.ofdm.channel import OfdmChannel
from phy.ofdm.interpolation import STRAIGHT_LINE, TIMES
from phy.ofdm.receiver import estimate_channel
from phy.ofdm.wiener import WINDOW_PRBS, filters, window_start

Floats = NDArray[np.float64]

_SNRS_DB = np.arange(-30, 50, 0.25)
_RAYS = 6  # enough for J0 over one slot, at the highest Doppler
_FADED_SHARE = 2 / 3  # of the curvature of a gain with Clarke's spectrum, which fades with it
_PILOT = np.complex64(1 + 1j)


class EstimationError(NamedTuple):
    """The power of an estimate's error: `noise` times N0, and `distortion` times E|h|²."""

    noise: float = 0.0
    distortion: float = 0.0

    def snr_left(self, snr: Any, mean_snr: Any, antennas: int) -> Any:
        """The SNR after combining by the estimate, given that by the true channel. All are linear.

        The error leaks into the signal, and turns the combiner away from it.
        """
        bending = _FADED_SHARE * snr / antennas + (1 - _FADED_SHARE) * mean_snr
        error = self.noise + self.distortion * bending
        return snr * snr / (snr * (1 + error) + antennas * error + 1e-300)


@lru_cache(maxsize=256)
def estimation_error(channel: Channel, esn0: float) -> EstimationError:
    """The estimator is linear, so this is the sum of what it does to each ray of each tap."""
    if not (isinstance(channel, OfdmChannel) and channel.estimates):
        return EstimationError()
    prbs = min(channel.prbs, 2 * WINDOW_PRBS)  # further blocks are like the middle ones
    rays = _rays_of(channel, prbs)
    received = (rays[:, None, ::PILOT_SPACING][..., DMRS_SYMBOLS] * _PILOT).astype(np.complex64)
    estimate = estimate_channel(received, np.asarray(_PILOT), esn0, STRAIGHT_LINE).channel[:, 0]
    true, believed = rays[..., DATA_SYMBOLS], estimate[..., DATA_SYMBOLS].astype(complex)
    shrinkage = np.vdot(true, believed).real / np.vdot(true, true).real
    distortion = np.sum(np.mean(abs(believed / shrinkage - true) ** 2, axis=(1, 2)))
    noise = _noise_gain(prbs, esn0) / shrinkage**2
    return EstimationError(noise=float(f"{noise:.3g}"), distortion=float(f"{distortion:.2g}"))


def _rays_of(channel: OfdmChannel, prbs: int) -> NDArray[np.complex128]:
    """Each one's response, shape (rays, subcarriers, symbols). Their powers add up to 1."""
    profile, doppler = channel.line.profile, channel.fading.doppler or 0
    steering = channel.steering[: SUBCARRIERS_PER_PRB * prbs].T
    shares = np.cos(math.pi * (np.arange(_RAYS) + 0.5) / _RAYS) if doppler else np.zeros(1)
    rays = [
        (power / len(shares), tap, share)
        for tap, power in enumerate(profile.powers)
        for share in shares
    ]
    rays.append((profile.line_of_sight, 0, profile.line_of_sight_doppler))
    angles = 2 * math.pi * doppler * np.arange(SYMBOLS_PER_SLOT) / SYMBOLS_PER_SLOT
    return np.array(
        [
            math.sqrt(power) * np.outer(steering[tap], np.exp(1j * share * angles))
            for power, tap, share in rays
        ]
    )


def _noise_gain(prbs: int, esn0: float) -> float:
    in_window = [block - window_start(block, prbs) for block in range(prbs)]
    energies = np.sum(abs(filters(prbs, esn0).astype(complex)) ** 2, axis=2)
    mean, slope = energies.reshape(2, -1, SUBCARRIERS_PER_PRB)[:, in_window].mean(axis=(1, 2))
    of_an_input = len(DMRS_SYMBOLS) * abs(complex(_PILOT)) ** 2
    return float(of_an_input * (mean + slope * np.mean(TIMES[list(DATA_SYMBOLS)] ** 2.0)))


def information(modulation: Modulation, snr_db: Any) -> Floats:
    """A symbol's mutual information on AWGN, as a share of its bits."""
    logs = _log_information(modulation.bits_per_symbol, modulation.samples_per_symbol)
    below = np.minimum(snr_db - _SNRS_DB[0], 0)  # there it is in proportion to the SNR
    return np.asarray(np.exp(np.interp(snr_db, _SNRS_DB, logs) + below * (math.log(10) / 10)))


@lru_cache(maxsize=8)
def _log_information(bits: int, samples: int) -> Floats:
    """Each sample is an evenly spaced amplitude in noise, which Gauss-Hermite nodes average."""
    levels = np.arange(2 ** (bits // samples), dtype=float)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    sigmas = np.sqrt(10 ** (-_SNRS_DB / 10) / 2)
    gaps = (levels[:, None] - levels) / math.sqrt(samples * levels.var())
    distances = (gaps / sigmas[:, None, None])[..., None]
    doubt = np.log2(np.exp(-distances * (distances / 2 + nodes)).sum(axis=2))
    lost = (doubt @ weights).mean(axis=1) / weights.sum()
    return np.asarray(np.log(1 - lost / (bits // samples)))
