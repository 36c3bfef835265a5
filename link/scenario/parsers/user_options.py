"""The options that take a user's own objects."""

import re
from typing import Any

from link.errors import InputError, shown
from link.scenario.parsers.user_code import user_code
from link.scenario.parsers.values import Choice
from mac import SCHEMES, Scheme

REFERENCE = re.compile(r"(.+\.py|[\w.]+):(\w+)")
"""How the command line names a user's object: mine.py:NAME or module:NAME."""


def refuse_reference(name: str, value: Any) -> None:
    """Refuse text such as mine.py:NAME. Files get passed around, so they must never load code."""
    if isinstance(value, str) and REFERENCE.fullmatch(value):
        raise InputError(
            f"`{name}` {shown(value)} would run code, which only a typed flag may do; give it on "
            "the command line"
        )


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
