"""When a scheme takes new packets while nothing is random: all frames fail, or all pass."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from link.machine import entries
from link.machine.learning import Machine
from link.machine.rules import MAX_SLOTS_IN_FLIGHT
from link.scenario.protocol import Protocol

_SLOTS = 3 * MAX_SLOTS_IN_FLIGHT


class Pace(NamedTuple):
    """The most slots between two new packets, and whether they repeat with the cycle asked for."""

    longest_gap: int
    repeats: bool


@lru_cache(maxsize=256)
def pace_of(protocol: Protocol, cycle: int, *, frames_pass: bool) -> Pace:
    """How often a scheme takes new packets in the steady state, with noiseless feedback.

    Every frame passes, or every frame fails. `cycle` is the period to test for, in slots.
    """
    machine = Machine(protocol)
    state, counts, is_new = entries.START, machine.no_counts, np.zeros(_SLOTS, np.bool_)
    for slot in range(_SLOTS):
        observed = protocol.most_observed if machine.states[state].feedback else 0
        index = entries.index_of(state, observed, frames_pass)
        entry = machine.look_up(index, counts)
        state, counts = entries.next_state(entry), machine.counts_after(counts, entry)
        is_new[slot] = entry & entries.NEW
    steady = is_new[MAX_SLOTS_IN_FLIGHT:]
    return Pace(
        longest_gap=int(np.diff(np.flatnonzero(steady)).max(initial=0)),
        repeats=np.array_equal(steady[cycle:], steady[:-cycle]),
    )
