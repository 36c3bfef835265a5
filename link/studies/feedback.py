"""Measuring the feedback link's error rates against their formulas.

A *link* is one independent replica of the feedback channel, which sends a report in each slot.
That is one bit, unless the scenario has `report_bits`.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.counting.interval import binomial_interval, clustered_interval, with_lower_end_floored
from link.engines.fast.feedback_loop import count_reports, count_symbols
from link.engines.fast.report_tally import Reports
from link.engines.setup import Setup
from link.errors import InputError
from link.planning.scenario_setup import setup_of
from link.runner.workers import threads
from link.scenario import Scenario
from link.scenario.parsers.values import Number
from link.scenario.parts.carrier import CarrierPart
from link.scenario.parts.support import ASYNCHRONOUS, EMULATED, SEVERAL_THRESHOLDS, Support
from link.scenario.parts.timing import TimingPart
from link.scenario.protocol import worker_count
from phy.channels.coherence import fade_slots, has_memory
from phy.simd.lanes import LANES

_BITS = Number(1, 4 * 10**9, whole=True)
_SLOTS_PER_CALL, _REPORTS_PER_CALL = 2**18, 2**14
_NAK, _ACK, _SILENCE, _REPORT = range(4)
_MISREAD_AS = 1, 0, 1  # the wrong bit to read, for each of the first three
_MEASURING = Support(
    name="measuring the feedback",
    features=set(EMULATED) - {CarrierPart.has_measured_gains, *ASYNCHRONOUS, *SEVERAL_THRESHOLDS},
    reasons={
        TimingPart.is_asynchronous: (
            "measuring the feedback sends reports of one length, so give `report_bits` in place of "
            "`tdd` or `k1`"
        )
    },
)


@dataclass(frozen=True)
class FeedbackRates:
    """Measured false-ACK and false-NAK rates with their 95% intervals, beside theory.

    `dtx_ack` is how often the same noise, with no symbol in it, reads as ACK. `fb_snr` is a
    PUCCH's, and `alpha` the paper's symbol's.

    With `report_bits` the rates are the means over a report's bits, and there is no theory. Each
    `_by_bit` has them for the first bit, the second, and so on. `report_errors` is the share of
    reports with any bit wrong.
    """

    fb_ebn0: float | None
    alpha: float | None
    bits: int
    p0: float | None
    p0_ci: tuple[float, float]
    p0_theory: float | None
    p1: float | None
    p1_ci: tuple[float, float]
    p1_theory: float | None
    dtx_ack: float | None = None
    dtx_ack_ci: tuple[float, float] = (0.0, 1.0)
    dtx_ack_theory: float | None = None
    fb_snr: float | None = None
    scenario: Scenario | None = field(default=None, repr=False, compare=False)
    report_errors: float | None = None
    report_errors_ci: tuple[float, float] = (0.0, 1.0)
    p0_by_bit: tuple[float | None, ...] = ()
    p1_by_bit: tuple[float | None, ...] = ()
    dtx_ack_by_bit: tuple[float | None, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """One row of ``harqlab feedback --json``."""
        return vars(self) | {"scenario": self.scenario and self.scenario.to_dict()}


def measure_feedback(scenario: Scenario, bits: int = 10**7) -> FeedbackRates:
    """Send random feedback bits over the scenario's feedback channel, and count the errors.

    With `report_bits`, `bits` is rounded up to whole reports.

    >>> rates = measure_feedback(Scenario(fb_ebn0=3), bits=1_000_000)
    >>> f"{rates.p0:.2f} {rates.p0_theory:.6f}"
    '0.02 0.022878'
    """
    bits = _BITS("bits", bits)
    if not scenario.parts.feedback.is_used:
        raise InputError("measuring needs a scheme with feedback")
    _MEASURING.require(scenario.parts)
    # The data channel's quality doesn't matter here, so it need not be calibrated.
    setup = setup_of(scenario if scenario.bler is None else scenario.replace(esn0=0))
    channel, length = setup.feedback, setup.report_bits
    reports, totals = -(-bits // length), [Counts()] * 4
    by_bit = np.zeros((length, 3, 2), np.int64)
    with threads(worker_count(scenario)) as (pool, _):
        for counts, observed in pool.map(partial(_count, setup), _pieces(setup, reports)):
            totals = [total + more for total, more in zip(totals, counts, strict=True)]
            by_bit += observed

    def rate(sent: int) -> float | None:
        """The share of NAKs, ACKs, silences or reports that were misread, or None with none."""
        return totals[sent].outages / totals[sent].packets if totals[sent].packets else None

    def rates_by_bit(sent: int) -> tuple[float | None, ...]:
        misread = by_bit[:, sent, _MISREAD_AS[sent]].tolist()
        tried = by_bit[:, sent].sum(axis=1).tolist()
        return tuple(y / n if n else None for y, n in zip(misread, tried, strict=True))

    def interval(sent: int) -> tuple[float, float]:
        """The 95% interval of `rate`. Errors cluster in a report, and in a fade that lasts."""
        cluster = fade_slots(channel.fading) * (1 if sent == _REPORT else length)
        if cluster == 1 and not has_memory(channel.fading):
            return binomial_interval(totals[sent].outages, totals[sent].packets)
        return with_lower_end_floored(clustered_interval(totals[sent], cluster), totals[sent])

    return FeedbackRates(
        fb_ebn0=setup.operating_point.fb_ebn0,
        alpha=channel.alpha,
        bits=reports * length,
        p0=rate(_NAK),
        p0_ci=interval(_NAK),
        p0_theory=channel.p0 if channel.has_formulas else None,
        p1=rate(_ACK),
        p1_ci=interval(_ACK),
        p1_theory=channel.p1 if channel.has_formulas else None,
        dtx_ack=rate(_SILENCE),
        dtx_ack_ci=interval(_SILENCE),
        dtx_ack_theory=channel.dtx_ack,
        fb_snr=scenario.parts.feedback.pucch_snr,
        scenario=scenario,
        report_errors=rate(_REPORT),
        report_errors_ci=interval(_REPORT),
        p0_by_bit=rates_by_bit(_NAK),
        p1_by_bit=rates_by_bit(_ACK),
        dtx_ack_by_bit=rates_by_bit(_SILENCE),
    )


class _Piece(NamedTuple):
    """One thread's task: so many `slots` on each of some consecutive links."""

    first_link: int
    links: int
    first_slot: int
    slots: int


