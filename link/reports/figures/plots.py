"""The pictures of ``feedback`` and ``compare``, and the distribution of delays."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from link.errors import InputError
from link.reports.figures import style
from link.reports.figures.curves import fixed_settings, option_label
from link.results.crc_floor import floor_matters, outage_with_floor
from link.results.figures import DISTRIBUTIONS
from link.results.result import Result, Solution
from link.scenario.grids import varying_options
from link.scenario.parsers.values import Choice
from link.studies.feedback import FeedbackRates
from link.text.labels import Labels
from link.text.links import comparison_label

_MOST_DISTRIBUTIONS = 48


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
    for row, (rate, interval) in zip(rows, points, strict=True):
        scheme = labels.of(row.scenario, "scheme")
        look = style.scheme_look(scheme) | {"linestyle": "none", "markersize": 8}
        name = style.plain_text(style.scheme_name(scheme))
        label = f"{name} ($\\bar{{N}}$ = {row.n_bar:.2f})"
        if interval:
            style.draw_rate(ax, row.t_bar, rate, interval, look)
        elif rate:
            ax.plot([row.t_bar], [rate], **look)
        else:
            label += ", no outage"
        if y == "outage" and floor_matters(row):
            ends = [rate or outage_with_floor(row), outage_with_floor(row)]
            ax.plot([row.t_bar] * 2, ends, markevery=[1], **style.floor_look(look))
        handles.append(Line2D([], [], label=label, **look))
    if y == "outage" and any(map(floor_matters, rows)):
        handles.append(style.floor_handle())
    if any(map(any, points)):
        ax.set_yscale("log")
    return style.finish(ax, "t_bar", y, handles, [style.plain_text(comparison_label(rows[0]))])


def plot_ccdf(
    results: Result | Solution | Sequence[Result | Solution],
    *,
    y: str = "latency",
    ax: Axes | None = None,
) -> Axes:
    """The share of packets not yet delivered after k slots, for one result or several.

    `y` is "latency", from the first attempt, or "delay", from the arrival. Lost packets never
    arrive, so each curve levels off at its outage, CRC misses included. Draws on `ax` or on new
    axes.
    """
    y = Choice(DISTRIBUTIONS)("y", y)
    results = [results] if isinstance(results, Result | Solution) else results
    if not 1 <= len(results) <= _MOST_DISTRIBUTIONS:
        raise InputError(
            f"a plot of {y} holds 1 to {_MOST_DISTRIBUTIONS} results, not {len(results)}"
        )
    scenarios, ax = [result.scenario for result in results], style.axes_or_new(ax)
    labels, names, handles = Labels(scenarios), varying_options(scenarios) or ["scheme"], []
    tails = [
        np.cumsum([outage_with_floor(each), *getattr(each, y)[:0:-1]])[::-1] for each in results
    ]
    lowest = max(min(tail[tail > 0].min(initial=1) for tail in tails) / 3, 1e-15)
    end = max(int((tail > 1.01 * max(tail[-1], lowest)).sum()) for tail in tails) + 2
    schemes = [labels.of(scenario, "scheme") for scenario in scenarios]
    for at, (scenario, tail) in enumerate(zip(scenarios, tails, strict=True)):
        look = style.scheme_look(schemes[at], schemes[:at].count(schemes[at]))
        look = (look if schemes.count(schemes[at]) <= 5 else style.look(at)) | {"marker": ""}
        label = ", ".join(filter(None, (option_label(name, scenario, labels) for name in names)))
        shares = tail[np.minimum(np.arange(end + 1), len(tail) - 1)]
        handles += ax.step(
            range(end + 1), shares, where="post", label=style.plain_text(label), **look
        )
    ax.set(yscale="log", xlim=(0, end), ylim=(lowest, 1))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    start = "the first attempt" if y == "latency" else "arrival"
    title = [style.plain_text(fixed_settings(results))]
    return style.finish(
        ax, f"Slots since {start}", "Share of packets not yet delivered", handles, title
    )
