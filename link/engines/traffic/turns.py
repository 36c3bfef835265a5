"""A link's slots, and the processes that take turns in them. This is what the engines call.

`row` says which of the links in progress is meant.

A *turn* is a slot that belongs to a HARQ process. Each has one in a round trip, and any slots left
over are the *pause*. A process holds its newest packets in a *window*, where a packet's `age` is
how many are newer. *Filler* is a dummy packet that pushes real ones out of the window. What a
process holds are really transport blocks, and the link's *packing* fills those (packing.py).

A packet is *counted* if it comes after the warm-up, and so enters the results. It is *settled* once
it will never be sent again, and *awaited* until the receiver hands it up or it is lost.

A *link* is one of a run's independent copies of the link. Its `number` picks its random streams,
and its `link_index` is its place in the chunk of links being run. Slots count from 1.
"""

from typing import Any

from link.engines.traffic import segments  # noqa: F401 (it implements a packing)
from link.engines.traffic.arrivals import begin_arrivals
from link.engines.traffic.outer_arq import next_report, take_report
from link.engines.traffic.packing import (
    begin_packing,
    deliver_block,
    fill_block,
    is_typical_start,
    retire_block,
)
from link.engines.traffic.queue import admit_arrivals, arrive
from link.engines.traffic.reorder import give_up_gaps
from link.engines.traffic.state import DELIVERED, NEVER, TrafficState
from link.engines.traffic.survival import last_to_watch
from phy.random import Purpose, draw_below
from phy.simd.jit import inline, inline_or_kernel, inline_or_python, kernel, subkernel


@kernel
def begin_link(traffic: TrafficState, row: int, number: int, link_index: int) -> None:
    """Start a link with nothing queued or held. It counts no packet until `count_after`."""
    link = traffic.links[row]
    link.number, link.link_index = number, link_index
    link.head = link.length = link.lacking = link.fillers = link.idle_processes = link.held = 0
    link.last_uncounted = link.last_counted = link.last_watched = link.unsettled = NEVER
    link.takes_since_counted = link.awaited = link.overflowed = 0
    link.next_in_order, link.first_held_back, link.held_back = 1, 0, 0
    for at in range(traffic.processes):
        process = traffic.process[row, at]
        process.taken = process.newest_real = process.is_idle = 0
        process.has_read_nak = process.is_undecoded = traffic.previous[row, at].number = 0
        for packet in traffic.windows[row, at]:
            packet.number, packet.is_counted, packet.is_awaited = 0, False, False
    begin_packing(traffic.packing, row)
    begin_arrivals(traffic, row, link)


