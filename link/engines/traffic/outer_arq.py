"""The outer ARQ, which stands for RLC's acknowledged mode (RLC AM).

The receiver sends a *status report* every `status_period` slots, which asks for the packets that
HARQ has given up undelivered. Until then they are *lacking*. Each then goes back to the queue for
another *round* through a HARQ process. `row` is the index of `link` among those in progress.

A link is one of a run's independent copies. `traffic.lacking[row]` lists its lacking packets,
soonest due first, and `link.lacking` is their count. The packets that a fast ARQ's notices ask for
wait there too (fast_arq.py).
"""

from typing import Any

from link.counting.counts import CAUSES
from link.engines.traffic.queue import put_at_head
from link.engines.traffic.state import DELIVERED, NEVER, TrafficState
from phy.simd.jit import inline

_CRC_MISS = CAUSES.index("crc-miss")


@inline
def will_ask_again(traffic: TrafficState, packet: Any) -> Any:
    """Whether a packet that leaves its process gets another round.

    After a CRC miss the receiver believes that it has the packet, and so never asks for it.
    """
    is_lacking = packet.outcome not in (DELIVERED, _CRC_MISS)
    return traffic.status_period > 0 and is_lacking and packet.rounds < traffic.rounds


@inline
def await_report(traffic: TrafficState, row: int, link: Any, packet: Any, slot: int) -> None:
    """Hold an undelivered packet until the status report that asks for it arrives.

    That report is made at the end of the next multiple of the period.
    """
    made = -(-slot // traffic.status_period) * traffic.status_period
    delay = traffic.status_delays[(made - 1) % len(traffic.status_delays)]
    hold_until(traffic, row, link, packet, made + delay)


@inline
def hold_until(traffic: TrafficState, row: int, link: Any, packet: Any, due: int) -> None:
    """List a packet as lacking until a slot, which is no sooner than that of any listed already."""
    packet.due = due
    traffic.lacking[row, link.lacking] = packet
    link.lacking += 1


@inline
def next_report(traffic: TrafficState, row: int, link: Any) -> Any:
    """The arrival slot of the next status report that asks for a packet, or NEVER."""
    return traffic.lacking[row, 0].due if link.lacking else NEVER


@inline
def take_report(traffic: TrafficState, row: int, link: Any, slot: int) -> None:
    """If a status report is due, put the packets it asks for at the queue's head, oldest first."""
    lacking, count = traffic.lacking[row], 0
    while count < link.lacking and lacking[count].due <= slot:
        count += 1
    if count:
        for done in range(count):
            put_at_head(traffic, row, link, lacking[count - 1 - done])
        link.lacking -= count
        for at in range(link.lacking):
            lacking[at] = lacking[count + at]
