"""The metrics: the numbers of a result that can be plotted, or held to a target.

Each is declared here once, as an option is in `link/scenario/options.py`. Its value is the
attribute of `Result` with the same name, and of `Solution` if the solver gives it. Summaries,
exports, plots, `find` and `design` learn all else about it from the declaration.

To add one, give `Result` the property and add a `Metric` to `METRICS`. `--help` imports this
module, so it must not load NumPy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from link.errors import InputError
from link.scenario.parsers.values import (
    SHARE,
    Choice,
    Number,
    bits_a_second,
    delay_within,
    rate_of_loss,
)

if TYPE_CHECKING:
    from link.counting.counts import Counts
    from link.scenario.parts import Parts

_POSITIVE = Number(0, 10**6, open_low=True)
_OVER_ONE = Number(1, 10**6, open_low=True)


class Kind(Enum):
    """What sort of number a metric is. That sets its range, its axis and how it is sampled."""

    LOSS = auto()  # a share of packets or messages that fail. A target may be a reliability
    EVENT_RATE = auto()  # any other share that counts events, which may be rare
    FORMULA = auto()  # a probability that is computed, and so has no sampling error
    SHARE = auto()  # from 0 to 1, and never rare
    COST = auto()  # what each packet takes at least one of
    DELAY = auto()  # in slots. With a slot time it may be given and shown in milliseconds
    BIT_RATE = auto()  # in bits a second. It is shown in Mbit/s, and may be given with a unit
    MEAN = auto()  # any other positive number


class Need(NamedTuple):
    """Something without which a link does not have a metric. `words` name it in a refusal."""

    words: str
    is_met_by: Callable[[Parts], bool]


@dataclass(frozen=True, kw_only=True, eq=False)
class Metric:
    """All that the rest of harqlab knows of one number of a result."""

    name: str
    """Its attribute, its JSON key, and what users call it, with - or _ alike."""
    title: str
    """Its name at the head of a summary's row."""
    label: str
    """Its name and unit on a plot's axis."""
    kind: Kind
    unit: str = ""
    """What follows its value in a summary."""
    more_is_better: bool = False
    needs: tuple[Need, ...] = ()
    has_interval: bool = False
    """Whether a run gives a 95% interval for it, as the attribute `<name>_ci`."""
    is_solved: bool = False
    """Whether a search may take it from the solver."""
    is_of_feedback: bool = False
    """Whether it is the feedback detector's, so that the data's Es/N0 does not move it."""
    formula_for: Metric | None = None
    """For a `FORMULA`, the measured rate that it predicts."""
    opportunities: Callable[[Counts], int] = lambda counts: counts.packets
    """How many times its event could have happened in a run."""
    as_outages: Callable[[Counts], Counts] = lambda counts: counts
    """For a `LOSS`, a run's counts with its events as the outages, to measure their clustering."""
    packets_each: Callable[[Parts], float] = lambda _: 1.0
    """The mean number of packets in each of the things that a loss is a share of."""
    is_laid_out: bool = False
    """Whether the summaries place it themselves, or omit it. Any other gets a plain row."""
    is_in_report: bool = False
    """Whether a sweep's HTML report has a plot of it."""
    columns: tuple[str, ...] | None = None
    """The attributes that an export has in its place, if they are not just its own."""

    @property
    def is_loss(self) -> bool:
        return self.kind is Kind.LOSS

    @property
    def is_delay(self) -> bool:
        return self.kind is Kind.DELAY

    @property
    def is_formula(self) -> bool:
        return self.kind is Kind.FORMULA

    @property
    def counts_events(self) -> bool:
        """Whether measuring it takes more packets the lower it is."""
        return self.kind in (Kind.LOSS, Kind.EVENT_RATE)

    @property
    def is_probability(self) -> bool:
        """Whether it spans decades, and so goes on a log axis."""
        return self.counts_events or self.is_formula

    @property
    def is_bounded_by_one(self) -> bool:
        """Whether 1 bounds the metric: from above for a share, or from below for a cost."""
        return self.kind not in (Kind.DELAY, Kind.BIT_RATE, Kind.MEAN)

    @property
    def shown_unit(self) -> float:
        """How many of the metric's own units make one of those in summaries, tables and plots."""
        return 1e6 if self.kind is Kind.BIT_RATE else 1.0

    def target_text(self, target: float) -> str:
        """A target, with its unit where that is not the one that summaries show."""
        return (
            f"{target:g}" if self.shown_unit == 1 else f"{target / self.shown_unit:g} {self.unit}"
        )

    def of(self, result: object) -> float | None:
        """The metric's value in a result or a solution, or None if that does not have it."""
        return getattr(result, self.name, None)

    def interval_of(self, result: object) -> tuple[float, float] | None:
        """The metric's 95% interval in a result or a solution, or None if that has none."""
        return getattr(result, f"{self.name}_ci", None) if self.has_interval else None

    def unmet_need(self, parts: Parts) -> str | None:
        """In words, the first thing that a link needs for this metric and does not have."""
        return next((need.words for need in self.needs if not need.is_met_by(parts)), None)

    def require(self, parts: Parts, argument: str) -> None:
        """Refuse a link that does not have this metric, which `argument` asked for."""
        if need := self.unmet_need(parts):
            raise InputError(f"`{argument}` is for {self.name}, which needs {need}")

    def read_target(self, argument: str, target: Any, slot_time: float) -> float:
        """A user's target for this metric, as a number in the metric's own unit.

        >>> OUTAGE.read_target("target", "99.9%", slot_time=0.001)
        0.001
        >>> MEAN_DELAY.read_target("target", "4ms", slot_time=0.001)
        3.0
        """
        match self.kind:
            case Kind.LOSS:
                return rate_of_loss(argument, target, SHARE)
            case Kind.EVENT_RATE | Kind.FORMULA | Kind.SHARE:
                return float(SHARE(argument, target))
            case Kind.COST:
                return float(_OVER_ONE(argument, target))
            case Kind.DELAY:
                return float(_POSITIVE(argument, delay_within(argument, target, slot_time)))
            case Kind.BIT_RATE:
                return bits_a_second(argument, target)
            case Kind.MEAN:
                return float(_POSITIVE(argument, target))

    def events_per_packet(self, parts: Parts, value: float) -> float:
        """The metric's events for each packet, on a link where the metric has this value.

        That is the value itself, unless the metric is a share of messages of several packets.
        """
        return value / self.packets_each(parts)


