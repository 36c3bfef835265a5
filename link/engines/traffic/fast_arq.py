"""Fast ARQ: HARQ tells the layer above of a failure at once, for schemes that hold one packet.

A packet goes back to the head of the queue, for another *round* through HARQ, in two cases:

- The answer to its last attempt reads as NAK.
- The receiver hears a new packet in a process whose soft buffer is still undecoded. It has then
  found a false ACK, and its *notice* asks for that process's *previous* packet.

The transmitter can't know whether a notice will come. The emulator can, so it keeps a previous
packet only while the receiver's buffer is undecoded, and settles any other as it leaves.

A link is one of a run's independent copies, and `row` is its index among those in progress. A
packet is *settled* once it will never be sent again. `link.held` counts the previous packets too.
"""

from link.engines.traffic.outer_arq import hold_until
from link.engines.traffic.queue import put_at_head
from link.engines.traffic.state import NEVER, TrafficState
from link.engines.traffic.tally import settle
from phy.simd.jit import inline, inline_or_kernel, kernel, subkernel


@kernel
def note_frame(
    traffic: TrafficState, row: int, process: int, slot: int, is_heard_as_new: int, passed: int
) -> bool:
    """Follow the receiver's buffer through a frame. Says whether the receiver sends a notice."""
    own = traffic.process[row, process]
    finds_false_ack = bool(is_heard_as_new and own.is_undecoded)
    if finds_false_ack:
        traffic.notices[0] += traffic.windows[row, process, 0].is_counted
        _send_notice(traffic, row, process, slot)
    own.is_undecoded = (is_heard_as_new != 0 or own.is_undecoded != 0) and not passed
    own.has_read_nak = False
    return finds_false_ack


@inline_or_kernel
def note_nak(traffic: TrafficState, row: int, process: int) -> None:
    """The transmitter has read a NAK. An answer of several bits is a NAK if any of them is."""
    traffic.process[row, process].has_read_nak = True


@subkernel
def keeps(traffic: TrafficState, row: int, process: int) -> bool:
    """A process's packet leaves it. Says whether that is queued again, or kept for a notice.

    No notice can now name the packet before it, which only a missed grant leaves waiting so long.
    """
    link, own = traffic.links[row], traffic.process[row, process]
    packet, previous = traffic.windows[row, process, 0], traffic.previous[row, process]
    if previous.number:
        link.held -= previous.is_counted
        settle(traffic, row, link, previous)
        previous.number = 0
    if packet.rounds == traffic.rounds:
        return False
    if own.has_read_nak:
        put_at_head(traffic, row, link, packet)
    elif own.is_undecoded:
        traffic.previous[row, process] = packet
        link.held += packet.is_counted
    return bool(own.has_read_nak or own.is_undecoded)


@subkernel
def hasten_notices(traffic: TrafficState, row: int, slot: int) -> None:
    """At a link's end, send the notices that unused processes would send with their next packet.

    A process that is seldom needed may get that only after millions of slots. It does get one in
    the end, so its previous packet is not lost. That is first left to become late, so only its
    delay reads low.
    """
    for process in range(traffic.processes):
        previous = traffic.previous[row, process]
        is_unused = previous.number and not traffic.windows[row, process, 0].number
        if is_unused and (traffic.deadline == NEVER or slot - previous.arrival > traffic.deadline):
            traffic.process[row, process].is_undecoded = False
            _send_notice(traffic, row, process, slot)


@inline
def _send_notice(traffic: TrafficState, row: int, process: int, slot: int) -> None:
    """Have a process's previous packet queued again when the notice arrives, if it has one."""
    link, previous = traffic.links[row], traffic.previous[row, process]
    if previous.number:
        link.held -= previous.is_counted
        hold_until(traffic, row, link, previous, slot + traffic.notice_delay)
        previous.number = 0
