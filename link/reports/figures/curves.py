"""A sweep's results, grouped into curves."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from link.errors import InputError
from link.planning.choices import feedback_of
from link.reports.figures import style
from link.results.result import Result, Solution
from link.scenario import Scenario, rules
from link.scenario.grids import setting_of, varying_options
from link.scenario.options import OPTIONS, RUN
from link.scenario.parsers.values import Choice, Number
from link.scenario.protocol import pucch_snr
from link.scenario.spelling import as_flags, can_be_typed, flags_of
from link.text.labels import Labels, in_unit, with_unit


def _figure(name: str, result: Result | Solution) -> Any:
    """A solution lacks some."""
    return getattr(result, name, None)


_AXES = tuple(name for name in OPTIONS if name not in RUN or name == "seed")
# Where a result lies on an axis that it gave in another way.
_DERIVED: dict[str, Callable[[Any], float | None]] = {
    **{name: partial(_figure, name) for name in ("esn0", "ebn0", "fb_ebn0", "alpha")},
    **{name: partial(_figure, f"{name}_theory") for name in ("p0", "p1")},
    **dict.fromkeys(("pe", "bler"), lambda result: result.attempt_failure[0]),
    "fb_snr": lambda result: pucch_snr(result.scenario),
    "p": lambda r: (
        None
        if r.scenario.pucch is not None or (r.p0 is None and _figure("alpha", r) is None)
        else replace(feedback_of(r.scenario), alpha=0).p0
    ),
}
_MOST_CURVES = 48
_ALWAYS_STATED = (
    "scheme",
    "acks",
    "attempts",
    "channel",
    "bler",
    "pe",
    "g",
    "p",
    "payload_bytes",
    "code",
    "code_rate",
)


@dataclass(frozen=True)
class Curve:
    """Results that differ only in the option `x`, in its order."""

    label: str
    x: str
    results: list[Any]  # all emulated, or all solved
    labels: Labels
    unit: str | None = None  # of `x`, if all of a plot's points have one

    @property
    def xs(self) -> list[Any]:
        if self.unit:
            quantities = (in_unit(result.scenario, self.x) for result in self.results)
            return [quantity and quantity[0] for quantity in quantities]
        if is_numeric(self.x):
            return [_x_value(result, self.x) for result in self.results]
        labels = (self.labels.of(result.scenario, self.x) for result in self.results)
        return [
            None if label is None else style.plain_text(style.scheme_name(label))
            for label in labels
        ]

    @property
    def is_solved(self) -> bool:
        return isinstance(self.results[0], Solution)

    def commands(self) -> list[str]:
        """Commands that reproduce the curve: one, unless its points were given differently.

        There are none if it holds a user's own object, or a file that has since changed.
        """
        if not all(can_be_typed(result.scenario) for result in self.results):
            return []
        sweep = "harqlab sweep --exact" if self.is_solved else "harqlab sweep"
        if OPTIONS[self.x].is_path or OPTIONS[self.x].is_sequence:  # commas would be ambiguous
            return [f"{sweep} {flags_of(result.scenario)}" for result in self.results]
        groups: dict[str, list[Any]] = {}
        for result in self.results:
            given = result.scenario.given.get(self.x)
            groups.setdefault(flags_of(result.scenario, leave_out=[self.x]), []).append(given)
        commands = []
        for flags, values in groups.items():
            listed = [value for value in values if value is not None]
            if listed:
                commands.append([sweep, flags, as_flags({self.x: listed})])
            if None in values:
                commands.append([sweep, flags])
        return [" ".join(filter(None, words)) for words in commands]


def curves_of(results: Sequence[Any], x: str | None, by: Collection[str] = ()) -> list[Curve]:
    """Group results into curves. Every option that varies, other than `x`, separates curves."""
    if not results or not all(isinstance(result, Result | Solution) for result in results):
        raise InputError("curves need at least one result of a run or a sweep")
    by = [axis_name("by", name) for name in by]
    varying = [name for name in varying_options([r.scenario for r in results]) if name in _AXES]
    x = axis_name("x", x) if x else _default_x(results, [n for n in varying if n not in by])
    if all(_x_value(result, x) is None for result in results):
        raise InputError(f"`x` is {x}, which no result has; try one of {', '.join(varying)}")
    # On these axes, an option's other spellings give the same point, and separate no curves.
    same_axis = {x, *(r for r in rules.rivals(x) if x in _DERIVED and r in (*_DERIVED, "q0"))}
    same_axis -= {"p0", "p1"} - {x}
    names = [name for name in dict.fromkeys([*by, *varying]) if name not in same_axis]
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in results:
        options = (setting_of(result.scenario, name) for name in names)
        key = (*options, _x_value(result, x) is None, _figure("bit_stream", result))
        groups.setdefault(key, []).append(result)
    if len(groups) > _MOST_CURVES:
        raise InputError(
            f"that makes {len(groups)} curves, and a plot holds {_MOST_CURVES}; export the data"
        )
    curves, labels = [], Labels(result.scenario for result in results)
    for group in groups.values():
        if is_numeric(x):
            group.sort(key=lambda result: _x_value(result, x) or 0)
        is_level = _x_value(group[0], x) is None
        in_label = [*names, x] if is_level else names
        parts = [option_label(name, group[0].scenario, labels) for name in in_label]
        is_solved = isinstance(group[0], Solution)
        if is_solved and not all(isinstance(result, Solution) for result in results):
            parts.append("solved")
        kind = "solved" if is_solved else "emulated"
        fallback = (
            kind if x == "scheme" else option_label("scheme", group[0].scenario, labels) or ""
        )
        curves.append(
            Curve(
                label=", ".join(filter(None, parts)) or fallback,
                x=x,
                results=group,
                labels=labels,
                unit=_unit_of(results, x),
            )
        )
    return curves


def _unit_of(results: Sequence[Any], x: str) -> str | None:
    having = (each.scenario for each in results if getattr(each.scenario, x) is not None)
    units = {(in_unit(scenario, x) or (0, None))[1] for scenario in having}
    return units.pop() if len(units) == 1 else None


def axis_name(option: str, name: str) -> str:
    """The option that a user means for `x` or `by`."""
    return Choice(_AXES)(option, rules.option_name(name))


def is_numeric(name: str) -> bool:
    """Whether an option's values are numbers."""
    return isinstance(OPTIONS[name].parse, Number)