_DEADLINE = Need("a `deadline`", lambda parts: parts.traffic.has_deadline)
_MESSAGES = Need("a file of `arrivals`", lambda parts: parts.traffic.has_messages)
_SURVIVAL = Need("`survival`", lambda parts: parts.traffic.has_survival_time)
_QUEUE = Need("a `load`", lambda parts: parts.traffic.has_queue)
_FRAMES = Need(
    "a PHY, and not `channel` model or a `bler_table`", lambda parts: parts.carrier.has_frames
)
_MISSED_GRANTS = Need("`grant_loss` or `grant_boost`", lambda parts: parts.carrier.misses_grants)
_FEEDBACK = Need("a scheme with feedback", lambda parts: parts.feedback.is_used)
_ASYNCHRONOUS = Need("`tdd` or `k1`", lambda parts: parts.timing.is_asynchronous)
_REPORTS = Need(
    "feedback with `tdd`, `k1`, or 2 or more `report_bits`", lambda parts: parts.has_reports
)
_PUCCH = Need("a `pucch`", lambda parts: parts.feedback.is_pucch)
_ADAPTATION = Need("`mcs` auto", lambda parts: parts.carrier.adapts)
_BITS_AND_SECONDS = Need(
    "packets of some size, and `scs` or `slot_time`",
    lambda parts: parts.timing.has_slot_time and parts.traffic.payload_bytes > 0,
)
_FORMULAS = Need(
    "one bit in each `pucch` report", lambda parts: not parts.feedback.has_several_pucch_bits
)
_ONE_THRESHOLD = Need(
    "one threshold for all attempts", lambda parts: len(set(parts.feedback.attempt_p0)) <= 1
)

