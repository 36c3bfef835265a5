"""The picture of ``find``.

A search looks for the value of an option at which a metric, its `figure`, meets a target. Its
*readings* are the metric's estimates at the values that it tried.
"""

from collections.abc import Collection, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from link.errors import InputError
from link.estimation.estimate import Estimate
from link.reports.figures import style
from link.reports.figures.curves import is_numeric
from link.reports.figures.looks import looks_of
from link.reports.figures.wording import Wording, as_drawn, shared_unit
from link.results.metrics import METRICS
from link.scenario import Scenario
from link.scenario.conditions import AUTO
from link.scenario.grids import settings_of, varying_options
from link.search.agreement import interval_of
from link.search.finding.axes import Axis
from link.search.finding.found import Found, SearchedFound, answer_text, in_typed_unit

_DECADES_SHOWN = 3  # on each side of a target


def plot_found(answers: Found | Sequence[Found], *, ax: Axes | None = None) -> Axes:
    """Several answers against an option that differs among them, or one with its search's readings.

    Draws on `ax` or on new axes.
    """
    given = [answers] if isinstance(answers, Found) else list(answers)
    searched = [each for each in given if isinstance(each, SearchedFound)]
    questions = {(each.option, each.figure, each.target) for each in searched}
    if len(searched) < len(given) or len(questions) != 1:
        raise InputError("the plot needs what link.find returned for one question")
    first, ax = searched[0], style.axes_or_new(ax)
    x, y, handles = _draw_answers(ax, searched) if len(given) > 1 else _draw_readings(ax, first)
    methods = " or ".join(sorted({each.method for each in searched}))
    has_intervals = any(len(set(each.value_ci or ())) > 1 for each in searched)
    intervals = " Intervals are 95%." if has_intervals else ""
    key = f"Target: {_target_words(first)}.{intervals} Method: {methods}."
    if refuted := sum(each.stopped_by == "check" for each in searched):
        key += f" The real PHY refutes {f'{refuted} of them' if len(searched) > 1 else 'this'}."
    settings = Wording(each.scenario for each in searched).fixed(leave_out=[first.option])
    return style.finish(ax, x, y, handles, [style.plain_text(settings), key])


def _target_words(found: SearchedFound) -> str:
    """A search's target in words, such as "outage probability = 0.001"."""
    metric = METRICS[found.figure]
    if _is_time(found):
        milliseconds = found.scenario.parts.timing.delay_ms(found.target)
        return f"{metric.title.lower()} = {milliseconds:g} ms"
    words, _, unit = metric.label.split(",")[0].removesuffix(")").partition(" (")
    return f"{words[0].lower()}{words[1:]} = {found.target / metric.shown_unit:g} {unit}".rstrip()


def _is_time(found: SearchedFound) -> bool:
    """Whether the searched metric is a delay that is drawn in milliseconds."""
    return METRICS[found.figure].is_delay and found.scenario.parts.timing.has_slot_time


def _placed(found: Found, value: float) -> float:
    """A value of the searched option on its axis, which is in the unit of the answer's text."""
    return in_typed_unit(found, value)[0]


def _option_label(found: Found) -> str:
    return style.axis_label(found.option, in_typed_unit(found, 1)[1])


def _spans_decades(found: Found, places: Collection[float]) -> bool:
    """Whether some values of the searched option need a log axis. Those in dB never do."""
    is_ratio = Axis.named(found.option).is_logarithmic and in_typed_unit(found, 1)[1] != "dB"
    return is_ratio and max(places) > style.LOG_AXIS_RATIO * min(places)


def _draw_readings(ax: Axes, found: SearchedFound) -> tuple[str, str, list[Any]]:
    """Draw one search: the metric at each trial, the target and the answer.

    Returns the labels of the x and y axes, and the legend's handles.
    """
    is_rate, look = METRICS[found.figure].is_probability, style.look(1) | {"linestyle": "none"}
    if found.method == "rare":  # as estimates are in other plots
        look["markerfacecolor"] = look["color"]
    span = 10**_DECADES_SHOWN
    shown = {
        _placed(found, place): each
        for place, each in found.readings.items()
        if not is_rate or found.value is None or 1 / span < each.value / found.target < span
    }
    is_time = _is_time(found)

    def height(value: float) -> float:
        if is_time:
            return found.scenario.parts.timing.delay_ms(value)
        return value / METRICS[found.figure].shown_unit

    for place, reading in shown.items():
        if reading.value or not is_rate:
            low, high = map(height, _interval(reading, is_rate=is_rate))
            at = height(reading.value)
            ax.errorbar([place], [at], [[at - low], [high - at]], capsize=2, **look)
    handles: list[Any] = [
        Line2D([], [], label="Trials", **look),
        ax.axhline(height(found.target), color="0.3", linewidth=1, label="Target"),
    ]
    if found.value is not None and found.value_ci:
        colour = style.look(2)["color"]
        label = f"{'Answer' if found.stopped_by else 'Unfinished'}, {answer_text(found)}"
        low, at, high = (
            _placed(found, each) for each in (found.value_ci[0], found.value, found.value_ci[1])
        )
        ax.axvspan(low, high, color=colour, alpha=0.15, linewidth=0)
        handles.append(ax.axvline(at, color=colour, linestyle="--", label=label))
    heights = [height(found.target), *(height(each.value) for each in shown.values())]
    is_spread = (
        0 < style.LOG_AXIS_RATIO * min(heights) < max(heights)
    )  # as delays are, past a link's capacity
    if is_spread or (is_rate and any(each.value for each in shown.values())):
        ax.set_yscale("log")
    if _spans_decades(found, shown):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    label = style.axis_label(found.figure, "ms" if is_time else None)
    return _option_label(found), label, handles


