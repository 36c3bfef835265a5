"""What the declaration of an option holds. The declarations themselves are in options.py."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar, dataclass_transform

_Options = TypeVar("_Options")
_Given = TypeVar("_Given", contravariant=True)
_Value = TypeVar("_Value", covariant=True)

Parser = Callable[[str, Any], Any]
"""Takes an option's name and a Python value or typed text. Gives the value, or an InputError."""

Lookup = Callable[[str], Any]
"""Gives any option's value in the scenario at hand: as given, by default, or None if it is idle."""


class Condition(NamedTuple):
    """When an option has an effect. One that has none is called *idle*."""

    applies: str  # for the manual; it follows the word "Only"
    why_idle: Callable[[Lookup], str | None]  # for an error; it follows "has no effect"


class Converted(Protocol[_Given, _Value]):
    """For type checkers: a field that is given in one form, such as "4ms", and read in another."""

    def __get__(self, scenario: object, kind: type | None = None) -> _Value: ...
    def __set__(self, scenario: object, given: _Given | None) -> None: ...


class Inherited(int):
    """The value of a *moot* option that was not typed for this link: see `Option.matters`."""


class Derived(NamedTuple):
    """A default that depends on other options."""

    text: str
    compute: Callable[[Lookup], Any]


@dataclass(frozen=True, kw_only=True)
class Option:
    """All that the API, the flags, scenario files, grids and the manual know of one option.

    Texts name other options in `backticks`.
    """

    group: str
    help: str
    parse: Parser
    metavar: str  # empty for a switch
    letter: str | None = None  # the paper's symbol, which is also a short flag

    default: Any = None
    when_absent: str | None = None  # what no value means, where there is no default
    only: tuple[Condition, ...] = ()
    # Elsewhere a whole number is moot: it has no effect, but released keys and results hold it. So
    # it is refused as an idle one is, but where that would be dropped it stays, as `Inherited`.
    matters: Condition | None = None
    convert: Callable[[Any, Lookup], Any] | None = None  # a given value, in the light of others
    check: Callable[[Lookup], None] | None = None  # refuses what other options rule out

    # Rivals say the same thing another way. Given together they conflict, and laid over a
    # scenario one takes the other's place. It is enough for one of the two to name the other.
    rivals: tuple[str, ...] = ()
    adjusts: bool = False  # it only tunes a link, so it displaces only rivals that do so too
    also_replaces: tuple[str, ...] = ()  # options that give way to it, though they are no rivals
    replaces_only: Condition | None = None  # where they do, if not everywhere
    selects: Mapping[str, str] = field(default_factory=dict)  # defaults that it gives to others

    as_released: Any = None  # a value that means what the first release did without the option
    is_only_a_unit: bool = False  # it says what an older option can, and so keeps its bit stream
    is_sequence: bool = False  # one value is itself a list, so a grid needs a list of lists
    has_commas: bool = False  # in one typed value, so that a grid doesn't split it at them
    # Where only some commas make a list: a typed value's points, given the option's name.
    split: Callable[[str, str], list[str]] | None = None
    adds_up: bool = False  # if its flag is typed again, the values are joined by commas
    is_path: bool = False  # in a scenario file, it may be a path relative to that file
    is_stored: bool = True  # false if it changes no bit, so that a database has no use for it


@dataclass_transform(kw_only_default=True, field_specifiers=(field,))
def frozen_record(kind: type[_Options]) -> type[_Options]:
    """Make a frozen dataclass. mypy is not told that, since it would then misread `Converted`."""
    return dataclass(frozen=True, kw_only=True, repr=False)(kind)


def declare(group: str, parse: Parser, metavar: str, help: str, **details: Any) -> Any:
    """A dataclass field that carries an option's declaration."""
    option = Option(group=group, parse=parse, metavar=metavar, help=help, **details)
    return field(default=None, metadata={"option": option})
