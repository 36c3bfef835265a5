"""Parsers for option values. Each takes the option's name and a Python value or typed text."""

import math
import numbers
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar

from link.errors import InputError, as_text, nearest, shown, warn
from link.files.tables.cells import MINUS_SIGNS

_LONGEST_NUMBER = 1000  # characters
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)
_SECONDS = {
    "s": Decimal(1),
    "ms": Decimal("1e-3"),
    **dict.fromkeys(("us", "µs", "μs"), Decimal("1e-6")),
    "ns": Decimal("1e-9"),
}
TIME = re.compile(r"(.*[\d.])\s*([muµμn]?s)\s*", re.IGNORECASE)
_PER_SECOND = {"hz": 1, "khz": 1000, "/s": 1, "/ms": 1000}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_BIT_RATE = re.compile(r"(.*[\d.])\s*([kKmMgG]?)(?:bit/s|b/s|bps|bit)?\s*")
FREQUENCY = re.compile(r"(.*[\d.])\s*(k?hz|/m?s)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Number:
    """A number from `low` to `high`. An "open" end is itself left out. A share may be "1%"."""

    low: float
    high: float
    unit: str = ""
    open_low: bool = False
    open_high: bool = False
    whole: bool = False
    is_share: bool = False
    # How a value is typed in another unit, if it can be: its groups are the number and that unit.
    with_unit: ClassVar[re.Pattern[str] | None] = None

    def __call__(self, name: str, value: Any) -> Any:
        """Parse a value to an int or a float, or raise an InputError if it is out of range."""
        number = self.read(name, value)
        low, high = Decimal(repr(self.low)), Decimal(repr(self.high))
        on_open_end = (self.open_low and number == low) or (self.open_high and number == high)
        if not low <= number <= high or on_open_end or (self.whole and number % 1):
            raise self._refuse(name, value)
        return int(number) if self.whole else float(number) + 0.0  # no negative zero

    def typed_with_unit(self, value: Any) -> re.Match[str] | None:
        """The number and the unit, as groups 1 and 2, if a value is text that has `with_unit`."""
        return (
            self.with_unit.fullmatch(value) if self.with_unit and isinstance(value, str) else None
        )

    def read(self, name: str, value: Any) -> Decimal:
        """The exact value, with its range unchecked."""
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise self._refuse(name, value)
        text = as_text(value).translate(MINUS_SIGNS).strip().replace("_", "")
        if len(text) > _LONGEST_NUMBER:
            raise self._refuse(name, value)
        if self.unit and text.lower().endswith(self.unit.lower()):
            text = text[: -len(self.unit)].rstrip()
        if is_percentage := self.is_share and text.endswith("%"):
            text = text[:-1].rstrip()
        if "," in text:
            raise not_one_value(name, value, self)
        if not NUMBER.fullmatch(text):
            raise self._refuse(name, value)
        return Decimal(text).scaleb(-2) if is_percentage else Decimal(text)

    @property
    def allowed(self) -> str:
        """The range, in words."""
        low, high = (f"{end:g}" if abs(end) < 2**53 else str(end) for end in (self.low, self.high))
        span = f"from {low} to {high}"
        if self.open_low or self.open_high:
            lower = "above" if self.open_low else "at least"
            upper = "below" if self.open_high else "at most"
            span = f"{lower} {low} and {upper} {high}"
        return f"{span} {self.unit}".rstrip()

    def _refuse(self, name: str, value: Any) -> InputError:
        kind = "a whole number" if self.whole else "a number"
        return InputError(f"`{name}` must be {kind} {self.allowed}, not {shown(value)}")


@dataclass(frozen=True)
class Duration(Number):
    """A number, or a time with its unit. The number is of seconds, unless it is `in_slots`.

    A time can't be put in slots until the slot time is known, so then it stays text, such as "4ms".
    """

    in_slots: bool = False
    counts: str = "slots"  # what a bare number is of, if it is `in_slots`
    with_unit: ClassVar = TIME

    def __call__(self, name: str, value: Any) -> Any:
        """Parse a bare number as it is, and a time to seconds or, if `in_slots`, to text in ms."""
        match = self.typed_with_unit(value)
        if not match:
            return super().__call__(name, value)
        seconds = self.read(name, match[1]) * _SECONDS[match[2].lower()]
        if not self.in_slots:
            if not Decimal(repr(self.low)) <= seconds <= Decimal(repr(self.high)):
                raise self._refuse(name, value)
            return float(seconds)
        if seconds < 0:
            raise self._refuse(name, value)
        return f"{(1000 * seconds).normalize():f}ms"

    @property
    def allowed(self) -> str:
        unit = self.counts if self.in_slots else "seconds"
        units = "ns or us, such as 300ns" if self.high < _SECONDS["ms"] else "s, ms or us"
        return f"{super().allowed} {unit}, or a time in {units}"


@dataclass(frozen=True)
class PerSlot(Number):
    """A frequency times the slot time. One with a unit stays text until that is known: "100Hz"."""

    per_second: str = "Hz"  # how that unit is written
    with_unit: ClassVar = FREQUENCY

    def __call__(self, name: str, value: Any) -> Any:
        """Parse a bare number as it is, and a frequency to text in Hz or /s."""
        match = FREQUENCY.fullmatch(value) if isinstance(value, str) else None
        if not match:
            return super().__call__(name, value)
        hertz = self.read(name, match[1]) * _PER_SECOND[match[2].lower()]
        if not 0 < hertz < 10**9:
            raise self._refuse(name, value)
        return f"{hertz.normalize():f}{self.per_second}"

    @property
    def allowed(self) -> str:
        kind = "a frequency in Hz" if self.per_second == "Hz" else "a rate"
        return f"{super().allowed}, or {kind}, such as 100{self.per_second}"


def hertz_of(given: Any) -> float | None:
    """The frequency in a parsed value such as "100Hz" or "50/s", or None for any other value."""
    match = FREQUENCY.fullmatch(given) if isinstance(given, str) else None
    return float(match[1]) if match else None


def per_slot(hertz: float, slot_time: float) -> float:
    """A frequency times the slot time, multiplied in decimal so that it gains no stray digits."""
    return float(Decimal(repr(hertz)) * Decimal(repr(slot_time)))


@dataclass(frozen=True, kw_only=True)
class Listed(Number):
    """One of a few numbers."""

    values: tuple[int, ...]

    def __call__(self, name: str, value: Any) -> Any:
        if (number := super().__call__(name, value)) not in self.values:
            raise self._refuse(name, value)
        return number

    @property
    def allowed(self) -> str:
        return f"one of {', '.join(map(str, self.values))} {self.unit}".rstrip()

    def _refuse(self, name: str, value: Any) -> InputError:
        return InputError(f"`{name}` must be {self.allowed}, not {shown(value)}")


def in_slots(time: str, slot_time: float) -> Decimal:
    """A parsed time such as "4ms" as an exact number of slots of `slot_time` seconds."""
    return Decimal(time.removesuffix("ms")) / 1000 / Decimal(repr(slot_time))


def slots_to_cover(duration: int | str, slot_time: float) -> int:
    """The fewest whole slots that last as long as a `Duration`."""
    return duration if isinstance(duration, int) else math.ceil(in_slots(duration, slot_time))


def longest_delay(duration: int | str, slot_time: float) -> int:
    """The longest delay in slots that is within a `Duration`, which is −1 if none is.

    A delay of k slots lasts k + 1 slot times, since the packet is on air in the last.
    """
    return duration if isinstance(duration, int) else int(in_slots(duration, slot_time)) - 1


def delay_within(name: str, limit: Any, slot_time: float) -> float:
    """A limit on a delay, in slots. It may be a time, which counts the slot on air.

    >>> delay_within("limit", "4ms", 0.0005), delay_within("limit", 4, 0.0005)
    (7.0, 4.0)
    """
    if not (isinstance(limit, str) and TIME.fullmatch(limit)):
        return float(_DELAY(name, limit))
    if (slots := in_slots(_DELAY(name, limit), slot_time) - 1) < 0:
        raise InputError(f"`{name}` {limit} is shorter than a slot, so no packet meets it")
    return float(slots)


def not_one_value(name: str, value: Any, parse: Any, advice: str = "") -> InputError:
    """The error for a list or a range where one value is taken, or for a likely decimal comma.

    `parse` is the option's parser: if it takes only fractions, 0,5 can only be a decimal comma.
    `advice` ends the message about a list.
    """
    text = as_text(value).strip()
    is_fraction = isinstance(parse, Number) and parse.high <= 1 and not parse.whole
    is_decimal = re.fullmatch(r"\d+,\d+(e-\d+| ?%)?" if is_fraction else r"0,\d+ ?[mu]?s", text)
    if is_decimal or re.search(r"\d,0\d", text):
        return comma_error(name, value)
    return InputError(f"`{name}` takes one value, not {shown(value)}{advice}")


def comma_error(name: str, value: Any) -> InputError:
    """The error for a number with a comma in it."""
    return InputError(
        f"`{name}` is {shown(value)}, where the comma could be a decimal comma or a separator; "
        "write one number, with a decimal point"
    )


def loss_meant_by(rate: float) -> str | None:
    """If a rate of loss is so high that it looks like a reliability, the loss that goes with that.

    >>> loss_meant_by(0.99999), loss_meant_by(0.01)
    ('1e-5', None)
    """
    return f"{1 - Decimal(repr(rate)):e}" if 0.5 < rate < 1 else None


def rate_of_loss(name: str, value: Any, number: Number) -> float:
    """A limit on the outage. A percentage over 50 is a reliability, as in a requirement.

    >>> [rate_of_loss("target", each, SHARE) for each in ("99.999%", "0.001%", 1e-5)]
    [1e-05, 1e-05, 1e-05]
    """
    try:
        rate: float = number(name, value)
    except InputError as error:
        raise InputError(f"{error}; give a share that is lost, such as 1e-5, or 99.999%") from None
    if rate > 0.5 and as_text(value).strip().endswith("%"):
        return float(number(name, str(1 - number.read(name, value))))
    if meant := loss_meant_by(rate):
        warn(f"`{name}` {rate} is an outage; for a reliability of {rate}, give `{name}` {meant}")
    return rate


def bits_a_second(name: str, value: Any) -> float:
    """A bit rate. A bare number is in bit/s.

    >>> [bits_a_second("target", each) for each in ("30Mbit/s", "2.5 kbps", "1G", 9600)]
    [30000000.0, 2500.0, 1000000000.0, 9600.0]
    """
    match = _BIT_RATE.fullmatch(value) if isinstance(value, str) else None
    number, prefix = match.groups() if match else (value, "")
    try:
        rate = float(_ANY_RATE(name, number) * _PREFIXES[prefix.lower()])
    except InputError:
        raise InputError(
            f"`{name}` must be a bit rate above 0, such as 30Mbit/s or 3e7, not {shown(value)}"
        ) from None
    if rate < _PREFIXES["k"] and NUMBER.fullmatch(as_text(value).strip()):
        warn(f"a bit rate of {rate:g} is in bit/s; if you mean more, write {rate:g}Mbit/s")
    return rate


_ANY_RATE = Number(0, 1e12, open_low=True)
PROBABILITY = Number(0, 1, is_share=True)
SHARE = Number(0, 1, open_low=True, open_high=True, is_share=True)
_DELAY = Duration(0, 10**6, in_slots=True)


@dataclass(frozen=True)
class Choice:
    """One of a few names, in any letter case, and with - or _."""

    names: tuple[str, ...]

    @property
    def allowed(self) -> str:
        """The names, in words."""
        return f"one of {', '.join(self.names)}"

    def match(self, value: Any) -> str | None:
        """The name that is meant, if any."""
        text = as_text(value).strip().lower().replace("_", "-")
        return next((name for name in self.names if name.replace("_", "-") == text), None)

    def __call__(self, name: str, value: Any) -> str:
        if (match := self.match(value)) is None:
            hint = nearest(as_text(value).lower(), self.names)
            raise InputError(f"`{name}` must be {self.allowed}, not {shown(value)}{hint}")
        return match


def switch(name: str, value: Any) -> bool | None:
    """Parse an on/off option to True, or to None for off, which is then the same as not given."""
    text = as_text(value).strip().lower()
    if text not in ("true", "false", "yes", "no"):
        raise InputError(f"`{name}` must be true or false, not {shown(value)}")
    return text in ("true", "yes") or None