def _default_x(results: Sequence[Result], varying: list[str]) -> str:
    def merit(name: str) -> tuple[bool, int, bool]:
        values = {setting_of(result.scenario, name) for result in results} - {None}
        return is_numeric(name), len(values), any(isinstance(v, float) for v in values)

    return max(varying, key=merit, default="scheme")


def _x_value(result: Result, x: str) -> Any:
    value = getattr(result.scenario, x)
    return _DERIVED[x](result) if value is None and x in _DERIVED else value


def option_label(name: str, scenario: Scenario, labels: Labels) -> str | None:
    """An option in a legend, or nothing where it has no effect or is given in another way."""
    value, given = getattr(scenario, name), scenario.given
    if value is None:
        if name == "fb_ebn0" and scenario.p == 0:
            return "no feedback noise"
        if name == "abstract":
            return "real PHY"
        absent = not rules.why_idle(name, given) and not any(
            getattr(scenario, r) is not None for r in rules.rivals(name)
        )
        return f"no {name.replace('_', ' ')}" if absent else None
    if name in ("scheme", "order", "channel"):
        return style.scheme_name(labels.of(scenario, name))
    if value is True:
        return name.replace("_", " ")
    text = f"{value:g}" if isinstance(value, float) else labels.of(scenario, name)
    return f"{OPTIONS[name].letter or name.replace('_', ' ')}={with_unit(scenario, name) or text}"


def fixed_settings(results: Sequence[Any], leave_out: Collection[str] = ()) -> str:
    """What all these results have in common, of the options that say most about a link."""
    scenarios = [result.scenario for result in results]
    labels, varying, parts = Labels(scenarios), varying_options(scenarios), []
    for name in _AXES:
        used = [each for each in scenarios if getattr(each, name) is not None]
        is_worth_saying = name in _ALWAYS_STATED or any(name in each.given for each in used)
        is_fixed = len({setting_of(each, name) for each in used}) == 1
        if is_worth_saying and is_fixed and name not in ("seed", *varying, *leave_out):
            parts.append(option_label(name, used[0], labels))
    return ", ".join(filter(None, parts))
