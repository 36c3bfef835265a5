"""Finding the Es/N0 at which a frame format has a given block error rate."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from link.engines.fast.packet_loop import send_packets
from link.errors import InputError
from phy import Fading
from phy.channels.fading import mean_over_fade
from phy.frame import Frame

_CALIBRATION_SEED = 0xB1E5
_STEP_DB = 0.25
_STEEPNESS = 3.0  # over the root of a block's bits, this gives a step in dB that resolves it


@lru_cache(maxsize=1024)
def esn0_for_bler(frame: Frame, fading: Fading, bler: float) -> float:
    """The Es/N0, to 0.01 dB, at which first attempts fail at this rate. It ignores the run's seed.

    The error rate without fading is measured on a grid, and then averaged over the fade.
    """
    grid, log_rates = _waterfall(frame, bler, fading.constant)

    def rate(esn0: float) -> float:
        def given_power(power: NDArray[np.float64]) -> NDArray[np.float64]:
            snr = esn0 + 10 * np.log10(np.maximum(power, 1e-30))
            return np.asarray(np.exp(np.interp(snr, grid, log_rates)))

        return mean_over_fade(fading, given_power)

    return esn0_where(rate, bler)


def esn0_where(rate: Callable[[float], float], bler: float) -> float:
    """The Es/N0, to 0.01 dB, at which a falling error rate is nearest to `bler`."""
    low, high = -6000, 10000  # hundredths of a dB
    if rate(high / 100) > bler:
        raise InputError(
            f"no Es/N0 up to 100 dB gives `bler` {bler:g} on this channel; give `esn0`"
        )
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rate(middle / 100) > bler else (low, middle)
    return min(low / 100, high / 100, key=lambda esn0: abs(rate(esn0) - bler))


def _waterfall(frame: Frame, bler: float, unfaded: bool) -> tuple[list[float], list[float]]:
    """ln(error rate) against Es/N0, from where it is 1 to well past where it matters."""
    budget = max(512, 2**21 // frame.code.block_bits)
    # Unfaded, the answer rests on two grid points. Faded, it is an average over many.
    most_frames = max(budget, round((400 if unfaded else 5) / bler))
    esn0 = -20.0
    while _error_rate(frame, esn0 + 1, errors=64, most_frames=64) == 1:
        esn0 += 1
    start, step = esn0 - 1, _STEP_DB
    if frame.scrambled:
        # NR's waterfall is steep, and steeper the longer the block.
        start, step = esn0, min(_STEP_DB, _STEEPNESS / math.sqrt(frame.code.block_bits))
        while _error_rate(frame, start + 4 * step, errors=64, most_frames=64) == 1:
            start += 4 * step
        start -= 4 * step
    grid, log_rates = [start], [0.0]
    while log_rates[-1] > math.log(bler if unfaded else min(bler, 0.01)):
        grid.append(grid[-1] + step)
        rate = _error_rate(frame, grid[-1], budget // (2 if unfaded else 8), most_frames)
        log_rates.append(math.log(max(rate, 0.5 / most_frames)))
    slope = min((log_rates[-1] - log_rates[-3:][0]) / (grid[-1] - grid[-3:][0]), -1.0)
    return [*grid, grid[-1] + 200], [*log_rates, log_rates[-1] + 200 * slope]


@lru_cache(maxsize=4096)
def _error_rate(frame: Frame, esn0: float, errors: int, most_frames: int) -> float:
    sent = wrong = 0
    while wrong < errors and sent < most_frames:
        count = min(max(errors, sent // 2), most_frames - sent)
        failures, undetected = send_packets(
            frame, np.ones((count, 1)), esn0=esn0, seed=_CALIBRATION_SEED, first_link=sent
        )
        sent, wrong = sent + count, wrong + int(failures.sum() + undetected.sum())
    return wrong / sent