OUTAGE = Metric(
    name="outage",
    title="Outage",
    label="Outage probability",
    kind=Kind.LOSS,
    has_interval=True,
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
    columns=("outage", "crc_floor"),
)
LATE = Metric(
    name="late",
    title="Late or lost",
    label="Share of packets late or lost",
    kind=Kind.LOSS,
    needs=(_DEADLINE,),
    as_outages=lambda counts: counts.late_as_outages(),
    has_interval=True,
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
)
LATE_MESSAGES = Metric(
    name="late_messages",
    title="Late messages",
    label="Share of messages late or lost",
    kind=Kind.LOSS,
    needs=(_MESSAGES,),
    as_outages=lambda counts: counts.messages_as_packets(),
    has_interval=True,
    packets_each=lambda parts: parts.traffic.packets_a_message,
    is_laid_out=True,
    is_in_report=True,
    columns=("messages", "late_messages"),
)
SURVIVAL_FAILURES = Metric(
    name="survival_failures",
    title="Survival failures",
    label="Share late beyond the survival time",
    kind=Kind.LOSS,
    needs=(_SURVIVAL,),
    as_outages=lambda counts: counts.runs_as_outages(counts.survival_failures),
    has_interval=True,
    packets_each=lambda parts: parts.traffic.packets_a_message,
    is_laid_out=True,
    is_in_report=True,
    columns=("survival_failures", "time_between_stops"),
)
BLER = Metric(
    name="bler",
    title="BLER",
    label="First-attempt error rate",
    kind=Kind.EVENT_RATE,
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
    columns=(),  # the option has that column, so an export calls this one bler_measured
)
N_BAR = Metric(
    name="n_bar",
    title="N-bar",
    label="Transmissions per packet, $\\bar{N}$",
    kind=Kind.COST,
    unit="transmissions per packet",
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
)
T_BAR = Metric(
    name="t_bar",
    title="T-bar",
    label="Slots per packet, $\\bar{T}$",
    kind=Kind.COST,
    unit="slots per packet",
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
)
FEEDBACK_SYMBOLS = Metric(
    name="feedback_symbols",
    title="Feedback symbols",
    label="Feedback symbols per packet",
    kind=Kind.MEAN,
    is_solved=True,
    is_laid_out=True,
)
GOODPUT = Metric(
    name="goodput",
    title="Goodput",
    label="Goodput (payload bits per symbol)",
    kind=Kind.MEAN,
    unit="bits per symbol",
    more_is_better=True,
    needs=(_FRAMES,),
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
)
THROUGHPUT = Metric(
    name="throughput",
    title="Throughput",
    label="Throughput (right packets per slot)",
    kind=Kind.SHARE,
    unit="right packets per slot",
    more_is_better=True,
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
)
BIT_RATE = Metric(
    name="bit_rate",
    title="Bit rate",
    label="Bit rate (Mbit/s)",
    kind=Kind.BIT_RATE,
    unit="Mbit/s",
    more_is_better=True,
    needs=(_BITS_AND_SECONDS,),
    is_solved=True,
    is_laid_out=True,
    is_in_report=True,
)
MEAN_MCS = Metric(
    name="mean_mcs",
    title="Mean MCS",
    label="Mean MCS",
    kind=Kind.MEAN,
    more_is_better=True,
    needs=(_ADAPTATION,),
    is_laid_out=True,
    is_in_report=True,
    columns=("mean_mcs", "mean_offset", "offset_at_limit"),
)
BLER_SEEN = Metric(
    name="bler_seen",
    title="BLER as seen",
    label="Share of first attempts answered by a NAK",
    kind=Kind.EVENT_RATE,
    needs=(_ADAPTATION,),
    opportunities=lambda counts: sum(counts.first_answers),
    is_laid_out=True,
)
MEAN_DELAY = Metric(
    name="mean_delay",
    title="Mean delay",
    label="Mean delay (slots)",
    kind=Kind.DELAY,
    is_solved=True,
    is_laid_out=True,
)
UTILISATION = Metric(
    name="utilisation",
    title="Utilisation",
    label="Share of slots in use",
    kind=Kind.SHARE,
    unit="of slots",
    needs=(_QUEUE,),
    is_laid_out=True,
)
STALLED = Metric(
    name="stalled",
    title="Stalled",
    label="Share of slots lost as every process waited",
    kind=Kind.SHARE,
    unit="of slots lost for want of a free process",
    needs=(_ASYNCHRONOUS,),
    is_laid_out=True,
    columns=("round_trip", "stalled"),
)
BITS_PER_REPORT = Metric(
    name="bits_per_report",
    title="Bits in a report",
    label="Bits in a report",
    kind=Kind.MEAN,
    needs=(_REPORTS,),
    is_laid_out=True,
)
P0 = Metric(
    name="p0",
    title="False ACKs (p0)",
    label="False-ACK rate, $p_0$",
    kind=Kind.EVENT_RATE,
    needs=(_FEEDBACK,),
    is_solved=True,
    is_of_feedback=True,
    opportunities=lambda counts: sum(counts.feedback[:2]),  # the NAKs that were sent
    is_laid_out=True,
)
P1 = Metric(
    name="p1",
    title="False NAKs (p1)",
    label="False-NAK rate, $p_1$",
    kind=Kind.EVENT_RATE,
    needs=(_FEEDBACK,),
    is_solved=True,
    is_of_feedback=True,
    opportunities=lambda counts: sum(counts.feedback[2:]),  # the ACKs that were sent
    is_laid_out=True,
)
REPORT_ERRORS = Metric(
    name="report_errors",
    title="Reports misread",
    label="Share of reports with any bit misread",
    kind=Kind.EVENT_RATE,
    needs=(_FEEDBACK,),
    is_of_feedback=True,
    opportunities=lambda counts: counts.sent_reports or sum(counts.feedback),
    is_laid_out=True,
)
DTX_RATE = Metric(
    name="dtx_rate",
    title="Reports read as DTX",
    label="Share of reports read as DTX",
    kind=Kind.EVENT_RATE,
    needs=(_PUCCH, _REPORTS),
    is_of_feedback=True,
    opportunities=lambda counts: sum(counts.reports),
)
MISSED_GRANTS = Metric(
    name="missed_grants",
    title="Missed grants",
    label="Share of grants missed",
    kind=Kind.EVENT_RATE,
    needs=(_MISSED_GRANTS,),
)
DTX_ACK = Metric(
    name="dtx_ack",
    title="Silence read as ACK",
    label="Chance that silence reads as ACK",
    kind=Kind.EVENT_RATE,
    needs=(_MISSED_GRANTS, _FEEDBACK),
    is_of_feedback=True,
    opportunities=lambda counts: sum(counts.dtx),
    columns=("dtx_ack", "duplicates", "notices"),
)


