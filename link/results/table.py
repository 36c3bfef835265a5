"""Results as rows of text, for the terminal, notebooks and pages."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from link.results.result import Result, Solution
from link.results.summary import latency_quantile, rate, supported_prediction
from link.scenario.grids import varying_options
from link.scenario.labels import Labels


class Table(NamedTuple):
    """A heading for each column, and the cells."""

    columns: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, rows: Sequence[dict[str, Any]]) -> "Table":
        """From one dictionary per row. Columns with nothing in them are left out."""
        names = dict.fromkeys(name for row in rows for name, v in row.items() if v is not None)
        columns = [name for name in rows[0] if name in names] if rows else []
        return cls(
            columns, [["" if row[c] is None else str(row[c]) for c in columns] for row in rows]
        )

    def __str__(self) -> str:
        lines = [self.columns, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def results_table(results: Sequence[Result | Solution]) -> Table:
    """One row per result, led by the options that differ among them."""
    labels = Labels(result.scenario for result in results)
    names = varying_options([result.scenario for result in results])
    rows = []
    for result in results:
        row = {name: labels.of(result.scenario, name) for name in names or ["scheme"]}
        measured = result if isinstance(result, Result) else None
        prediction = supported_prediction(measured) if measured else None
        packets = measured.packets if measured else math.inf
        row |= {
            "outage": rate(result.outage),
            "95% interval": interval_text(result.outage_ci),
            "predicted": rate(prediction.outage) if prediction else None,
            "late": None if result.late is None else rate(result.late),
            "late's interval": measured and interval_text(measured.late_ci),
            "N-bar": f"{result.n_bar:.4f}",
            "T-bar": f"{result.t_bar:.4f}",
            "99% within": latency_quantile(result.delay, 0.99, packets),
            "lost": measured and f"{measured.outages:,}",
            "counted": measured and f"{measured.packets:,}",
        }
        rows.append(row)
    return Table.of(rows)


def interval_text(ends: tuple[float, float] | None) -> str | None:
    return ends and f"{rate(ends[0])} to {rate(ends[1])}"
