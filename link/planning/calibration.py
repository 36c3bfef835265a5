"""Finding the Es/N0 at which a frame format has a given block error rate (BLER).

On flat fading the BLER is the mean, over the fade's power g, of the code's waterfall on AWGN:

    BLER(Es/N0) = E[BLER_AWGN(g · Es/N0)]

On a frequency-selective channel no single g describes a slot, so the BLER is sampled on the channel
itself. Either way, bisection finds the Es/N0.

The answer enters digests and database keys. So the seed, the sample sizes and the thresholds here
are part of the bit stream.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from link.engines.fast.packet_loop import send_packets
from link.errors import InputError
from link.estimation.bisection import Bracket, bisect
from link.estimation.estimate import NO_SAMPLE, Estimate
from link.estimation.sequential import sample_until_sure
from link.planning.sampling import Failed, Sampler, failure_rate
from phy import Fading
from phy.channels.channel import Channel
from phy.channels.fading import NO_FADING, mean_over_fade
from phy.channels.flat import FlatChannel
from phy.frame import Frame
from phy.simd.lanes import LANES

_CALIBRATION_SEED = 0xB1E5
_ESN0_RANGE = Bracket(-6000, 10000, is_whole=True)  # hundredths of a dB
_STEP_DB = 0.25
_STEEPNESS = 3.0  # over the root of a block's bits, this gives a step in dB that resolves it
# A rate is precise once its effective failures hold this many bits, within limits on their number.
_FAILED_BITS = 2**22
_LEAST_FAILURES, _MOST_FAILURES = 400, 2500
_FEW_FAILURES = 8  # with fewer, their effective number is itself unsure
_SIGMAS_TO_BISECT = 4  # standard errors. Bisection never recovers from taking the wrong half


@lru_cache(maxsize=1024)
def esn0_for_bler(frame: Frame, channel: Channel, bler: float) -> float:
    """The Es/N0, to 0.01 dB, at which first attempts fail this often. It ignores the run's seed."""
    if channel.is_flat:
        return _esn0_by_averaging(frame, channel.fading, bler)
    return _esn0_by_sampling(frame, channel, bler)


def _esn0_by_averaging(frame: Frame, fading: Fading, bler: float) -> float:
    """Find the Es/N0 on flat fading, by averaging the AWGN waterfall over the fade."""
    grid, log_rates = _waterfall(frame, bler, fading.constant)

    def rate(esn0: float) -> float:
        def given_power(power: NDArray[np.float64]) -> NDArray[np.float64]:
            snr = esn0 + 10 * np.log10(np.maximum(power, 1e-30))
            return np.asarray(np.exp(np.interp(snr, grid, log_rates)))

        return mean_over_fade(fading, given_power)

    return esn0_where(rate, bler)


def esn0_where(rate: Callable[[float], float], bler: float) -> float:
    """The Es/N0, to 0.01 dB, at which a falling error rate is nearest to `bler`.

    `rate` takes an Es/N0 in dB. It raises an InputError if even 100 dB is not enough.
    """
    if rate(_ESN0_RANGE.high / 100) > bler:
        raise _out_of_reach(bler)
    last = bisect(_ESN0_RANGE, lambda bracket: rate(bracket.middle / 100) > bler, resolution=1)
    return min(last.low / 100, last.high / 100, key=lambda esn0: abs(rate(esn0) - bler))


def _out_of_reach(bler: float, why: str = "") -> InputError:
    return InputError(
        f"no Es/N0 up to 100 dB gives `bler` {bler:g} on this channel{why}; give `esn0`"
    )


def _esn0_by_sampling(frame: Frame, channel: Channel, bler: float) -> float:
    """Find the Es/N0 by bisection, on error rates that are sampled on the channel itself.

    Once a rate can't be told from `bler`, the bracket's slope in log-odds gives one last step.

    A bracket is in hundredths of a dB, and the answer in dB. It raises an InputError if even 100 dB
    is not enough.
    """
    rates = {_ESN0_RANGE.low: 1.0}

    def needs_more_snr(bracket: Bracket) -> bool | None:
        sampler = Sampler(frame=frame, channel=channel, esn0=bracket.middle / 100, attempts=1)
        rate, is_apart = _compare_with_bler(sampler, bler)
        rates[bracket.middle] = rate
        has_slope = bool(rates.get(bracket.high))
        return None if has_slope and not is_apart else rate > bler

    last = bisect(_ESN0_RANGE, needs_more_snr, resolution=1)
    if last.width > 1:
        slope = (_log_odds(rates[last.high]) - _log_odds(rates[last.low])) / last.width
        step = (_log_odds(bler) - _log_odds(rates[last.middle])) / slope
        return min(max(round(last.middle + step), last.low), last.high) / 100
    if last.high == _ESN0_RANGE.high:
        why = ", where channel estimation sets a floor" if channel.has_estimation_error else ""
        raise _out_of_reach(bler, why)
    return last.high / 100


def _log_odds(rate: float) -> float:
    """ln(rate / (1 − rate)), kept finite at a rate of 1."""
    return math.log(rate / max(1 - rate, 1e-3))


