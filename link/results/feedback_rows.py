"""The rows of a run's summary on its feedback: how long it takes, and how often it is misread."""

from typing import Protocol

from link.results.metric_rows import metric_row, metric_text
from link.results.metrics import BITS_PER_REPORT, P0, P1, REPORT_ERRORS, STALLED
from link.scenario import Scenario
from link.text.links import round_trip_label
from link.text.numbers import rate
from link.text.table import Rows


class Run(Protocol):
    """What these rows take from a `Result` by name. The rest are its metrics."""

    @property
    def scenario(self) -> Scenario: ...
    @property
    def p0_theory(self) -> float | None: ...
    @property
    def p1_theory(self) -> float | None: ...


def timing_rows(run: Run) -> Rows:
    """The rows on the waits and the reports of asynchronous HARQ, if the link has that."""
    if not (schedule := run.scenario.parts.timing.schedule):
        return []
    rows = [("HARQ round trip", round_trip_label(run.scenario)), metric_row(STALLED, run)]
    if (mean := BITS_PER_REPORT.of(run)) is not None:
        bits = f"mean {mean:.2f}, at most {schedule.most_report_bits}"
        rows.append((BITS_PER_REPORT.title, bits))
    return rows


def misread_rows(run: Run) -> Rows:
    """The rows on false ACKs and false NAKs, each beside any formula, and on whole reports."""
    parts = run.scenario.parts
    if not parts.feedback.is_used:
        return []
    p1_title = "Missed ACKs (p1)" if parts.feedback.is_pucch else P1.title
    rows = []
    for title, metric, theory in (P0.title, P0, run.p0_theory), (p1_title, P1, run.p1_theory):
        beside = "" if theory is None else f"  (theory {rate(theory)})"
        rows.append((title, metric_text(metric, run) + beside))
    return [*rows, metric_row(REPORT_ERRORS, run)] if parts.has_reports else rows
