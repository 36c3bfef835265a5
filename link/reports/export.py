"""Results as tidy rows: CSV that pandas, MATLAB and spreadsheets read as it is."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from link.results.result import Result
from link.scenario.labels import Labels

FORMAT_VERSION = 1
_MOST_SLOTS = 4096  # of each pmf, so that a spreadsheet can hold the columns
_COPIED = (
    "esn0",
    "ebn0",
    "fb_ebn0",
    "alpha",
    "packets",
    "transmissions",
    "slots",
    "outages",
    "undetected",
    "outage",
    "n_bar",
    "t_bar",
    "feedback_symbols",
    "goodput",
    "mean_delay",
    "late",
    "utilisation",
    "p0",
    "p1",
    "missed_grants",
    "dtx_ack",
    "duplicates",
    "p0_theory",
    "p1_theory",
    "stopped_by",
    "digest",
    "bit_stream",
)


def tidy_rows(results: Sequence[Result]) -> list[dict[str, Any]]:
    """One flat row per result, all with the same keys."""
    attempts = max((result.scenario.attempts for result in results), default=0)
    latencies = max((len(result.latency) for result in results), default=0)
    delays = max((len(r.delay) for r in results if r.scenario.arrivals), default=0)
    rows, labels = [], Labels(result.scenario for result in results)
    for result in results:
        row = labels.options(result.scenario)
        del row["engine"]
        row["packet_limit"] = row.pop("packets")
        row["dtx_ack_target"] = row.pop("dtx_ack")
        row["model_failure"] = " ".join(map(repr, row.pop("attempt_failure") or ())) or None
        row |= {name: getattr(result, name) for name in _COPIED}
        row["outage_low"], row["outage_high"] = result.outage_ci
        row["late_low"], row["late_high"] = result.late_ci or (None, None)
        row["outage_predicted"] = result.prediction and result.prediction.outage
        row |= {f"outages_{c.replace('-', '_')}": n for c, n in result.outage_causes.items()}
        failure, latency = dict(enumerate(result.attempt_failure)), dict(enumerate(result.latency))
        row |= {f"attempt_failure_{m + 1}": failure.get(m) for m in range(attempts)}
        row |= {f"latency_{k}": latency.get(k, 0.0) for k in range(min(latencies, _MOST_SLOTS))}
        delay = dict(enumerate(result.delay))
        row |= {f"delay_{k}": delay.get(k, 0.0) for k in range(min(delays, _MOST_SLOTS))}
        rows.append(row | {"format_version": FORMAT_VERSION})
    return rows


def as_csv(rows: Sequence[dict[str, Any]]) -> str:
    """A header and the rows. Text that a spreadsheet would run as a formula gets a leading '."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if rows:
        writer.writerow(rows[0])
    writer.writerows([_cell(value) for value in row.values()] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    value = " ".join(value.splitlines())
    return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