def _compare_with_bler(sampler: Sampler, bler: float) -> tuple[float, bool]:
    """Sample an error rate until it is surely apart from `bler`, or else is precise.

    Returns the rate, and whether it is apart.
    """
    enough = min(
        max(_FAILED_BITS // sampler.frame.code.block_bits, _LEAST_FAILURES), _MOST_FAILURES
    )
    is_rare = bler < 0.5  # or tilting would only add variance
    tilts = sampler.tilts_around(sampler.critical_power()) if is_rare else np.zeros((1, 1))
    batches: list[Failed] = []

    def add_batch(so_far: Estimate) -> Estimate:
        """Send about half as many packets again, and estimate the rate from all so far."""
        packets = max(2 * LANES, so_far.packets // 2 // LANES * LANES)
        more = range(so_far.packets, so_far.packets + packets)
        batches.extend(
            sampler.send(tilts, _CALIBRATION_SEED, each) for each in sampler.batches(more)
        )
        return failure_rate(batches)

    def failures(rate: Estimate) -> float:
        """The effective failures, capped because a small variance proves nothing when all fail.

        Plain sampling of n packets at a rate of `bler` would give under n/(1 − bler).
        """
        return min(rate.effective_events, rate.packets / (1 - bler))

    def is_apart(rate: Estimate) -> bool:
        """Whether the rate is surely not `bler`: by a z-test, or if few fail by a wide gap.

        The rate's standard error is its value over the root of its effective failures. With too few
        of those, it must be under a quarter of `bler` although the untilted packets alone should
        have shown many failures, or be above 0 but a thousand times under `bler`.
        """
        value = rate.value
        if failures(rate) >= _FEW_FAILURES:
            margin = _SIGMAS_TO_BISECT * max(value, bler) / math.sqrt(failures(rate))
            return abs(value - bler) > margin
        expected_untilted = bler * rate.packets * float(np.mean(tilts == 0))
        has_too_few = value < bler / 4 and expected_untilted > 4 * _FEW_FAILURES
        return has_too_few or 0 < value < bler / 1000

    def is_precise(rate: Estimate) -> bool:
        """Whether the rate is known well enough to stop, though it can't be told from `bler`.

        Its relative variance is 1/failures. Near a `bler` of 1 it is the rate of the frames that
        pass that must be precise, which takes 1/(1 − bler)² times as many.
        """
        return failures(rate) * (1 - bler) ** 2 >= enough

    rate = sample_until_sure(
        NO_SAMPLE,
        add_batch=add_batch,
        is_sure=lambda so_far: is_apart(so_far) or is_precise(so_far),
    )
    return rate.value, is_apart(rate)


def _waterfall(frame: Frame, bler: float, unfaded: bool) -> tuple[list[float], list[float]]:
    """A grid of Es/N0, and ln(BLER) on AWGN at each, from a BLER of 1 to under `bler`.

    A last point 200 dB further on extends the final slope.

    `unfaded` says that the link has no fading, which asks for more precise points. Coarse steps
    first skip the Es/N0 at which all of 64 frames fail. Each point is then sampled until it has a
    share of `budget` in errors, or `most_frames`: enough for 400 errors at a rate of `bler`, or 5
    on a fading link. A point with no errors counts as half of one.
    """
    budget = max(512, 2**21 // frame.code.block_bits)
    # Unfaded, the answer rests on two grid points. Faded, it is an average over many.
    most_frames = max(budget, round((400 if unfaded else 5) / bler))
    esn0 = -20.0
    while _awgn_bler(frame, esn0 + 1, errors=64, most_frames=64) == 1:
        esn0 += 1
    start, step = esn0 - 1, _STEP_DB
    if frame.is_ldpc:
        # NR's waterfall is steep, and steeper the longer the block.
        start, step = esn0, min(_STEP_DB, _STEEPNESS / math.sqrt(frame.code.block_bits))
        while _awgn_bler(frame, start + 4 * step, errors=64, most_frames=64) == 1:
            start += 4 * step
        start -= 4 * step
    grid, log_rates = [start], [0.0]
    while log_rates[-1] > math.log(bler if unfaded else min(bler, 0.01)):
        grid.append(grid[-1] + step)
        rate = _awgn_bler(frame, grid[-1], budget // (2 if unfaded else 8), most_frames)
        log_rates.append(math.log(max(rate, 0.5 / most_frames)))
    slope = min((log_rates[-1] - log_rates[-3:][0]) / (grid[-1] - grid[-3:][0]), -1.0)
    return [*grid, grid[-1] + 200], [*log_rates, log_rates[-1] + 200 * slope]


@lru_cache(maxsize=4096)
def _awgn_bler(frame: Frame, esn0: float, errors: int, most_frames: int) -> float:
    """The block error rate on AWGN, sampled until so many `errors` or `most_frames`."""

    def add_batch(so_far: Estimate) -> Estimate | None:
        """Send about half as many frames again, or give None once `most_frames` are sent."""
        frames = min(max(errors, so_far.packets // 2), most_frames - so_far.packets)
        if frames <= 0:
            return None
        failures, undetected = send_packets(
            frame,
            FlatChannel(NO_FADING),
            np.ones((frames, 1), np.float32),
            esn0=esn0,
            seed=_CALIBRATION_SEED,
            first_link=so_far.packets,
        )
        sent = so_far.packets + frames
        wrong = so_far.effective_events + int(failures.sum() + undetected.sum())
        return Estimate.of_events(wrong / sent, packets=sent, events=wrong)

    return sample_until_sure(
        NO_SAMPLE, add_batch=add_batch, is_sure=lambda so_far: so_far.effective_events >= errors
    ).value
