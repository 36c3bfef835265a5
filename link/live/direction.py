"""One direction of the relay: datagrams cut into packets, stepped through a link, and rejoined.

The emulator knows which packet is which, as it does in any run. So a packet has no header, and its
whole payload is the datagram's, with zeros after the end.

A packet is *right* if it was decoded correctly, and *wrong* if it passed its CRC with errors. It is
*handed up* when the receiver passes it on, and *open* until then or until it is lost.
"""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from link.engines.reference.slot import Slot
from link.engines.reference.stepper import Stepper
from link.engines.setup import Setup
from link.errors import warn
from link.live.flow import Delivery, Flow
from link.scenario import Scenario


class Datagram(NamedTuple):
    content: bytes
    peer: Hashable = None  # whose traffic it is, which only the ports understand
    delivery: Delivery | None = None  # once it has come through right


@dataclass(kw_only=True)
class _Assembly:
    """A datagram in flight, and what the receiver has made of its packets."""

    sent: Datagram
    arrival_slot: int
    first_packet: int
    payloads: list[bytes]
    missing: int  # packets that have not been handed up
    is_lost: bool = False


class Direction:
    """One of a scenario's links, whose arrivals are live."""

    def __init__(self, scenario: Scenario, setup: Setup, link: int) -> None:
        self.flow = Flow(scenario.deadline)
        self._stepper = Stepper(setup, link, compiled=scenario.engine == "fast")
        assert self._stepper.source
        assert setup.traffic
        self._source, self._traffic = self._stepper.source, setup.traffic
        self._packet_bytes = int(scenario.payload_bytes or 0)
        self._assemblies: dict[int, _Assembly] = {}  # by each packet whose fate is open
        self._on_the_way: deque[tuple[int, _Assembly]] = deque()  # whole, and when they land
        self._wrong: set[int] = set()  # open packets that passed the CRC wrongly
        self._has_met_oversize = False

    def offer(self, datagram: Datagram) -> bool:
        """Queue a datagram for the next slot. Says whether the queue had room for all of it."""
        self.flow.datagrams += 1
        content, size = datagram.content, self._packet_bytes
        packets = max(-(-len(content) // size), 1)
        if not (numbers := self._source.let_in(packets)):
            self.flow.queue_full += 1
            self._warn_if_oversize(len(content), packets)
            return False
        assembly = _Assembly(
            sent=datagram,
            arrival_slot=self._stepper.slot + 1,
            first_packet=numbers[0],
            payloads=[b""] * packets,
            missing=packets,
        )
        for place, number in enumerate(numbers):
            piece = content[place * size : (place + 1) * size]
            self._stepper.offered[number] = piece.ljust(size, b"\0")
            self._assemblies[number] = assembly
        self.flow.packets += packets
        return True

    def run_slot(self) -> list[Datagram]:
        """Run one slot, and give the datagrams that come out at its end."""
        slot = self._stepper.run_slot()
        self.flow.transmissions += slot.packet is not None
        for outage in slot.outages:
            self._lose(outage.packet)
        if slot.delivered is not None:
            self._take_decoded(slot)
        right = [number for number, _ in slot.handed_up or ()]
        for number in sorted(right + self._wrong_in_turn(right)):
            self._hand_up(number)
        landed = []
        while self._on_the_way and self._on_the_way[0][0] <= slot.slot:
            landed.append(self._land(self._on_the_way.popleft()[1]))
        return landed

    def _take_decoded(self, slot: Slot) -> None:
        """Store the payload that passed its CRC in a slot, even if it did so wrongly."""
        assert slot.packet is not None
        assert slot.delivered is not None
        # A buffer that mixes packets can give another packet's payload, whose CRC is right. A real
        # receiver would know it by its header.
        is_anothers = slot.undetected and slot.wrong_buffer
        if is_anothers or not (assembly := self._assemblies.get(slot.packet)):
            return
        place = slot.packet - assembly.first_packet
        assembly.payloads[place] = assembly.payloads[place] or slot.delivered
        if slot.undetected:
            self._wrong.add(slot.packet)

    def _wrong_in_turn(self, right: list[int]) -> list[int]:
        """The packets with undetected errors that are now due to be handed up.

        The link hands up only right packets. With reordering, a wrong one waits here until it is
        next.
        """
        if not (self._wrong and self._traffic.reorder):
            return list(self._wrong)
        reached = max([next(iter(self._assemblies)), *right])
        return [number for number in self._wrong if number <= reached]

    def _hand_up(self, number: int) -> None:
        """Count a packet as received. After its datagram's last, that starts to propagate."""
        if assembly := self._close(number):
            assembly.missing -= 1
            if not assembly.missing:
                landing_slot = self._stepper.slot + self._traffic.propagation
                self._on_the_way.append((landing_slot, assembly))

    def _lose(self, number: int) -> None:
        """Count a packet's datagram as lost. Its other packets are still sent."""
        if number in self._wrong:
            return
        if (assembly := self._close(number)) and not assembly.is_lost:
            assembly.is_lost = True
            self.flow.lost += 1

    def _close(self, number: int) -> _Assembly | None:
        """Forget a packet, so that only its first fate counts.

        It gives the datagram that the packet is part of, or None if the packet was closed already.
        """
        self._stepper.offered.pop(number, None)
        self._wrong.discard(number)
        return self._assemblies.pop(number, None)

    def _land(self, assembly: _Assembly) -> Datagram:
        """Rejoin a datagram's packets, and count it as delivered or as wrong."""
        sent = assembly.sent
        content = b"".join(assembly.payloads)[: len(sent.content)]
        if content != sent.content:
            self.flow.wrong += 1
            return Datagram(content, sent.peer)
        delivery = Delivery(size=len(content), delay=self._stepper.slot - assembly.arrival_slot)
        self.flow.count_delivery(delivery)
        return Datagram(content, sent.peer, delivery)

    def _warn_if_oversize(self, size: int, packets: int) -> None:
        if packets > self._traffic.queue_size and not self._has_met_oversize:
            self._has_met_oversize = True
            warn(
                f"a datagram of {size:,} bytes is {packets:,} packets, which is more than the "
                "whole queue holds; raise `queue` or `payload_bytes`"
            )
