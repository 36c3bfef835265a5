"""The packing in which transport blocks join and cut packets, as RLC does, but with no headers.

A block takes as many bytes as it holds from the head of the queue, and is padded if that runs out.
The bytes that it has of one packet are a *segment*. A packet is delivered when all its bytes are,
and settled when none will be sent again. It is lost if any is, by the first such segment's cause.
The outer ARQ queues a lost block's segments again, and a smaller block may then cut them further.

The queue holds segments, of which a packet that is not yet *opened* is one. Opening it gives it a
*home* among the `packets`, where its fate is kept while its bytes go their ways. The block's own
record, in its process's window, has the number of its first packet, to which its airtime is
charged. packing.py says what each `implements` function is for.
"""

from typing import Any

from link.counting.counts import CAUSES
from link.engines.traffic.outer_arq import await_report, will_ask_again
from link.engines.traffic.packing import (
    begin_packing,
    deliver_block,
    fill_block,
    has_waited_long,
    is_typical_start,
    pass_up,
    retire_block,
)
from link.engines.traffic.queue import arrive, index_in_ring, pop_head
from link.engines.traffic.state import DELIVERED, Segments, TrafficState
from link.engines.traffic.tally import settle
from phy.random import Purpose, draw_below
from phy.simd.jit import implements, inline, subkernel

_NOT_YET_SENT = CAUSES.index("attempts-used-up")  # any cause: the first attempt replaces it


@implements(begin_packing, Segments)
def _begin(packing: Segments, row: int) -> None:
    filling = packing.links[row]
    filling.opened = filling.homes = filling.vacant = 0
    for counts in packing.counts[row]:
        for at in range(len(counts)):
            counts[at] = 0


@implements(fill_block, Segments)
def _fill(
    packing: Segments, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> None:
    link, segments = traffic.links[row], packing.in_block[row, process, at]
    room, count, has_counted = packing.links[row].block_bytes, 0, False
    while room and count < len(segments) and (link.length or not traffic.mean_gap):
        if not link.length:  # a queue that is always full makes its packets as they are needed
            arrive(traffic, row, link, slot)
            link.length = 1
        head, segment = traffic.queue[row, link.head], segments[count]
        if head.number > packing.links[row].opened:
            _open(packing, row, link, head, slot)
        segments[count] = head
        segment.length, segment.rounds = min(head.length, room), head.rounds + 1
        head.first_byte += segment.length
        head.length -= segment.length
        if not head.length:
            pop_head(traffic, row, link)
        room, count, has_counted = (
            room - segment.length,
            count + 1,
            has_counted | segment.is_counted,
        )
    packing.counts[row, process, at] = count
    traffic.windows[row, process, at] = segments[0]
    traffic.windows[row, process, at].outcome = _NOT_YET_SENT
    link.takes_since_counted = 0 if has_counted else link.takes_since_counted + 1
    if segments[0].number > link.last_counted and has_waited_long(traffic, link):
        _settle_stranded(packing, traffic, row)


@inline
def _open(packing: Segments, row: int, link: Any, packet: Any, slot: int) -> None:
    """Give the packet at the head of the queue its length and a home, as its first byte leaves."""
    filling, lengths = packing.links[row], packing.lengths
    if filling.vacant:
        filling.vacant -= 1
        packet.home = packing.vacant[row, filling.vacant]
    else:
        packet.home = filling.homes
        filling.homes += 1
    packet.length = packing.packet_bytes
    if len(lengths):
        packet.length = lengths[(link.first_in_pattern + packet.number - 1) % len(lengths)]
    packet.first_byte, packet.first_slot, packet.outcome = 0, slot, DELIVERED
    filling.opened, packing.packets[row, packet.home] = packet.number, packet
    progress = packing.progress[row, packet.home]
    progress.undelivered = progress.unsettled = packet.length


@implements(deliver_block, Segments)
def _deliver(
    packing: Segments, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> None:
    for index in range(packing.counts[row, process, at]):
        segment = packing.in_block[row, process, at, index]
        packet, progress = packing.packets[row, segment.home], packing.progress[row, segment.home]
        progress.undelivered -= segment.length
        if not progress.undelivered:
            packing.right_bytes[0] += packet.length * packet.is_counted
            pass_up(traffic, row, packet, slot)


@implements(retire_block, Segments)
def _retire(
    packing: Segments, traffic: TrafficState, row: int, process: int, at: int, slot: int
) -> bool:
    packing.links[row].lost = 0
    for index in range(packing.counts[row, process, at]):
        segment = packing.in_block[row, process, at, index]
        segment.outcome = traffic.windows[row, process, at].outcome
        if will_ask_again(traffic, segment):
            await_report(traffic, row, traffic.links[row], segment, slot)
        else:
            _settle_segment(packing, traffic, row, segment)
    packing.counts[row, process, at] = 0
    return bool(packing.links[row].lost)


@subkernel
def _settle_segment(packing: Segments, traffic: TrafficState, row: int, segment: Any) -> None:
    """Note that a segment won't be sent again. With its packet's last, that packet is settled."""
    filling, packet = packing.links[row], packing.packets[row, segment.home]
    if packet.outcome == DELIVERED:
        packet.outcome = segment.outcome
    packing.progress[row, segment.home].unsettled -= segment.length
    if packing.progress[row, segment.home].unsettled:
        return
    settle(traffic, row, traffic.links[row], packet)
    if packet.outcome != DELIVERED:
        packing.lost[row, filling.lost] = packet
        filling.lost += 1
    packing.vacant[row, filling.vacant] = segment.home
    filling.vacant += 1


@subkernel
def _settle_stranded(packing: Segments, traffic: TrafficState, row: int) -> None:
    """Settle the segments in idle processes, unless a counted one waits for the outer ARQ."""
    for at in range(traffic.links[row].lacking):
        if traffic.lacking[row, at].is_counted:
            return
    for process in range(traffic.processes):
        for at in range(traffic.window if traffic.process[row, process].is_idle else 0):
            packing.links[row].lost = 0
            for index in range(packing.counts[row, process, at]):
                segment = packing.in_block[row, process, at, index]
                segment.outcome = traffic.windows[row, process, at].outcome
                _settle_segment(packing, traffic, row, segment)
            packing.counts[row, process, at] = 0


@implements(is_typical_start, Segments)
def _is_typical_start(packing: Segments, traffic: TrafficState, row: int) -> bool:
    """It is with a chance in proportion to that block's new bytes, so that a byte is typical."""
    link, new_bytes = traffic.links[row], packing.links[row].block_bytes
    for position in range(link.length):
        segment = traffic.queue[row, index_in_ring(traffic, link, position)]
        new_bytes -= segment.length if segment.rounds else 0
    limit = draw_below(packing.large_block, traffic.seed, link.number, Purpose.BLOCK_START.value)
    return bool(limit < new_bytes)
