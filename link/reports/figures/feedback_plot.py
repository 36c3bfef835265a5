"""The picture of ``feedback``."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from link.errors import InputError
from link.reports.figures import style
from link.reports.figures.wording import Wording
from link.studies.feedback import FeedbackRates
from link.studies.feedback_table import feedback_settings, has_several_bits
from link.text.links import pucch_label

_RATES = {
    "p0": "False ACK, $p_0$",
    "p1": "False NAK, $p_1$",
    "dtx_ack": "Silence read as ACK",
    "report_errors": "Report misread",
}
# TS 38.104, Secs. 8.3.1 to 8.3.3.
_LIMITS = {0.01: "false NAK, and silence read as ACK", 0.001: "false ACK, on format 1"}


def plot_feedback(rows: Sequence[FeedbackRates], *, ax: Axes | None = None) -> Axes:
    """Measured rates on their formulas, against Eb/N0, or for PUCCHs the SNR with 3GPP's limits.

    Draws on `ax` or on new axes.
    """
    noisy = [row for row in rows if row.fb_ebn0 is not None or row.fb_snr is not None]
    x = "fb_ebn0" if any(row.fb_snr is None for row in noisy) else "fb_snr"
    if not (rows := [row for row in noisy if getattr(row, x) is not None]):
        raise InputError(
            "no point has noise on its feedback, so there is no Eb/N0 to plot; give `fb_ebn0`, or "
            "a `p` above 0"
        )
    ax, handles = style.axes_or_new(ax), []
    groups = _groups(sorted(rows, key=lambda row: getattr(row, x)))
    for number, (setting, group) in enumerate(groups.items()):
        # At a threshold of 0, half of all silence reads as ACK.
        shows_silence = any(row.alpha != 0 and row.dtx_ack is not None for row in group)
        is_shown = {"dtx_ack": shows_silence, "report_errors": has_several_bits(group)}
        for kind, name in enumerate(name for name in _RATES if is_shown.get(name, True)):
            look = style.look(kind) if len(groups) == 1 else style.look(number, kind, kind)
            _draw_rate_curve(ax, group, x, name, look)
            handles.append(
                Line2D([], [], label=", ".join(filter(None, [_RATES[name], setting])), **look)
            )
    title = ["Lines: formulas. Markers: measured, with 95% intervals."]
    if has_several_bits(rows):
        title = ["Markers: measured, with 95% intervals. Lines: formulas for one bit alone."]
    if x == "fb_snr":
        for width, (limit, what) in zip((4, 2), _LIMITS.items(), strict=True):
            label = f"TS 38.104's limit for {what}"
            handles.append(
                ax.axhline(limit, color="0.75", linewidth=width, zorder=0.5, label=label)
            )
        labels = [
            pucch_label(row.scenario, with_snr=False).split(", ") for row in rows if row.scenario
        ]
        shared = (
            [part for part in labels[0] if all(part in each for each in labels)] if labels else []
        )
        title.insert(0, ", ".join(shared))
    ax.set_yscale("log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0.01 / rows[0].bits), top=min(ax.get_ylim()[1], 1.5))
    return style.finish(ax, x, "Error rate", handles, title)


def _groups(rows: Sequence[FeedbackRates]) -> dict[str, list[FeedbackRates]]:
    """Group the rows into curves by their feedback settings and threshold, keyed by label."""
    wording = Wording(row.scenario for row in rows if row.scenario)
    settings = [
        wording.phrases(row.scenario, names).replace("PUCCH ", "") if row.scenario else ""
        for row, names in zip(rows, feedback_settings(rows), strict=True)
    ]
    # With q0 every point has its own threshold, and they form one curve.
    places = {(row.fb_ebn0, row.fb_snr, own) for row, own in zip(rows, settings, strict=True)}
    is_by_alpha = len(places) < len(rows) or len({row.alpha for row in rows}) == 1
    groups: dict[str, list[FeedbackRates]] = {}
    for row, own in zip(rows, settings, strict=True):
        threshold = [f"α = {row.alpha:.3g}"] if is_by_alpha and row.alpha is not None else []
        groups.setdefault(", ".join(filter(None, [own, *threshold])), []).append(row)
    return groups


def _draw_rate_curve(
    ax: Axes, rows: list[FeedbackRates], x: str, name: str, look: style.Look
) -> None:
    """Draw the error rate called `name`: its formula as a line, and its measurements as markers."""
    xs = [getattr(row, x) for row in rows]
    if has_several_bits(rows):  # which have no formula
        line = [getattr(row, name) or math.nan for row in rows]
    else:
        line = [getattr(row, f"{name}_theory") for row in rows]
    ax.plot(xs, line, **(look | {"marker": ""}))
    marker = look | {"linestyle": "none", "markersize": 8 if name == "p0" else 4}
    for at, row in zip(xs, rows, strict=True):
        style.draw_rate(ax, at, getattr(row, name), getattr(row, f"{name}_ci"), marker)
