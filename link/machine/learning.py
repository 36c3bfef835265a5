"""`Machine`: the table, and how its entries are learned.

The table holds a scheme as a finite machine, which the package's docstring explains. An *index* is
a state's number plus a slot's inputs. The *entry* there has the slot's *events* and the next state,
or is 0 until it is learned by running the scheme's classes for one slot: a *trial*. Where the slot
depends on an attempt count, the index holds a *query*, which leads to an entry for each value.
"""

import math
import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from link.machine import entries
from link.machine.grants import packed_fields
from link.machine.probe import Inputs, Probe, Reads, Trial
from link.machine.rules import broken_rule, window_of
from link.machine.scheme_error import broken
from link.scenario.protocol import Protocol

MAX_STATES = 200_000
TABLE_SIZE = 2**22
"""The 64-bit words in a machine's table. A machine that fills it is forgotten."""
_MAX_MACHINES = 64
_UNEQUAL_STATES = "acts differently in states that its state() calls equal"


class MachineFullError(Exception):
    """The machine has no room for another state or query."""


class State(NamedTuple):
    """Both ends just after a reception."""

    feedback: bool | None  # the bit just sent
    buffers: bytes  # what each of the receiver's holds, newest first
    ends: Hashable
    is_quiet: bool = False  # the receiver has no grant, so it sends nothing until it hears one
    is_dtx: bool = False  # and the transmitter listens all the same

    @property
    def is_observed(self) -> bool:
        """Whether the transmitter's detector has given a bit."""
        return self.feedback is not None or self.is_dtx


class Machine:
    """The part of a scheme's state machine that has been needed so far.

    Without `merge`, no two states count as equal, so every slot is run on the classes.

    A slot's `counts` are the attempts of the packets in flight, newest first. Where grants can be
    missed, the frames in the receiver's buffers follow them.
    """

    def __init__(self, protocol: Protocol, *, merge: bool = True) -> None:
        self.protocol = protocol
        self.window = window_of(protocol)
        self.no_counts = bytes(2 * self.window if protocol.misses_grants else self.window)
        self._stride = entries.entries_per_state(protocol.most_observed)
        self.table = np.zeros(TABLE_SIZE, np.int64)
        self.lock = threading.Lock()
        self.states: dict[int, State] = {}
        self.snapshots: dict[int, bytes] = {}
        self._merge = merge
        self._numbers: dict[State, int] = {}
        self._used = 0
        self._probe = Probe(protocol, self.window)
        start = State(feedback=None, buffers=self._probe.buffers(), ends="start")
        self._add(start, self._probe.snapshot())

    @property
    def fullness(self) -> float:
        """The share of the machine's room that is taken."""
        return max(len(self.states) / MAX_STATES, self._used / TABLE_SIZE)

    def look_up(self, index: int, counts: bytes) -> int:
        """A slot's entry, learned now if need be. Hold `lock` if threads share the machine."""
        entry = self.table.item(index)
        while entry & entries.QUERY:
            entry = self.table.item(entries.answer_index(entry, counts[entries.age(entry)]))
        if not entry:
            entry, reads = self.step(index, counts)
            self._write(index, reads, entry)
        return int(entry)

    def step(self, index: int, counts: bytes) -> tuple[int, Reads]:
        """Run one slot on the MAC classes: its entry, and the counts that the entry rests on."""
        trial = self._checked_trial(index, counts)
        events = _events(trial, self.protocol)
        self._check_counters(trial, self.counts_after(counts, events))
        if events & entries.SENDS and not events & entries.NEW:
            age = entries.age(events)
            trial.reads[age] = counts[age]  # so that the limit of M is checked for every count
        state = State(
            feedback=trial.reception.feedback if trial.reception else None,
            buffers=self._probe.buffers(),
            ends=trial.ends if self._merge else self._used,
            is_quiet=trial.reception is None,
            is_dtx=bool(events & entries.DTX),
        )
        number = self._numbers.get(state) or self._add(state, self._probe.snapshot())
        return entries.leading_to(events, number), trial.reads

    def counts_after(self, counts: bytes, entry: int) -> bytes:
        """The counts after a slot with these events."""
        attempts = entries.attempts_after(counts[: self.window], entry)
        if not self.protocol.misses_grants:
            return attempts
        most = self.protocol.settings.attempts
        return attempts + entries.frames_after(counts[self.window :], entry, most)

    def adopt(self, other: "Machine", index: int) -> int:
        """Copy the state at an index of another machine of this protocol, and give our index."""
        inputs = index % self._stride
        state = index - inputs
        return self._add(other.states[state], other.snapshots[state]) + inputs

    def _checked_trial(self, index: int, counts: bytes) -> Trial:
        """Run the classes on an index's state and inputs. Refuse a slot that breaks a rule."""
        number = index - index % self._stride
        state, observed = self.states[number], entries.observed_in(index - number)
        told = observed if self.protocol.scheme.thresholds else bool(observed)
        inputs = Inputs(
            observed=told if state.is_observed else None,
            grant_missed=entries.misses_grant(index),
            crc_passes=entries.crc_passes(index),
        )
        trial = self._probe.run(self.snapshots[number], counts, inputs, is_quiet=state.is_quiet)
        if rule := broken_rule(self.protocol, trial, counts[: self.window]):
            raise broken(self.protocol.scheme, rule)
        return trial

    def _check_counters(self, trial: Trial, after: bytes) -> None:
        """Refuse a scheme whose AttemptCounters differ from the engines' counts, `after`."""
        attempts, frames = list(after[: self.window]), list(after[-self.window :])
        most = self.protocol.settings.attempts
        capped = ([min(count, most) for count in counts] for counts in trial.receiver_counts)
        is_sent_wrong = any(each != attempts for each in trial.transmitter_counts)
        if is_sent_wrong or any(each != frames for each in capped):
            rule = "has AttemptCounters that differ from the attempts sent"
            raise broken(self.protocol.scheme, rule)

    def _write(self, index: int, reads: Reads, entry: int) -> None:
        """File an entry behind one query for each count that it rests on.

        It raises `SchemeError` if the table has something else there, since the scheme has then
        acted in two ways from one state.
        """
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
        """A state's number, which is its offset in the table. A new state is given room first."""
        if state not in self._numbers:
            number = self._reserve(self._stride)
            self.states[number], self.snapshots[number] = state, snapshot
            self._numbers[state] = number
        return self._numbers[state]

    def _reserve(self, cells: int) -> int:
        """Take room for some cells at the end of the table, and return the index of the first.

        It raises `MachineFullError` if there is none.
        """
        # In whole states' worth, so that an index's low bits are its inputs.
        start, step = self._used, self._stride
        self._used += math.ceil(cells / step) * step
        if self.fullness >= 1:
            raise MachineFullError
        return start