@kernel
def own_warm_up(traffic: TrafficState, link: int, warm_up: int) -> int:
    """One link's warm-up in packets: the usual one, and a random extra of up to half of that.

    The extra keeps links from all counting the same phase of a pattern.
    """
    if traffic.only_times_packets:
        return warm_up
    return warm_up + draw_below(warm_up // 2, traffic.seed, link, Purpose.WARM_UP.value)


@kernel
def count_after(traffic: TrafficState, row: int, last_uncounted: int, packets: int) -> None:
    """Count this many of the packets that are yet to arrive.

    The link's slots count until all are settled, and it ends when none is awaited either.
    """
    link = traffic.links[row]
    link.last_uncounted, link.last_counted = last_uncounted, last_uncounted + packets
    link.unsettled, link.last_watched = packets, last_to_watch(traffic, link)
    link.awaited += link.last_watched - link.last_counted
    traffic.ends_late_message[row, : link.last_watched - last_uncounted] = False


@inline_or_kernel
def may_start_counting(traffic: TrafficState, row: int) -> bool:
    """Whether a link with a full queue may count from the block that it is about to take."""
    return is_typical_start(traffic.packing, traffic, row)


@kernel
def let_in(traffic: TrafficState, row: int, slot: int, packets: int) -> int:
    """Queue a caller's own packets, all or none. Gives the first one's number, or 0 for none."""
    link = traffic.links[row]
    if link.length + packets > traffic.queue_size:
        return 0
    for _ in range(packets):
        arrive(traffic, row, link, slot)
        link.length += 1
    return int(link.arrived - packets + 1)


@inline_or_python
def process_of(round_trip: int, slot: int) -> int:
    """The process whose turn a slot is, from 0. In the pause it is past the last process."""
    return (slot - 1) % round_trip


@inline
def slot_of_turn(processes: int, round_trip: int, turns_before: int) -> int:
    """The slot of a link's turn that has so many before it, counting those of all processes."""
    round_trips, process = divmod(turns_before, processes)
    return round_trips * round_trip + process + 1


@inline
def next_eventful_turn(traffic: TrafficState, row: int, slot: int) -> int:
    """The first turn after this one in which anything can happen."""
    if traffic.round_trip > traffic.processes:
        return _sit_out_pauses(traffic, row, slot)
    return _next_eventful_slot(traffic, row, slot)


@subkernel
def _sit_out_pauses(traffic: TrafficState, row: int, slot: int) -> int:
    """The next eventful slot that is a process's turn. Events in the pauses before it are run."""
    while True:
        slot = _next_eventful_slot(traffic, row, slot)
        into_pause = process_of(traffic.round_trip, slot) - traffic.processes
        if into_pause < 0:
            return slot
        begin_slot(traffic, row, slot)
        last_of_pause = slot - into_pause + traffic.round_trip - traffic.processes - 1
        slot = min(last_of_pause, next_from_outside(traffic, row) - 1)


@inline
def _next_eventful_slot(traffic: TrafficState, row: int, slot: int) -> int:
    """The next slot in which a process may send, or something comes from outside the processes."""
    link = traffic.links[row]
    if link.length or not traffic.mean_gap:
        return slot + 1
    from_outside = next_from_outside(traffic, row)
    if link.idle_processes == traffic.processes:
        return from_outside
    busy_turn, process = slot + 1, process_of(traffic.round_trip, slot + 1)
    while process >= traffic.processes or traffic.process[row, process].is_idle:
        if process + 1 < traffic.processes:
            busy_turn, process = busy_turn + 1, process + 1
        else:
            busy_turn, process = busy_turn + traffic.round_trip - process, 0
    return min(busy_turn, from_outside)


@inline
def next_from_outside(traffic: TrafficState, row: int) -> int:
    """The slot of the next arrival, status report or notice, whichever is soonest."""
    link = traffic.links[row]
    return int(min(link.next_arrival, next_report(traffic, row, link)))


@inline_or_kernel
def begin_slot(traffic: TrafficState, row: int, slot: int) -> None:
    """Start a slot: admit its arrivals, take any status report or notice, and run the timers."""
    link = traffic.links[row]
    link.requeued = 0
    admit_arrivals(traffic, row, link, slot)
    take_report(traffic, row, link, slot)
    link.handed_up = 0
    if link.held_back:
        give_up_gaps(traffic, row, slot)


@inline_or_python
def index_in_window(taken: Any, age: int, window: int) -> Any:
    """Where a process keeps the packet that has `age` newer ones."""
    return (taken - age) % window if window > 1 else 0  # most schemes are spared the division


@inline
def held_packet(traffic: TrafficState, row: int, process: int, age: int) -> Any:
    """The record of the packet in a process's window that has `age` newer ones."""
    taken = traffic.process[row, process].taken
    return traffic.windows[row, process, index_in_window(taken, age, traffic.window)]


@inline
def was_delivered(traffic: TrafficState, row: int, process: int) -> bool:
    """Whether a process's newest packet has come right, as under fast ARQ in an earlier round."""
    packet = held_packet(traffic, row, process, 0)
    return bool(packet.number > 0 and packet.outcome == DELIVERED)


@inline_or_kernel
def retire_oldest(traffic: TrafficState, row: int, process: int, slot: int) -> bool:
    """Drop a process's oldest packet, to be settled or to be sent again by an outer or fast ARQ.

    Returns whether any of the packets in it is now lost for good.
    """
    at = index_in_window(traffic.process[row, process].taken, traffic.window - 1, traffic.window)
    packet = traffic.windows[row, process, at]
    is_lost = packet.number > 0 and retire_block(traffic.packing, traffic, row, process, at, slot)
    packet.number, packet.is_counted, packet.is_awaited = 0, False, False
    return is_lost


@inline_or_kernel
def take(traffic: TrafficState, row: int, process: int, slot: int) -> int:
    """Give a process the head of the queue, or filler. Gives its number, or 0 for an idle slot.

    A queue that is always full makes its packet now. Filler has a negative number, and is taken
    only if the traffic `flushes`, the queue is empty and the window still has a real packet.
    """
    link, taker = traffic.links[row], traffic.process[row, process]
    if not link.length and not traffic.mean_gap:
        arrive(traffic, row, link, slot)
        link.length = 1
    is_idle = not link.length and not (traffic.flushes and holds_real(traffic, row, process))
    link.idle_processes += is_idle - taker.is_idle
    taker.is_idle = is_idle
    if is_idle:
        return 0
    taker.taken += 1
    newest = index_in_window(taker.taken, 0, traffic.window)
    packet = traffic.windows[row, process, newest]
    if link.length:
        fill_block(traffic.packing, traffic, row, process, newest, slot)
        taker.newest_real = packet.number
    else:
        link.fillers += 1
        packet.number = -link.fillers
    return int(packet.number)


@inline
def holds_real(traffic: TrafficState, row: int, process: int) -> bool:
    """Whether a process has any packet in its window that is not filler."""
    count = 0
    for packet in traffic.windows[row, process]:
        count += packet.number > 0
    return count > 0


@inline_or_kernel
def note_attempt(
    traffic: TrafficState, row: int, process: int, age: int, slot: int, outcome: int
) -> None:
    """Record a frame's outcome, and pass its packet to the receiver's upper layer if it is new.

    `outcome` is DELIVERED, or the cause of the outage that the packet would be if it left now.
    """
    at = index_in_window(traffic.process[row, process].taken, age, traffic.window)
    packet = traffic.windows[row, process, at]
    if outcome == DELIVERED and packet.outcome != DELIVERED and packet.number > 0:
        deliver_block(traffic.packing, traffic, row, process, at, slot)
    packet.outcome = outcome
