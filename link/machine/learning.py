"""`Machine`: the table, and how its entries are learned."""

import math
import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from link.machine import entries
from link.machine.probe import Probe, Reads, Trial
from link.machine.rules import broken, broken_rule, window_of
from link.scenario.protocol import Protocol
from mac import PeerError

MAX_STATES = 200_000
_TABLE_SIZE = 2**22
_MAX_MACHINES = 64
_UNEQUAL_STATES = "acts differently in states that its state() calls equal"


class MachineFullError(Exception):
    """The machine has no room for another state or query."""


class State(NamedTuple):
    """Both ends just after a reception."""

    feedback: bool | None  # the bit just sent
    undecoded: bytes  # for each packet in flight, newest first
    ends: Hashable


class Machine:
    """The part of a scheme's state machine that has been needed so far.

    Without `merge`, no two states count as equal, so every slot is run on the classes.
    """

    def __init__(self, protocol: Protocol, *, merge: bool = True) -> None:
        self.protocol = protocol
        self.window = window_of(protocol)
        self.table = np.zeros(_TABLE_SIZE, np.int64)
        self.lock = threading.Lock()
        self.states: dict[int, State] = {}
        self.snapshots: dict[int, bytes] = {}
        self._merge = merge
        self._numbers: dict[State, int] = {}
        self._used = 0
        self._probe = Probe(protocol, self.window)
        self._add(State(None, self._probe.undecoded(), "start"), self._probe.snapshot())

    @property
    def fullness(self) -> float:
        """The share of the machine's room that is taken."""
        return max(len(self.states) / MAX_STATES, self._used / _TABLE_SIZE)

    def look_up(self, index: int, attempts: bytes) -> int:
        """A slot's entry, learned now if need be. Hold `lock` if threads share the machine."""
        entry = self.table.item(index)
        while entry & entries.QUERY:
            entry = self.table.item(entries.answer_index(entry, attempts[entries.age(entry)]))
        if not entry:
            entry, reads = self.step(index, attempts)
            self._write(index, reads, entry)
        return int(entry)

    def step(self, index: int, attempts: bytes) -> tuple[int, Reads]:
        """Run one slot on the MAC classes: its entry, and the counts that the entry rests on."""
        trial = self._checked_trial(index, attempts)
        events = _events(trial)
        expected = list(entries.attempts_after(attempts, events))
        if any(counts != expected for counts in trial.counters):
            raise broken(
                self.protocol.scheme, "has AttemptCounters that differ from the attempts sent"
            )
        if events & entries.SENDS and not events & entries.NEW:
            age = entries.age(events)
            trial.reads[age] = attempts[age]  # so that the limit of M is checked for every count
        state = State(
            feedback=trial.reception.feedback,
            undecoded=self._probe.undecoded(),
            ends=trial.ends if self._merge else self._used,
        )
        number = self._numbers.get(state) or self._add(state, self._probe.snapshot())
        return entries.leading_to(events, number), trial.reads

    def adopt(self, other: "Machine", index: int) -> int:
        """Our index for an index of another machine of the same protocol."""
        state = entries.state_at(index)
        return entries.with_state(index, self._add(other.states[state], other.snapshots[state]))

    def _checked_trial(self, index: int, attempts: bytes) -> Trial:
        state, scheme = entries.state_at(index), self.protocol.scheme
        has_feedback = self.states[state].feedback is not None
        try:
            trial = self._probe.run(
                self.snapshots[state],
                attempts,
                observed=entries.observes_ack(index) if has_feedback else None,
                passes=entries.crc_passes(index),
            )
        except PeerError as error:
            raise broken(scheme, f"has ends that disagree: {error}") from error
        if rule := broken_rule(self.protocol, trial, attempts):
            raise broken(scheme, rule)
        return trial

    def _write(self, index: int, reads: Reads, entry: int) -> None:
        """File an entry behind one query for each count that it rests on."""
        for age, count in reads.items():
            if not self.table[index]:
                answers = self._reserve(self.protocol.settings.attempts + 1)
                self.table[index] = entries.query(age=age, answers=answers)
            query = self.table.item(index)
            if not query & entries.QUERY or entries.age(query) != age:
                raise broken(self.protocol.scheme, _UNEQUAL_STATES)
            index = entries.answer_index(query, count)
        if self.table[index]:
            raise broken(self.protocol.scheme, _UNEQUAL_STATES)
        self.table[index] = entry

    def _add(self, state: State, snapshot: bytes) -> int:
        if state not in self._numbers:
            number = self._reserve(entries.ENTRIES_PER_STATE)
            self.states[number], self.snapshots[number] = state, snapshot
            self._numbers[state] = number
        return self._numbers[state]

    def _reserve(self, cells: int) -> int:
        # In whole states' worth, so that an index's low bits are its inputs.
        start, step = self._used, entries.ENTRIES_PER_STATE
        self._used += math.ceil(cells / step) * step
        if self.fullness >= 1:
            raise MachineFullError
        return start


def _events(trial: Trial) -> int:
    events = entries.feedback_part(trial.reception.feedback)
    if trial.sent is not None:
        age = trial.newest - trial.sent.packet
        events |= entries.transmitter_part(age=age, new=trial.sent.attempt == 1)
        events |= entries.receiver_part(
            opened=trial.packets_taken,
            buffer_age=age,
            decodes=bool(trial.decoded),
            clears=any(call.stored is None for call in trial.combined),
            passed=trial.reception.delivered is not None,
        )
    return events


_shared: dict[Protocol, Machine] = {}
_shared_lock = threading.Lock()


def shared_machine(protocol: Protocol) -> Machine:
    """This process's machine for a protocol. All are forgotten when together they fill one."""
    with _shared_lock:
        fullness = sum(machine.fullness for machine in _shared.values())
        if fullness >= 1 or len(_shared) >= _MAX_MACHINES:
            _shared.clear()
        if protocol not in _shared:
            _shared[protocol] = Machine(protocol)
        return _shared[protocol]
