"""One slot of a scheme's classes, run on tokens, with a record of all that they did.

A packet's token is its number. Only the types of what the classes return are checked here, and
rules.py judges the rest.

The *ends* are the scheme's transmitter and receiver. A *snapshot* is both of them, pickled. The
*counts* are kept apart from it: each packet's attempts by *age*, newest first, and where grants can
be missed, then the frames in each receive buffer. The table's entry for a slot depends on just the
counts that the slot read, so reads are recorded.
"""

import pickle
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from link.machine.returns import checked_reception, checked_state, checked_transmission
from link.scenario.protocol import Protocol
from mac import SCHEMES, AttemptCounters, PeerError, Reception, Transmission
from mac.ends import End

Reads = dict[int, int]
"""The counts that a slot read, by their place among the counts, in the order of reading."""

# What one of the receiver's buffers holds.
EMPTY, UNDECODED, DECODED = range(3)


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


class Inputs(NamedTuple):
    """What a slot depends on, besides the state and the counts."""

    observed: Any  # True for ACK, False for NAK, a soft scheme's interval, or None
    grant_missed: bool
    crc_passes: bool


@dataclass(kw_only=True, slots=True)
class Trial:
    """What the classes did in one slot."""

    inputs: Inputs
    sent: Transmission[int] | None
    newest: int  # the number of the transmitter's newest packet
    packets_taken: int
    reception: Reception[int] | None  # None if the receiver was not called, or raised PeerError
    refusal: PeerError | None
    newest_buffer: int  # the receiver's number for its newest packet
    buffers_opened: int
    held: dict[int, Soft | None]  # before the slot, by the receiver's number; None once decoded
    combined: list[Combination]
    decoded: list[Soft]
    transmitter_counts: list[list[int]]  # each AttemptCounters after the slot, newest first
    receiver_counts: list[list[int]]
    reads: Reads
    ends: Hashable  # their states


class _WatchedCounters(AttemptCounters):
    """Counters that note which of their starting values are read."""

    def __init__(self, counts: bytes, places: list[int], reads: Reads) -> None:
        """Buffer b starts at ``counts[places[b]]``, and reading that is noted in `reads`."""
        self._counts = [counts[place] for place in places]
        self._unwritten_places: list[int | None] = list(places)
        self._reads = reads

    def __getitem__(self, buffer: int) -> int:
        """A buffer's count. The read is noted, unless the slot has written that count itself."""
        if (place := self._unwritten_places[buffer]) is not None:
            self._reads[place] = self._counts[buffer]
        return self._counts[buffer]

    def __setitem__(self, buffer: int, attempts: int) -> None:
        self._counts[buffer], self._unwritten_places[buffer] = attempts, None

    def __reduce__(self) -> Any:
        return int, ()  # a snapshot needs no counts


def _ages_by_buffer(newest: int, window: int) -> list[int]:
    """The age of the packet in each buffer, where packet n lives in buffer (n − 1) mod window.

    The same list gives the buffers by age.
    """
    return [(newest - 1 - buffer) % window for buffer in range(window)]


def counter_names(end: End) -> list[str]:
    """The attributes in which an end keeps AttemptCounters."""
    return [name for name, value in vars(end).items() if isinstance(value, AttemptCounters)]


