"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Callable, Iterable

_NO_MEMORY = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


class InputError(ValueError):
    """Bad input, in one line. Options are named in `backticks`, which the CLI turns into flags."""


class RunError(OSError):
    """The work could not go on: a full disk, say, or a lost cluster."""


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether an error, or one behind it, comes of that. A thread or a library needs memory too."""
    if error is None:
        return False
    is_said = any(words in str(error) for words in _NO_MEMORY)
    return isinstance(error, MemoryError) or is_said or is_out_of_memory(error.__context__)


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint that names the closest known word, or nothing."""
    matches = difflib.get_close_matches(word, list(known), n=1, cutoff=0.5)
    return f" (did you mean {matches[0]}?)" if matches else ""


def as_text(value: object, convert: Callable[[object], str] = str) -> str:
    """A user's value as text. Python refuses to write out an integer of thousands of digits."""
    try:
        return convert(value)
    except ValueError:
        return "a huge number"


def shown(value: object) -> str:
    """A user's value, short and on one line."""
    text = as_text(value, repr)
    return text if len(text) <= 60 else text[:57] + "..."


class HarqlabWarning(UserWarning):
    """The work goes on, but its user should know this. Options are named as in an `InputError`."""


def warn(message: str) -> None:
    """Tell the user something in one line. The command line prints each message once."""
    warnings.warn(message, HarqlabWarning, stacklevel=2)