def _formula_for(measured: Metric) -> Metric:
    """The metric that a formula predicts for a measured rate, such as p0_theory for p0."""
    return Metric(
        name=f"{measured.name}_theory",
        title=measured.title,
        label=measured.label,
        kind=Kind.FORMULA,
        needs=(*measured.needs, _FORMULAS, _ONE_THRESHOLD),
        is_solved=True,
        is_of_feedback=measured.is_of_feedback,
        formula_for=measured,
        is_laid_out=True,
    )


METRICS = {
    metric.name: metric
    for metric in (
        *(OUTAGE, N_BAR, T_BAR, FEEDBACK_SYMBOLS, BLER, GOODPUT, THROUGHPUT, MEAN_DELAY),
        *(LATE, UTILISATION, LATE_MESSAGES, P0, P1, MISSED_GRANTS, DTX_ACK),
        *(_formula_for(P0), _formula_for(P1), STALLED, BITS_PER_REPORT, REPORT_ERRORS, DTX_RATE),
        *(SURVIVAL_FAILURES, BIT_RATE, MEAN_MCS, BLER_SEEN),
    )
}
"""Every metric by its name, in the order of an export's columns."""


def metric_named(argument: str, name: Any) -> Metric:
    """The metric that a user means by a name, which was given as `argument`.

    >>> metric_named("figure", "t-bar") is metric_named("figure", "t_bar") is T_BAR
    True
    """
    return METRICS[Choice(tuple(METRICS))(argument, name)]


def usual_loss(parts: Parts) -> Metric:
    """What a target is for if it names no metric: the last of these that the link has.

    They are the outage, `late` with a deadline, and `survival_failures` with a survival time.
    """
    if parts.traffic.has_survival_time:
        return SURVIVAL_FAILURES
    return LATE if parts.traffic.has_deadline else OUTAGE
