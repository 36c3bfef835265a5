"""How a lane's link begins and ends, and its packets come and go when the queue is always full.

A *lane* runs the chunk's links one after another, and `row` is its number. A link's *counted*
packets are those after its warm-up, which enter the results. On a channel with memory, *candidates*
are tried in a link's place until one starts a packet in its `start_slot` (counting_start.py). An
`entry` is what the scheme does in a slot (link/machine/entries.py).

A *chunk* is a group of independent copies of the link, which a worker runs in one go. A process's
*window* is its packets in flight, and its `ring` has the records of its recent packets and soft
buffers. A link's *digest* is a hash of its slots.
"""

from typing import Any

from link.engines.counting_start import MOST_TRIES, candidate_link
from link.engines.fast.state import (
    FREE,
    RETRYING,
    RIGHT,
    SENDING,
    STUCK,
    ChunkState,
    buffer_of,
    cause_if_lost,
    packet_of,
)
from link.engines.outages import enlist
from link.machine import entries
from link.machine.entries import NEW
from phy.simd.jit import inline, subkernel

_NOT_YET = 2**40  # a packet number that no link reaches, for while counting has not begun


@inline
def claim_link(state: ChunkState, lane: Any) -> bool:
    """Give a lane the chunk's next link, if there is one."""
    if state.links_begun[0] == len(state.link_digests):
        return False
    lane.link_index, lane.tries = state.links_begun[0], 0
    state.links_begun[0] += 1
    return True


@subkernel
def begin_link(state: ChunkState, row: int, lane: Any, seed: Any) -> None:
    """Start the lane's link, or the next candidate in its stead, from nothing."""
    processes = state.parked.shape[1]
    for ring in range(row * processes, (row + 1) * processes):
        for number in range(state.packets.shape[1]):
            packet_of(state, ring, number).attempts = buffer_of(state, ring, number).frames = 0
    lane.link, lane.start_slot = state.first_link + lane.link_index, 0
    if state.start.span:
        lane.tries += 1
        lane.link, lane.start_slot = candidate_link(state.start, seed, lane.link, lane.tries)
    count_after(state, lane, _NOT_YET if state.start.span else state.warm_up)
    lane.slot = lane.drawn_to = lane.on_air = lane.charged = lane.process = 0
    lane.newest = lane.newest_before = lane.current = lane.newest_buffer = 0
    lane.ring = row * processes
    lane.index = entries.index_of(entries.START, False, True)
    lane.digest = lane.link
    lane.phase = SENDING if lane.tries <= MOST_TRIES else STUCK


@subkernel
def count_after(state: ChunkState, lane: Any, packet: int) -> None:
    """Make the lane's link count its share of the chunk's packets, from the one after `packet`."""
    lane.last_uncounted = packet
    lane.last_counted = packet + state.starts[lane.link_index + 1] - state.starts[lane.link_index]


@inline
def stop_counting(state: ChunkState, lane: Any) -> None:
    """Record a link's digest, and count no later slot. A second call does nothing.

    Call it once no counted packet will be sent again.
    """
    if lane.last_counted > lane.last_uncounted:
        state.link_digests[lane.link_index] = lane.digest
        lane.last_counted = lane.last_uncounted


@inline
def open_packet(state: ChunkState, lane: Any) -> None:
    """Start the record of the new packet that the process takes in this slot."""
    lane.newest += 1
    packet = packet_of(state, lane.ring, lane.newest)
    packet.first_slot, packet.attempts, packet.fate = lane.slot, 0, 0


@inline
def open_slot(state: ChunkState, lane: Any, entry: Any) -> None:
    """Begin a slot of a link with no traffic options. The link may end instead.

    A new packet pushes the oldest out of the window, which is an outage if it was never delivered.
    The lane is FREE once the last counted packet has left, and RETRYING if its candidate starts no
    packet in the `start_slot`.
    """
    lane.slot += 1
    if lane.slot == lane.start_slot:
        if not entry & NEW:
            lane.phase = RETRYING
            return
        count_after(state, lane, lane.newest)
    if entry & NEW:
        leaving = lane.newest + 1 - state.window
        packet = packet_of(state, lane.ring, leaving)
        if not packet.fate & RIGHT and leaving > lane.last_uncounted:
            _record_outage(state, lane, leaving, packet)
        if leaving == lane.last_counted:
            stop_counting(state, lane)
            lane.phase = FREE
        open_packet(state, lane)
    if entry & entries.SENDS:  # a silent slot belongs to the packet that was sent last
        lane.current = lane.on_air = lane.charged = lane.newest - entries.age(entry)


@inline
def longest_in_flight(state: ChunkState, lane: Any) -> Any:
    """The slots since the oldest packet in flight was first sent."""
    if lane.newest == 0:
        return lane.slot
    oldest = max(lane.newest - state.window + 1, 1)
    return lane.slot - packet_of(state, lane.ring, oldest).first_slot


@subkernel
def _record_outage(state: ChunkState, lane: Any, number: int, packet: Any) -> None:
    """Count a lost packet by its cause and its link, and list it if it is among the first."""
    cause = cause_if_lost(state, packet)
    state.causes[cause] += 1
    state.link_outages[lane.link_index] += 1
    enlist(state.first_outages, lane.link, number, int(packet.first_slot), cause)
