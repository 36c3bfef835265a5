"""Finding the Es/N0 at which a frame format has a given block error rate."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from link.engines.fast.packet_loop import send_packets
from link.errors import InputError
from link.planning.sampling import Sampler, rate_of
from link.planning.tilting import require_flat
from phy import Fading
from phy.channels.channel import Channel
from phy.channels.fading import NO_FADING, mean_over_fade
from phy.channels.flat import FlatChannel
from phy.frame import Frame
from phy.ofdm.channel import OfdmChannel
from phy.simd.lanes import LANES

_CALIBRATION_SEED = 0xB1E5
_LOWEST, _HIGHEST = -6000, 10000  # hundredths of a dB
_STEP_DB = 0.25
_STEEPNESS = 3.0  # over the root of a block's bits, this gives a step in dB that resolves it
_SAMPLED_BITS = 2**22  # in the failed frames at the answer, within these limits on their number:
_LEAST_HITS, _MOST_HITS = 400, 2500
_FEW_HITS = 8  # with fewer, their number is itself unsure
_SURE = 4  # standard errors


@lru_cache(maxsize=1024)
def esn0_for_bler(frame: Frame, channel: Channel, bler: float) -> float:
    """The Es/N0, to 0.01 dB, at which first attempts fail this often. It ignores the run's seed."""
    if isinstance(channel, OfdmChannel):
        return _by_sampling(frame, channel, bler)
    return _by_averaging(frame, require_flat(channel).fading, bler)


def _by_averaging(frame: Frame, fading: Fading, bler: float) -> float:
    """The error rate without fading is measured on a grid, and then averaged over the fade."""
    grid, log_rates = _waterfall(frame, bler, fading.constant)

    def rate(esn0: float) -> float:
        def given_power(power: NDArray[np.float64]) -> NDArray[np.float64]:
            snr = esn0 + 10 * np.log10(np.maximum(power, 1e-30))
            return np.asarray(np.exp(np.interp(snr, grid, log_rates)))

        return mean_over_fade(fading, given_power)

    return esn0_where(rate, bler)


def esn0_where(rate: Callable[[float], float], bler: float) -> float:
    """The Es/N0, to 0.01 dB, at which a falling error rate is nearest to `bler`."""
    low, high = _LOWEST, _HIGHEST
    if rate(high / 100) > bler:
        raise _out_of_reach(bler)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rate(middle / 100) > bler else (low, middle)
    return min(low / 100, high / 100, key=lambda esn0: abs(rate(esn0) - bler))


def _out_of_reach(bler: float, why: str = "") -> InputError:
    return InputError(
        f"no Es/N0 up to 100 dB gives `bler` {bler:g} on this channel{why}; give `esn0`"
    )


def _by_sampling(frame: Frame, channel: OfdmChannel, bler: float) -> float:
    """Bisection, until a point can't be told from `bler`. The slope then gives the last step."""
    low, high, rates = _LOWEST, _HIGHEST, {_LOWEST: 1.0}
    while high - low > 1:
        middle = (low + high) // 2
        sampler = Sampler(frame=frame, channel=channel, esn0=middle / 100, attempts=1)
        rates[middle], is_apart = _rate_beside(sampler, bler)
        if not is_apart and rates.get(high):
            slope = (_log_odds(rates[high]) - _log_odds(rates[low])) / (high - low)
            step = (_log_odds(bler) - _log_odds(rates[middle])) / slope
            return min(max(round(middle + step), low), high) / 100
        low, high = (middle, high) if rates[middle] > bler else (low, middle)
    if high == _HIGHEST:
        raise _out_of_reach(bler, ", where estimation sets a floor" * channel.estimates)
    return high / 100


def _log_odds(rate: float) -> float:
    return math.log(rate / max(1 - rate, 1e-3))


def _rate_beside(sampler: Sampler, bler: float) -> tuple[float, bool]:
    """An error rate, sampled until it is surely apart from `bler` or else is precise, and which."""
    enough = min(max(_SAMPLED_BITS // sampler.frame.code.block_bits, _LEAST_HITS), _MOST_HITS)
    is_rare = bler < 0.5  # or tilting would only add variance
    tilts = sampler.tilts_around(sampler.critical_power()) if is_rare else np.zeros((1, 1))
    sent, blocks = 0, []
    while True:
        more = range(sent, sent + max(2 * LANES, sent // 2 // LANES * LANES))
        blocks += [sampler.send(tilts, _CALIBRATION_SEED, each) for each in sampler.blocks(more)]
        sent, (rate, hits) = more.stop, rate_of(blocks)
        hits = min(hits, sent / (1 - bler))  # when all fail, a small variance proves nothing
        if hits >= _FEW_HITS:
            is_apart = abs(rate - bler) > _SURE * max(rate, bler) / math.sqrt(hits)
        else:
            expected_hits = bler * sent * float(np.mean(tilts == 0))
            is_apart = (rate < bler / 4 and expected_hits > 4 * _FEW_HITS) or 0 < rate < bler / 1000
        # Near 1, it is the rate of the frames that pass that must be precise.
        if is_apart or hits * (1 - bler) ** 2 >= enough:
            return rate, is_apart


def _waterfall(frame: Frame, bler: float, unfaded: bool) -> tuple[list[float], list[float]]:
    """ln(error rate) against Es/N0, from where it is 1 to well past where it matters."""
    budget = max(512, 2**21 // frame.code.block_bits)
    # Unfaded, the answer rests on two grid points. Faded, it is an average over many.
    most_frames = max(budget, round((400 if unfaded else 5) / bler))
    esn0 = -20.0
    while _error_rate(frame, esn0 + 1, errors=64, most_frames=64) == 1:
        esn0 += 1
    start, step = esn0 - 1, _STEP_DB
    if frame.is_ldpc:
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
            frame,
            FlatChannel(NO_FADING),
            np.ones((count, 1), np.float32),
            esn0=esn0,
            seed=_CALIBRATION_SEED,
            first_link=sent,
        )
        sent, wrong = sent + count, wrong + int(failures.sum() + undetected.sum())
    return wrong / sent
