"""One copy of a scheme: its two ends, and the ledger of its packets.

A *turn* is a slot that belongs to this HARQ process. The *ledger* records what really became of
each packet, and `link` is the number of the run's independent link that the process is in.
"""

from collections.abc import Callable
from typing import Any

from link.engines.reference.adaptation import Adapter
from link.engines.reference.decoder import PlainDecoder
from link.engines.reference.detection import Detected
from link.engines.reference.ledger import Ledger, SentPacket
from link.engines.reference.source import Source
from link.engines.setup import Setup
from link.machine.probe import counter_names
from link.machine.returns import checked_reception, checked_transmission
from mac import PeerError, Reception, Transmission


class Process:
    """One HARQ process: a scheme's transmitter and receiver, and the ledger of their packets.

    A transmitter can't be stopped in mid-decision to wait for a packet. So it always gets a blank
    one, and its frame is held back in `waiting` until there is a packet to fill that in.
    """

    def __init__(
        self,
        setup: Setup,
        link: int,
        number: int,
        *,
        decoder: PlainDecoder,
        adapter: Adapter | None,
        source: Source | None,
    ) -> None:
        self.number = number  # among the link's processes, from 0
        self._decoder, self._adapter, self._attempts = decoder, adapter, setup.attempts
        self._source = source
        self.ledger = Ledger(link, setup.window, setup.attempts)
        self.asked = 0  # how many packets the transmitter has asked for
        self.waiting: Transmission[SentPacket] | None = None
        self.crc_passed: bool | None = None  # in its latest slot
        self.is_quiet = False  # the receiver has no grant, and so nowhere to send feedback
        scheme, settings = setup.protocol.scheme, setup.protocol.settings
        self._scheme = scheme
        self.transmitter = scheme.transmitter(settings, self._blank_packet)
        self.receiver = scheme.receiver(settings, self._decode, decoder.combine)
        self._receiver_counters = counter_names(self.receiver)
        self.counters = self.transmitter.counters(), self.receiver.counters()

    @property
    def is_free(self) -> bool:
        """Whether it waits for a new packet to send."""
        return self.waiting is not None and self.waiting.attempt == 1

    def transmit(self) -> Transmission[SentPacket] | None:
        """This turn's frame, if any: one that was held back, or else the transmitter's next."""
        sent, self.waiting, self.crc_passed = self.waiting, None, None
        sent = sent or checked_transmission(self._scheme, self.transmitter.transmit(), SentPacket)
        if sent and self._adapter:
            self._adapter.act_on_answer(self.number)
        return sent

    def observe(self, bit: Detected) -> None:
        """Give the transmitter, and any outer loop or fast ARQ, a feedback bit as it was read."""
        observed: Any = bit.is_ack if bit.interval is None else bit.interval
        self.transmitter.observe(observed)
        if self._adapter:
            self._adapter.note_bit(self.number, bit.is_ack)
        if self._source and not observed:
            self._source.note_nak(self.number)

    def receive(self, sent: Transmission[SentPacket], frame: Any) -> Reception[bytes] | None:
        """The receiver's answer to a frame, or None if it can make no sense of it."""
        return self._ask_receiver(self.receiver.receive, sent.ndi, frame)

    def listen(self) -> Reception[bytes] | None:
        """The receiver's answer to a slot in which it gets no frame, or None if it stays silent."""
        return None if self.is_quiet else self._ask_receiver(self.receiver.idle)

    def _ask_receiver(
        self, method: Callable[..., Reception[bytes]], *arguments: Any
    ) -> Reception[bytes] | None:
        """Call a method of the receiver, and check its answer. None if it raises `PeerError`."""
        try:
            reception = checked_reception(self._scheme, method(*arguments))
        except PeerError:
            return None
        # Out of step, a buffer can take over M frames. Every engine's count stops there.
        for name in self._receiver_counters:
            counters = getattr(self.receiver, name)
            for buffer, count in enumerate(counters):
                if count > self._attempts:
                    counters[buffer] = self._attempts
        return reception

    def _decode(self, buffer: Any) -> bytes | None:
        """The receiver's `decode` callback, which also notes whether the CRC passed."""
        payload = self._decoder.decode(buffer)
        self.crc_passed = payload is not None
        return payload

    def _blank_packet(self) -> SentPacket:
        """The transmitter's `next_packet` callback. The stepper fills the packet in later."""
        self.asked += 1
        packet = SentPacket(serial=self.asked)
        self.ledger.add(packet)
        return packet
