"""An option as an axis to search along: in dB, plain, or by its logarithm."""

import math
from dataclasses import dataclass
from typing import Any, Self

from link.errors import InputError, nearest, shown
from link.scenario import Scenario
from link.scenario.options import OPTIONS, REAL_OPTIONS
from link.scenario.parsers.air import speed_range
from link.scenario.parsers.values import Number
from link.scenario.rules import option_name
from link.search.finding.probes import Scale

_STARTS = {
    "esn0": 10.0,
    "ebn0": 10.0,
    "fb_ebn0": 4.0,
    "grant_boost": 0.0,
    "alpha": 0.0,
    "load": 0.2,
    "speed": 1.0,
    "slot_time": 0.001,
    "code_rate": 0.5,
}
_ROUNDED = ("slot_time", "code_rate")  # they set a whole number of slots or of symbols
_USUAL_START = 0.01
_LEAST_VALUE = 1e-12


@dataclass(frozen=True)
class Axis:
    """An option to search along, with its range.

    A value's *search coordinate* is its logarithm, or the value itself if it can be negative.
    """

    option: str
    number: Number

    @classmethod
    def named(cls, word: Any) -> Self:
        """The axis of an option, however its name is spelled."""
        name = option_name(str(word))
        if name == "carrier":
            raise InputError("`carrier` only scales the Doppler; find speed or doppler instead")
        if name in OPTIONS and name not in REAL_OPTIONS:
            raise InputError(
                f"`{name}` is not a real number of the link, so it can't be found; list its values "
                "in `link.sweep`"
            )
        if name.endswith(".toml"):
            raise InputError(f"the option to find comes before the file, as in: esn0 {word}")
        if name not in OPTIONS:
            hint = nearest(name, REAL_OPTIONS)
            raise InputError(f"{shown(word)} is an unknown option{hint}")
        return cls(name, REAL_OPTIONS[name])

    @property
    def is_logarithmic(self) -> bool:
        """Whether the option is searched by its logarithm, as any is that can't be negative."""
        return self.number.low >= 0

    @property
    def usual_start(self) -> float:
        """Where to begin, if the scenario gives no value."""
        default = OPTIONS[self.option].default
        return _STARTS.get(self.option, default if isinstance(default, float) else _USUAL_START)

    def start_of(self, scenario: Scenario) -> float:
        """The coordinate at which a search starts: the scenario's own, or else the usual one."""
        value = getattr(scenario, self.option)
        is_usable = isinstance(value, float) and (value > 0 or not self.is_logarithmic)
        return self.coordinate_of(value if is_usable else self.usual_start)

    def coordinate_of(self, value: float) -> float:
        """The search coordinate of a value of the option."""
        return math.log(max(value, _LEAST_VALUE)) if self.is_logarithmic else value

    def value_at(self, coordinate: float) -> float:
        """The option's value at a coordinate, in its range, and rounded to be alike on any CPU."""
        value = float(f"{math.exp(coordinate) if self.is_logarithmic else coordinate:.8g}")
        return min(max(value, self.number.low), self.number.high)

    def roundest(self, low: float, high: float) -> float:
        """The coordinate of the value with the fewest digits between two coordinates."""
        least, most = self.value_at(low), self.value_at(high)
        rounded = (float(f"{(least + most) / 2:.{digits}g}") for digits in range(1, 18))
        coordinate = self.coordinate_of(next(each for each in rounded if least <= each <= most))
        return min(max(coordinate, low), high)

    def scale(self, tolerance: float | None, scenario: Scenario) -> Scale:
        """The range and steps of a search. Its default tolerance is 0.2 dB, or as a ratio 5%.

        The first step is 15 default tolerances, such as 3 dB. The metric may jump along an option
        that is rounded, along the load of arrivals that are not Poisson, or along the Es/N0 of a
        table of error rates.
        """
        traffic = scenario.parts.traffic
        is_regular = self.option == "load" and traffic.has_queue and not traffic.is_poisson
        is_of_a_table = self.option == "esn0" and scenario.parts.carrier.has_rate_table
        usual = 0.05 if self.is_logarithmic else 0.2 if self.number.unit == "dB" else 0.02
        low, high = self.number.low, self.number.high * (0.999 if self.number.open_high else 1)
        if self.option == "speed" and scenario.carrier:
            low, high = speed_range(scenario.carrier, scenario.slot_time)
        return Scale(
            low=self.coordinate_of(low),
            high=self.coordinate_of(high),
            step=15 * usual,
            tolerance=tolerance or usual,
            has_steps=self.option in _ROUNDED or is_regular or is_of_a_table,
        )
