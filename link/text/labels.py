"""Names for options' values that keep different values apart."""

from collections.abc import Iterable
from typing import Any

from link.scenario.parsers.quantities import typed_quantity
from link.scenario.protocol import doppler_hertz
from link.scenario.scenario import Scenario, plain
from link.text.numbers import in_ms
from mac import ORDERS, SCHEMES, Order, Scheme

IN_SLOTS = (
    "k1",
    "k3",
    "propagation",
    "status_period",
    "fast_arq",
    "reorder",
    "deadline",
    "cqi_period",
    "cqi_delay",
)
"""The options that are a number of slots, and can be typed as a time."""


def label_of(value: Any) -> Any:
    """An option's value for display, with an object given by its name.

    A user's own scheme or order that has a built-in one's name gets "(own)" after it.
    """
    built_in = SCHEMES if isinstance(value, Scheme) else ORDERS if isinstance(value, Order) else ()
    return f"{value.name} (own)" if getattr(value, "name", None) in built_in else plain(value)


def in_unit(scenario: Scenario, name: str) -> tuple[float, str] | None:
    """An option's value and unit as users know them, such as (50, "Hz"), or None for a bare one."""
    if name == "doppler" and (hertz := doppler_hertz(scenario)):
        return hertz, "Hz"
    if name == "load" and (rate := scenario.parts.traffic.load_per_second):
        return rate, "packets/s"
    if name in ("load", "speed", "carrier", "k_factor"):
        return typed_quantity(scenario.given.get(name))
    if name == "delay_spread" and scenario.delay_spread:
        return 1e9 * scenario.delay_spread, "ns"
    if name == "slot_time":
        return 1000 * scenario.slot_time, "ms"
    if name in IN_SLOTS and isinstance(typed := scenario.given.get(name), str):
        return float(typed.removesuffix("ms")), "ms"
    return None


def with_unit(scenario: Scenario, name: str) -> str | None:
    """An option's value and unit as text, such as "50 Hz", or None if `in_unit` gives none."""
    quantity = in_unit(scenario, name)
    return quantity and f"{quantity[0]:g} {quantity[1]}"


def _namesake_key(option: str, value: Any) -> tuple[Any, ...]:
    """What values that would get the same label share: the option, the name and a file's `rows`."""
    rows = getattr(getattr(value, "reading", None), "rows", None)
    return option, getattr(value, "name", ""), rows


def _numbered(value: Any, namesakes: list[Any]) -> Any:
    """A value's label, with its number if several have its name."""
    if len(namesakes) > 1:
        return f"{label_of(value)} #{namesakes.index(value) + 1}"
    return label_of(value)


class Labels:
    """Labels among some scenarios. Different objects of one name are numbered in their order."""

    def __init__(self, scenarios: Iterable[Scenario]) -> None:
        self._namesakes: dict[tuple[Any, ...], dict[Any, None]] = {}
        self._scenarios = list(scenarios)
        for scenario in self._scenarios:
            for name in scenario.given:
                if hasattr(value := getattr(scenario, name), "name"):
                    self._namesakes.setdefault(_namesake_key(name, value), {})[value] = None

    def of(self, scenario: Scenario, name: str) -> Any:
        """The label of one option of one of those scenarios."""
        value = getattr(scenario, name)
        return _numbered(value, list(self._namesakes.get(_namesake_key(name, value), ())))

    def cell(self, scenario: Scenario, name: str) -> Any:
        """One option for a table, in the unit that was typed. Slots get any ms or Mbit/s too."""
        value, parts = getattr(scenario, name), scenario.parts
        if typed := with_unit(scenario, name):
            return typed
        if value is not None and parts.timing.has_slot_time:
            if name in IN_SLOTS:
                on_air = name == "deadline"  # a delay's time includes the slot that it is sent in
                return f"{value} ({in_ms(value + on_air, scenario)})"
            if name == "load" and parts.traffic.payload_bytes:
                return f"{value} ({parts.traffic.megabits_a_second(value):.4g} Mbit/s)"
        return self.of(scenario, name)

    @property
    def own_schemes(self) -> dict[str, Scheme]:
        """Users' own schemes, by their labels."""
        groups = (list(group) for key, group in self._namesakes.items() if key[0] == "scheme")
        return {_numbered(each, group): each for group in groups for each in group}

    def schemes_without(self, name: str) -> list[str]:
        """The schemes that never have an option which some of the others have."""
        having = {self.of(each, "scheme") for each in self._scenarios if name in each.given}
        schemes = dict.fromkeys(self.of(each, "scheme") for each in self._scenarios)
        return [scheme for scheme in schemes if having and scheme not in having]

    def options(self, scenario: Scenario) -> dict[str, Any]:
        """`Scenario.to_dict`, with labels for names."""
        return {name: self.of(scenario, name) for name in scenario.to_dict()}
