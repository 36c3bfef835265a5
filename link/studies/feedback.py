"""Measuring the feedback link's error rates against their formulas."""

import zlib
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from link.engines.fast.feedback_loop import count_symbols
from link.errors import InputError
from link.planning.scenario_setup import setup_of
from link.results.interval import binomial_interval
from link.scenario import Scenario
from link.scenario.parsers.values import Number
from link.scenario.protocol import scheme_of

_BITS = Number(1, 4 * 10**9, whole=True)
_BITS_PER_CALL = 2**24


@dataclass(frozen=True)
class FeedbackRates:
    """Measured false-ACK and false-NAK rates with their 95% intervals, beside theory.

    `dtx_ack` is how often the same noise, with no symbol in it, reads as ACK.
    """

    fb_ebn0: float | None
    alpha: float
    bits: int
    p0: float | None
    p0_ci: tuple[float, float]
    p0_theory: float
    p1: float | None
    p1_ci: tuple[float, float]
    p1_theory: float
    dtx_ack: float | None = None
    dtx_ack_ci: tuple[float, float] = (0.0, 1.0)
    dtx_ack_theory: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """One row of ``harqlab feedback --json``."""
        return asdict(self)


def measure_feedback(scenario: Scenario, bits: int = 10**7) -> FeedbackRates:
    """Send random feedback bits over the scenario's feedback channel, and count the errors.

    >>> rates = measure_feedback(Scenario(fb_ebn0=3), bits=1_000_000)
    >>> f"{rates.p0:.2f} {rates.p0_theory:.6f}"
    '0.02 0.022878'
    """
    bits = _BITS("bits", bits)
    if scenario.doppler or scenario.gains or not scheme_of(scenario).uses_feedback:
        raise InputError("measuring needs feedback with independent slots: no `doppler` or `gains`")
    # The data channel's quality doesn't matter here, so it need not be calibrated.
    setup = setup_of(scenario if scenario.bler is None else scenario.replace(esn0=0))
    channel, draws = setup.feedback, setup.draws(1)
    link = zlib.crc32(np.array(channel.key()[:2], "<f4").tobytes())  # each point has its own noise
    counts = np.zeros((3, 2), np.int64)
    for done in range(0, bits, _BITS_PER_CALL):
        count_symbols(draws, link, done + 1, min(_BITS_PER_CALL, bits - done), counts)
    (true_naks, false_acks), (false_naks, true_acks), (_, dtx_acks) = counts.tolist()
    naks, acks = true_naks + false_acks, true_acks + false_naks
    return FeedbackRates(
        fb_ebn0=setup.operating_point.fb_ebn0,
        alpha=channel.alpha,
        bits=bits,
        p0=false_acks / naks if naks else None,
        p0_ci=binomial_interval(false_acks, naks),
        p0_theory=channel.p0,
        p1=false_naks / acks if acks else None,
        p1_ci=binomial_interval(false_naks, acks),
        p1_theory=channel.p1,
        dtx_ack=dtx_acks / bits,
        dtx_ack_ci=binomial_interval(dtx_acks, bits),
        dtx_ack_theory=channel.dtx_ack,
    )
