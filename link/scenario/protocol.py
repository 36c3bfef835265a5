"""A scenario's MAC: the scheme's classes, and the settings that both ends are built with."""

import math
import os
from typing import Any, NamedTuple

from link.scenario.conditions import REAL_FRAMES, as_scheme
from link.scenario.parsers.uplink import HOPS_ON_MULTIPATH
from link.scenario.parsers.values import hertz_of
from link.scenario.scenario import Scenario
from mac import ORDERS, SCHEMES, Scheme, Settings, TableOrder
from phy.channels.profiles import PROFILES
from phy.nr.numerology import SUBCARRIERS_PER_PRB


class Protocol(NamedTuple):
    """All that a machine or a Markov chain depends on."""

    scheme: Scheme
    settings: Settings
    misses_grants: bool = False
    sends_grants: bool = False  # as real frames, so that their bits matter

    @property
    def is_built_in(self) -> bool:
        """Whether no user's code takes part."""
        order = self.settings.order
        is_our_order = order in ORDERS.values() or type(order) is TableOrder
        return is_our_order and self.scheme in SCHEMES.values()


def scheme_of(scenario: Scenario) -> Scheme:
    """The scenario's scheme, whether it was given by name or as an object."""
    return as_scheme(scenario.scheme)


def protocol_of(scenario: Scenario) -> Protocol:
    """The scenario's scheme with its L, M and order."""
    order = scenario.order or "newest-first"
    settings = Settings(
        acks=scenario.acks or 1,
        attempts=scenario.attempts,
        order=ORDERS[order] if isinstance(order, str) else order,
    )
    return Protocol(
        scheme_of(scenario),
        settings,
        misses_grants=misses_grants(scenario),
        sends_grants=scenario.grant_boost is not None,
    )


def worker_count(scenario: Scenario) -> int:
    """The scenario's workers, or all the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return scenario.workers or (len(affinity(0)) if affinity else os.cpu_count() or 1)


def schemes_for(scenario: Scenario) -> list[str]:
    """The built-in schemes to weigh on a link. Numbered BCF is just BCF if no grant is missed."""
    return [name for name in SCHEMES if name != "bcf-sn" or misses_grants(scenario)]


def misses_grants(scenario: Scenario) -> bool:
    """Whether the receiver can miss a grant."""
    return bool(scenario.grant_loss) or scenario.grant_boost is not None


def has_traffic(scenario: Scenario) -> bool:
    """Whether any option puts the link in time."""
    if scenario.processes > 1 or scenario.deadline is not None:
        return True
    return any((scenario.arrivals, scenario.status_period, scenario.propagation, scenario.reorder))


def round_trip(scenario: Scenario) -> int:
    """The slots from one of a process's turns to its next."""
    return int(max(scenario.processes, 2 * (scenario.propagation or 0) + 1))


def usable_share(scenario: Scenario) -> float:
    """The share of slots that belong to a process."""
    return scenario.processes / round_trip(scenario)


def without_frames(scenario: Scenario) -> str | None:
    """Where the link is, in words, if it has no frame format, and chance decides its decoding."""
    return REAL_FRAMES.why_idle(vars(scenario).get)


def without_bits(scenario: Scenario) -> str | None:
    """Likewise, if it sends no bits. An abstract link has a frame format, but sends none."""
    return without_frames(scenario) or ("with `abstract`" if scenario.abstract else None)


def abstraction_error_db(scenario: Scenario) -> float:
    """How far the Es/N0 that an abstract link needs may be from the real PHY's."""
    if not scenario.abstract or without_frames(scenario):
        return 0.0
    return 0.5 if scenario.channel in PROFILES else 0.3


def with_same_slots(scenario: Scenario, **changes: Any) -> Scenario:
    """Another protocol on one link. Blind-ReTx drops the PUCCH, which may set the slot time."""
    changed, slot_time = scenario.replace(**changes), scenario.slot_time
    return changed if changed.slot_time == slot_time else changed.replace(slot_time=slot_time)


def uses_ofdm(scenario: Scenario) -> bool:
    """Whether the data does. `scs` may be the PUCCH's alone."""
    return scenario.estimation is not None


def carrier_matters(scenario: Scenario) -> bool:
    """Whether a PUCCH's two hops meet fades that depend on how far apart they are."""
    return not HOPS_ON_MULTIPATH.why_idle(vars(scenario).get)


def pucch_snr(scenario: Scenario) -> float | None:
    """In dB, however it was given. The bit's energy is spread over all the PUCCH's elements."""
    if scenario.pucch_symbols is None or scenario.fb_ebn0 is None:
        return scenario.fb_snr
    return scenario.fb_ebn0 - 10 * math.log10(SUBCARRIERS_PER_PRB * scenario.pucch_symbols)


def has_slot_time(scenario: Scenario) -> bool:
    """Whether the slot time is the user's, and not just the default."""
    return "slot_time" in scenario.given or bool(scenario.scs) or scenario.fb_channel in PROFILES


def slot_time_sets_bits(scenario: Scenario) -> bool:
    """Whether even a trace depends on it."""
    has_subcarriers = scenario.scs or scenario.pucch is not None
    return bool(has_traffic(scenario) or doppler_hertz(scenario) or has_subcarriers)


def load_per_second(scenario: Scenario) -> float | None:
    """The load, if it was given as a rate."""
    return hertz_of(scenario.given.get("load"))


def file_seconds_a_slot(scenario: Scenario) -> float:
    """How much of a file of arrivals a slot plays. A `load` scales that."""
    if scenario.load is None:
        return float(scenario.slot_time)
    return float(scenario.load / scenario.arrivals.load(1.0, scenario.payload_bytes))


def has_messages(scenario: Scenario) -> bool:
    """Whether a file gives the arrivals."""
    return not isinstance(scenario.arrivals, str | None)


def packets_a_message(scenario: Scenario) -> float:
    """The mean, over a file of arrivals."""
    return float(scenario.arrivals.packets(scenario.payload_bytes).mean())


def doppler_hertz(scenario: Scenario) -> float | None:
    """The Doppler frequency, if it was given as one."""
    return hertz_of(scenario.given.get("doppler"))
