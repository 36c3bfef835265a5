"""The tables that only the commands print."""

import textwrap
from collections.abc import Sequence

from link.results.result import Result, Solution
from link.scenario.scenario import plain
from link.studies.feedback import FeedbackRates
from link.studies.search.design import Design
from link.text.summaries import (
    delay_cell,
    file_rows,
    table_notes,
    threshold_label,
)
from link.text.table import Table, interval_text, table_rate

_FRONT_ROWS = 12


def with_notes(table: Table, results: Sequence[Result | Solution]) -> str:
    """A table of results, and under it each thing to know about them."""
    notes = dict.fromkeys(note for result in results for note in table_notes(result))
    read = dict.fromkeys(": ".join(row) for result in results for row in file_rows(result.scenario))
    return "\n\n".join([str(table), *read, *(textwrap.fill(f"Note: {note}", 80) for note in notes)])


def feedback_table(rows: Sequence[FeedbackRates]) -> Table:
    """Measured rates beside their formulas."""
    return Table.of(
        [
            {
                "Eb/N0": "no noise" if row.fb_ebn0 is None else f"{row.fb_ebn0:.4g} dB",
                "alpha": f"{row.alpha:.4g}",
                "p0": table_rate(row.p0),
                "p0 interval": interval_text(row.p0_ci),
                "p0 theory": table_rate(row.p0_theory),
                "p1": table_rate(row.p1),
                "p1 interval": interval_text(row.p1_ci),
                "p1 theory": table_rate(row.p1_theory),
                "DTX to ACK": table_rate(row.dtx_ack),
                "DTX theory": table_rate(row.dtx_ack_theory),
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
                "outage": table_rate(row["outage_bound"]),
                "N-bar": f"{row['n_bar']:.4f}",
                "T-bar": f"{row['t_bar']:.4f}",
                "feedback": f"{row['feedback_symbols']:.4f}",
                "latency": delay_cell(row["latency_slots"], design.best.scenario),
            }
            for at, row in enumerate(front)
            if at in kept
        ]
    )
