"""How the options of link adaptation bear on each other. options.py says whose is which.

`value` gives any option of the scenario by its name.
"""

from dataclasses import dataclass
from typing import Any

from link.errors import InputError, as_text
from link.scenario.conditions import AUTO, as_scheme
from link.scenario.option import Condition, Lookup
from link.scenario.parsers.values import Duration, Number, slots_to_cover

CQI_PERIOD = Duration(1, 10_000, whole=True, in_slots=True)
CQI_DELAY = Duration(0, 10_000, whole=True, in_slots=True)
USUAL_CQI_PERIOD = "20ms"
USUAL_ESN0 = 10.0
USUAL_PACKET_BYTES = 1500


class PinnedMcs(int):
    """One MCS of an adaptive link, held fixed. The abstraction keeps that link's model of it.

    It can't be typed. Checks use it to hold those models against the real PHY.
    """


@dataclass(frozen=True)
class McsOrAuto(Number):
    """An MCS index, or "auto"."""

    def __call__(self, name: str, value: Any) -> Any:
        if type(value) is PinnedMcs:
            return value
        return AUTO if as_text(value).strip().lower() == AUTO else super().__call__(name, value)

    @property
    def allowed(self) -> str:
        return f"{super().allowed}, or {AUTO}"


def is_on(value: Lookup) -> bool:
    """Whether the link adapts its MCS."""
    return bool(value("mcs") == AUTO)


def default_period(value: Lookup) -> int:
    """The usual time between CQIs, in slots."""
    return min(slots_to_cover(USUAL_CQI_PERIOD, value("slot_time")), int(CQI_PERIOD.high))


def check_link(value: Lookup) -> None:
    """Refuse a link whose MCS can't be adapted."""
    if not value("prbs"):
        raise InputError(
            "`mcs` auto needs `prbs`, since the PRBs and the MCS together set the transport block "
            "size"
        )
    if not (scheme := as_scheme(value("scheme"))).uses_feedback:
        raise InputError(f"`mcs` auto needs a scheme with feedback, and {scheme.name} has none")
    if value("fast_arq"):
        raise InputError(
            "`fast_arq` resends whole packets, which `mcs` auto segments; give a fixed `mcs`, or "
            "use RLC AM with `status_period`"
        )


def fixed_mcs(hint: str = "") -> Condition:
    """The condition of an option that speaks of one frame format. `hint` ends the error's text."""
    return Condition(
        "with a fixed format", lambda value: f"with `mcs` auto{hint}" if is_on(value) else None
    )


def _without_outer_loop(value: Lookup) -> str | None:
    return None if value("olla_step") else "with `olla_step` 0"


IS_ON = Condition("with `mcs` auto", lambda value: None if is_on(value) else "without `mcs` auto")
HAS_OUTER_LOOP = Condition("with an `olla_step` above 0", _without_outer_loop)
