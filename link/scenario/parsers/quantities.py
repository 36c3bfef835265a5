"""Parsers for values in an engineer's units: a speed, a carrier frequency, dB and a bit rate.

A value that was typed with a unit stays text in `Scenario.given`, such as "3km/h", so that tables
and plots can show it as it was typed. Each conversion is exact in decimal, and so alike on any CPU.
"""

import re
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Any, ClassVar

from link.errors import InputError
from link.scenario.parsers.values import Number, PerSlot

METRES_A_SECOND = {"km/h": 1 / Decimal("3.6"), "m/s": Decimal(1)}
"""Each unit of speed, in m/s."""
SPEED_OF_LIGHT = 299_792_458  # in m/s
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}  # powers of ten. Nobody means milli here
_BIT_RATE = re.compile(r"(.*[\d.])\s*([kKmMgG]?(?:bit/s|b/s|bps))\s*")  # a capital B is a byte
_TYPED = re.compile(r"([-\d.]+)(.+)")
# A derived value has few digits, so that a user who types it as it is shown gets the same bits.
_FOUR_DIGITS = Context(prec=4)


def typed_quantity(given: Any) -> tuple[float, str] | None:
    """The number and the unit in a parsed value, or None if it is a bare number.

    >>> typed_quantity("3km/h"), typed_quantity(0.5)
    ((3.0, 'km/h'), None)
    """
    match = _TYPED.fullmatch(given) if isinstance(given, str) else None
    return (float(match[1]), match[2]) if match else None


def _text(number: Decimal, unit: str) -> str:
    return f"{number.normalize():zf}{unit}"


@dataclass(frozen=True)
class Speed(Number):
    """A speed, which is typed with its unit. A float, such as a result's JSON has, is in m/s."""

    with_unit: ClassVar = re.compile(r"(.*[\d.])\s*(km/h|kmh|kph|m/s)\s*", re.IGNORECASE)

    def __call__(self, name: str, value: Any) -> Any:
        """Parse a speed to text in km/h or m/s."""
        if match := self.typed_with_unit(value):
            number, unit = self.read(name, match[1]), "m/s" if match[2].lower() == "m/s" else "km/h"
        else:
            number, unit = self.read(name, value), "m/s"
            if not isinstance(value, float):
                raise InputError(f"`{name}` {number} needs a unit: {number}km/h or {number}m/s")
        if not self.low <= float(number * METRES_A_SECOND[unit]) <= self.high:
            raise self._refuse(name, value)
        return _text(number, unit)

    @property
    def allowed(self) -> str:
        return f"{super().allowed} m/s, with its unit, such as 3km/h or 30m/s"


def metres_a_second(speed: str) -> float:
    """A parsed speed in m/s."""
    number, unit = typed_quantity(speed) or (0, "m/s")
    return float(Decimal(repr(number)) * METRES_A_SECOND[unit])


def doppler_shift(speed: str, carrier: float) -> float:
    """The maximum Doppler shift v·f/c in Hz, to four digits.

    >>> doppler_shift("3km/h", 3.5e9)
    9.729
    """
    product = Decimal(repr(metres_a_second(speed))) * Decimal(repr(carrier))
    return float(_FOUR_DIGITS.divide(product, SPEED_OF_LIGHT))


@dataclass(frozen=True)
class RadioFrequency(Number):
    """A frequency in Hz, which may be typed in kHz, MHz or GHz. It is parsed to text in GHz."""

    with_unit: ClassVar = re.compile(r"(.*[\d.])\s*([kmg]?hz)\s*", re.IGNORECASE)

    def __call__(self, name: str, value: Any) -> Any:
        match = self.typed_with_unit(value)
        number, unit = match.groups() if match else (value, "Hz")
        hertz = self.read(name, number).scaleb(_PREFIXES[unit.lower()[:-2]])
        if not self.low <= hertz <= self.high:
            raise self._refuse(name, value)
        return _text(hertz.scaleb(-9), "GHz")

    @property
    def allowed(self) -> str:
        return f"from {self.low / 1e6:g} MHz to {self.high / 1e9:g} GHz, such as 3.5GHz"


def in_hertz(frequency: str) -> float:
    """A parsed `RadioFrequency` in Hz."""
    return float(Decimal(frequency.removesuffix("GHz")).scaleb(9))


@dataclass(frozen=True)
class PowerRatio(Number):
    """A ratio of powers, or the same in dB, which stays text."""

    with_unit: ClassVar = re.compile(r"(.*[\d.])\s*(db)\s*", re.IGNORECASE)

    def __call__(self, name: str, value: Any) -> Any:
        if not (match := self.typed_with_unit(value)):
            return super().__call__(name, value)
        decibels = self.read(name, match[1])
        if abs(decibels) > 100 or as_ratio(text := _text(decibels, "dB")) > self.high:
            raise self._refuse(name, value)
        return text

    @property
    def allowed(self) -> str:
        most = 10 * Decimal(self.high).log10()
        return f"{super().allowed} as a ratio, or up to {most:.0f} dB with that unit, such as 10dB"


def as_ratio(ratio: float | str) -> float:
    """A parsed `PowerRatio` as a plain one. One in dB is rounded to four digits.

    >>> as_ratio("10dB"), as_ratio("3dB"), as_ratio(3.0)
    (10.0, 1.995, 3.0)
    """
    if not isinstance(ratio, str):
        return ratio
    return float(_FOUR_DIGITS.plus(10 ** (Decimal(ratio.removesuffix("dB")) / 10)))


@dataclass(frozen=True)
class Load(PerSlot):
    """Packets a slot or a second, or a bit rate, which stays text in Mbit/s."""

    with_unit: ClassVar = re.compile(r"(.*[\d.])\s*((?i:k?hz|/m?s)|[kKmMgG]?(?:bit/s|b/s|bps))\s*")

    def __call__(self, name: str, value: Any) -> Any:
        if not (match := _BIT_RATE.fullmatch(value) if isinstance(value, str) else None):
            return super().__call__(name, value)
        prefix = match[2].lower().partition("b")[0]
        megabits = self.read(name, match[1]).scaleb(_PREFIXES[prefix] - 6)
        if not 1e-12 < megabits < 10**9:
            raise self._refuse(name, value)
        return _text(megabits, "Mbit/s")

    @property
    def allowed(self) -> str:
        return f"{super().allowed} or 30Mbit/s"


def bit_rate_of(load: Any) -> float | None:
    """The Mbit/s of a parsed `Load`, or None if it was given in packets."""
    number, unit = typed_quantity(load) or (None, None)
    return number if unit == "Mbit/s" else None
