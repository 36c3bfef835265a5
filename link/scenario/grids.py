"""Grids of scenarios, in which any option may be a list or a range.

An *axis* is one option's list of values, and a *point* is one combination of the axes' values.
"""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, product
from typing import Any

from link.errors import InputError
from link.files.reading import AnyPath, is_file
from link.scenario import rules, scenario_file
from link.scenario.objects import is_multipath, refuse_to_move_the_other_channel, spelled_out
from link.scenario.option import Derived
from link.scenario.options import OPTIONS, option_named
from link.scenario.parsers.lists import MAX_POINTS, expand_list
from link.scenario.parsers.quantities import bit_rate_of
from link.scenario.parsers.values import Duration, Number, PerSlot, not_one_value
from link.scenario.scenario import Scenario

Axes = dict[str, list[Any]]


def grid(file: AnyPath | None = None, /, **options: object) -> list[Scenario]:
    """Every combination of the options, laid over those of a scenario file if one is given.

    An option may be a value, a list, "a,b,c", "START:STOP:STEP" or "START:STOP:logCOUNT".
    Combinations that differ only in an option with no effect come once.

    >>> [(s.scheme, s.acks) for s in grid(scheme="bcf,saw", acks=[2, 4])]
    [('bcf', 2), ('bcf', 4), ('saw', None)]
    >>> [s.p for s in grid(p="1e-3:1e-1:log3")]
    [0.001, 0.01, 0.1]
    """
    for name, value in options.items():
        # Such an object sets other options too, so each needs a grid of its own.
        if isinstance(value, list | tuple) and any(is_multipath(name, each) for each in value):
            grids = (grid(file, **options | {name: each}) for each in value)
            return list(dict.fromkeys(chain.from_iterable(grids)))
    plain = spelled_out(options)
    unset = dict.fromkeys(name for name in plain if plain[name] is None and name not in options)
    base: Axes = {}
    if file is not None:
        with scenario_file.reading(file):
            keys = scenario_file.read_keys(file)
            base = {name: _axis(name, value, in_file=True) for name, value in keys.items()}
    for channels in _channels_of(base):
        refuse_to_move_the_other_channel(channels, options)
    typed = {name: _axis(name, value) for name, value in plain.items() if value is not None}
    kept = rules.displace(base, unset | {name: values[0] for name, values in typed.items()})
    points = _points(kept | typed)
    # A file's key may lose its effect to an override, but must have had one in the file itself.
    for name in _never_used(kept | typed, points):
        if name in typed or name in _never_used(base, _points(base)):
            raise InputError(f"`{name}` has no effect {rules.why_idle(name, points[0])}")
    used = [name for name in kept | typed if _ever_matters(name, points)]
    used += [name for name in kept if OPTIONS[name].matters and _ever_matters(name, _points(base))]
    givens = (rules.inheriting(rules.without_idle(point), used) for point in points)
    return list(dict.fromkeys(Scenario(**given) for given in givens))


def setting_of(scenario: Scenario, name: str) -> Any:
    """An option's value, or its typed time or frequency, which is one setting at any slot time."""
    if isinstance(OPTIONS[name].parse, Duration | PerSlot):
        typed = scenario.given.get(name)
        if isinstance(typed, str):
            return typed
    return getattr(scenario, name)


def settings_of(scenarios: Sequence[Scenario], name: str) -> list[Any]:
    """Each scenario's `setting_of`. At one slot time, a time and its slots are the same setting.

    A load that was typed as a bit rate is one setting at any size of packet.
    """
    is_bit_rate = name == "load" and any(bit_rate_of(each.given.get(name)) for each in scenarios)
    if len({scenario.slot_time for scenario in scenarios}) == 1 and not is_bit_rate:
        return [getattr(scenario, name) for scenario in scenarios]
    return [setting_of(scenario, name) for scenario in scenarios]


