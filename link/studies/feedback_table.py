"""Measured feedback error rates as a table."""

from collections.abc import Sequence
from typing import Any

from link.scenario.grids import varying_options
from link.scenario.scenario import plain
from link.studies.feedback import FeedbackRates
from link.text.labels import with_unit
from link.text.numbers import interval_text, table_rate
from link.text.table import Table


def feedback_settings(rows: Sequence[FeedbackRates]) -> list[dict[str, Any]]:
    """For each row, the options that tell it from others, less those with their own column."""
    scenarios = [row.scenario for row in rows if row.scenario]
    with_a_column = ("fb_ebn0", "fb_snr", "p", "p0", "p1", "alpha", "q0")
    names = [name for name in varying_options(scenarios) if name not in with_a_column]
    return [
        {
            name: with_unit(row.scenario, name) or plain(getattr(row.scenario, name))
            for name in names
            if row.scenario and not (name == "dtx_ack" and row.alpha is not None)
        }
        for row in rows
    ]


def feedback_table(rows: Sequence[FeedbackRates]) -> Table:
    """Measured rates beside their formulas."""
    settings = feedback_settings(rows)
    table = Table.of(
        [
            own
            | {
                "SNR": None if row.fb_snr is None else f"{row.fb_snr:.4g} dB",
                "Eb/N0": _ebn0_cell(row),
                "alpha": None if row.alpha is None else f"{row.alpha:.4g}",
                "p0": table_rate(row.p0),
                "p0 interval": interval_text(row.p0_ci),
                "p0 theory": None if row.p0_theory is None else table_rate(row.p0_theory),
                "p1": table_rate(row.p1),
                "p1 interval": interval_text(row.p1_ci),
                "p1 theory": None if row.p1_theory is None else table_rate(row.p1_theory),
                **(_report_cells(row) if has_several_bits(rows) else {}),
                "DTX to ACK": table_rate(row.dtx_ack),
                "DTX theory": table_rate(row.dtx_ack_theory),
            }
            for row, own in zip(rows, settings, strict=True)
        ]
    )
    return table._replace(keys=len(settings[0]) + 1)


def has_several_bits(rows: Sequence[FeedbackRates]) -> bool:
    """Whether any row is of reports with several bits."""
    return any(len(row.p0_by_bit) > 1 for row in rows)


def _ebn0_cell(row: FeedbackRates) -> str | None:
    """The Eb/N0, which a PUCCH of several bits does not have."""
    if row.fb_ebn0 is None:
        return None if has_several_bits([row]) else "no noise"
    return f"{row.fb_ebn0:.4g} dB"


def _report_cells(row: FeedbackRates) -> dict[str, str | None]:
    """The share of reports with any bit misread, and the rates at each position of a report."""

    def listed(rates: Sequence[float | None]) -> str:
        return " ".join("-" if rate is None else f"{rate:.1e}" for rate in rates)

    return {
        "reports misread": table_rate(row.report_errors),
        "their interval": interval_text(row.report_errors_ci),
        "p0 by bit": listed(row.p0_by_bit),
        "p1 by bit": listed(row.p1_by_bit),
    }
