"""A scheme as a finite machine, learned by running its own MAC classes on tokens.

A state is both ends just after a reception. Its inputs are the feedback bit that the transmitter
observes, whether the next frame's CRC passes, and the attempts of the packets in flight. A state's
number is an offset into `Machine.table`. At ``state + 2·observed + passed`` the table holds 0 if
that slot has not been learned, or else its events and the next state. Where the classes read an
attempt counter, it holds a query in their place: the packet's age, and the offset of M + 1 further
entries, one for each count. So the table grows with what a scheme reads, not with M^L.

The fast engine and the solver read the table, and know no protocol rule.
"""

import pickle
import random
import threading
from collections.abc import Hashable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from link.machine import entries as events
from link.scenario.protocol import Protocol
from mac import (
    AttemptCounters,
    PeerError,
    Reception,
    Scheme,
    Settings,
    Transmission,
)

MAX_STATES = 200_000
_TABLE_SIZE = 2**22
_MAX_MACHINES = 64
_CHECKED_SLOTS = 5000

# A packet's token is its number, and a soft buffer's is (number, a serial number).
_SoftToken = tuple[int, int]
_Reads = dict[int, int]  # attempts by age, in the order of reading


class SchemeError(ValueError):
    """A scheme broke a rule that the engines and the solver rely on."""


class MachineFullError(Exception):
    """The machine has no room for another state or query."""


def never_leaves(scheme: Scheme) -> SchemeError:
    """For a scheme that holds on to a packet."""
    return SchemeError(f"{scheme.name} keeps a packet over {events.MAX_SLOTS_IN_FLIGHT} slots")


def window_of(scheme: Scheme, settings: Settings) -> int:
    """How many packets a scheme has in flight."""
    window = scheme.transmitter.window(settings)
    if not 1 <= window <= events.MAX_WINDOW:
        raise SchemeError(f"{scheme.name}'s window must be from 1 to {events.MAX_WINDOW}")
    return window


class _State(NamedTuple):
    feedback: bool | None  # the bit just sent
    undecoded: bytes  # for each packet in flight, newest first
    ends: Hashable


class _WatchedCounters(AttemptCounters):
    """Counters that note which of their starting values are read."""

    def __init__(self, attempts: bytes, packets: int, reads: _Reads) -> None:
        ages = [(packets - 1 - buffer) % len(attempts) for buffer in range(len(attempts))]
        self._counts = [attempts[age] for age in ages]
        self._unwritten: list[int | None] = list(ages)
        self._reads = reads

    def __getitem__(self, buffer: int) -> int:
        if (age := self._unwritten[buffer]) is not None:
            self._reads[age] = self._counts[buffer]
        return self._counts[buffer]

    def __setitem__(self, buffer: int, attempts: int) -> None:
        self._counts[buffer], self._unwritten[buffer] = attempts, None

    def __reduce__(self) -> Any:
        return int, ()  # a snapshot needs no counts


def attempts_after(attempts: bytes, entry: int) -> bytes:
    """The attempts of the packets in flight, newest first, after a slot with these events."""
    if entry & events.NEW:
        return b"\1" + attempts[:-1]
    counts = bytearray(attempts)
    counts[entry >> events.AGE_SHIFT & 255] += entry & events.SENDS
    return bytes(counts)


