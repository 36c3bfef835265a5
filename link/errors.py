"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, in one line. Options are named in `backticks`, which the CLI turns into flags."""


class RunError(OSError):
    """The work could not go on: a full disk, say, or a lost cluster."""


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint that names the closest known word, or nothing."""
    matches = difflib.get_close_matches(word, list(known), n=1, cutoff=0.5)
    return f" (did you mean {matches[0]}?)" if matches else ""


def shown(value: object) -> str:
    """A user's value, short and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class HarqlabWarning(UserWarning):
    """The work goes on, but its user should know this. Options are named as in an `InputError`."""


def warn(message: str) -> None:
    """Tell the user something in one line. The command line prints each message once."""
    warnings.warn(message, HarqlabWarning, stacklevel=2)
