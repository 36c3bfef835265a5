"""A scenario's MAC: the scheme's classes, and the settings that both ends are built with."""

import os
from typing import Any, NamedTuple

from link.scenario.conditions import as_scheme
from link.scenario.parsers.quantities import doppler_shift
from link.scenario.parsers.timing import NEED_FIXED_TURNS
from link.scenario.parsers.values import hertz_of
from link.scenario.scenario import Scenario
from mac import ORDERS, SCHEMES, Scheme, Settings, TableOrder


class Protocol(NamedTuple):
    """All that a machine or a Markov chain depends on."""

    scheme: Scheme
    settings: Settings
    misses_grants: bool = False
    sends_grants: bool = False  # as real frames, so that their bits matter
    is_scheduled: bool = False  # under asynchronous HARQ, where each turn must have a frame

    @property
    def most_observed(self) -> int:
        """The highest value that the transmitter observes: 1 for an ACK, or its top interval."""
        return len(self.scheme.thresholds) or 1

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
    """The scenario's scheme with its settings: L, the ACKs needed, M attempts, and the order."""
    order = scenario.order or "newest-first"
    settings = Settings(
        acks=scenario.acks or 1,
        attempts=scenario.attempts,
        order=ORDERS[order] if isinstance(order, str) else order,
    )
    return Protocol(
        scheme_of(scenario),
        settings,
        misses_grants=scenario.parts.carrier.misses_grants,
        sends_grants=scenario.parts.carrier.sends_grants,
        is_scheduled=scenario.parts.timing.is_asynchronous,
    )


def worker_count(scenario: Scenario) -> int:
    """The scenario's workers, or all the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return scenario.workers or (len(affinity(0)) if affinity else os.cpu_count() or 1)


def schemes_for(scenario: Scenario) -> list[str]:
    """The built-in schemes that can run on a link, and differ there.

    Numbered BCF is just BCF if no grant is missed.
    """
    left_out = list(NEED_FIXED_TURNS if scenario.parts.timing.is_asynchronous else ())
    if not scenario.parts.carrier.misses_grants:
        left_out.append(SCHEMES["bcf-sn"])
    if scenario.parts.carrier.adapts:
        left_out += [scheme for scheme in SCHEMES.values() if not scheme.uses_feedback]
    return [name for name, scheme in SCHEMES.items() if scheme not in left_out]


def with_same_slots(scenario: Scenario, **changes: Any) -> Scenario:
    """A scenario with changes, at the same slot time.

    A change of scheme could otherwise move it: Blind-ReTx drops the PUCCH, which may have set it.
    """
    changed, slot_time = scenario.replace(**changes), scenario.slot_time
    return changed if changed.slot_time == slot_time else changed.replace(slot_time=slot_time)


def slot_time_sets_bits(scenario: Scenario) -> bool:
    """Whether the slot time changes what happens in a slot, so that even a trace depends on it."""
    has_subcarriers = scenario.scs or scenario.parts.feedback.is_pucch
    has_times = scenario.parts.is_in_time or scenario.parts.carrier.adapts
    return bool(has_times or doppler_hertz(scenario) or has_subcarriers)


def doppler_hertz(scenario: Scenario) -> float | None:
    """The Doppler frequency, if it was given as one or by a speed."""
    if scenario.speed and scenario.carrier:
        return doppler_shift(scenario.given["speed"], scenario.carrier)
    return hertz_of(scenario.given.get("doppler"))
