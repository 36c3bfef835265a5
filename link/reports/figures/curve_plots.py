"""Drawing a sweep's curves.

A point is *measured* if it was emulated, and *solved* if it is from the Markov chain. A *look* is a
dictionary of matplotlib's style keywords. A *level* is a curve whose link lacks the option along x,
and so is a horizontal line. The *CRC floor* is the outage from errors that pass the CRC.
"""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from link.errors import InputError, warn
from link.reports.figures import style
from link.reports.figures.curves import Curve, curves_of, is_numeric, option_names
from link.reports.figures.looks import looks_of
from link.reports.figures.ordinate import Ordinate
from link.reports.figures.plots import plot_ccdf
from link.results.crc_floor import floor_matters, outage_with_floor, theory_lacks_misses
from link.results.distributions import DISTRIBUTIONS
from link.results.metrics import LATE_MESSAGES, OUTAGE, Metric
from link.results.result import Result
from link.results.run_rows import supported_prediction
from link.results.solution import Solution
from link.scenario.options import OPTIONS
from link.scenario.parsers.values import Number
from link.studies.solving.exact import exact

_LOG_AXES = (
    "p",
    "pe",
    "bler",
    "q0",
    "p0",
    "p1",
    "doppler",
    "speed",
    "delay_spread",
    "payload_bytes",
    "grant_loss",
    "dtx_ack",
)
LINE_POINTS = 40
"""The points at which a solved line is evaluated."""
_THICK = {"marker": "", "linewidth": 1.8}
_THIN = {"marker": "", "linewidth": 0.8}
_Points = list[tuple[Any, float | None]]


