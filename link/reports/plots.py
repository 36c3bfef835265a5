"""The pictures of ``feedback`` and ``compare``."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from link.errors import InputError
from link.reports import style
from link.results.result import Result, Solution
from link.results.summary import comparison_label
from link.scenario.labels import Labels
from link.studies.feedback import FeedbackRates


def plot_feedback(rows: Sequence[FeedbackRates], *, ax: Axes | None = None) -> Axes:
    """Measured p0 and p1 against Eb/N0, on their formulas. Draws on `ax` or on new axes."""
    rows = sorted((r for r in rows if r.fb_ebn0 is not None), key=lambda r: r.fb_ebn0 or 0)
    if not rows:
        raise InputError("there is no point with noise, and so no Eb/N0 to plot")
    ax = style.axes_or_new(ax)
    alphas = sorted({row.alpha for row in rows})
    # With q0 every point has its own threshold, and they form one curve.
    one_curve = len({row.fb_ebn0 for row in rows}) == len(rows)
    groups = [rows] if one_curve else [[r for r in rows if r.alpha == a] for a in alphas]
    handles: list[Line2D] = []
    for group in groups:
        threshold = "" if one_curve and len(alphas) > 1 else f", α = {group[0].alpha:.3g}"
        rates = {"p0": "False ACK, $p_0$", "p1": "False NAK, $p_1$"}
        if any(row.alpha and row.dtx_ack is not None for row in group):  # at 0 it is one half
            rates["dtx_ack"] = "Silence read as ACK"
        for name, label in rates.items():
            look = style.look(len(handles))
            theory = [getattr(row, f"{name}_theory") for row in group]
            ax.plot([row.fb_ebn0 or 0 for row in group], theory, **(look | {"marker": ""}))
            for row in group:
                marker = look | {"linestyle": "none", "markersize": 8 if name == "p0" else 4}
                style.draw_rate(
                    ax, row.fb_ebn0, getattr(row, name), getattr(row, f"{name}_ci"), marker
                )
            handles.append(Line2D([], [], label=label + threshold, **look))
    ax.set_yscale("log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0.01 / rows[0].bits), top=min(ax.get_ylim()[1], 1.5))
    ax.set_title("Lines: formulas. Markers: measured, with 95% intervals.", fontsize=10)
    return style.finish(ax, "fb_ebn0", "Error rate", handles)


def plot_comparison(rows: Sequence[Result | Solution], *, ax: Axes | None = None) -> Axes:
    """Each scheme's outage, or `late` with a deadline, against T-bar, on `ax` or on new axes."""
    if not rows:
        raise InputError("there are no results to draw")
    ax = style.axes_or_new(ax)
    handles, labels = [], Labels(row.scenario for row in rows)
    y = "outage" if any(row.late is None for row in rows) else "late"
    points = [(getattr(row, y), getattr(row, f"{y}_ci", None)) for row in rows]
    for number, (row, (rate, interval)) in enumerate(zip(rows, points, strict=True)):
        look = style.look(number) | {"linestyle": "none", "markersize": 8}
        name = style.plain_text(labels.of(row.scenario, "scheme"))
        label = f"{name} ($\\bar{{N}}$ = {row.n_bar:.2f})"
        if interval:
            style.draw_rate(ax, row.t_bar, rate, interval, look)
        elif rate:
            ax.plot([row.t_bar], [rate], **look)
        else:
            label += ", no outage"
        handles.append(Line2D([], [], label=label, **look))
    if any(map(any, points)):
        ax.set_yscale("log")
    ax.set_title(style.plain_text(comparison_label(rows[0])), fontsize=9)
    return style.finish(ax, "t_bar", y, handles)
