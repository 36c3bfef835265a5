"""Trying a user's scheme on a fixed script, to check it and to know it again.

A `Machine` learns a scheme as a table, which merges the states that the scheme calls equal. A
slot's *events* are the flags of its entry there: what was sent, decoded and fed back.
"""

import random
from functools import lru_cache

from link.machine import entries
from link.machine.learning import Machine
from link.machine.scheme_error import broken
from link.scenario.protocol import Protocol

_CHECKED_SLOTS = 5000


def behaviour(machine: Machine, slots: int) -> list[int]:
    """A scheme's events in each slot, under a fixed random script of feedback and CRC results.

    The script's rates of ACKs, passes and missed grants each change at their own pace, so that they
    meet in many combinations. Database keys rest on it, so it can never change.
    """
    script, seen = random.Random(0), []
    state, counts = entries.START, machine.no_counts
    for slot in range(slots):
        ack_share, pass_share = _scripted_rate(slot // 200), _scripted_rate(slot // 1000)
        thresholds = machine.protocol.most_observed if machine.states[state].is_observed else 0
        observed = sum(script.random() < ack_share for _ in range(thresholds))
        index = entries.index_of(state, observed, script.random() < pass_share)
        if machine.protocol.misses_grants and script.random() < _scripted_rate(slot // 40) / 2:
            index = entries.with_grant_missed(index)
        entry = machine.look_up(index, counts)
        state, counts = entries.next_state(entry), machine.counts_after(counts, entry)
        events_of = entries.events if machine.protocol.misses_grants else entries.visible_events
        seen.append(events_of(entry))
    return seen


def _scripted_rate(stretch: int) -> float:
    """A probability that climbs from 0.05 to 0.95 over five stretches, and starts again."""
    return 0.05 + 0.225 * (stretch % 5)


@lru_cache(maxsize=256)
def check_scheme(protocol: Protocol) -> None:
    """Refuse a user's scheme whose table differs from its classes stepped slot by slot.

    It raises `SchemeError`. The script is run twice, with equal states merged and without.
    """
    if protocol.is_built_in:
        return
    if protocol.misses_grants:  # the stricter rules, for ends that keep step, come first
        check_scheme(protocol._replace(misses_grants=False, sends_grants=False))
    stepped = behaviour(Machine(protocol, merge=False), _CHECKED_SLOTS)
    if stepped != behaviour(Machine(protocol), _CHECKED_SLOTS):
        rule = "is random, or depends on something that its state() leaves out"
        raise broken(protocol.scheme, rule)
