"""A sweep's results as curves."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from link.engines.resolution import feedback_channel
from link.errors import InputError
from link.reports import style
from link.results.result import Result, Solution
from link.results.summary import supported_prediction
from link.scenario import Scenario, rules
from link.scenario.grids import varying_options
from link.scenario.labels import Labels
from link.scenario.options import OPTIONS, RUN
from link.scenario.protocol import without_frames
from link.scenario.spelling import as_flags, can_be_typed, flags_of
from link.scenario.values import Choice, Number
from link.studies.exact import exact

FIGURES = (
    "outage",
    "late",
    "n_bar",
    "t_bar",
    "feedback_symbols",
    "goodput",
    "mean_delay",
    "utilisation",
)
_AXES = tuple(name for name in OPTIONS if name not in RUN or name == "seed")
# Where a result lies on an axis that it gave in another way.
_DERIVED: dict[str, Callable[[Result], float | None]] = {
    **{name: attrgetter(name) for name in ("esn0", "ebn0", "fb_ebn0", "alpha")},
    **{name: attrgetter(f"{name}_theory") for name in ("p0", "p1")},
    **dict.fromkeys(("pe", "bler"), lambda result: result.attempt_failure[0]),
    "p": lambda r: None if r.alpha is None else replace(feedback_channel(r.scenario), alpha=0).p0,
}
_LOG_AXES = (
    "p",
    "pe",
    "bler",
    "q0",
    "p0",
    "p1",
    "doppler",
    "payload_bytes",
    "grant_loss",
    "dtx_ack",
)
_MOST_CURVES = 48
_LINE_POINTS = 40


@dataclass(frozen=True)
class Curve:
    """Results that differ only in the option `x`, in its order."""

    label: str
    x: str
    results: list[Result]
    labels: Labels

    @property
    def xs(self) -> list[Any]:
        if _is_numeric(self.x):
            return [_x_value(result, self.x) for result in self.results]
        labels = (self.labels.of(result.scenario, self.x) for result in self.results)
        return [None if label is None else style.plain_text(str(label)) for label in labels]

    def commands(self) -> list[str]:
        """Commands that reproduce the curve: one, unless its points were given differently.

        There are none if it holds a user's own object, or a file that has since changed.
        """
        if not all(can_be_typed(result.scenario) for result in self.results):
            return []
        if OPTIONS[self.x].is_path or OPTIONS[self.x].is_sequence:  # commas would be ambiguous
            return [f"harqlab sweep {flags_of(result.scenario)}" for result in self.results]
        groups: dict[str, list[Any]] = {}
        for result in self.results:
            given = result.scenario.given.get(self.x)
            groups.setdefault(flags_of(result.scenario, leave_out=[self.x]), []).append(given)
        commands = []
        for flags, values in groups.items():
            listed = [value for value in values if value is not None]
            if listed:
                commands.append(["harqlab sweep", flags, as_flags({self.x: listed})])
            if None in values:
                commands.append(["harqlab sweep", flags])
        return [" ".join(filter(None, words)) for words in commands]


def curves_of(results: Sequence[Result], x: str | None, by: Collection[str] = ()) -> list[Curve]:
    """Group results into curves. Every option that varies, other than `x`, separates curves."""
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("curves need at least one result of a run or a sweep")
    by = [_axis_name("by", name) for name in by]
    varying = [name for name in varying_options([r.scenario for r in results]) if name in _AXES]
    x = _axis_name("x", x) if x else _default_x(results, [n for n in varying if n not in by])
    if all(_x_value(result, x) is None for result in results):
        raise InputError(f"`x` is {x}, which no result has; try one of {', '.join(varying)}")
    # On these axes, an option's other spellings give the same point, and separate no curves.
    same_axis = {x, *(r for r in rules.rivals(x) if x in _DERIVED and r in (*_DERIVED, "q0"))}
    same_axis -= {"p0", "p1"} - {x}
    names = [name for name in dict.fromkeys([*by, *varying]) if name not in same_axis]
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in results:
        options = (getattr(result.scenario, name) for name in names)
        key = (*options, _x_value(result, x) is None, result.bit_stream)
        groups.setdefault(key, []).append(result)
    if len(groups) > _MOST_CURVES:
        raise InputError(
            f"that makes {len(groups)} curves, and a plot holds {_MOST_CURVES}; export the data"
        )
    curves, labels = [], Labels(result.scenario for result in results)
    for group in groups.values():
        if _is_numeric(x):
            group.sort(key=lambda result: _x_value(result, x) or 0)
        is_level = _x_value(group[0], x) is None
        in_label = [*names, x] if is_level else names
        parts = [_named(name, group[0].scenario, labels) for name in in_label]
        fallback = "emulated" if x == "scheme" else labels.of(group[0].scenario, "scheme")
        curves.append(
            Curve(
                label=", ".join(filter(None, parts)) or fallback, x=x, results=group, labels=labels
            )
        )
    return curves


def plot_curves(
    results: Sequence[Result],
    *,
    x: str | None = None,
    y: str = "outage",
    by: Collection[str] = (),
    ax: Axes | None = None,
) -> Axes:
    """Plot `y` against the option `x`, on `ax` or on new axes.

    `x` defaults to the option with the most values. Curves with the same values of the options
    `by` share a colour. Markers are measured, bands are 95% intervals, arrows bound points with no
    outage. Thick lines are exact on the model channel, and predicted on a real one.
    """
    y = Choice(FIGURES)("y", y)
    by = [_axis_name("by", name) for name in ([by] if isinstance(by, str) else by)]
    curves, ax = curves_of(results, x, by), style.axes_or_new(ax)
    if any(getattr(result, y) is None for result in results):
        hint = "; it needs a `deadline`" if y == "late" else ""
        raise InputError(f"`y` is {y}, which some of these links don't have{hint}")
    x = curves[0].x
    xs = [value for curve in curves for value in curve.xs if value is not None]
    log_x = x in _LOG_AXES and min(xs) > 0 and max(xs) / min(xs) > 15
    middle = sorted(xs)[len(xs) // 2] if _is_numeric(x) else xs[0]
    colours: dict[Any, list[Curve]] = {}
    handles, solved = [], set()
    for number, curve in enumerate(curves):
        key = tuple(getattr(curve.results[0].scenario, name) for name in by) if by else number
        colours.setdefault(key, []).append(curve)
        look = style.look(list(colours).index(key), len(colours[key]) - 1 if by else number, number)
        if _draw(ax, curve, y, look, log_x, middle):
            solved |= {
                "exact" if without_frames(r.scenario) else "predicted" for r in curve.results
            }
        handles.append(Line2D([], [], label=style.plain_text(curve.label), **look))
    if log_x:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif isinstance(xs[0], int):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = "Markers: emulated."
    if y in style.RATES:
        ax.set_yscale("log")
        lowest = min(getattr(result, y) or getattr(result, f"{y}_ci")[1] for result in results)
        ax.set_ylim(bottom=max(ax.get_ylim()[0], lowest / 100), top=min(ax.get_ylim()[1], 1.5))
        title = "Markers and bands: emulated, with 95% intervals."
        if any(not getattr(result, y) for result in results):
            title += " Arrows: bounds."
    if solved:
        title += f" Thick lines: {' or '.join(sorted(solved))}."
    ax.set_title(title, fontsize=9)
    return style.finish(ax, x, y, handles)


def _draw(ax: Axes, curve: Curve, y: str, look: style.Look, log_x: bool, middle: Any) -> bool:
    """Draw one curve, and say whether it has a line from the solver."""
    results, xs = curve.results, curve.xs
    solved_values = [getattr(_prediction(result, y), y, None) for result in results]
    is_level = xs[0] is None  # it lacks the option, so it is one level across the plot
    if is_level or not _is_numeric(curve.x):
        places = [middle] * len(xs) if is_level else xs
        style.draw_measured(ax, places, results, y, look)
        for place, value, result in zip(places, solved_values, results, strict=True):
            if is_level and (level := value or getattr(result, y)):
                ax.axhline(level, **(look | {"marker": "", "linewidth": 1.8 if value else 0.8}))
            elif value:
                ax.plot(
                    [place], [value], "_", color=look["color"], markersize=22, markeredgewidth=1.8
                )
        return any(solved_values)
    style.draw_measured(ax, xs, results, y, look)
    seen = [(at, result) for at, result in zip(xs, results, strict=True) if getattr(result, y)]
    if y in style.RATES and seen:
        lows, highs = zip(*(getattr(result, f"{y}_ci") for _, result in seen), strict=True)
        ax.fill_between([at for at, _ in seen], lows, highs, color=look["color"], alpha=0.15, lw=0)
    line = _solved_line(curve, y, log_x)
    points = line or [(at, getattr(result, y)) for at, result in seen]
    thickness = {"marker": "", "linewidth": 1.8 if line else 0.8}
    ax.plot([at for at, _ in points], [value for _, value in points], **(look | thickness))
    return bool(line)


def _solved_line(curve: Curve, y: str, log_x: bool) -> list[tuple[Any, float]]:
    """Dense on the model channel. Elsewhere, the prediction from each point's failure curve."""
    scenario, xs, parse = curve.results[0].scenario, curve.xs, OPTIONS[curve.x].parse
    predictions = [_prediction(result, y) for result in curve.results]
    solved = [(at, p) for at, p in zip(xs, predictions, strict=True) if p]
    smooth = isinstance(parse, Number) and not parse.whole and len(xs) > 1
    if scenario.channel == "model" and smooth and solved and curve.x != "bler":
        dense = (np.geomspace if log_x else np.linspace)(xs[0], xs[-1], _LINE_POINTS).tolist()
        with suppress(InputError):
            solved = [(at, exact(scenario.replace(**{curve.x: at}))) for at in dense]
    return [(at, getattr(s, y)) for at, s in solved if getattr(s, y, None)]


