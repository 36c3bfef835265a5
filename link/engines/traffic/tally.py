"""Counting what becomes of packets. The *counted* ones are those after a link's warm-up.

A counted packet is *settled* once, when it is done with the link's airtime. It is *awaited* until
it is handed up or lost, which may be later. So are all the packets of a watched message.

`link` is the record of one of a run's independent links, and `row` is its index among those in
progress. To *hand up* is to pass a packet to the upper layer. A *message* is a run of packets, and
is *spoilt* if any is late or lost.
"""

from typing import Any

from link.engines.outages import enlist
from link.engines.traffic.messages import (
    is_late,
    is_of_watched_message,
    last_of_message,
    mark_as_late,
)
from link.engines.traffic.state import DELIVERED, LONGEST_DELAY, NO_SURVIVAL, TrafficState
from link.engines.traffic.survival import count_runs_through
from phy.simd.jit import inline, subkernel


@inline
def count_latency(traffic: TrafficState, packet: Any, slot: int) -> None:
    """Count the latency from a packet's first attempt to its first right delivery, in this slot."""
    traffic.latency[min(slot + traffic.propagation - packet.first_slot, LONGEST_DELAY)] += 1


@inline
def hand_up(traffic: TrafficState, row: int, link: Any, packet: Any, slot: int) -> None:
    """Pass a packet up from the receiver in this slot, and count its delay against the deadline."""
    delay = slot + traffic.propagation - packet.arrival
    entry = traffic.handed_up[row, link.handed_up]
    entry.number, entry.delay = packet.number, delay
    link.handed_up += 1
    if packet.is_awaited:
        link.awaited -= 1
        if delay > traffic.deadline:
            _spoil_message(traffic, row, link, packet.number)
    if packet.is_counted:
        delay = min(delay, LONGEST_DELAY)
        traffic.delay[delay] += 1
        traffic.longest_delay[0] = max(traffic.longest_delay[0], delay)
        if delay > traffic.deadline:
            traffic.link_overdue[link.link_index] += 1
            enlist(traffic.first_late, link.number, packet.number, packet.arrival, 0)


@inline
def settle(traffic: TrafficState, row: int, link: Any, packet: Any) -> None:
    """Count the fate of a packet that won't be sent again: an outage, unless it was delivered."""
    if packet.is_awaited:  # and so not delivered
        packet.is_awaited = False
        link.awaited -= 1
        _spoil_message(traffic, row, link, packet.number)
    if not packet.is_counted:
        return
    packet.is_counted = False
    link.unsettled -= 1
    if packet.outcome != DELIVERED:
        traffic.causes[packet.outcome] += 1
        traffic.link_outages[link.link_index] += 1
        cause = int(packet.outcome)
        enlist(traffic.first_outages, link.number, packet.number, packet.arrival, cause)


@subkernel
def _spoil_message(traffic: TrafficState, row: int, link: Any, number: int) -> None:
    """Count the message of a late or lost packet as late, but only once."""
    message = last_of_message(traffic, link, number)
    if is_of_watched_message(traffic, link, number) and not is_late(traffic, row, link, message):
        mark_as_late(traffic, row, link, message)
        if traffic.survival != NO_SURVIVAL:
            count_runs_through(traffic, row, link, message)
