"""`Scenario`: a link and how to run it, checked and with its defaults filled in."""

from __future__ import annotations

from dataclasses import field
from functools import cached_property
from typing import Any

from link.errors import InputError
from link.files.reading import AnyPath
from link.scenario import rules, scenario_file
from link.scenario.objects import refuse_to_move_the_other_channel
from link.scenario.option import frozen_record
from link.scenario.options import OPTIONS, Options
from link.scenario.parts import Parts


@frozen_record
class Scenario(Options):
    """A link and how to run it. The fields are the command line's flags and a file's keys.

    An option that is left out gets its default, or stays None where it has no effect. A bad value,
    a conflict, or an option with no effect raises an `InputError`.

    `channel` and `fb_channel` may be a `phy.Multipath`, which gives the profile, its delay spread,
    the Doppler and the antennas. As with flags, both channels then share that Doppler.

    >>> scenario = Scenario(acks=4, pe=0.1)
    >>> scenario.channel, scenario.attempts, scenario.esn0
    ('model', 4, None)
    >>> scenario.replace(scheme="saw")
    Scenario(scheme='saw', pe=0.1)
    >>> Scenario(scheme="saw", acks=4)
    Traceback (most recent call last):
    link.errors.InputError: `acks` has no effect with the saw scheme
    """

    _given: dict[str, Any] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        given = rules.without_unset(rules.parse({name: getattr(self, name) for name in OPTIONS}))
        for name, value in rules.complete(given).items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_given", rules.inheriting(given))

    @classmethod
    def from_file(cls, path: AnyPath, **overrides: object) -> Scenario:
        """Read a TOML scenario file. The overrides work as in `replace`."""
        with scenario_file.reading(path):
            keys = scenario_file.read_keys(path)
            for name, value in list(keys.items()):
                if name in overrides and rules.is_several(name, value):
                    del keys[name]  # the override picks one point of the file's sweep
                elif isinstance(value, list) and not OPTIONS[name].is_sequence:
                    raise InputError(f"`{name}` is a list, which only a sweep takes")
            base = rules.without_unset(rules.parse(keys))
        refuse_to_move_the_other_channel(base, overrides)
        return cls(**rules.override(base, rules.parse(overrides)))

    @cached_property
    def parts(self) -> Parts:
        """The link as typed parts. They are for extending harqlab, and may change in a release."""
        return Parts.of(self, self._given)

    @property
    def given(self) -> dict[str, Any]:
        """The options that were given, with no defaults. ``Scenario(**given)`` equals this one."""
        return dict(self._given)

    def replace(self, **changes: object) -> Scenario:
        """A copy with changes, less what they displace or leave with no effect. None unsets."""
        refuse_to_move_the_other_channel(self._given, changes)
        return Scenario(**rules.override(self._given, rules.parse(changes)))

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values. `workers` is left out, since it changes no result."""
        return {name: plain(getattr(self, name)) for name in OPTIONS if name != "workers"}

    def __repr__(self) -> str:
        typed = rules.typed_options(self._given)
        arguments = (f"{name}={plain(value)!r}" for name, value in typed.items())
        return f"Scenario({', '.join(arguments)})"


def plain(value: Any) -> Any:
    """An option's value as JSON: objects by their names."""
    return list(value) if isinstance(value, tuple) else getattr(value, "name", value)


def files_of(scenario: Scenario) -> list[str]:
    """The names of the files that the options were read from."""
    values = (value for name, value in scenario.given.items() if OPTIONS[name].is_path)
    return [value.name for value in values if not isinstance(value, str)]
