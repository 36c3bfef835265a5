"""A sweep's results, grouped into curves.

A result is *measured* if it was emulated, and *solved* if it is from the Markov chain. `x` is the
option along the horizontal axis, and the options `by` pick the colours.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from link.errors import InputError
from link.planning.choices import feedback_of
from link.reports.figures import style
from link.reports.figures.looks import Settings
from link.reports.figures.wording import Wording, as_drawn, shared_unit
from link.results.result import Result
from link.results.solution import Solution
from link.scenario import rules
from link.scenario.conditions import AUTO
from link.scenario.grids import settings_of, varying_options
from link.scenario.options import OPTIONS, RUN
from link.scenario.parsers.values import Choice, Number
from link.scenario.spelling import as_flags, can_be_typed, flags_of


def _value_of(name: str, result: Result | Solution) -> Any:
    """A result's attribute, or None for one that a solution lacks."""
    return getattr(result, name, None)


def _symmetric_error_rate(result: Result | Solution) -> float | None:
    """The `p` that a result's feedback symbol has at a threshold of 0, or None without a symbol."""
    feedback = result.scenario.parts.feedback
    if feedback.is_pucch or not feedback.is_used:
        return None
    return replace(feedback_of(result.scenario), alpha=0).p0


_AXES = tuple(name for name in OPTIONS if name not in RUN or name == "seed")
# Where a result lies on an axis that it gave in another way.
_DERIVED: dict[str, Callable[[Any], float | None]] = {
    **{name: partial(_value_of, name) for name in ("esn0", "ebn0", "fb_ebn0", "alpha")},
    **{name: partial(_value_of, f"{name}_theory") for name in ("p0", "p1")},
    **dict.fromkeys(("pe", "bler"), lambda result: result.attempt_failure[0]),
    "fb_snr": lambda result: result.scenario.parts.feedback.pucch_snr,
    "p": _symmetric_error_rate,
}


@dataclass(frozen=True)
class Curve:
    """One link's results, emulated or solved, in the order of the option `x`."""

    label: str
    settings: Settings
    results: list[Any]
    wording: Wording
    x: str = "scheme"
    unit: str | None = None  # of `x`, if all of a plot's points have one

    @property
    def measured(self) -> list[Result]:
        return [result for result in self.results if isinstance(result, Result)]

    @property
    def solved(self) -> list[Solution]:
        return [result for result in self.results if isinstance(result, Solution)]

    @property
    def parts(self) -> list["Curve"]:
        """The curve split into its emulated points and its solved ones, less an empty part."""
        kinds: list[list[Any]] = [self.measured, self.solved]
        return [replace(self, results=results) for results in kinds if results]

    @property
    def xs(self) -> list[Any]:
        """Where each result lies along the horizontal axis."""
        return [self.place_of(result) for result in self.results]

    def place_of(self, result: Result | Solution) -> Any:
        """Where a result lies along `x`, or None if it lacks that option."""
        if self.unit:
            quantity = as_drawn(result.scenario, self.x)
            return quantity and quantity[0]
        value = _x_value(result, self.x)
        if value is None or is_numeric(self.x):
            return value
        return style.plain_text(self.wording.value(result.scenario, self.x))

    def commands(self) -> list[str]:
        """The commands that reproduce one of the `parts`: one for each way of giving its points.

        There are none if it holds a user's own object, or a file that has since changed.
        """
        if not all(can_be_typed(result.scenario) for result in self.results):
            return []
        sweep = "harqlab sweep --exact" if self.solved else "harqlab sweep"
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
    by, varying = option_names(by), _varying(results)
    x = axis_name("x", x) if x else _default_x(results, [n for n in varying if n not in by])
    if all(_x_value(result, x) is None for result in results):
        raise InputError(f"`x` is {x}, which no result has; try one of {', '.join(varying)}")
    # On these axes, an option's other spellings give the same point, so only `by` parts them.
    same_axis = {x, *(r for r in rules.rivals(x) if x in _DERIVED and r in (*_DERIVED, "q0"))}
    same_axis -= {"p0", "p1"} - {x}
    if x == "doppler":  # which is all that these two do
        same_axis |= {"speed", "carrier"}
    separating = [*by, *(name for name in varying if name not in same_axis)]
    names = [name for name in dict.fromkeys(separating) if name != x]
    unit = shared_unit((result.scenario for result in results), x)
    curves = [replace(curve, x=x, unit=unit) for curve in _grouped(results, names, x)]
    return [_in_order(curve) for curve in curves] if is_numeric(x) else curves


def _in_order(curve: Curve) -> Curve:
    return replace(curve, results=sorted(curve.results, key=lambda r: curve.place_of(r) or 0))


def links_of(results: Sequence[Any], by: Collection[str] = ()) -> list[Curve]:
    """Group results by their link alone, for a plot in which each point is a whole curve."""
    varying = _varying(results)
    return _grouped(results, list(dict.fromkeys([*option_names(by), *varying])), None)


