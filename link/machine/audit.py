"""Trying a user's scheme on a fixed script, to check it and to know it again."""

import random
from functools import lru_cache

from link.machine import entries
from link.machine.learning import Machine
from link.machine.rules import broken
from link.scenario.protocol import Protocol

_CHECKED_SLOTS = 5000


def behaviour(machine: Machine, slots: int) -> list[int]:
    """A scheme's events under the script. Database keys rest on this, so it can never change."""
    script, seen = random.Random(0), []
    state, attempts = entries.START, bytes(machine.window)
    for slot in range(slots):
        ack_share, pass_share = _share(slot // 200), _share(slot // 1000)
        has_feedback = machine.states[state].feedback is not None
        observed_ack = has_feedback and script.random() < ack_share
        passed = script.random() < pass_share
        entry = machine.look_up(entries.index_of(state, observed_ack, passed), attempts)
        state, attempts = entries.next_state(entry), entries.attempts_after(attempts, entry)
        seen.append(entries.visible_events(entry))
    return seen


def _share(stretch: int) -> float:
    """A chance that climbs from low to high in five steps, and starts again."""
    return 0.05 + 0.225 * (stretch % 5)


@lru_cache(maxsize=256)
def check_scheme(protocol: Protocol) -> None:
    """Refuse a user's scheme whose table differs from its classes stepped slot by slot."""
    if protocol.is_built_in:
        return
    stepped = behaviour(Machine(protocol, merge=False), _CHECKED_SLOTS)
    if stepped != behaviour(Machine(protocol), _CHECKED_SLOTS):
        rule = "is random, or depends on something that its state() leaves out"
        raise broken(protocol.scheme, rule)
