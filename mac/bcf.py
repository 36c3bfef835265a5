"""Backwards composite feedback: the paper's Algorithms 1 and 2, with their line numbers.

The transmitter holds the L newest packets. The receiver sends one bit, the AND of their decoding
results, so an observed ACK counts for all of them, and a packet leaves after L ACKs. An observed
NAK makes both ends ask the same look-up which packet comes again.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from mac.ends import (
    NOT_STATE,
    AttemptCounters,
    End,
    MisuseError,
    Packet,
    PeerError,
    Receiver,
    Reception,
    Settings,
    Soft,
    Transmission,
    Transmitter,
)
from mac.orders import Candidate


class _BcfEnd(End):
    """The variables and the look-up that the two algorithms share."""

    _NOT_STATE = (*NOT_STATE, "ack_counter", "nak_counter", "ndi_toggle", "indx", "decoded")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.buffer: list[Any] = [None] * settings.acks
        self.ack_counter = [0] * settings.acks
        self.nak_counter = [0] * settings.acks
        self.ndi_toggle = settings.acks - 1  # so that the first packet lands in buffer 0
        self.indx: int | None = None

    def _buffer_at(self, age: int) -> int:
        return (self.ndi_toggle - age) % self.settings.acks

    def _candidates(self, attempts: AttemptCounters) -> "_Candidates":
        return _Candidates(self, attempts, self._buffer_at)

    def _all_spent(self, attempts: AttemptCounters) -> bool:
        return not any(self._candidates(attempts))

    def _look_up_retx_index(self, attempts: AttemptCounters) -> int:
        return self._buffer_at(self.settings.order.choose(self._candidates(attempts)).age)

    def _state_by_age(self, attempts: AttemptCounters) -> Hashable:
        reads_more = self.settings.order.reads_feedback_counters
        candidates = tuple(self._candidates(attempts)) if reads_more else ()
        # What a subclass adds may be kept by buffer, so then the buffers' turn matters too.
        added = End.state(self)
        return candidates, added, self.ndi_toggle if added else None


@dataclass(frozen=True)
class _Candidates:
    """The buffers whose counter is neither 0 nor M, newest first.

    A look-up sees no others: after a give-up, the ends' ACK counters differ for them.
    """

    end: _BcfEnd
    attempts: AttemptCounters
    buffer_at: Callable[[int], int]

    def __iter__(self) -> Iterator[Candidate]:
        return self._among(range(len(self.attempts)))

    def __reversed__(self) -> Iterator[Candidate]:
        return self._among(reversed(range(len(self.attempts))))

    def _among(self, ages: Iterable[int]) -> Iterator[Candidate]:
        end = self.end
        for age in ages:
            at = self.buffer_at(age)
            if 0 < (count := self.attempts[at]) < end.settings.attempts:
                yield Candidate(age, count, end.ack_counter[at], end.nak_counter[at])


class BcfTransmitter(Transmitter[Packet], _BcfEnd):
    """Algorithm 1. The paper's Buffer, TXcounter, ACKcounter, NAKcounter, NDI, NDItoggle and Indx
    are ``buffer``, ``tx_counter``, ``ack_counter``, ``nak_counter``, ``ndi``, ``ndi_toggle`` and
    ``indx``."""

    def __init__(self, settings: Settings, next_packet: Callable[[], Packet]) -> None:
        super().__init__(settings, next_packet)
        self.tx_counter = AttemptCounters(settings.acks)

    @classmethod
    def window(cls, settings: Settings) -> int:
        return settings.acks

    # fmt: off
    def observe(self, ack: bool) -> None:
        super().observe(ack)
        if ack:                                                         # line 1
            self.ack_counter = [n + 1 for n in self.ack_counter]        # line 2

    def decide(self, observed: bool | None) -> Transmission[Packet]:
        if observed is None and any(self.tx_counter):
            raise MisuseError("BCF needs observe() between two transmissions")
        if observed:                                                    # line 1
            return self._send_new_packet()
        if self._all_spent(self.tx_counter):                            # line 12
            return self._send_new_packet()                              # line 13
        return self._retransmit()

    def _send_new_packet(self) -> Transmission[Packet]:
        self.ndi ^= 1                                                   # line 3
        self.ndi_toggle = (self.ndi_toggle + 1) % self.settings.acks    # line 4
        self.buffer[self.ndi_toggle] = self.next_packet()               # line 5
        self.ack_counter[self.ndi_toggle] = 0                           # line 6
        self.nak_counter[self.ndi_toggle] = 0                           # line 7
        packet = self.buffer[self.ndi_toggle]                           # line 8
        self.tx_counter[self.ndi_toggle] = 1                            # line 9
        self.indx = None                                                # line 10
        return Transmission(packet, self.ndi, self.ndi_toggle, 1)       # line 23

    def _retransmit(self) -> Transmission[Packet]:
        # NDI stays as it is.                                           # line 15
        self.nak_counter = [n + 1 for n in self.nak_counter]            # line 16
        self.indx = self._look_up_retx_index(self.tx_counter)           # line 17
        packet = self.buffer[self.indx]                                 # line 18
        self.tx_counter[self.indx] += 1                                 # line 19
        attempt = self.tx_counter[self.indx]
        return Transmission(packet, self.ndi, self.indx, attempt)       # line 23
    # fmt: on

    def state(self) -> Hashable:
        return self._state_by_age(self.tx_counter)


class BcfReceiver(Receiver[Soft, Packet], _BcfEnd):
    """Algorithm 2. The variables are named as in `BcfTransmitter`, with ``rx_counter`` for
    RXcounter and ``decoded`` for A."""

    def __init__(
        self,
        settings: Settings,
        decode: Callable[[Soft], Packet | None],
        combine: Callable[[Any, Soft | None, int], Soft],
    ) -> None:
        super().__init__(settings, decode, combine)
        self.rx_counter = AttemptCounters(settings.acks)
        self.decoded = [False] * settings.acks

    # fmt: off
    def receive(self, ndi: int, received: Any) -> Reception[Packet]:
        if ndi != self.ndi:                                             # line 1
            self.ndi = ndi
            at, packet = self._receive_new_packet(received)
        else:                                                           # line 7
            at, packet = self._receive_retransmission(received)
        number = self.packets - (self.ndi_toggle - at) % self.settings.acks
        return Reception(self._composite(), at, number, packet)         # line 16

    def _receive_new_packet(self, received: Any) -> tuple[int, Packet | None]:
        self.packets += 1
        self.ack_counter = [n + 1 for n in self.ack_counter]            # line 2
        self.ndi_toggle = (self.ndi_toggle + 1) % self.settings.acks    # line 3
        self.buffer[self.ndi_toggle] = self.combine(received, None, 1)  # line 4
        self.rx_counter[self.ndi_toggle] = 1                            # line 5
        # Added, as in Algorithm 1: without these resets a look-up that reads them loses step.
        self.ack_counter[self.ndi_toggle] = 0
        self.nak_counter[self.ndi_toggle] = 0
        packet = self.decode(self.buffer[self.ndi_toggle])
        self.decoded[self.ndi_toggle] = packet is not None              # line 6
        return self.ndi_toggle, packet

    def _receive_retransmission(self, received: Any) -> tuple[int, Packet | None]:
        if self._all_spent(self.rx_counter):
            raise PeerError("NDI did not toggle, but no packet has an attempt left")
        self.nak_counter = [n + 1 for n in self.nak_counter]            # line 8
        self.indx = self._look_up_retx_index(self.rx_counter)           # line 9
        self.rx_counter[self.indx] += 1                                 # line 10
        # Added: a needless copy must not undo a decoded packet or deliver it twice.
        if self.decoded[self.indx]:
            return self.indx, None
        soft = self.combine(received, self.buffer[self.indx], self.rx_counter[self.indx])
        packet = self.decode(soft)
        self.decoded[self.indx] = packet is not None                    # line 11
        self.buffer[self.indx] = soft                                   # line 12
        return self.indx, packet

    def _composite(self) -> bool:
        spent = (0, self.settings.attempts)
        for age in range(self.settings.acks):                           # line 15
            at = self._buffer_at(age)
            if not (self.decoded[at] or (at != self.ndi_toggle and self.rx_counter[at] in spent)):
                return False
        return True
    # fmt: on

    def state(self) -> Hashable:
        decoded = (self.decoded[self._buffer_at(age)] for age in range(self.settings.acks))
        return self._state_by_age(self.rx_counter), bytes(decoded)