def _events(trial: Trial, protocol: Protocol) -> int:
    """Pack what the scheme's classes did in one trial slot into bits, as entries.py lays out.

    Those bits are a table entry's *events*: which packet was sent, whether its grant was missed,
    which soft buffer took it and how many were opened, whether that buffer was emptied first,
    whether the packet was delivered, and the feedback.
    """
    sent, reception, events = trial.sent, trial.reception, 0
    if sent is not None:
        events |= entries.transmitter_part(
            age=trial.newest - sent.packet,
            new=sent.attempt == 1,
            grant=packed_fields(sent.ndi, protocol.scheme) if protocol.sends_grants else 0,
        )
        if trial.inputs.grant_missed:
            events |= entries.MISSED
    if reception is None:
        return events | entries.DTX if protocol.scheme.uses_feedback else events
    if sent is not None and reception.number is not None:
        events |= entries.receiver_part(
            opened=trial.buffers_opened,
            buffer_age=trial.newest_buffer - reception.number,
            decodes=bool(trial.decoded),
            clears=any(call.stored is None for call in trial.combined),
            passed=reception.delivered is not None,
        )
    return events | entries.feedback_part(reception.feedback)


_shared: dict[Protocol, Machine] = {}
_shared_lock = threading.Lock()


def shared_machine(protocol: Protocol) -> Machine:
    """The one machine for a protocol that all threads share, so that it is learnt only once.

    To bound the memory, all are dropped once there are _MAX_MACHINES, or once together they hold as
    much as a single machine may.
    """
    with _shared_lock:
        fullness = sum(machine.fullness for machine in _shared.values())
        if fullness >= 1 or len(_shared) >= _MAX_MACHINES:
            _shared.clear()
        if protocol not in _shared:
            _shared[protocol] = Machine(protocol)
        return _shared[protocol]
