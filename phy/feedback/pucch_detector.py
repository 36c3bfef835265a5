"""The PUCCH's non-coherent detector in plain NumPy, its DTX threshold, and its error rates.

It knows the noise power and nothing of the channel. For NAK and for ACK, it correlates each hop at
each antenna with that answer's waveform, and adds up the squared magnitudes (square-law combining).
That gives two *energies*, and it outputs ACK if ACK's exceeds both NAK's and the threshold.
"""

import math
import sys
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phy.channels.taps import DelayLine
from phy.feedback.quadratic_forms import Correlations
from phy.modem import noise_sigma
from phy.nr.numerology import DTX_ACK_RANGE, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT
from phy.nr.pucch import ACK, NAK, PucchResource
from phy.phasors import Complexes, pair_of, power_of, product


def energies_of(
    resource: PucchResource, received: Complexes, waveforms: Complexes
) -> NDArray[np.float32]:
    """NAK's and ACK's energies, of shape (..., 2).

    `received` has the resource elements, of shape (..., antennas, symbols, 12), and `waveforms` the
    slot's two waveforms.
    """
    matched = product(received[..., None, :, :, :], waveforms.conj()[..., None, :, :])
    powers = []
    for first, end in pairwise(resource.hop_edges):
        hop = matched[..., first:end, :].reshape(
            *matched.shape[:-2], SUBCARRIERS_PER_PRB * (end - first)
        )
        powers.append(power_of(pair_of(hop.cumsum(axis=-1)[..., -1])))  # in order, as kernels add
    return np.asarray(np.concatenate(powers, axis=-1).cumsum(axis=-1)[..., -1])


def margin_of(energies: NDArray[np.float32], threshold: np.float32) -> NDArray[np.float64]:
    """The detector's metric, from −1 to 1. It is positive if the detector outputs ACK.

    It is (A − B)/(A + B), where A is ACK's energy, and B the larger of NAK's and the threshold.
    """
    ack, bar = energies[..., ACK].astype(float), np.maximum(energies[..., NAK], threshold)
    return np.asarray((ack - bar) / (ack + bar))


def threshold_at(resource: PucchResource, antennas: int, dtx_ack: float, snr: float) -> np.float32:
    """The energy threshold that gives the DTX-to-ACK probability `dtx_ack`, at an SNR in dB."""
    sigma = float(noise_sigma(snr))
    return np.float32(threshold_of(resource, antennas, dtx_ack) * 2 * sigma * sigma)


@lru_cache(maxsize=1024)
def threshold_of(resource: PucchResource, antennas: int, dtx_ack: float) -> float:
    """The energy threshold that gives the DTX-to-ACK probability `dtx_ack`, in units of N0.

    It sets bits, so it is rounded to be the same on any CPU.
    """
    from scipy.optimize import brentq
    from scipy.special import gammainccinv

    silence = _silence(resource, antennas)
    # An upper bound for the search, from the gamma distribution of the noise's energy.
    highest = resource.subcarriers.size * gammainccinv(2 * antennas, dtx_ack / 2)
    found = brentq(lambda t: math.log(silence.ack_probability(t) / dtx_ack), 0, highest, rtol=1e-9)
    return float(f"{found:.5g}")


@lru_cache(maxsize=1024)
def dtx_ack_for(resource: PucchResource, line: DelayLine, snr: float, p0: float) -> float:
    """The DTX-to-ACK probability whose threshold gives the false-ACK rate `p0`, or else the most.

    It sets bits, so it is rounded to be the same on any CPU. It raises `ValueError` if even the
    strictest threshold lets more NAKs through.
    """
    from scipy.optimize import brentq

    antennas, nak = line.fading.antennas, correlations_of(resource, line, snr, NAK)
    strictest, laxest = (threshold_of(resource, antennas, rate) for rate in DTX_ACK_RANGE)
    if nak.ack_probability(laxest) <= p0:
        return DTX_ACK_RANGE[1]
    if (least := nak.ack_probability(strictest)) > p0:
        raise ValueError(f"this PUCCH allows no false-ACK rate under {least:.1e}")

    def excess(threshold: float) -> float:
        return math.log(max(nak.ack_probability(threshold), sys.float_info.min) / p0)

    found = brentq(excess, laxest, strictest, rtol=1e-8)
    return float(f"{_silence(resource, antennas).ack_probability(found):.5g}")


def _silence(resource: PucchResource, antennas: int) -> Correlations:
    """The joint distribution of the correlators' outputs when nothing is sent."""
    noise = _correlators(resource).reshape(-1, resource.subcarriers.size)
    return Correlations(mean=np.zeros(len(noise), complex), factor=noise, antennas=antennas)


@lru_cache(maxsize=4096)
def misread_rate(
    resource: PucchResource, line: DelayLine, dtx_ack: float, snr: float, sent: int
) -> float:
    """The probability that the answer `sent` is detected as the other, averaged over the fading.

    `snr` is in dB for one resource element, and `dtx_ack` sets the detector's threshold.
    """
    correlations = correlations_of(resource, line, snr, sent)
    threshold = threshold_of(resource, line.fading.antennas, dtx_ack)
    if sent == ACK:
        return correlations.nak_probability(threshold)
    return correlations.ack_probability(threshold)


def correlations_of(
    resource: PucchResource, line: DelayLine, snr: float, sent: int
) -> Correlations:
    """The joint distribution of the correlators' outputs, given the answer that is sent.

    The factor's last columns are the noise of each resource element.

    The others are the scattered taps, whose correlation between symbols is Clarke's J0. The mean is
    the line of sight. `snr` is in dB for one resource element, and N0 is 1.
    """
    from scipy.special import j0

    correlators, profile = _correlators(resource), line.profile
    steering = line.steering(resource.subcarriers.ravel()).reshape(*resource.subcarriers.shape, -1)
    signal = 10 ** (snr / 20) * resource.waveforms[0, sent].astype(complex)
    # How much each tap's gain in each symbol adds to each correlation.
    paths = np.einsum("csk,sk,skt->cts", correlators, signal, steering)
    angles = 2 * math.pi * (line.fading.doppler or 0) * resource.in_slot / SYMBOLS_PER_SLOT
    in_time, modes = np.linalg.eigh(j0(angles - angles[:, None]))
    scattered = paths @ (modes * np.sqrt(np.maximum(in_time, 0))) * np.sqrt(profile.powers)[:, None]
    direct = math.sqrt(profile.line_of_sight) * np.exp(1j * profile.line_of_sight_doppler * angles)
    return Correlations(
        mean=paths[:, 0] @ direct,
        factor=np.hstack([each.reshape(len(paths), -1) for each in (scattered, correlators)]),
        antennas=line.fading.antennas,
    )


def _correlators(resource: PucchResource) -> NDArray[np.complex128]:
    """The matched filters: ACK's for each hop, and then NAK's. Shape (correlations, symbols, 12).

    Their statistics are the same in every slot, so those of slot 0 are used.
    """
    symbols, waveforms = np.arange(resource.symbols)[:, None], resource.waveforms[0].astype(complex)
    hops = [(first <= symbols) & (symbols < end) for first, end in pairwise(resource.hop_edges)]
    return np.array([waveforms[answer].conj() * hop for answer in (ACK, NAK) for hop in hops])