class Probe:
    """One pair of ends, which can be put in any state that it has been in before."""

    def __init__(self, protocol: Protocol, window: int) -> None:
        self._protocol, self._window = protocol, window
        self._transmitter = protocol.scheme.transmitter(protocol.settings, self._next_packet)
        self._receiver = protocol.scheme.receiver(protocol.settings, self._decode, self._combine)
        self._transmitter_counters = counter_names(self._transmitter)
        self._receiver_counters = counter_names(self._receiver)
        self._is_users_scheme = protocol.scheme not in SCHEMES.values()
        self._newest = self._newest_buffer = 0
        self._held: dict[int, Soft | None] = {}
        self._combined: list[Combination] = []
        self._decoded: list[Soft] = []
        self._passes = False

    def snapshot(self) -> bytes:
        """The ends as they stand, for `run` to start from."""
        ends = vars(self._transmitter), vars(self._receiver)
        return pickle.dumps((ends, self._newest, self._newest_buffer, self._held))

    def run(self, snapshot: bytes, counts: bytes, inputs: Inputs, *, is_quiet: bool) -> Trial:
        """Run the slot after a snapshot. A receiver that `is_quiet` waits for the next grant.

        The transmitter observes the last feedback and sends, and the receiver answers. The result
        records all that they did, for rules.py to judge.
        """
        scheme, transmitter, receiver = self._protocol.scheme, self._transmitter, self._receiver
        reads = self._restore(snapshot, counts)
        newest, newest_buffer, held = self._newest, self._newest_buffer, self._held
        self._combined, self._decoded, self._passes = [], [], inputs.crc_passes

        if inputs.observed is not None:
            transmitter.observe(inputs.observed)
        sent = checked_transmission(scheme, transmitter.transmit(), packet_type=int)
        reception = refusal = None
        try:
            if sent is None and not is_quiet:
                reception = checked_reception(scheme, receiver.idle())
            elif sent is not None and not inputs.grant_missed:
                reception = checked_reception(scheme, receiver.receive(sent.ndi, sent.packet))
        except PeerError as error:
            refusal = error

        if sent and reception and reception.number is not None:
            self._follow_buffers(reception.number)
        states = (checked_state(scheme, end.state()) for end in (transmitter, receiver))
        ends = *states, self._alignment()
        reads = dict(reads)  # what is read from here on is our own doing
        return Trial(
            inputs=inputs,
            sent=sent,
            newest=self._newest,
            packets_taken=self._newest - newest,
            reception=reception,
            refusal=refusal,
            newest_buffer=self._newest_buffer,
            buffers_opened=min(self._newest_buffer - newest_buffer, self._window),
            held=held,
            combined=self._combined,
            decoded=self._decoded,
            transmitter_counts=self._by_age(transmitter, self._transmitter_counters, self._newest),
            receiver_counts=self._by_age(receiver, self._receiver_counters, self._newest_buffer),
            reads=reads,
            ends=ends,
        )

    def buffers(self) -> bytes:
        """After `run`: what each of the receiver's buffers holds, newest first."""
        holds = bytearray([EMPTY] * self._window)
        for number, soft in self._held.items():
            holds[self._newest_buffer - number] = UNDECODED if soft else DECODED
        return bytes(holds)

    def _restore(self, snapshot: bytes, counts: bytes) -> Reads:
        """Put both ends in a snapshot's state, with these attempt counts.

        Returns the record in which their counters will note each count that is read.
        """
        ends, self._newest, self._newest_buffer, self._held = pickle.loads(snapshot)
        self._transmitter.__dict__, self._receiver.__dict__ = ends
        reads: Reads = {}
        places = _ages_by_buffer(self._newest, self._window)
        for name in self._transmitter_counters:
            setattr(self._transmitter, name, _WatchedCounters(counts, places, reads))
        if self._protocol.misses_grants:
            places = [
                self._window + age for age in _ages_by_buffer(self._newest_buffer, self._window)
            ]
        for name in self._receiver_counters:
            setattr(self._receiver, name, _WatchedCounters(counts, places, reads))
        return reads

    def _follow_buffers(self, number: int) -> None:
        """Update the receiver's buffers, after it took a frame for its packet `number`."""
        self._newest_buffer = max(self._newest_buffer, number)
        if self._protocol.misses_grants:  # it may have opened buffers for packets that it skipped
            self._newest_buffer = max(self._newest_buffer, self._receiver.packets)
        held = dict(self._held)
        if self._combined:
            held[number] = None if self._passes else self._combined[-1].result
        oldest = self._newest_buffer - self._window + 1
        self._held = {number: soft for number, soft in held.items() if number >= oldest}

    def _alignment(self) -> Hashable:
        """How far the ends are out of step: the part of a state that ``state()`` leaves out.

        It rests on `ndi` and `packets`, which matter only where grants can be missed.

        The `lag` is how many packets the receiver's count is behind the transmitter's, modulo the
        values that NDI can take.
        """
        if not self._protocol.misses_grants:
            return None
        numbers = 2 ** self._protocol.scheme.grant_bits[0]
        lag = (self._newest - self._newest_buffer) % numbers
        in_flight = min(self._newest, self._window)  # so that a snapshot has every packet to send
        if self._is_users_scheme or self._protocol.sends_grants:
            ndis = self._transmitter.ndi, self._receiver.ndi
            return lag, in_flight, self._newest % numbers, ndis
        return lag, in_flight  # our own schemes act alike whatever the number is

    def _by_age(self, end: End, names: list[str], newest: int) -> list[list[int]]:
        """The values in each of an end's AttemptCounters, newest packet first."""
        buffers = _ages_by_buffer(newest, self._window)
        return [[getattr(end, name)[buffer] for buffer in buffers] for name in names]

    def _next_packet(self) -> int:
        """The transmitter's callback for a new packet. Its token is the next number."""
        self._newest += 1
        return self._newest

    def _combine(self, received: int, stored: Soft | None, attempt: int) -> Soft:
        """The receiver's callback for combining. It counts the copies, and records the call."""
        result = Soft(packet=received, copies=stored.copies + 1 if stored else 1)
        self._combined.append(Combination(received, stored, attempt, result))
        return result

    def _decode(self, soft: Soft) -> int | None:
        """The receiver's callback for decoding. It passes if the slot's inputs say so."""
        self._decoded.append(soft)
        return soft.packet if self._passes else None
