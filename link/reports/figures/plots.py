"""The picture of ``compare``, and the distribution of delays."""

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
from link.text.labels import Labels
from link.text.links import comparison_label

_MOST_DISTRIBUTIONS = 48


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
