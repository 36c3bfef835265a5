"""Acting on the options' declarations: parsing, defaults, conflicts and overrides.

`given` is always a dictionary of parsed options that has only the ones that the user gave.

An option is *idle* where it has no effect: its value is then None, and giving it is an error. It is
*moot* where it has no effect but keeps its value, because released database keys hold it. A moot
value that came from another scenario, and was not typed for this one, is marked `Inherited`, and is
not refused. *Rivals* are options that say the same thing in different ways, as `esn0` and `ebn0`
do.
"""

import re
from collections.abc import Collection, Mapping
from functools import cache, partial
from typing import Any

from link.errors import InputError
from link.scenario.objects import spelled_out
from link.scenario.option import Derived, Inherited, Option
from link.scenario.options import OPTIONS, option_named
from link.scenario.parsers.tables import why_rows_are_unfit
from link.scenario.parsers.values import Number, not_one_value

Given = Mapping[str, Any]


def option_name(word: str) -> str:
    """An option's own name, from any letter case, hyphens, or the paper's L and M."""
    name = re.sub("[- ]", "_", word.strip().lower().lstrip("-"))
    by_letter = {option.letter.lower(): full for full, option in OPTIONS.items() if option.letter}
    return by_letter.get(name, name)


def parse(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check and convert each option by itself. None stays None."""
    return {name: _parse_one(name, value) for name, value in spelled_out(values).items()}


def _parse_one(name: str, value: Any) -> Any:
    """Parse one option. If it fails and looks like a list, say that lists are for a sweep."""
    option = option_named(name)
    try:
        return value if value is None or type(value) is Inherited else option.parse(name, value)
    except InputError:
        if not _looks_like_a_list(option, value):
            raise
    raise not_one_value(name, value, option.parse, "; lists and ranges are for a sweep")


def is_several(name: str, value: Any) -> bool:
    """Whether a value that is not yet parsed is a sweep's list or range."""
    option = option_named(name)
    return (isinstance(value, list) and not option.is_sequence) or _looks_like_a_list(option, value)


def _looks_like_a_list(option: Option, value: Any) -> bool:
    """Whether text has commas or a range's colons, where the option's one value can have none."""
    if not isinstance(value, str) or option.has_commas or (option.is_path and "." in value):
        return False
    return "," in value or (isinstance(option.parse, Number) and ":" in value)


def without_unset(values: Mapping[str, Any]) -> dict[str, Any]:
    """Only the options that are not None."""
    return {name: value for name, value in values.items() if value is not None}


@cache
def rivals(name: str) -> tuple[str, ...]:
    """The options that say the same thing another way."""
    return tuple(
        other
        for other, option in OPTIONS.items()
        if name in option.rivals or other in OPTIONS[name].rivals
    )


@cache
def _selectors(name: str) -> tuple[str, ...]:
    """The options that give this one a default, as `gains` selects the measured `channel`."""
    return tuple(other for other, option in OPTIONS.items() if name in option.selects)


def why_idle(name: str, given: Given) -> str | None:
    """What would make an option have no effect here, or None if it has one."""
    for condition in OPTIONS[name].only:
        if reason := condition.why_idle(partial(_unconverted, given)):
            return reason
    return None


def why_moot(name: str, given: Given) -> str | None:
    """What makes an option moot here, or None: it has no effect, but keeps its value."""
    matters = OPTIONS[name].matters
    if matters is None or why_idle(name, given):
        return None
    return matters.why_idle(partial(_unconverted, given))


def why_ignored(name: str, given: Given) -> str | None:
    """Why a given option must be refused as moot, or None if it may stand.

    It may if it is `Inherited`, or if `given` leaves no option to its default. A result's own
    scenario is like that, and must be able to run again.
    """
    if type(given[name]) is Inherited or not (reason := why_moot(name, given)):
        return None
    left_out = (each for each in OPTIONS if each not in given and OPTIONS[each].as_released is None)
    return reason if any(_unconverted(given, each) is not None for each in left_out) else None


def is_accepted(name: str, given: Given) -> bool:
    """Whether an option is given, and would not be refused as having no effect."""
    return name in given and not (why_idle(name, given) or why_ignored(name, given))


def inheriting(given: Given, names: Collection[str] = OPTIONS) -> dict[str, Any]:
    """With those of `names` that are moot marked as `Inherited`, and those that aren't unmarked."""
    marked = dict(given)
    for name in given:
        if name in names and OPTIONS[name].matters:
            marked[name] = (Inherited if why_moot(name, given) else int)(given[name])
    return marked


def typed_options(given: Given) -> dict[str, Any]:
    """The given options less the `Inherited` ones: those to print, so that they can be typed."""
    return {name: value for name, value in given.items() if type(value) is not Inherited}


def _value(given: Given, name: str) -> Any:
    """An option's final value: if it was given, converted by the others, as 4ms is to slots."""
    value, convert = _unconverted(given, name), OPTIONS[name].convert
    is_given = name in given and value is not None
    return convert(value, partial(_value, given)) if convert and is_given else value


def _unconverted(given: Given, name: str) -> Any:
    """An option as given, or else its default. It is None if idle, or if a rival stands for it.

    Conditions and defaults see this, since a conversion can itself depend on a condition.
    """
    if why_idle(name, given):
        return None
    if name in given:
        return given[name]
    for selector in _selectors(name):
        if selector in given:
            return OPTIONS[selector].selects[name]
    if not given.keys().isdisjoint(rivals(name)):
        return None
    default = OPTIONS[name].default
    if isinstance(default, Derived):
        return default.compute(partial(_unconverted, given))
    return default


def without_idle(given: Given) -> dict[str, Any]:
    """Only the options that have an effect."""
    return {name: value for name, value in given.items() if not why_idle(name, given)}


def complete(given: Given) -> dict[str, Any]:
    """Check the options against each other, and give every option's value.

    Rivals given together, an option with no effect, or a failed check raise an InputError.
    """
    for name in given:
        for rival in rivals(name):
            if rival in given:
                raise InputError(f"`{name}` and `{rival}` conflict; give one of them")
        if reason := why_idle(name, given) or why_ignored(name, given):
            raise InputError(f"`{name}` has no effect {reason}")
    try:
        values = {name: _value(given, name) for name in OPTIONS}
    except InputError:
        # A misspelt column leaves too many rows in a table. Name that cause, and not its effect.
        if reason := why_rows_are_unfit(partial(_unconverted, given)):
            raise InputError(reason) from None
        raise
    for name, option in OPTIONS.items():
        if option.check and values[name] is not None:
            option.check(values.__getitem__)
    return values


def displace(base: Given, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`base` less what `overrides` replaces, in whichever way each says it. None unsets.

    An override replaces its own option, its rivals, and those that it declares in `also_replaces`
    and `selects`. One that only `adjusts` a link spares the rivals that don't.
    """
    replaced = set(overrides)
    in_both = without_unset({**base, **overrides}).get
    for name in without_unset(overrides):
        option = OPTIONS[name]
        replaced.update(
            rival for rival in rivals(name) if OPTIONS[rival].adjusts or not option.adjusts
        )
        replaced.update(option.selects)
        if not (option.replaces_only and option.replaces_only.why_idle(in_both)):
            replaced.update(option.also_replaces)
    return {name: value for name, value in base.items() if name not in replaced}


def override(base: Given, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Lay options over others, and drop the old ones that this leaves with no effect."""
    given = without_unset(overrides)
    merged = displace(base, overrides) | given
    kept = {
        name: value
        for name, value in merged.items()
        if name in given or not why_idle(name, merged) or why_idle(name, base)
    }
    from_base = (name for name in base if OPTIONS[name].matters and name not in given)
    return inheriting(kept, [name for name in from_base if is_accepted(name, base)])
