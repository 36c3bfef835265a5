"""Results as rows of text, for the terminal and for pages."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from link.results.result import Result, Solution
from link.results.summary import (
    file_rows,
    latency_quantile,
    rate,
    scenario_notes,
    supported_prediction,
    threshold_label,
)
from link.scenario.grids import varying_options
from link.scenario.labels import Labels
from link.scenario.scenario import plain
from link.studies.design import Design
from link.studies.feedback import FeedbackRates

_FRONT_ROWS = 12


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
            "95% interval": _interval(result.outage_ci),
            "predicted": rate(prediction.outage) if prediction else None,
            "late": None if result.late is None else rate(result.late),
            "late's interval": measured and _interval(measured.late_ci),
            "N-bar": f"{result.n_bar:.4f}",
            "T-bar": f"{result.t_bar:.4f}",
            "99% within": latency_quantile(result.delay, 0.99, packets),
            "lost": measured and f"{measured.outages:,}",
            "counted": measured and f"{measured.packets:,}",
        }
        rows.append(row)
    return Table.of(rows)


def with_notes(table: Table, results: Sequence[Result | Solution]) -> str:
    """A table of results, and under it each thing to know about them."""
    notes = dict.fromkeys(note for result in results for note in scenario_notes(result.scenario))
    read = dict.fromkeys(": ".join(row) for result in results for row in file_rows(result.scenario))
    return "\n\n".join([str(table), *read, *(f"Note: {note}" for note in notes)])


def feedback_table(rows: Sequence[FeedbackRates]) -> Table:
    """Measured rates beside their formulas."""
    return Table.of(
        [
            {
                "Eb/N0": "no noise" if row.fb_ebn0 is None else f"{row.fb_ebn0:.4g} dB",
                "alpha": f"{row.alpha:.4g}",
                "p0": rate(row.p0),
                "p0 95% interval": _interval(row.p0_ci),
                "p0 theory": rate(row.p0_theory),
                "p1": rate(row.p1),
                "p1 95% interval": _interval(row.p1_ci),
                "p1 theory": rate(row.p1_theory),
                "DTX to ACK": rate(row.dtx_ack),
                "DTX theory": rate(row.dtx_ack_theory),
            }
            for row in rows
        ]
    )


def front_table(design: Design) -> Table:
    """The trade-off front, thinned to a screenful that keeps the chosen row."""
    front = design.front
    chosen = next(
        (at for at, row in enumerate(front) if row["outage_bound"] <= design.target), len(front) - 1
    )
    kept = {round(k * (len(front) - 1) / (_FRONT_ROWS - 1)) for k in range(_FRONT_ROWS)} | {chosen}
    return Table.of(
        [
            {
                "": "*" if at == chosen else " ",
                "scheme": plain(row["scheme"]),
                "L": row["acks"],
                "M": row["attempts"],
                "order": row["order"],
                "threshold": threshold_label(row),
                "outage": rate(row["outage_bound"]),
                "N-bar": f"{row['n_bar']:.4f}",
                "T-bar": f"{row['t_bar']:.4f}",
                "feedback": f"{row['feedback_symbols']:.4f}",
                "latency": row["latency_slots"],
            }
            for at, row in enumerate(front)
            if at in kept
        ]
    )


def _interval(ends: tuple[float, float] | None) -> str | None:
    return ends and f"{rate(ends[0])} to {rate(ends[1])}"
