"""What the processes need from a *packing*: the way in which packets fill transport blocks.

A scheme sees only transport blocks, which it calls packets. Usually each is one whole packet, and
that packing is here. segments.py has the other, in which blocks join and cut packets.

A process's `block` is its record in the process's window, at the index `at`. turns.py explains the
other words.
"""

from typing import Any

from link.engines.traffic import fast_arq
from link.engines.traffic.outer_arq import await_report, will_ask_again
from link.engines.traffic.queue import pop_head
from link.engines.traffic.reorder import receive_in_order
from link.engines.traffic.state import DELIVERED, TrafficState, WholePackets
from link.engines.traffic.tally import count_latency, hand_up, settle
from phy.simd.jit import implements, inline

_PATIENCE = 64  # how often the windows could be refilled before a packet counts as stranded


def begin_packing(packing: Any, row: int) -> None:
    """In a kernel: start a link."""
    raise TypeError("begin_packing runs only inside kernels")


def fill_block(
    packing: Any, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> None:
    """In a kernel: fill a new block from the queue, which is not empty.

    It also settles the counted packets in idle processes, once they alone have long held the link
    up. A block leaves only when its process takes newer ones. Regular arrivals can pass an idle
    process by for ever, and the link must end.
    """
    raise TypeError("fill_block runs only inside kernels")


def deliver_block(
    packing: Any, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> None:
    """In a kernel: the receiver has decoded a block right, for the first time."""
    raise TypeError("deliver_block runs only inside kernels")


def retire_block(
    packing: Any, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> bool:
    """In a kernel: a block leaves its process. Says whether any packet is now lost for good."""
    raise TypeError("retire_block runs only inside kernels")


def is_typical_start(packing: Any, traffic: TrafficState, row: int) -> bool:
    """In a kernel: whether a full queue's link may count from the block that it takes next.

    link/engines/counting_start.py says why some may not.
    """
    raise TypeError("is_typical_start runs only inside kernels")


@inline
def pass_up(traffic: TrafficState, row: int, packet: Any, slot: int) -> None:
    """Pass a packet that has just come whole to the receiver's upper layer, or to reordering."""
    if packet.is_counted:
        count_latency(traffic, packet, slot)
    if traffic.reorder:
        receive_in_order(traffic, row, packet, slot)
    else:
        hand_up(traffic, row, traffic.links[row], packet, slot)
    packet.is_awaited = False  # if it is held back, the copy there is still awaited


@inline
def has_waited_long(traffic: TrafficState, link: Any) -> Any:
    """Whether so many blocks have been filled since a counted one that some may be stranded."""
    return link.takes_since_counted > _PATIENCE * traffic.processes * traffic.window


@implements(begin_packing, WholePackets)
def _begin(packing: WholePackets, row: int) -> None:
    """It keeps nothing of its own."""


@implements(fill_block, WholePackets)
def _fill(
    packing: WholePackets, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> None:
    link, packet = traffic.links[row], traffic.windows[row, process, at]
    traffic.windows[row, process, at] = pop_head(traffic, row, link)
    packet.first_slot = packet.first_slot if packet.rounds else slot
    packet.rounds += 1
    link.held += packet.is_counted
    link.takes_since_counted = 0 if packet.is_counted else link.takes_since_counted + 1
    if link.held == link.unsettled and has_waited_long(traffic, link):
        if traffic.notice_delay:
            fast_arq.hasten_notices(traffic, row, slot)
        for other in range(traffic.processes):
            for stranded in traffic.windows[row, other]:
                if traffic.process[row, other].is_idle:
                    link.held -= stranded.is_counted
                    settle(traffic, row, link, stranded)


@implements(deliver_block, WholePackets)
def _deliver(
    packing: WholePackets, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> None:
    pass_up(traffic, row, traffic.windows[row, process, at], slot)


@implements(retire_block, WholePackets)
def _retire(
    packing: WholePackets, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> bool:
    link, packet = traffic.links[row], traffic.windows[row, process, at]
    link.held -= packet.is_counted
    if traffic.notice_delay and fast_arq.keeps(traffic, row, process):
        return False
    if will_ask_again(traffic, packet):
        await_report(traffic, row, link, packet, slot)
        return False
    settle(traffic, row, link, packet)
    return bool(packet.outcome != DELIVERED)


@implements(is_typical_start, WholePackets)
def _is_typical_start(packing: WholePackets, traffic: TrafficState, row: int) -> bool:
    """It is if that block is a new packet, and not one that has been queued again."""
    return not traffic.links[row].length
