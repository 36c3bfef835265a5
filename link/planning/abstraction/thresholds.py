"""Packets that the real PHY only just decodes.

Each packet keeps its payload, its noise and the shape of its fades, and bisection finds the scale
of those fades at which it gets through.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.fast.packet_loop import send_packets
from link.planning.frames import starting_attempts
from phy.abstract.channel import points_of
from phy.abstract.receiver import Floats, estimation_error
from phy.channels.channel import Channel
from phy.channels.taps import Taps, taps_in
from phy.frame import Frame
from phy.ofdm.channel import OfdmChannel
from phy.random import Purpose, words
from phy.simd.lanes import LANES

_SEED = 0xAB57
_BITS_IN_A_GROUP, _MOST_IN_A_GROUP = 2**19, 512
_LOWEST_DB, _SPAN_DB, _HALVINGS = -5, 40, 9  # from Shannon's limit
_ESN0_DB = 8  # over that limit, so that the estimator expects a fade of usual depth
# Attempts' powers are those of Rayleigh fades, to these exponents.
_SPREADS, _SPREADS_UNDER_OFDM = (0.5, 1, 1.5, 1), (0, 0.5, 0.75, 0.5)
_DEEPEST_DB = 40
_MOST_ATTEMPTS = 32


class Thresholds(NamedTuple):
    """A group of packets that have the same number of copies."""

    snr: Floats  # (packets, copies, points): linear, and less the loss to estimation
    is_reached: NDArray[np.bool_]  # or the packet failed even at that SNR, which is the highest
    is_usual: NDArray[np.bool_]  # or some of its attempts were faded on purpose


def version_count(frame: Frame) -> int:
    """How many redundancy versions a frame format has."""
    return 1 + max(frame.version(attempt + 1) for attempt in range(_MOST_ATTEMPTS))


def measure_thresholds(frame: Frame, channel: Channel) -> list[Thresholds]:
    """For packets of one to four copies, and last of every version if there are more."""
    counts = sorted({1, 2, 3, 4, version_count(frame)}) if frame.combining else [1]
    first = _measure(frame, channel, 1)  # alone, since it may compile
    pool = ThreadPoolExecutor()
    try:
        return [first, *pool.map(lambda copies: _measure(frame, channel, copies), counts[1:])]
    finally:
        pool.shutdown(wait=False)  # for Ctrl-C


def _measure(frame: Frame, channel: Channel, copies: int) -> Thresholds:
    packets = min(max(_BITS_IN_A_GROUP // frame.code.block_bits, LANES), _MOST_IN_A_GROUP)
    packets -= packets % LANES
    fades, powers = _shapes(frame, channel, packets, copies)
    bits_per_symbol = frame.code.block_bits / frame.symbols(1) / copies
    shannon = math.pow(2, bits_per_symbol) - 1
    esn0 = round(10 * math.log10(shannon / channel.fading.antennas) + _ESN0_DB)
    snr = math.pow(10, esn0 / 10)
    weights, is_usual = _attempt_powers(frame, channel, packets, copies)
    at_the_limit = shannon / snr / np.mean(weights * powers.mean(axis=2), axis=1)

    def scales(decibels: Floats) -> Floats:
        """Of each attempt's power. They set bits, so they are rounded."""
        whole = 10 * np.log10(weights * at_the_limit[:, None]) + decibels[:, None]
        return np.asarray(10 ** (whole.round(2) / 10))

    decibels, is_reached = np.full(packets, _LOWEST_DB + _SPAN_DB / 2), np.zeros(packets, np.bool_)
    for halving in range(_HALVINGS):
        levels = np.sqrt(scales(decibels)).astype(np.float32)
        scaled = fades * levels.reshape(packets, copies, *[1] * (fades.ndim - 2))
        failures, undetected = send_packets(
            frame, channel, scaled, esn0=esn0, seed=_SEED + copies, first_link=0
        )
        passes = (failures < copies) & ~undetected
        decibels += np.where(passes, -1, 1) * _SPAN_DB / 4 / 2**halving
        is_reached |= passes
    mean_snr = snr * scales(decibels)[..., None]
    left = estimation_error(channel, esn0).snr_left(
        mean_snr * powers, mean_snr, channel.fading.antennas
    )
    return Thresholds(snr=left, is_reached=is_reached, is_usual=is_usual)


def _attempt_powers(
    frame: Frame, channel: Channel, packets: int, copies: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """They differ less under OFDM, where the shapes differ too, and with more antennas."""
    uniform = (words(packets * copies, _SEED, copies, 0, Purpose.FADE) + 0.5) / 2**32
    rayleigh, diversity = -np.log(uniform).reshape(packets, copies), channel.fading.antennas
    spreads = _SPREADS_UNDER_OFDM if isinstance(channel, OfdmChannel) else _SPREADS
    powers = rayleigh ** (np.resize(spreads, packets)[:, None] / diversity)
    is_usual = np.ones(packets, np.bool_)
    # Rare outages are often those where only the versions that can start a decoder have faded.
    if not (starts := starting_attempts(frame, copies)).all():
        first, every = np.arange(copies) == 0, 4 if diversity == 1 else 8
        for start, faded in (1, starts | first), (3, first):
            decibels = np.linspace(0, _DEEPEST_DB / faded.sum(), packets // every)
            powers[start::every, faded] *= 10 ** (-decibels[:, None] / 10)
            is_usual[start::every] = False
    return powers, is_usual


def _shapes(
    frame: Frame, channel: Channel, packets: int, copies: int
) -> tuple[NDArray[Any], Floats]:
    """Fades as `send_packets` takes them, and their Σ|h|² at each of the frame's points."""
    if not isinstance(channel, OfdmChannel):
        return np.ones((packets, copies), np.float32), np.ones((packets, copies, 1))
    links = np.arange(packets * copies).reshape(packets, copies)
    links[::4] = links[::4, :1]  # these meet one shape again, as in slow fading
    taps = taps_in(Taps.allocate(channel.line), _SEED + copies, links.ravel(), 0)
    subcarriers, symbols = np.transpose(points_of(channel, frame))
    series = [np.interp(symbols, range(len(term)), term) for term in channel.line.series.T]
    by_term = taps.astype(complex) @ channel.line.steering(subcarriers).T
    powers = np.sum(abs(np.sum(by_term * series, axis=2)) ** 2, axis=1)
    return taps.reshape(packets, copies, *taps.shape[1:]), powers.reshape(packets, copies, -1)
