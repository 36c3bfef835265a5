"""Results as tidy rows: CSV that pandas, MATLAB and spreadsheets read as it is."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from link.counting.counts import CAUSES, LATE
from link.engines.reference.slot import Slot
from link.errors import InputError
from link.results.metrics import METRICS, OUTAGE, Metric
from link.results.result import Result
from link.results.solution import Solution
from link.search.finding.found import Found
from link.text.labels import Labels

if TYPE_CHECKING:
    from pandas import DataFrame

_Row = Result | Solution | Found | Slot

FORMAT_VERSION = 1
_MOST_SLOTS = 4096  # of each pmf, so that a spreadsheet can hold the columns
_OPERATING_POINT = ("esn0", "ebn0", "fb_ebn0", "alpha")
_COUNTS = ("packets", "transmissions", "slots", "outages", "undetected")
_OF_THE_RUN = ("stopped_by", "steady", "digest", "bit_stream")


def to_frame(items: _Row | Iterable[_Row]) -> "DataFrame":
    """Results, solutions or a trace's slots, one or many, as a pandas DataFrame of tidy rows.

    Those of results and solutions are the rows of ``harqlab export``. A `Found` has its answer
    before the row of its result.

    >>> from link import grid, sweep
    >>> to_frame(sweep(grid(scheme="saw", pe=0.1, p=[0, 0.1]), exact=True))["p"].tolist()
    [0.0, 0.1]
    """
    from pandas import DataFrame

    given: list[Any] = list(items) if isinstance(items, Iterable) else [items]
    if all(isinstance(item, Slot) for item in given):
        return DataFrame([_flattened(slot.to_dict()) | {"gain": slot.gain} for slot in given])
    if all(isinstance(item, Found) for item in given):
        rows = tidy_rows([item.result for item in given])
        return DataFrame([_answer_row(item) | row for item, row in zip(given, rows, strict=True)])
    if not all(isinstance(item, Result | Solution) for item in given):
        raise InputError(
            "to_frame takes results and solutions, what find found, or the slots of a trace"
        )
    return DataFrame(tidy_rows(given))


def _answer_row(found: Found) -> dict[str, Any]:
    """The columns for what a search was asked, and for its answer with that answer's interval."""
    low, high = found.value_ci or (None, None)
    row = {name: getattr(found, name) for name in ("option", "figure", "target", "method", "value")}
    return row | {"value_low": low, "value_high": high}


def _flattened(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries as one, with the keys of each level joined by underscores."""
    row: dict[str, Any] = {}
    for name, value in values.items():
        row |= (
            _flattened(value, f"{prefix}{name}_")
            if isinstance(value, dict)
            else {prefix + name: value}
        )
    return row


def tidy_rows(results: Sequence[Result | Solution]) -> list[dict[str, Any]]:
    """One flat row per result, all with the same keys. What a solution lacks is None."""
    attempts = max((result.scenario.attempts for result in results), default=0)
    latencies = max((len(result.latency) for result in results), default=0)
    delays = max((len(r.delay) for r in results if r.scenario.parts.traffic.has_queue), default=0)
    mcss = max((len(getattr(result, "mcs_histogram", ())) for result in results), default=0)
    copied = (*_OPERATING_POINT, *_COUNTS, *_metric_columns(), *_OF_THE_RUN)
    rows, labels = [], Labels(result.scenario for result in results)
    for result in results:
        row = labels.options(result.scenario)
        del row["engine"]
        row["packet_limit"] = row.pop("packets")
        row["dtx_ack_target"] = row.pop("dtx_ack")
        row["model_failure"] = " ".join(map(repr, row.pop("attempt_failure") or ())) or None
        row["attempt_p0"] = " ".join(map(repr, row["attempt_p0"] or ())) or None
        row |= {name: getattr(result, name, row.get(name)) for name in copied}
        row |= _interval_columns(OUTAGE, result)
        prediction = getattr(result, "prediction", None)
        causes = getattr(result, "outage_causes", {})
        row["outage_predicted"] = prediction and prediction.outage
        row |= {f"outages_{cause.replace('-', '_')}": causes.get(cause) for cause in CAUSES}
        for metric in METRICS.values():
            if metric.has_interval and metric is not OUTAGE:
                row |= _interval_columns(metric, result)
        row |= _estimate_columns(result)
        row |= {"bler_measured": result.bler, "solved": isinstance(result, Solution)}
        failure, latency = dict(enumerate(result.attempt_failure)), dict(enumerate(result.latency))
        row |= {f"attempt_failure_{m + 1}": failure.get(m) for m in range(attempts)}
        row |= {f"latency_{k}": latency.get(k, 0.0) for k in range(min(latencies, _MOST_SLOTS))}
        delay = dict(enumerate(result.delay))
        row |= {f"delay_{k}": delay.get(k, 0.0) for k in range(min(delays, _MOST_SLOTS))}
        shares = dict(enumerate(getattr(result, "mcs_histogram", ())))
        row |= {f"mcs_{k}": shares.get(k, 0.0) if shares else None for k in range(mcss)}
        rows.append(row | {"format_version": FORMAT_VERSION})
    return rows


def _metric_columns() -> Iterator[str]:
    """The names of the columns that hold metrics. A metric may declare others than its name."""
    for metric in METRICS.values():
        yield from (metric.name,) if metric.columns is None else metric.columns


def _estimate_columns(result: Result | Solution) -> dict[str, Any]:
    """The columns that mark an estimate, and for a rare-event run say what it rests on."""
    shares = getattr(result, "cause_shares", None)
    row = {
        "estimate": result.estimate,
        "estimated": " ".join(getattr(result, "estimated", ())) or None,
        "equivalent_packets": getattr(result, "equivalent_packets", None),
        "doubts": "; ".join(getattr(result, "doubts", ())) or None,
    }
    return row | {
        f"share_{cause.replace('-', '_')}": shares.get(cause, 0.0) if shares else None
        for cause in (*CAUSES, LATE)
    }


def _interval_columns(metric: Metric, result: Result | Solution) -> dict[str, float | None]:
    low, high = metric.interval_of(result) or (None, None)
    return {f"{metric.name}_low": low, f"{metric.name}_high": high}


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    """A header and the rows. Text that a spreadsheet would run as a formula gets a leading '."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if rows:
        writer.writerow(rows[0])
    writer.writerows([_cell(value) for value in row.values()] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A value for a CSV cell. Text goes on one line, and is kept from running as a formula."""
    if not isinstance(value, str):
        return value
    value = " ".join(value.splitlines())
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
