"""One slot of a scheme's classes, run on tokens, with a record of all that they did.

A packet's token is its number. Nothing here judges the scheme; rules.py does that.
"""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from link.scenario.protocol import Protocol
from mac import AttemptCounters, Reception, Transmission

Reads = dict[int, int]
"""The attempt counts that a slot read, by age, in the order of reading."""


class Soft(NamedTuple):
    """The token of a soft buffer."""

    packet: int
    copies: int


class Combination(NamedTuple):
    """One call of ``combine``."""

    received: int
    stored: Soft | None
    attempt: int
    result: Soft


@dataclass(kw_only=True, slots=True)
class Trial:
    """What the classes did in one slot."""

    sent: Transmission[int] | None
    reception: Reception[int]
    newest: int  # the number of the transmitter's newest packet
    packets_taken: int
    held: dict[int, Soft]  # the soft buffers that were undecoded before the slot, by packet
    combined: list[Combination]
    decoded: list[Soft]
    passes: bool  # what a decoding is told
    counters: list[list[int]]  # each AttemptCounters after the slot, newest packet first
    reads: Reads
    ends: Hashable  # their states


class _WatchedCounters(AttemptCounters):
    """Counters that note which of their starting values are read."""

    def __init__(self, attempts: bytes, newest: int, reads: Reads) -> None:
        ages = _ages_by_buffer(newest, len(attempts))
        self._counts = [attempts[age] for age in ages]
        self._unwritten_ages: list[int | None] = list(ages)
        self._reads = reads

    def __getitem__(self, buffer: int) -> int:
        if (age := self._unwritten_ages[buffer]) is not None:
            self._reads[age] = self._counts[buffer]
        return self._counts[buffer]

    def __setitem__(self, buffer: int, attempts: int) -> None:
        self._counts[buffer], self._unwritten_ages[buffer] = attempts, None

    def __reduce__(self) -> Any:
        return int, ()  # a snapshot needs no counts


def _ages_by_buffer(newest: int, window: int) -> list[int]:
    """Packet n lives in buffer (n − 1) mod window. The same list gives the buffers by age."""
    return [(newest - 1 - buffer) % window for buffer in range(window)]


class Probe:
    """One pair of ends, which can be put in any state that it has been in before."""

    def __init__(self, protocol: Protocol, window: int) -> None:
        self._window = window
        self._transmitter = protocol.scheme.transmitter(protocol.settings, self._next_packet)
        self._receiver = protocol.scheme.receiver(protocol.settings, self._decode, self._combine)
        self._counters = [
            (end, name)
            for end in (self._transmitter, self._receiver)
            for name, value in vars(end).items()
            if isinstance(value, AttemptCounters)
        ]
        self._newest = 0
        self._held: dict[int, Soft] = {}
        self._combined: list[Combination] = []
        self._decoded: list[Soft] = []
        self._passes = False

    def snapshot(self) -> bytes:
        """The ends as they stand, for `run` to start from."""
        ends = vars(self._transmitter), vars(self._receiver)
        return pickle.dumps((*ends, self._newest, self._held))

    def run(
        self, snapshot: bytes, attempts: bytes, *, observed: bool | None, passes: bool
    ) -> Trial:
        """Run the slot after a snapshot. `attempts` are the counts in flight, newest first."""
        transmitter, receiver = self._transmitter, self._receiver
        transmitter.__dict__, receiver.__dict__, self._newest, held = pickle.loads(snapshot)
        self._combined, self._decoded, self._passes = [], [], passes
        newest_before = self._newest
        reads: Reads = {}
        for end, name in self._counters:
            setattr(end, name, _WatchedCounters(attempts, newest_before, reads))

        if observed is not None:
            transmitter.observe(observed)
        sent = transmitter.transmit()
        reception = receiver.idle() if sent is None else receiver.receive(sent.ndi, sent.packet)

        self._held = self._still_held(held)
        ends = transmitter.state(), receiver.state()
        reads = dict(reads)  # what is read from here on is our own doing
        return Trial(
            sent=sent,
            reception=reception,
            newest=self._newest,
            packets_taken=self._newest - newest_before,
            held=held,
            combined=self._combined,
            decoded=self._decoded,
            passes=passes,
            counters=[self._by_age(getattr(end, name)) for end, name in self._counters],
            reads=reads,
            ends=ends,
        )

    def undecoded(self) -> bytes:
        """After `run`: for each buffer, newest first, whether it holds undecoded soft bits."""
        return bytes(self._newest - age in self._held for age in range(self._window))

    def _still_held(self, before: dict[int, Soft]) -> dict[int, Soft]:
        held = before | {call.received: call.result for call in self._combined}
        decoded = [call.received for call in self._combined if self._passes]
        oldest = self._newest - self._window + 1
        return {n: soft for n, soft in held.items() if n >= oldest and n not in decoded}

    def _by_age(self, counters: AttemptCounters) -> list[int]:
        return [counters[buffer] for buffer in _ages_by_buffer(self._newest, self._window)]

    def _next_packet(self) -> int:
        self._newest += 1
        return self._newest

    def _combine(self, received: int, stored: Soft | None, attempt: int) -> Soft:
        result = Soft(packet=received, copies=stored.copies + 1 if stored else 1)
        self._combined.append(Combination(received, stored, attempt, result))
        return result

    def _decode(self, soft: Soft) -> int | None:
        self._decoded.append(soft)
        return soft.packet if self._passes else None