class Machine:
    """The part of a scheme's state machine that has been needed so far. State 0 is the start."""

    def __init__(self, scheme: Scheme, settings: Settings, *, merge: bool = True) -> None:
        self.scheme, self.settings, self._merge = scheme, settings, merge
        self.window = window_of(scheme, settings)
        self.table = np.zeros(_TABLE_SIZE, np.int64)
        self.lock = threading.Lock()
        self.states: dict[int, _State] = {}
        self._numbers: dict[_State, int] = {}
        self._snapshots: dict[int, bytes] = {}
        self._used = 0

        self._tx = scheme.transmitter(settings, self._next_packet)
        self._rx = scheme.receiver(settings, self._decode, self._combine)
        self._counters = [
            (end, name)
            for end in (self._tx, self._rx)
            for name, value in vars(end).items()
            if isinstance(value, AttemptCounters)
        ]
        self._packets = 0
        self._soft: dict[int, _SoftToken] = {}  # each undecoded packet's latest soft buffer
        self._calls: list[tuple[Any, ...]] = []
        self._passes = False
        self._add(_State(None, bytes(self.window), "start"), self._snapshot())

    @property
    def fullness(self) -> float:
        """The share of the machine's room that is taken."""
        return max(len(self.states) / MAX_STATES, self._used / _TABLE_SIZE)

    def look_up(self, index: int, attempts: bytes) -> int:
        """A slot's entry, learned now if need be. Hold `lock` if threads share the machine."""
        entry = self.table.item(index)
        while entry & events.QUERY:
            count = attempts[entry >> events.AGE_SHIFT & 255]
            entry = self.table.item((entry >> events.UPPER_SHIFT) + count)
        if entry:
            return int(entry)
        entry, reads = self.step(index, attempts)
        for age, count in reads.items():
            if not self.table[index]:
                answers = self._reserve(self.settings.attempts + 1)
                self.table[index] = (
                    events.QUERY | age << events.AGE_SHIFT | answers << events.UPPER_SHIFT
                )
            if self.table[index] & 0xFFFF != events.QUERY | age << events.AGE_SHIFT:
                raise self._broken("acts differently in states that its state() calls equal")
            index = (self.table.item(index) >> events.UPPER_SHIFT) + count
        if self.table[index]:
            raise self._broken("acts differently in states that its state() calls equal")
        self.table[index] = entry
        return int(entry)

    def adopt(self, other: "Machine", state: int) -> int:
        """Our number for a state of another machine of the same scheme."""
        return self._add(other.states[state], other._snapshots[state])

    def step(self, index: int, attempts: bytes) -> tuple[int, _Reads]:
        """Run one slot on the MAC classes: its entry, and the counters that it read."""
        tx, rx, number = self._tx, self._rx, index - index % 4
        tx.__dict__, rx.__dict__, self._packets, self._soft = pickle.loads(self._snapshots[number])
        feedback, undecoded, _ = self.states[number]
        self._passes, self._calls, known = bool(index & 1), [], self._packets
        reads: _Reads = {}
        for end, name in self._counters:
            setattr(end, name, _WatchedCounters(attempts, known, reads))

        if feedback is not None:
            tx.observe(bool(index & 2))
        sent = tx.transmit()
        if self._packets - known != (sent is not None and sent.attempt == 1):
            raise self._broken("must take a packet just when it sends a first attempt")
        try:
            reception = rx.idle() if sent is None else rx.receive(sent.ndi, sent.packet)
        except PeerError as error:
            raise self._broken(f"has ends that disagree: {error}") from error
        entry = 0
        if sent is not None:
            entry, undecoded = self._account(sent, reception, attempts, undecoded)
            if not entry & events.NEW:  # so that the limit of M is checked for every count
                age = entry >> events.AGE_SHIFT
                reads[age] = attempts[age]
        if reception.feedback is not None:
            if not self.scheme.uses_feedback:
                raise self._broken("sends feedback but has uses_feedback=False")
            entry |= events.FEEDBACK | events.ACK * reception.feedback

        expected = _WatchedCounters(attempts_after(attempts, entry), self._packets, {})._counts
        if any(getattr(end, name)._counts != expected for end, name in self._counters):
            raise self._broken("has AttemptCounters that differ from the attempts sent")
        state = _State(
            reception.feedback, undecoded, (tx.state(), rx.state()) if self._merge else self._used
        )
        following = self._numbers.get(state) or self._add(state, self._snapshot())
        return entry | following << events.UPPER_SHIFT, reads

    def _account(
        self, sent: Transmission[int], reception: Reception[int], attempts: bytes, before: bytes
    ) -> tuple[int, bytes]:
        """Check one frame against the rules; give its events, and what is undecoded after it."""
        age, new = self._packets - sent.packet, sent.attempt == 1
        undecoded = bytearray(b"\1" + before[:-1] if new else before)
        if age >= self.window or (new and age):
            raise self._broken("sends a packet older than its window")
        if not new and not sent.attempt == attempts[age] + 1 <= self.settings.attempts:
            raise self._broken("miscounts attempts, or sends a packet more than M times")
        if (reception.buffer, reception.number) != (sent.buffer, sent.packet):
            raise self._broken("has ends that disagree on which packet was sent")
        decodes = undecoded[age]
        passed = decodes and self._passes
        calls = [(sent.packet, sent.attempt), self._soft.get(sent.packet)]
        if self._calls != (calls if decodes else []):
            raise self._broken("must combine and decode each attempt until one passes, then none")
        if reception.delivered != (sent.packet if passed else None):
            raise self._broken("must deliver a packet once, when it is decoded")
        undecoded[age] -= passed
        self._soft.pop(self._packets - self.window, None)
        entry = events.SENDS | events.NEW * new | events.DECODES * decodes | events.PASSED * passed
        return entry | age << events.AGE_SHIFT, bytes(undecoded)

    def _next_packet(self) -> int:
        self._packets += 1
        return self._packets

    def _combine(self, received: int, stored: _SoftToken | None, attempt: int) -> _SoftToken:
        if stored != self._soft.get(received):
            raise self._broken("combines a frame with the wrong soft bits")
        self._calls.append((received, attempt))
        self._soft[received] = (received, stored[1] + 1 if stored else 1)
        return self._soft[received]

    def _decode(self, soft: _SoftToken) -> int | None:
        self._calls.append(soft)
        return soft[0] if self._passes else None

    def _snapshot(self) -> bytes:
        return pickle.dumps((self._tx.__dict__, self._rx.__dict__, self._packets, self._soft))

    def _add(self, state: _State, snapshot: bytes) -> int:
        if state not in self._numbers:
            number = self._reserve(4)
            self.states[number], self._snapshots[number] = state, snapshot
            self._numbers[state] = number
        return self._numbers[state]

    def _reserve(self, entries: int) -> int:
        start = self._used
        self._used += -(-entries // 4) * 4  # so that an index's low two bits are its inputs
        if self.fullness >= 1:
            raise MachineFullError
        return start

    def _broken(self, rule: str) -> SchemeError:
        return SchemeError(f"the {self.scheme.name} scheme {rule}")


def behaviour(machine: Machine, slots: int) -> list[int]:
    """A scheme's events under a fixed script, whose error rates range from low to high."""
    script, state, attempts, seen = random.Random(0), 0, bytes(machine.window), []
    for slot in range(slots):
        ack_share, pass_share = (0.05 + 0.225 * (slot // span % 5) for span in (200, 1000))
        observed = machine.states[state].feedback is not None and script.random() < ack_share
        entry = machine.look_up(state + 2 * observed + (script.random() < pass_share), attempts)
        state, attempts = entry >> events.UPPER_SHIFT, attempts_after(attempts, entry)
        seen.append(entry & 0xFFFF)
    return seen


@lru_cache(maxsize=256)
def check_scheme(scheme: Scheme, settings: Settings) -> None:
    """Refuse a user's scheme whose table differs from its classes stepped slot by slot."""
    if not Protocol(scheme, settings).is_built_in:
        learned, stepped = (Machine(scheme, settings, merge=merge) for merge in (True, False))
        if behaviour(stepped, _CHECKED_SLOTS) != behaviour(learned, _CHECKED_SLOTS):
            raise learned._broken("is random, or depends on something that its state() leaves out")


_shared: dict[tuple[Scheme, Settings], Machine] = {}
_shared_lock = threading.Lock()


def shared_machine(scheme: Scheme, settings: Settings) -> Machine:
    """This process's machine for a scheme. All are forgotten when together they fill one."""
    with _shared_lock:
        if (
            sum(machine.fullness for machine in _shared.values()) >= 1
            or len(_shared) >= _MAX_MACHINES
        ):
            _shared.clear()
        if (scheme, settings) not in _shared:
            _shared[scheme, settings] = Machine(scheme, settings)
        return _shared[scheme, settings]
