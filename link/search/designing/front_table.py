"""A design's trade-off front as a table, with its notes.

The *front* has, by rising cost, each choice of scheme and settings that loses less than all cheaper
ones.
"""

from link.results.result import Result
from link.scenario.scenario import plain
from link.search.designing.answer import Design
from link.text.links import threshold_label
from link.text.numbers import delay_cell, table_rate
from link.text.table import Table

_FRONT_ROWS = 12


def front_table(design: Design) -> Table:
    """The trade-off front, thinned to a screenful that keeps the chosen row."""
    front = design.front
    has_many_mcs = len({row["mcs"] for row in front}) > 1
    best = design.best.scenario.to_dict()
    chosen = {
        at
        for at, row in enumerate(front)
        if all(value == best[name] for name, value in row.items() if name in best)
    }
    kept = {round(k * (len(front) - 1) / (_FRONT_ROWS - 1)) for k in range(_FRONT_ROWS)} | chosen
    return Table.of(
        [
            {
                "": "*" if at in chosen else " ",
                "scheme": plain(row["scheme"]),
                "L": row["acks"],
                "M": row["attempts"],
                "order": row["order"],
                "threshold": threshold_label(row),
                "MCS": row["mcs"] if has_many_mcs else None,
                f"{design.figure} at most": table_rate(row["outage_bound"]),
                "N-bar": f"{row['n_bar']:.4f}",
                "T-bar": f"{row['t_bar']:.4f}",
                "feedback": f"{row['feedback_symbols']:.4f}",
                "symbols": f"{row['symbols']:.0f}" if design.minimize == "symbols" else None,
                "latency": delay_cell(row["latency_slots"], design.best.scenario),
            }
            for at, row in enumerate(front)
            if at in kept
        ]
    )


def front_notes(design: Design) -> list[str]:
    """What the front's columns are, where that is not the plain metric."""
    best = design.best
    bound = f"'{design.figure} at most' is the upper bound that was compared with the target"
    if isinstance(best, Result):
        model = " on the abstraction" if best.scenario.abstract else ""
        notes = [f"{bound}: the end of the 95% interval of a run{model}, which may be a short one"]
    elif best.estimate:
        notes = [
            f"{bound}. It and the costs are solved at the upper ends of the failure curve's 95% "
            "intervals, so the costs are upper bounds too"
        ]
    else:
        notes = []  # the bound is the metric itself, but for the solver's own error
    search = getattr(design, "search", None)
    if search and search.weighs_latency:
        notes.append(
            f"'latency' is the delay that {100 * search.quantile:g}% of packets are within"
        )
    return notes
