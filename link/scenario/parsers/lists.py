"""Lists and ranges of values, as they are typed.

`name` is the option's name, for errors, and `number` is its parser, which checks each value.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import pairwise
from typing import Any

from link.errors import InputError, shown, warn
from link.scenario.parsers.values import (
    NUMBER,
    PROBABILITY,
    Number,
    comma_error,
)

MAX_POINTS = 100_000
_ANY_SIZE = Number(-1e12, 1e12)


def curve(name: str, value: Any, each: Number = PROBABILITY) -> tuple[float, ...]:
    """Parse a rate for each attempt, from a sequence or from text with commas."""
    items = split(name, value, each) if isinstance(value, str) else value
    items = list(items) if isinstance(items, Iterable) else [items]
    if not 1 <= len(items) <= 32:
        raise InputError(f"`{name}` must have 1 to 32 values, not {len(items)}")
    return tuple(each(name, item) for item in items)


def split(name: str, text: str, number: Number) -> list[str]:
    """The items of a typed list.

    A comma that looks like a decimal comma, as in 0,05 or 1,5%, is refused. A bare number before
    one with a unit, as in 1,2ms, gets a warning.
    """
    items = [item.strip() for item in text.split(",")]
    if any(re.fullmatch(r"0\d+", item) for item in items[1:]):
        raise comma_error(name, text)
    for bare, after in pairwise(items):
        if re.fullmatch(r"[1-9]\d*", bare) and after.endswith("%"):  # 1,5% would start with 100%
            raise comma_error(name, text)
        typed = number.typed_with_unit(after)
        # Zero is zero in any unit but dB.
        if typed and NUMBER.fullmatch(bare) and (float(bare) or typed[2].lower() == "db"):
            number(name, bare)  # which refuses it, if the option needs a unit
            warn(f"in `{name}` {text}, {bare} has no unit; if it should, give each value its own")
    return items


def expand_list(name: str, text: str, number: Number) -> list[Any]:
    """The values of a typed list of numbers and ranges."""
    values: list[Any] = []
    for part in split(name, text, number):
        values += expand(name, part, number)
        if len(values) > MAX_POINTS:
            raise InputError(f"`{name}` has over {MAX_POINTS:,} values")
    return values


def expand(name: str, text: str, number: Number) -> list[Any]:
    """The values of one number, of START:STOP:STEP or of START:STOP:logCOUNT, ends included."""
    parts = text.split(":")
    if len(parts) == 1:
        return [number(name, text)]
    matches = [number.typed_with_unit(part) for part in parts]
    if len(units := {match[2].lower() for match in matches if match}) == 1:
        bare = (match[1] if match else part for match, part in zip(matches, parts, strict=True))
        [unit] = units
        return [number(name, f"{each!r}{unit}") for each in expand(name, ":".join(bare), _ANY_SIZE)]
    problem = f"`{name}` has the range {shown(text)}, "
    if len(units) > 1:
        raise InputError(problem + "which mixes units; give its ends and its step in one")
    if len(parts) > 3:
        raise InputError(problem + "but a range is START:STOP:STEP or START:STOP:logCOUNT")
    if len({"%" in part for part in parts if re.match(r" *[\d.]*[1-9]", part)}) > 1:
        raise InputError(problem + "which mixes percentages with plain numbers; give each a %")
    start, stop = number.read(name, parts[0]), number.read(name, parts[1])
    last = parts[2].strip().lower() if len(parts) == 3 else "1"
    if last.startswith("log"):
        count = Number(2, MAX_POINTS, whole=True)(name, last[3:])
        first, final = number(name, parts[0]), number(name, parts[1])
        if min(first, final) <= 0:
            raise InputError(problem + "but a log-spaced range needs both ends above 0")
        # Rounded, so that a value is the same on every machine and can be typed again.
        digits = ".0f" if number.whole else ".4g"
        inner = (first * math.pow(final / first, k / (count - 1)) for k in range(1, count - 1))
        return [first, *(number(name, format(value, digits)) for value in inner), final]
    step = number.read(name, last)
    count = _count(start, stop, step)
    respelled = f"{parts[0]}:{last}:{parts[1]}"
    # MATLAB has the step in the middle. A range that is longer that way was probably meant so.
    is_matlab = len(parts) == 3 and _count(start, step, stop) > count
    hint = f"; for MATLAB's START:STEP:STOP, write {respelled}" if is_matlab else ""
    if count == 0:
        raise InputError(
            f"{problem}whose step doesn't lead to its end; write START:STOP:STEP{hint}"
        )
    if count > MAX_POINTS:
        raise InputError(problem + f"which has over {MAX_POINTS:,} points")
    if is_matlab:
        warn(f"{problem}which as START:STOP:STEP has {count} points{hint}")
    return [number(name, str(start + k * step)) for k in range(count)]


def _count(start: Decimal, stop: Decimal, step: Decimal) -> int:
    """The points of a range, or 0 if its first step doesn't lead towards its end, or passes it."""
    if step == 0 or (start != stop and (stop - start) / step < 1):
        return 0
    return int((stop - start) / step) + 1