def _interval(reading: Estimate, *, is_rate: bool) -> tuple[float, float]:
    """A trial's 95% interval. A rate's is lopsided if it rests on few events."""
    if is_rate and not reading.is_exact:
        low, high = interval_of(reading, most=1.0)
        # Part of one effective event has a lower end of 1e-40, which would squash the rest.
        return max(low, reading.value / 10**_DECADES_SHOWN), high
    error = 1.96 * reading.standard_error_at(reading.value)
    return max(reading.value - error, 0.1 * reading.value), reading.value + error


def _draw_answers(ax: Axes, answers: list[SearchedFound]) -> tuple[str, str, list[Any]]:
    """Draw several searches' answers against the option that varies most among their links.

    Returns the labels of the x and y axes, and the legend's handles.
    """
    scenarios = [each.scenario for each in answers]
    wording, names = Wording(scenarios), varying_options(scenarios) or ["scheme"]
    x = _axis_among(names, scenarios)
    unit, others = x and shared_unit(scenarios, x), [name for name in names if x and name != x]
    columns = {name: settings_of(scenarios, name) for name in others}
    # Along a row of links that no number orders, only a scheme keeps its colour.
    columns["scheme"] = [wording.labels.of(scenario, "scheme") for scenario in scenarios]
    places = [_number_of(each, x, unit) if x else at for at, each in enumerate(scenarios)]
    curves: dict[tuple[Any, ...], list[int]] = {}
    for at, key in enumerate(zip(*columns.values(), strict=True)):
        curves.setdefault(key, []).append(at)
    if len(curves) > style.MOST_CURVES:
        raise InputError(
            f"these answers make {len(curves)} curves, and a plot holds {style.MOST_CURVES}; list "
            "fewer values"
        )
    settings = [dict(zip(columns, key, strict=True)) for key in curves]
    handles, looks = [], looks_of(settings, (), wording.labels.own_schemes)
    for curve, look in zip(curves.values(), looks, strict=True):
        look |= {} if x else {"linestyle": "none"}
        curve.sort(key=places.__getitem__)
        _draw_curve_of_answers(
            ax, [places[at] for at in curve], [answers[at] for at in curve], look
        )
        if label := wording.phrases(scenarios[curve[0]], others):
            handles.append(Line2D([], [], label=style.plain_text(label), **look))
    if x is None:
        ticks = [style.plain_text(wording.phrases(each, names)) for each in scenarios]
        ax.set_xticks(places, ticks, rotation=25, ha="right")
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    _scale_axes(ax, answers, places if x else [])
    return style.axis_label(x, unit) if x else "", _option_label(answers[0]), handles


def _axis_among(names: list[str], scenarios: list[Scenario]) -> str | None:
    """The numeric option with the most values, of those that every link has, or None."""
    values = {name: set(settings_of(scenarios, name)) for name in names}
    usable = [name for name in names if is_numeric(name) and not values[name] & {None, AUTO}]
    return max(usable, key=lambda name: len(values[name]), default=None)


def _number_of(scenario: Scenario, name: str, unit: str | None) -> Any:
    """An option's value for the x axis: in the axis's `unit` if it has one, and else bare."""
    quantity = as_drawn(scenario, name) if unit else None
    return quantity[0] if quantity else getattr(scenario, name)


def _draw_curve_of_answers(
    ax: Axes, places: list[Any], curve: list[SearchedFound], look: Any
) -> None:
    """Draw answers with their intervals. Where a search found no value, write that instead."""
    nothing = float("nan")
    values = [nothing if each.value is None else _placed(each, each.value) for each in curve]
    ends = [
        [_placed(each, end) for end in each.value_ci] if each.value_ci else [nothing, nothing]
        for each in curve
    ]
    errors = [
        [abs(value - end[side]) for value, end in zip(values, ends, strict=True)] for side in (0, 1)
    ]
    ax.errorbar(places, values, errors, capsize=2, **look)
    for place, each in zip(places, curve, strict=True):
        if each.value is None:
            words = answer_text(each)
            if each.stopped_by not in (None, "check"):
                words += "\nwill do"
            where = ax.get_xaxis_transform()
            ax.text(place, 0.03, words, transform=where, ha="center", color=look["color"])
            ax.update_datalim([(place, 0)], updatey=False)
    ax.autoscale_view()


def _scale_axes(ax: Axes, answers: list[SearchedFound], places: list[Any]) -> None:
    """Make an axis logarithmic if its values span a wide range. Whole x values get whole ticks."""
    values = [_placed(each, each.value) for each in answers if each.value is not None]
    if values and _spans_decades(answers[0], values):
        ax.set_yscale("log")
    if not places:
        return
    if min(places) > 0 and max(places) > style.LOG_AXIS_RATIO * min(places):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif isinstance(places[0], int):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