def plot_curves(
    results: Sequence[Result | Solution],
    *,
    x: str | None = None,
    y: str = "outage",
    by: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Plot `y` against the option `x`, on `ax` or on new axes.

    `x` defaults to the option with the most values. `y` is a metric of a result, or a percentile of
    delay such as "p99". For "latency" or "delay" this is `plot_ccdf`. With a slot time, delays are
    in milliseconds.

    The options `by` pick the colour. By default the scheme does, or else an option that varies.
    Markers are measured, with 95% intervals, and arrows bound points with no outage. Thick lines
    are the solver's.
    """
    results = [results] if isinstance(results, Result | Solution) else results
    ordinate, by = Ordinate.named(y, results), option_names(by)
    if ordinate.name in DISTRIBUTIONS:
        if x:
            raise InputError(
                f"`x` has no effect with `y` {ordinate.name}, which is always drawn against time"
            )
        return plot_ccdf(results, y=ordinate.name, by=by, ax=ax)
    curves = curves_of(results, x, by)
    _require_values(curves, ordinate)
    x, ax = curves[0].x, style.axes_or_new(ax)
    xs = [value for curve in curves for value in curve.xs if value is not None]
    log_x = x in _LOG_AXES and min(xs) > 0 and max(xs) / min(xs) > style.LOG_AXIS_RATIO
    middle = sorted(xs)[len(xs) // 2] if is_numeric(x) else xs[0]
    handles, solved = [], set()
    looks = looks_of([each.settings for each in curves], by, curves[0].wording.labels.own_schemes)
    for curve, look in zip(curves, looks, strict=True):
        if not curve.measured and is_numeric(x) and _is_a_line(curve, ordinate):
            look |= _THICK
        _draw_markers(ax, curve, ordinate, look, middle)
        if _draw_line(ax, curve, ordinate, look, log_x):
            solved |= {
                "predicted" if r.scenario.parts.carrier.has_frames else "exact"
                for r in curve.results
            }
        if ordinate.metric is OUTAGE and any(map(floor_matters, curve.solved)):
            _draw_floor(ax, curve, look, middle)
        is_absent = ordinate.is_delay and all(ordinate.of(each) is None for each in curve.results)
        label = style.plain_text(curve.label) + (", not reached" if is_absent else "")
        handles.append(Line2D([], [], label=label, **look))
    if ordinate.metric is OUTAGE and any(map(floor_matters, results)):
        handles.append(style.floor_handle())
    if log_x:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif not is_numeric(x):
        ax.tick_params(axis="x", labelrotation=25)
        ax.set_xlim(-0.5, len(set(xs)) - 0.5)
    elif isinstance(xs[0], int):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    _scale_y(ax, results, ordinate)
    title = [style.plain_text(curves[0].wording.fixed()), _key_to_marks(results, ordinate, solved)]
    return style.finish(ax, style.axis_label(x, curves[0].unit), ordinate.label, handles, title)


def _require_values(curves: list[Curve], y: Ordinate) -> None:
    """Refuse a `y` that some curve lacks. A delay may be missing at some points, with a warning."""
    results = [result for curve in curves for result in curve.results]
    if y.is_delay:
        why = "too many packets are lost"
        if y.percentile:
            why += ", or too few were counted to give that percentile"
        missing = sum(y.of(result) is None for result in results)
        if missing == len(results):
            raise InputError(f"`y` is {y.name}, which no point has: {why}")
        if missing:
            warn(f"`y` {y.name} is not drawn at {missing} of {len(results)} points: {why}")
    elif y.metric and any(y.metric.of(r) is None for c in curves for r in c.measured or c.solved):
        need = _unmet_need(y.metric, results)
        hint = f"; it needs {need}" if need else ""
        raise InputError(f"`y` is {y.name}, which some of these links don't have{hint}")


def _unmet_need(metric: Metric, results: Sequence[Result | Solution]) -> str | None:
    """What the links would need in order to have a metric, in words, or None if unknown."""
    for result in results:
        if need := metric.unmet_need(result.scenario.parts):
            return need
    if metric is LATE_MESSAGES:
        return "a sweep into a new database, since older counts lack it"
    return None


def _scale_y(ax: Axes, results: Sequence[Result | Solution], y: Ordinate) -> None:
    """Give a rate a log axis that reaches its least value, and a percentile whole-slot ticks."""
    if y.percentile and not y.has_times:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    if not y.is_rate:
        return
    bounds = [y.of(result) or (y.interval(result) or [0])[-1] for result in results]
    if y.metric is OUTAGE:  # where the solver saw no outage at all, the floor is still there
        bounds += [outage_with_floor(result) for result in results]
    if any(bounds):
        ax.set_yscale("log")
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(filter(None, bounds)) / 10), min(high, 1.5))


def _key_to_marks(results: Sequence[Result | Solution], y: Ordinate, solved: set[str]) -> str:
    """The title's sentences on what markers, arrows and lines mean.

    `solved` has the kinds of solver's line that were drawn: "exact", "predicted" or both.
    """
    measured, sentences = [result for result in results if isinstance(result, Result)], []
    if measured:
        has_intervals = y.interval(measured[0]) is not None
        is_abstract = all(each.scenario.abstract for each in measured)
        how = "emulated on the abstract PHY" if is_abstract else "emulated"
        sentences.append(f"Markers: {how}{', with 95% intervals' if has_intervals else ''}.")
        if any(_is_estimated(each, y) for each in measured):
            sentences.append("Filled markers: rare-event estimates.")
        if doubtful := sum(bool(each.doubts) for each in measured):
            sentences.append(f"Estimates not to be trusted: {doubtful}.")
        if has_intervals and not all(map(y.of, measured)):
            sentences.append("Arrows: bounds.")
    if solved:
        kinds = " or ".join(sorted(solved))
        if y.metric and y.metric.is_loss and any(map(theory_lacks_misses, measured)):
            kinds += ", without CRC misses"
        sentences.append(f"{'Thick lines' if measured else 'Lines'}: {kinds}.")
    return " ".join(sentences)


def _is_level(curve: Curve) -> bool:
    """Whether a curve's link lacks the option `x`, and so is one level across the plot."""
    return curve.place_of(curve.results[0]) is None


def _is_a_line(curve: Curve, y: Ordinate) -> bool:
    """Whether a curve would show without markers: as a level, or with two points or more."""
    return _is_level(curve) or sum(y.of(result) is not None for result in curve.results) > 1


def _draw_markers(ax: Axes, curve: Curve, y: Ordinate, look: style.Look, middle: Any) -> None:
    """Mark a curve's emulated points, or else its solved ones. A level's go at `middle`."""
    look = look | {"linestyle": "none", "zorder": 2.2}  # over all lines
    for result in curve.measured or curve.solved:
        place = middle if _is_level(curve) else curve.place_of(result)
        if interval := y.interval(result):
            own = style.estimate_look(look) if _is_estimated(result, y) else look
            style.draw_rate(ax, place, y.of(result), interval, own)
        elif look["marker"] and (value := y.of(result)) is not None:
            ax.plot([place], [value], **look)


def _is_estimated(result: Result | Solution, y: Ordinate) -> bool:
    return isinstance(result, Result) and y.name in result.estimated


def _draw_line(ax: Axes, curve: Curve, y: Ordinate, look: style.Look, log_x: bool) -> bool:
    """Draw the solver's values, or a thin line through the markers where those are lacking.

    Returns whether the solver had any values.
    """
    solved = _solved_points(curve, y, log_x)
    measured = [(curve.place_of(result), y.of(result)) for result in curve.measured]
    values = [(at, value) for at, value in solved if value is not None]
    if _is_level(curve):
        if (level := (values or measured or solved)[0][1]) is not None:
            ax.axhline(level, zorder=1.9, **(look | (_THICK if values else _THIN)))
    elif not is_numeric(curve.x) or (len(values) == 1 and curve.measured and curve.solved):
        for at, value in values:
            ax.plot([at], [value], "_", color=look["color"], markersize=22, markeredgewidth=1.8)
        if is_numeric(curve.x):
            _join(ax, measured, y, look | _THIN)
    else:
        places = [at for at, _ in values]
        is_covered = values and all(min(places) <= at <= max(places) for at, _ in measured)
        if not values or not (is_covered or y.is_rate):
            _join(ax, measured, y, look | _THIN)
        if values:
            _join(ax, solved, y, look | _THICK)
    return bool(values)


def _join(ax: Axes, points: _Points, y: Ordinate, look: style.Look) -> None:
    """Draw a line through points. It skips a rate too low to see, and breaks at a missing delay."""
    shown = [(at, value) for at, value in points if value is not None or y.is_delay]
    heights = [math.nan if value is None else value for _, value in shown]
    ax.plot([at for at, _ in shown], heights, **look)


def _draw_floor(ax: Axes, curve: Curve, look: style.Look, middle: Any) -> None:
    """Draw a curve's solved outages again, with the CRC floor added."""
    places = [middle if _is_level(curve) else curve.place_of(each) for each in curve.solved]
    unjoined = {} if is_numeric(curve.x) else {"linestyle": "none"}
    outages = [outage_with_floor(result) for result in curve.solved]
    ax.plot(places, outages, **(style.floor_look(look) | unjoined))


def _solved_points(curve: Curve, y: Ordinate, log_x: bool) -> _Points:
    """The solved points, and beyond them the prediction from each emulated one's failure curve."""
    solved = [(curve.place_of(result), y.of(result)) for result in curve.solved]
    predictions = ((curve.place_of(result), _prediction(result, y)) for result in curve.measured)
    predicted = [(at, y.of(prediction)) for at, prediction in predictions if prediction]
    if not is_numeric(curve.x) or _is_level(curve):
        return solved + [point for point in predicted if point[0] not in dict(solved)]
    if not solved:
        return (predicted and _dense_points(curve, y, log_x)) or predicted
    before = [point for point in predicted if point[0] < solved[0][0]]
    return before + solved + [point for point in predicted if point[0] > solved[-1][0]]


def _dense_points(curve: Curve, y: Ordinate, log_x: bool) -> _Points:
    """Solve many points for a smooth line, on the model channel, where that is quick. Or none."""
    scenario, xs, parse = curve.results[0].scenario, curve.xs, OPTIONS[curve.x].parse
    is_smooth = isinstance(parse, Number) and not parse.whole and len(xs) > 1 and not curve.unit
    if is_smooth and scenario.parts.carrier.is_coin_toss and curve.x != "bler":
        dense = (np.geomspace if log_x else np.linspace)(xs[0], xs[-1], LINE_POINTS).tolist()
        with suppress(InputError):
            return [(at, y.of(exact(scenario.replace(**{curve.x: at})))) for at in dense]
    return []


def _prediction(result: Result, y: Ordinate) -> Solution | None:
    """The solver's prediction to draw beside a run, or None if the run can't support one.

    Airtime rests on the first attempts, of which there are always enough. A percentile rests on the
    rarest delays, so it is drawn only as it was counted.
    """
    if y.percentile:
        return None
    return supported_prediction(result) if y.is_rate else result.prediction
