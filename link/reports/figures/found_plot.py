"""The picture of ``find``."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from link.errors import InputError
from link.reports.figures import style
from link.reports.figures.curves import fixed_settings, is_numeric, option_label
from link.scenario import Scenario
from link.scenario.grids import setting_of, varying_options
from link.studies.finding.axes import Axis
from link.studies.finding.find import Found, SearchedFound
from link.studies.search.methods import FORMULAS, RARE_FIGURES
from link.text.labels import Labels, in_unit
from link.text.searches import answer_text

_MOST_CURVES = 48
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
    key = f"For {first.figure} {first.target:g}{', with 95% intervals' * has_intervals}."
    key += f" Method: {methods}."
    settings = fixed_settings(searched, leave_out=[first.option])
    return style.finish(ax, x, y, handles, [style.plain_text(settings), key])


def _draw_readings(ax: Axes, found: SearchedFound) -> tuple[str, str, list[Any]]:
    is_rate, look = (
        found.figure in (*RARE_FIGURES, *FORMULAS),
        style.look(1) | {"linestyle": "none"},
    )
    span = 10**_DECADES_SHOWN
    shown = {
        place: each
        for place, each in found.readings.items()
        if not is_rate or found.value is None or 1 / span < each.value / found.target < span
    }
    for place, reading in shown.items():
        error = 1.96 * reading.error_at(reading.value)
        if reading.value or not is_rate:
            below = min(error, 0.9 * reading.value)
            ax.errorbar([place], [reading.value], [[below], [error]], capsize=2, **look)
    handles: list[Any] = [
        Line2D([], [], label="Trials", **look),
        ax.axhline(found.target, color="0.3", linewidth=1, label="Target"),
    ]
    if found.value is not None and found.value_ci:
        colour, label = style.look(2)["color"], f"Answer, {answer_text(found)}"
        ax.axvspan(*found.value_ci, color=colour, alpha=0.15, linewidth=0)
        handles.append(ax.axvline(found.value, color=colour, linestyle="--", label=label))
    if is_rate and any(each.value for each in shown.values()):
        ax.set_yscale("log")
    if Axis.named(found.option).is_logarithmic and max(shown) > 15 * min(shown):
        ax.set_xscale("log")
    return found.option, found.figure.removesuffix("_theory"), handles


def _draw_answers(ax: Axes, answers: list[SearchedFound]) -> tuple[str, str, list[Any]]:
    scenarios = [each.scenario for each in answers]
    labels, names = Labels(scenarios), varying_options(scenarios) or ["scheme"]
    x = _axis_among(names, scenarios)

    def label_of(scenario: Scenario, options: list[str]) -> str:
        parts = (option_label(name, scenario, labels) for name in options)
        return style.plain_text(", ".join(filter(None, parts)))

    curves: dict[str, list[SearchedFound]] = {}
    for each in answers:
        others = [name for name in names if name != x] if x else []
        curves.setdefault(label_of(each.scenario, others), []).append(each)
    if len(curves) > _MOST_CURVES:
        raise InputError(f"that makes {len(curves)} curves, and a plot holds {_MOST_CURVES}")
    handles = []
    for number, (label, curve) in enumerate(curves.items()):
        look = style.look(number) | ({} if x else {"linestyle": "none"})
        if x:
            curve.sort(key=lambda each: _number_of(each.scenario, x))
        places = [_number_of(each.scenario, x) if x else at for at, each in enumerate(curve)]
        _draw_values(ax, places, curve, look)
        handles += [Line2D([], [], label=label, **look)] if label else []
    if x is None:
        ticks = [label_of(each, names) for each in scenarios]
        ax.set_xticks(range(len(ticks)), ticks, rotation=25, ha="right")
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    _scale_axes(ax, answers, x)
    unit = x and in_unit(scenarios[0], x)
    return f"{x}_{unit[1]}" if unit else x or "", answers[0].option, handles


def _axis_among(names: list[str], scenarios: list[Scenario]) -> str | None:
    """The number with the most values, of those that every link has."""
    values = {name: {setting_of(each, name) for each in scenarios} for name in names}
    usable = [name for name in names if is_numeric(name) and None not in values[name]]
    return max(usable, key=lambda name: len(values[name]), default=None)


def _number_of(scenario: Scenario, name: str) -> Any:
    return (in_unit(scenario, name) or [getattr(scenario, name)])[0]


def _draw_values(ax: Axes, places: list[Any], curve: list[SearchedFound], look: Any) -> None:
    nothing = float("nan")
    values = [nothing if each.value is None else each.value for each in curve]
    ends = [each.value_ci or (nothing, nothing) for each in curve]
    errors = [
        [abs(value - end[side]) for value, end in zip(values, ends, strict=True)] for side in (0, 1)
    ]
    ax.errorbar(places, values, errors, capsize=2, **look)
    for place, each in zip(places, curve, strict=True):
        if each.value is None:
            words = f"{answer_text(each)}\nwill do"
            where = ax.get_xaxis_transform()
            ax.text(place, 0.03, words, transform=where, ha="center", color=look["color"])
            ax.update_datalim([(place, 0)], updatey=False)
    ax.autoscale_view()


def _scale_axes(ax: Axes, answers: list[SearchedFound], x: str | None) -> None:
    values = [each.value for each in answers if each.value is not None]
    if values and Axis.named(answers[0].option).is_logarithmic and max(values) > 15 * min(values):
        ax.set_yscale("log")
    if x is None:
        return
    places = [_number_of(each.scenario, x) for each in answers]
    if min(places) > 0 and max(places) > 15 * min(places):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif isinstance(places[0], int):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
