"""The picture of ``compare``, and the distribution of delays."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from link.errors import InputError
from link.reports.figures import style
from link.reports.figures.curves import links_of, option_names
from link.reports.figures.looks import looks_of
from link.reports.figures.wording import Wording
from link.results.crc_floor import floor_matters, outage_with_floor
from link.results.distributions import DISTRIBUTIONS
from link.results.metrics import LATE, OUTAGE, T_BAR
from link.results.result import Result
from link.results.solution import Solution
from link.scenario.parsers.values import Choice

_Array: TypeAlias = NDArray[Any]


def plot_comparison(rows: Sequence[Result | Solution], *, ax: Axes | None = None) -> Axes:
    """Each scheme's outage, or `late` with a deadline, against T-bar, on `ax` or on new axes."""
    if not rows:
        raise InputError("there are no results to draw")
    ax = style.axes_or_new(ax)
    handles, wording = [], Wording(row.scenario for row in rows)
    schemes = [wording.labels.of(row.scenario, "scheme") for row in rows]
    looks = looks_of(
        [{"scheme": scheme} for scheme in schemes], ["scheme"], wording.labels.own_schemes
    )
    y = OUTAGE if any(row.late is None for row in rows) else LATE
    points = [(y.of(row), y.interval_of(row)) for row in rows]
    for row, (rate, interval), scheme, look in zip(rows, points, schemes, looks, strict=True):
        look |= {"linestyle": "none", "markersize": 8}
        name = style.plain_text(style.scheme_name(scheme))
        label = f"{name} ($\\bar{{N}}$ = {row.n_bar:.2f})"
        if y.name in getattr(row, "estimated", ()):
            label += ", doubtful estimate" if getattr(row, "doubts", ()) else ", estimate"
            look = style.estimate_look(look)
        if interval:
            style.draw_rate(ax, row.t_bar, rate, interval, look)
        elif rate:
            ax.plot([row.t_bar], [rate], **look)
        else:
            label += ", no outage"
        if y is OUTAGE and floor_matters(row):
            ends = [rate or outage_with_floor(row), outage_with_floor(row)]
            ax.plot([row.t_bar] * 2, ends, markevery=[1], **style.floor_look(look))
        handles.append(Line2D([], [], label=label, **look))
    if y is OUTAGE and any(map(floor_matters, rows)):
        handles.append(style.floor_handle())
    if any(map(any, points)):
        ax.set_yscale("log")
    return style.finish(ax, T_BAR.label, y.label, handles, [style.plain_text(wording.fixed())])


def plot_ccdf(
    results: Result | Solution | Sequence[Result | Solution],
    *,
    y: str = "latency",
    by: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """The share of packets not yet delivered after k slots, for one result or several.

    `y` is "latency", from the first attempt, or "delay", from the arrival. With a slot time it is
    in milliseconds, the slot on air included. Lost packets never arrive, so each curve levels off
    at its outage, CRC misses included. `by` is as in `plot_curves`. Draws on `ax` or on new axes.
    """
    y, by = Choice(DISTRIBUTIONS)("y", y), option_names(by)
    results = [results] if isinstance(results, Result | Solution) else results
    links, ax = links_of(results, by), style.axes_or_new(ax)
    has_times = all(result.scenario.parts.timing.has_slot_time for result in results)
    steps = [[_ccdf_steps(result, y, has_times) for result in link.results] for link in links]
    every = [each for of_link in steps for each in of_link]
    lowest = max(min(tail[tail > 0].min(initial=1) for _, tail in every) / 3, 1e-15)
    end = max(_end_of_time_axis(times, tail, lowest) for times, tail in every)
    own_schemes = links[0].wording.labels.own_schemes
    handles, looks = [], looks_of([link.settings for link in links], by, own_schemes)
    for link, of_link, look in zip(links, steps, looks, strict=True):
        is_marked = bool(link.solved and link.measured)
        for result, (times, tail) in zip(link.results, of_link, strict=True):
            times, tail = times[times <= end], tail[times <= end]
            if is_marked and isinstance(result, Result):
                falls = (np.diff(tail, prepend=1) < -1e-12) & (tail > 0)
                ax.plot(times[falls], tail[falls], **(look | {"linestyle": "none"}))
            else:
                ax.step([*times, end], [*tail, tail[-1]], where="post", **(look | {"marker": ""}))
        entry = look if is_marked else look | {"marker": ""}
        handles.append(Line2D([], [], label=style.plain_text(link.label), **entry))
    ax.set(yscale="log", xlim=(0, end), ylim=(lowest, 1.2 if has_times else 1))
    start = "the first attempt" if y == "latency" else "arrival"
    if not has_times:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    title = [style.plain_text(links[0].wording.fixed())]
    if any(link.solved and link.measured for link in links):
        title.append("Markers: emulated. Lines through them: solved.")
    x = f"Time since {start} (ms)" if has_times else f"Slots since {start}"
    return style.finish(ax, x, "Share of packets not yet delivered", handles, title)


def _ccdf_steps(result: Result | Solution, y: str, has_times: bool) -> tuple[_Array, _Array]:
    """Each delay, and the share of packets that are still missing once it has passed.

    `y` names the result's pmf, "latency" or "delay". Lost packets stay missing for ever. The delays
    are in ms with `has_times`, and otherwise in slots.
    """
    tail = np.cumsum([outage_with_floor(result), *getattr(result, y)[:0:-1]])[::-1]
    if not has_times:
        return np.arange(len(tail)), tail
    # No packet is there before its first slot on air is over.
    times = [result.scenario.parts.timing.delay_ms(slots) for slots in range(-1, len(tail))]
    return np.array(times), np.array([1, *tail])


def _end_of_time_axis(times: _Array, tail: _Array, lowest: float) -> float:
    """Where to end a CCDF's time axis: two slots after its last step that can be seen.

    A step can be seen while `tail` is over 1% above both its final value and `lowest`, the plot's
    bottom.
    """
    slot = times[1] if len(times) > 1 else 1
    return float(slot * ((tail > 1.01 * max(tail[-1], lowest)).sum() + 2))