def _pieces(setup: Setup, slots: int) -> Iterator[_Piece]:
    """Split the slots into pieces of work for the threads.

    They make one long link. But if errors come together, in a report or in a fade, they make many
    short links, whose spread gives the interval.
    """
    channel, most = setup.feedback, _SLOTS_PER_CALL if setup.report_bits == 1 else _REPORTS_PER_CALL
    link = zlib.crc32(np.array(channel.key()[:2], "<f4").tobytes())  # each point has its own noise
    for done in range(0, slots, most):
        count = min(most, slots - done)
        if setup.report_bits == 1 and not has_memory(channel.fading):
            yield _Piece(link, links=1, first_slot=done + 1, slots=count)
            continue
        links, spare = divmod(count, LANES)
        yield _Piece(link + done // LANES, links, first_slot=1, slots=LANES)
        if spare:
            yield _Piece(link + done // LANES + links, links=1, first_slot=1, slots=spare)


def _count(setup: Setup, piece: _Piece) -> tuple[list[Counts], NDArray[np.int64]]:
    """Send one piece, and give counts for each of NAK, ACK, silence and whole reports.

    What is sent stands as packets and what is misread as outages, so that the outage's interval
    applies. With them comes what was observed, by bit, by what was sent, and by what was read.
    """
    draws, length = setup.draws(1), setup.report_bits
    observed = np.zeros((piece.links, length, 3, 2), np.int64)
    if length == 1:
        count_symbols(draws, piece.first_link, piece.first_slot, piece.slots, observed[:, 0])
        misread_reports = observed[:, 0, _NAK, 1] + observed[:, 0, _ACK, 0]
    else:
        misread_reports, room = np.zeros(piece.links, np.int64), Reports.allocate(length)
        count_reports(draws, room, piece.first_link, piece.slots, observed, misread_reports)
    bits = observed.sum(axis=1)
    misread = *bits[:, [_NAK, _ACK, _SILENCE], _MISREAD_AS].T, misread_reports
    sent = *bits.sum(axis=2).T, np.full(piece.links, piece.slots)
    counts = [
        Counts(
            links=piece.links,
            packets=int(n.sum()),
            causes=(int(y.sum()),),
            sum_yy=int(y @ y),
            sum_yn=int(y @ n),
            sum_nn=int(n @ n),
        )
        for y, n in zip(misread, sent, strict=True)
    ]
    return counts, observed.sum(axis=0)