def _varying(results: Sequence[Any]) -> list[str]:
    """The options that tell links apart, and the seed if some link was run with several."""
    if not results or not all(isinstance(result, Result | Solution) for result in results):
        raise InputError("curves need at least one result of a run or a sweep")
    scenarios = [result.scenario for result in results]
    varying = [name for name in varying_options(scenarios) if name in _AXES]
    links = (settings_of(scenarios, name) for name in varying if name != "seed")
    points = list(zip(map(type, results), *links, strict=True))
    seeds = (scenario.seed for scenario in scenarios)
    is_repeated = len(set(zip(points, seeds, strict=True))) > len(set(points))
    return [name for name in varying if name != "seed" or is_repeated]


def _grouped(results: Sequence[Any], names: list[str], x: str | None) -> list[Curve]:
    """Make a labelled curve of each set of results that agree in the options `names`.

    Schemes, bit streams and links that lack the option `x` get curves of their own too.
    """
    scenarios = [result.scenario for result in results]
    wording = Wording(scenarios)
    columns = {name: settings_of(scenarios, name) for name in names if name != "seed"}
    if x != "scheme":
        columns["scheme"] = [wording.labels.of(scenario, "scheme") for scenario in scenarios]
    columns["lacks x"] = [x is not None and _x_value(result, x) is None for result in results]
    links: dict[tuple[Any, ...], list[Any]] = {}
    for key, result in zip(zip(*columns.values(), strict=True), results, strict=True):
        links.setdefault(key, []).append(result)
    curves = []
    for key, link in links.items():
        settings = dict(zip(columns, key, strict=True))
        in_label = [*names, x] if settings.pop("lacks x") and x else names
        runs = _runs(link, by_seed="seed" in names)
        for (seed, bit_stream), run in runs.items():
            label = wording.phrases(run[0].scenario, in_label) or _plain_label(run, wording)
            if len({stream for _, stream in runs}) > 1:
                label += f", bit stream {bit_stream}"
            curves.append(Curve(label, settings | {"seed": seed}, run, wording))
    if len(curves) > style.MOST_CURVES:
        raise InputError(
            f"these results make {len(curves)} curves, and a plot holds {style.MOST_CURVES}; sweep "
            "fewer values, or export the data"
        )
    return curves


def _runs(link: list[Any], *, by_seed: bool) -> dict[tuple[Any, Any], list[Any]]:
    """One link's results by seed and bit stream. Solved points join an emulated run, if any.

    The bit stream is the rule by which a run was cut into links. Seeds are kept apart only with
    `by_seed`.
    """
    runs: dict[tuple[Any, Any], list[Any]] = {}
    for result in link:
        if isinstance(result, Result):
            seed = result.scenario.seed if by_seed else None
            runs.setdefault((seed, result.bit_stream), []).append(result)
    emulated = list(runs)
    for result in link:
        if isinstance(result, Solution):
            seed = result.scenario.seed if by_seed else None
            homes = [*(key for key in emulated if key[0] == seed), *emulated, (seed, None)]
            runs.setdefault(homes[0], []).append(result)
    return runs


def _plain_label(run: list[Any], wording: Wording) -> str:
    """The label of a curve that no option tells apart: its scheme, or how it was obtained."""
    schemes = {wording.value(result.scenario, "scheme") for result in run}
    if len(schemes) == 1:
        return schemes.pop()
    kinds = {"solved" if isinstance(result, Solution) else "emulated" for result in run}
    return " and ".join(sorted(kinds))


def axis_name(option: str, name: str) -> str:
    """The option that a user means for `x` or `by`."""
    return Choice(_AXES)(option, rules.option_name(name))


def option_names(by: Iterable[str]) -> list[str]:
    """The options that a user means by `by`, which is one name or several."""
    return [axis_name("by", name) for name in ([by] if isinstance(by, str) else by)]


def is_numeric(name: str) -> bool:
    """Whether an option's values are numbers."""
    return isinstance(OPTIONS[name].parse, Number)


def _default_x(results: Sequence[Result], varying: list[str]) -> str:
    """The option to plot against: numeric if possible, and then with the most values."""

    def merit(name: str) -> tuple[bool, int, bool]:
        values = set(settings_of([result.scenario for result in results], name)) - {None}
        return is_numeric(name), len(values), any(isinstance(v, float) for v in values)

    return max(varying, key=merit, default="scheme")


def _x_value(result: Result | Solution, x: str) -> Any:
    """A result's value of the option `x`, worked out from the result if it was not given."""
    value = getattr(result.scenario, x)
    if value == AUTO:  # it has no place among the fixed MCSs
        return None
    return _DERIVED[x](result) if value is None and x in _DERIVED else value