def _prediction(result: Result, y: str) -> Solution | None:
    """Airtime rests on the first attempts, of which there are always enough."""
    return supported_prediction(result) if y in style.RATES else result.prediction


def _axis_name(option: str, name: str) -> str:
    return Choice(_AXES)(option, rules.option_name(name))


def _is_numeric(name: str) -> bool:
    return isinstance(OPTIONS[name].parse, Number)


def _default_x(results: Sequence[Result], varying: list[str]) -> str:
    def merit(name: str) -> tuple[bool, int, bool]:
        values = {getattr(result.scenario, name) for result in results} - {None}
        return _is_numeric(name), len(values), any(isinstance(v, float) for v in values)

    return max(varying, key=merit, default="scheme")


def _x_value(result: Result, x: str) -> Any:
    value = getattr(result.scenario, x)
    return _DERIVED[x](result) if value is None and x in _DERIVED else value


def _named(name: str, scenario: Scenario, labels: Labels) -> str | None:
    """An option in a legend, or nothing where it has no effect or is given in another way."""
    value, given = getattr(scenario, name), scenario.given
    if value is None:
        if name == "fb_ebn0" and scenario.p == 0:
            return "no feedback noise"
        absent = not rules.why_idle(name, given) and not any(
            getattr(scenario, r) is not None for r in rules.rivals(name)
        )
        return f"no {name}" if absent else None
    if name in ("scheme", "order", "channel"):
        return str(labels.of(scenario, name))
    if value is True:
        return name
    text = f"{value:g}" if isinstance(value, float) else labels.of(scenario, name)
    return f"{OPTIONS[name].letter or name}={text}"
