"""The queue that a link's processes share.

It is a ring of packets, from `link.head` on. `row` is the index of `link` among those in progress.
A *counted* packet enters the results, and an *awaited* one keeps the link running until it is
handed up or lost. To *settle* a packet is to record its final fate (tally.py).

A link is one of a run's independent copies, and `link.length` is the packets in its queue.
"""

from typing import Any

from link.counting.counts import CAUSES
from link.engines.traffic.arrivals import schedule_next
from link.engines.traffic.messages import count_if_last, is_of_watched_message
from link.engines.traffic.state import TrafficState
from link.engines.traffic.tally import settle
from phy.simd.jit import inline

_QUEUE_FULL = CAUSES.index("queue-full")


@inline
def index_in_ring(traffic: TrafficState, link: Any, position: int) -> int:
    """The index in the queue's ring of the packet that is `position` places behind the head."""
    index, room = link.head + position, traffic.queue.shape[1]
    return int(index - room if index >= room else index)


@inline
def admit_arrivals(traffic: TrafficState, row: int, link: Any, slot: int) -> None:
    """The slot's arrivals join the tail, or are lost if the queue is full."""
    while link.next_arrival <= slot:
        packet = arrive(traffic, row, link, slot)
        if link.length < traffic.queue_size:
            link.length += 1
        else:
            traffic.has_overflowed[0] = True
            link.overflowed += 1
            settle(traffic, row, link, packet)
        schedule_next(traffic, row, link)


@inline
def arrive(traffic: TrafficState, row: int, link: Any, slot: int) -> Any:
    """Write a new packet just past the queue's tail, and return it for the caller to admit.

    Its outcome starts as "queue-full", which stands if it is never admitted.
    """
    link.arrived += 1
    packet = traffic.queue[row, index_in_ring(traffic, link, link.length)]
    packet.number, packet.arrival, packet.rounds = link.arrived, slot, 0
    packet.sequence, packet.outcome = link.arrived - link.overflowed, _QUEUE_FULL
    packet.is_counted = link.last_uncounted < link.arrived <= link.last_counted
    packet.is_awaited = packet.is_counted
    if is_of_watched_message(traffic, link, packet.number):
        packet.is_awaited = True
        if packet.is_counted:
            count_if_last(traffic, link, packet.number)
    # Those after the counted ones are awaited from the start, or the link would end without them.
    link.awaited += packet.is_awaited and packet.number <= link.last_counted
    return packet


@inline
def pop_head(traffic: TrafficState, row: int, link: Any) -> Any:
    """Take the packet at the queue's head. Its record is valid only until another is queued."""
    packet = traffic.queue[row, link.head]
    link.length -= 1
    # Starting over when it is empty keeps a long queue's memory untouched.
    link.head = index_in_ring(traffic, link, 1) if link.length else 0
    return packet


@inline
def put_at_head(traffic: TrafficState, row: int, link: Any, packet: Any) -> None:
    """Queue a packet again: at the head, but behind any older ones that this slot has put there."""
    queue = traffic.queue[row]
    link.head = index_in_ring(traffic, link, len(queue) - 1)
    link.length += 1
    at = link.head
    for position in range(1, link.requeued + 1):
        behind = index_in_ring(traffic, link, position)
        if queue[behind].number > packet.number:
            break
        queue[at], at = queue[behind], behind
    queue[at] = packet
    link.requeued += 1
