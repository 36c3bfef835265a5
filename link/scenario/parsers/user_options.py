"""The options that take a user's own objects and files. NumPy loads late, to keep --help quick."""

import re
from collections.abc import Sequence
from typing import Any

from link.errors import InputError, as_text, shown, warn
from link.scenario.option import Lookup
from link.scenario.parsers.user_code import user_code
from link.scenario.parsers.values import Choice
from mac import SCHEMES, Scheme

REFERENCE = re.compile(r"(.+\.py|[\w.]+):(\w+)")
"""How the command line names a user's object: mine.py:NAME or module:NAME."""


def refuse_reference(name: str, value: Any) -> None:
    """Files get passed around, so their text never loads code."""
    if isinstance(value, str) and REFERENCE.fullmatch(value):
        raise InputError(f"`{name}` {shown(value)} would run code, which only a typed flag may do")


class SchemeChoice(Choice):
    """A built-in scheme's name, or a user's own Scheme."""

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, Scheme):
            return value.name if value in SCHEMES.values() else value
        refuse_reference(name, value)
        return super().__call__(name, value)


class CodeChoice(Choice):
    """A built-in code's name, or a user's own Code."""

    def __call__(self, name: str, value: Any) -> Any:
        refuse_reference(name, value)
        return super().__call__(name, value) if isinstance(value, str) else user_code(name, value)


def gains(name: str, value: Any) -> Any:
    """A file or an array, not yet read."""
    from link.inputs.gains import gains_source

    return gains_source(name, value)


def gains_as_read(source: Any, value: Lookup) -> Any:
    """The gains, as the other options say to read them."""
    from link.inputs.gains import Reading, read_gains

    return read_gains(source, Reading(*(value(f"gains_{each}") for each in Reading._fields)))


def warn_of_gains(value: Lookup) -> None:
    """Tell of whatever was doubtful in reading them."""
    for doubt in value("gains").doubts:
        warn(f"{value('gains').name}: {doubt}")


def column(name: str, value: Any) -> str:
    """A name or a number, or two of them."""
    parts = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    text = ",".join(as_text(part).strip() for part in parts)
    if not 0 < len(text) <= 200 or not text.isprintable():
        raise InputError(f"`{name}` must be a column's name or number, not {shown(value)}")
    return text


def bler_table(name: str, value: Any) -> Any:
    """A file, or rows of an SNR and a rate."""
    from link.inputs.bler_table import read_bler_table

    return read_bler_table(name, value)