def varying_options(scenarios: Sequence[Scenario]) -> list[str]:
    """The options that tell scenarios apart, other than by having no effect on some."""

    def varies(name: str) -> bool:
        """Whether an option has two values, or is set on some links and unset on others."""
        values = set(settings_of(scenarios, name))
        is_derived = isinstance(OPTIONS[name].default, Derived)
        if is_derived and not any(name in scenario.given for scenario in scenarios):
            return False  # it only follows another that varies
        if len(values) == 1 or len(values - {None}) > 1:
            return len(values) > 1
        return any(name in scenario.given for scenario in scenarios) and any(
            getattr(scenario, name) is None and not rules.why_idle(name, scenario.given)
            for scenario in scenarios
        )

    return [name for name in OPTIONS if name != "workers" and varies(name)]


def _channels_of(axes: Axes) -> list[dict[str, Any]]:
    """Enough combinations of a grid's channel options to check a `phy.Multipath` against.

    An axis has no repeats, so if any of its values differs from a given one, one of two does.
    """
    names = ("fb_channel", "doppler", "speed", "delay_spread")
    return _points({name: axes[name][:2] for name in names if name in axes})


def _points(axes: Axes) -> list[dict[str, Any]]:
    """Every combination of the axes' values, each without the options that are None."""
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"the grid has {count:,} points, and the limit is {MAX_POINTS:,}; list fewer values"
        )
    return [
        rules.without_unset(dict(zip(axes, values, strict=True)))
        for values in product(*axes.values())
    ]


def _never_used(axes: Axes, points: Iterable[Mapping[str, Any]]) -> list[str]:
    """The options that have an effect at none of the points."""
    unused = [name for name, values in axes.items() if values != [None]]
    for point in points:
        unused = [name for name in unused if name not in point or rules.why_idle(name, point)]
        if not unused:
            break
    return unused


def _ever_matters(name: str, points: Iterable[Mapping[str, Any]]) -> bool:
    """Whether an option that can be moot is accepted at some point of the grid.

    A moot option has no effect, but keeps its value: see `Option.matters`. If one point accepts it,
    the others inherit it and don't refuse it.
    """
    return bool(OPTIONS[name].matters) and any(rules.is_accepted(name, each) for each in points)


def _axis(name: str, value: Any, in_file: bool = False) -> list[Any]:
    """An option's parsed values, without repeats.

    `value` may be one value, a sequence, or text with commas and ranges. `in_file` says that it is
    from a scenario file, where commas between numbers are refused.
    """
    parse = option_named(name).parse
    values: list[Any] = []
    ranges: Iterable[list[Any]]
    for item in _listed_values(name, value):
        if isinstance(item, str) and isinstance(parse, Number):
            if in_file and "," in item:  # a file has arrays for lists
                raise not_one_value(name, item, parse, "; write a list as [2, 5]")
            ranges = [expand_list(name, item, parse)]
        elif isinstance(item, str) and (split := OPTIONS[name].split):
            ranges = [[parse(name, part) for part in split(name, item)]]
        elif isinstance(item, str) and not OPTIONS[name].has_commas and not is_file(item):
            ranges = ([parse(name, part)] for part in item.split(","))
        else:
            ranges = [[parse(name, item)]]
        for more in ranges:
            values += more
            if len(values) > MAX_POINTS:
                raise InputError(f"`{name}` has over {MAX_POINTS:,} values")
    if not values:
        raise InputError(f"`{name}` is an empty list")
    return list(dict.fromkeys(values))


def _listed_values(name: str, value: Any) -> list[Any]:
    """The items of an option's list, or a list of one if the value is a single setting."""
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        return [value]
    items = list(value) if not isinstance(value, range) else list(value[: MAX_POINTS + 1])
    # For an option whose value is a sequence, only a sequence of sequences is a list.
    nested = all(isinstance(item, Iterable | os.PathLike) for item in items)
    if name in ("bler_table", "delay_profile"):  # one table is itself rows of numbers
        nested = nested and all(
            isinstance(item, str | os.PathLike) or _is_rows(item) for item in items
        )
    if name in ("attempt_failure", "attempt_p0"):
        nested = nested and not any(isinstance(item, str) for item in items)
    return items if nested or not OPTIONS[name].is_sequence else [value]


def _is_rows(item: Any) -> bool:
    """Whether an item is a whole table, a sequence of rows, and not one row of numbers."""
    return all(isinstance(row, Iterable) for row in item)
