"""What really became of one process's packets, which neither of its ends knows in full.

A HARQ process has `window` packets in flight, and as many soft buffers. A packet's `serial` is its
number in its own process, and a *frame* is one transmission of it.
"""

from collections import deque
from dataclasses import dataclass

from link.counting.counts import Outage
from link.engines.reference.slot import Segment


@dataclass(kw_only=True)
class SentPacket:
    """A packet that a transmitter has asked for. It is blank until there is one to give it."""

    serial: int  # among that transmitter's
    number: int = 0  # among the link's
    payload: bytes = b""
    filler: bool = False
    mcs: int = 0  # under link adaptation, where it is a transport block of these `segments`
    segments: tuple[Segment, ...] = ()
    first_slot: int = 0
    attempts: int = 0
    is_delivered: bool = False
    was_delivered_wrong: bool = False
    was_upset: bool = False  # a frame was missed, dropped or put in the wrong buffer


class Ledger:
    """The packets in flight, and whose frames each of the receiver's buffers has taken."""

    def __init__(self, link: int, window: int, attempts: int) -> None:
        self._link, self._window, self._attempts = link, window, attempts
        self._in_flight: deque[SentPacket] = deque()
        # By buffer: the receiver's own number for its packet, and the serials of its frames.
        self._buffers: list[tuple[int, list[int]]] = [(0, []) for _ in range(window)]

    @property
    def holds_real_packet(self) -> bool:
        """Whether any packet in flight is one from the queue, and not filler or still blank."""
        return any(packet.number > 0 for packet in self._in_flight)

    @property
    def attempts_of_newest(self) -> int:
        """How often the newest packet has been sent, or 0 before the first."""
        return self._in_flight[-1].attempts if self._in_flight else 0

    def ages_worth_resending(self) -> list[int]:
        """The ages, 0 for the newest, of the packets that the receiver lacks and could yet get."""
        return [
            age
            for age, packet in enumerate(reversed(self._in_flight))
            if not (packet.is_delivered or packet.was_delivered_wrong)
            and packet.attempts < self._attempts
        ]

    def add(self, packet: SentPacket) -> None:
        """Note a new packet."""
        self._in_flight.append(packet)

    def opens_buffer(self, taken_as: int) -> bool:
        """Whether the receiver has taken no frame yet for its packet number `taken_as`."""
        return self._buffers[taken_as % self._window][0] != taken_as

    def file(self, packet: SentPacket, taken_as: int) -> tuple[bool, int]:
        """Note a frame that the receiver took for its packet number `taken_as`.

        Gives whether that is the wrong buffer, and the packet's copies in it. They count as 0 if
        the buffer has other packets' frames too.
        """
        buffer = taken_as % self._window
        if self.opens_buffer(taken_as):
            self._buffers[buffer] = taken_as, []
        _, frames = self._buffers[buffer]
        frames.append(packet.serial)
        is_mixed = frames.count(packet.serial) < len(frames)
        is_parted = len(frames) == 1 and packet.attempts > 1 and not packet.was_upset
        return is_mixed or is_parted, 0 if is_mixed else len(frames)

    def retire_oldest(self) -> Outage | None:
        """Let the oldest packet go if a new one has taken its buffer, and say if it was lost."""
        if len(self._in_flight) <= self._window:
            return None
        packet = self._in_flight.popleft()
        cause = self.cause_if_lost(packet)
        return Outage(self._link, packet.number, packet.first_slot, cause) if cause else None

    def cause_if_lost(self, packet: SentPacket) -> str | None:
        """Why a packet would be lost if it left now, or None if it has been delivered."""
        if packet.is_delivered:
            return None
        if packet.was_upset:
            return "missed-grant"
        if packet.was_delivered_wrong:
            return "crc-miss"
        return "attempts-used-up" if packet.attempts == self._attempts else "false-ack"
