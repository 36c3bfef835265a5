"""Numbered BCF: backwards composite feedback that survives a missed grant.

Algorithm 2 keeps step by counting, so one grant that it misses puts frames in the wrong buffers.
Here the transmitter is still Algorithm 1, but its grant says where each frame belongs. While no
grant is missed, this is BCF slot for slot.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from mac.bcf import BcfTransmitter
from mac.ends import (
    NOT_STATE,
    AttemptCounters,
    Packet,
    Receiver,
    Reception,
    Settings,
    Soft,
    Transmission,
)

_NUMBERS = 4


class NumberedGrant(NamedTuple):
    """What takes the place of NDI."""

    number: int  # the newest packet's, modulo 4
    age: int  # of the packet on air: how many are newer
    last: bool  # whether this is that packet's last attempt


GRANT_BITS = (2, 4, 1)


class NumberedTransmitter(BcfTransmitter[Packet]):
    """Algorithm 1, with a `NumberedGrant` on each frame."""

    def __init__(self, settings: Settings, next_packet: Callable[[], Packet]) -> None:
        super().__init__(settings, next_packet)
        self.packets = 0

    def decide(self, observed: bool | None) -> Transmission[Packet]:
        sent = super().decide(observed)
        if sent.attempt == 1:
            self.packets += 1
        grant = NumberedGrant(
            number=self.packets % _NUMBERS,
            age=(self.ndi_toggle - sent.buffer) % self.settings.acks,
            last=sent.attempt == self.settings.attempts,
        )
        return sent._replace(ndi=grant)


class NumberedReceiver(Receiver[Soft, Packet]):
    """Puts each frame where its grant says, and so needs no look-up.

    ``rx_counter`` counts the frames in each buffer, and ``spent`` marks a buffer whose packet has
    had its last attempt.
    """

    _NOT_STATE = (*NOT_STATE, "decoded", "spent")

    def __init__(
        self,
        settings: Settings,
        decode: Callable[[Soft], Packet | None],
        combine: Callable[[Any, Soft | None, int], Soft],
    ) -> None:
        super().__init__(settings, decode, combine)
        self.buffer: list[Soft | None] = [None] * settings.acks
        self.rx_counter = AttemptCounters(settings.acks)
        self.decoded = [False] * settings.acks
        self.spent = [True] * settings.acks  # nothing is awaited before the first packet

    def receive(self, ndi: NumberedGrant, received: Any) -> Reception[Packet]:
        grant = ndi
        for _ in range((grant.number - self.packets) % _NUMBERS):
            self._await_new_packet()
        at = self._buffer_at(grant.age)
        self.rx_counter[at] += 1
        self.spent[at] |= grant.last
        packet = None
        if not self.decoded[at]:
            self.buffer[at] = soft = self.combine(received, self.buffer[at], self.rx_counter[at])
            packet = self.decode(soft)
            self.decoded[at] = packet is not None
        return Reception(self._composite(), at, self.packets - grant.age, packet)

    def _await_new_packet(self) -> None:
        self.packets += 1
        at = self._buffer_at(0)
        self.buffer[at], self.rx_counter[at] = None, 0
        self.decoded[at] = self.spent[at] = False

    def _composite(self) -> bool:
        """Eq. 6: the newest packet always counts, and an older one until it is spent."""
        older = map(self._buffer_at, range(1, self.settings.acks))
        return self.decoded[self._buffer_at(0)] and all(
            self.decoded[at] or self.spent[at] for at in older
        )

    def _buffer_at(self, age: int) -> int:
        return (self.packets - 1 - age) % self.settings.acks

    def state(self) -> Hashable:
        by_age = map(self._buffer_at, range(self.settings.acks))
        ours = tuple("decoded" if self.decoded[at] else self.spent[at] for at in by_age)
        # What a subclass adds may be kept by buffer, so then the buffers' turn matters too.
        added = super().state()
        return ours, added, self._buffer_at(0) if added else None
