"""How the options of NR's timing bear on each other. options.py says whose is which.

`tdd` or `k1` turns on *asynchronous HARQ*, in which any free process can take any data slot.
`value` gives any option of the scenario by its name.
"""

import re
from functools import lru_cache
from typing import Any

from link.errors import InputError, as_text, shown
from link.scenario.conditions import as_scheme
from link.scenario.option import Condition, Lookup
from link.scenario.parsers.values import Duration, slots_to_cover
from link.scenario.schedule import WHY_NO_SILENCE, Schedule
from mac import SCHEMES

MOST_PATTERN_SLOTS = 320
USUAL_K1 = 2
USUAL_PROCESSES = 16
K1 = Duration(0, 1000, whole=True, in_slots=True)
K3 = Duration(1, 1000, whole=True, in_slots=True)
NEED_FIXED_TURNS = (SCHEMES["rep-ack"], SCHEMES["l-ack"])
"""The built-in schemes whose transmitter stays silent in a turn, to hear more feedback."""

_RUN_OF_SLOTS = re.compile("([0-9]*)([DSU])")
_shared_schedule = lru_cache(maxsize=64)(Schedule)  # so that each works out its tables once
_EXAMPLES = "such as DDDSU or 7D1S2U"


class TddPattern:
    """Slots as the letters D, S and U, each of which may follow a count."""

    allowed = f"up to {MOST_PATTERN_SLOTS} slots of D, S and U, {_EXAMPLES}, or none for FDD"

    def __call__(self, name: str, value: Any) -> str:
        """Check a pattern, and give it in capitals, with its counts as they were typed."""
        text = "".join(as_text(value).split()).upper()
        if text == "NONE":
            return "none"
        if not (isinstance(value, str) and text) or _RUN_OF_SLOTS.sub("", text):
            raise InputError(
                f"`{name}` must be the letters D, S and U, each after an optional count, "
                f"{_EXAMPLES}, not {shown(value)}"
            )
        slots = sum(float(count or 1) for count, _ in _RUN_OF_SLOTS.findall(text))
        if slots > MOST_PATTERN_SLOTS:
            raise InputError(
                f"`{name}` {shown(value)} is over the limit of {MOST_PATTERN_SLOTS} slots"
            )
        letters = letters_of(text)
        if "U" not in letters:
            raise InputError(f"`{name}` {text} has no U slot, to carry the feedback")
        if not letters.strip("U"):
            raise InputError(f"`{name}` {text} has no D or S slot, to carry the data")
        return text


def letters_of(pattern: str) -> str:
    """A pattern with one letter for each slot. For "none" it is empty.

    >>> letters_of("7D1S2U")
    'DDDDDDDSUU'
    """
    runs = _RUN_OF_SLOTS.findall(pattern)
    return "".join(letter * int(float(count or 1)) for count, letter in runs)


def is_asynchronous(value: Lookup) -> bool:
    """Whether the link has asynchronous HARQ. A pattern gives `k1` a default."""
    return value("k1") is not None


def schedule_of(value: Lookup) -> Schedule | None:
    """The timing of asynchronous HARQ, or None for fixed turns.

    An option's condition may ask too, to which times come as they were typed.
    """
    if not is_asynchronous(value):
        return None
    k1, k3, propagation = (
        slots_to_cover(value(name) or 0, value("slot_time")) for name in ("k1", "k3", "propagation")
    )
    return _shared_schedule(
        pattern=letters_of(value("tdd") or ""),
        k1=k1,
        k3=k3,
        processes=value("processes"),
        propagation=propagation,
        is_static=value("codebook") == "static",
        asks_for_feedback=as_scheme(value("scheme")).uses_feedback,
    )


def check_scheme(value: Lookup) -> None:
    """Refuse a built-in scheme that needs fixed turns, under asynchronous HARQ."""
    scheme = as_scheme(value("scheme"))
    if scheme in NEED_FIXED_TURNS:
        raise InputError(f"{scheme.name} {WHY_NO_SILENCE}; for several ACKs, use retx-ack or bcf")


def _with_fixed_turns(value: Lookup) -> str | None:
    return None if is_asynchronous(value) else "without `tdd` or `k1`"


def _with_nothing_to_answer(value: Lookup) -> str | None:
    is_answered = as_scheme(value("scheme")).uses_feedback or value("status_period")
    return None if is_answered else "with no feedback and no `status_period`"


def _with_a_schedule(value: Lookup) -> str | None:
    return "with `tdd` or `k1`, which set a report's length" if is_asynchronous(value) else None


FIXED_TURNS = Condition("without `tdd` or `k1`", _with_a_schedule)
ASYNCHRONOUS = Condition("with `tdd` or `k1`", _with_fixed_turns)
IS_ANSWERED = Condition("with feedback or `status_period`", _with_nothing_to_answer)
