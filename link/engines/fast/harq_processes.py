"""The HARQ processes of a lane with traffic options, which draw their packets from one queue.

This is what both timings (timing.py) do for them. A *lane* runs one link, and `row` is its number.
A *turn* is a slot that is given to one process. That process's fields are *loaded* into the lane
for its turn, and *parked* between turns. An `entry`, or its `events`, is what the scheme does in
the slot (link/machine/entries.py). *Filler* is a dummy packet that pushes real ones out of a
process's window when the queue is empty.

A *link* is one of a run's independent copies of the link. Its *counted* packets are those after its
warm-up, or from the lane's `start_slot` on if that is not 0 (counting_start.py). A packet's *age*
is how many newer ones its process has taken.
"""

from typing import Any

from link.engines.digest import absorb_compiled, taking_word
from link.engines.fast.adaptation import begin_adapting, note_block
from link.engines.fast.links import count_after, open_packet, stop_counting
from link.engines.fast.state import (
    DUPLICATES,
    RIGHT,
    WRONG_DELIVERIES,
    ChunkState,
    cause_if_lost,
    is_counted,
    packet_of,
)
from link.engines.traffic import fast_arq, turns
from link.engines.traffic.state import DELIVERED, TrafficState
from link.machine import entries
from link.machine.entries import NEW, PASSED, SENDS
from link.machine.rules import MAX_SLOTS_IN_FLIGHT
from phy.simd.jit import inline, subkernel


@subkernel
def begin_processes(state: ChunkState, traffic: TrafficState, row: int, lane: Any) -> None:
    """Start a link's queue, and give each HARQ process the lane's starting state.

    Unless the link is to count from a `start_slot`, this also fixes where its warm-up ends.
    """
    turns.begin_link(traffic, row, lane.link, lane.link_index)
    begin_adapting(state.adapter, row, lane, traffic.seed)
    for parked in state.parked[row]:
        _copy_process(lane, parked)
        parked.turns_since_new = 0
    if not lane.start_slot:
        warm_up = turns.own_warm_up(traffic, lane.link, state.warm_up)
        _count_after(state, traffic, row, lane, warm_up)


@inline
def start_counting(
    state: ChunkState, traffic: TrafficState, row: int, lane: Any, entry: Any
) -> bool:
    """In the `start_slot`: count from the packet that arrives now, or say that none does.

    Under link adaptation the count begins a warm-up later.
    """
    if not (entry & NEW and turns.may_start_counting(traffic, row)):
        return False
    last_uncounted = traffic.links[row].arrived
    if state.adapter is not None:
        last_uncounted += turns.own_warm_up(traffic, lane.link, state.warm_up)
    _count_after(state, traffic, row, lane, last_uncounted)
    return True


@inline
def _count_after(state: ChunkState, traffic: TrafficState, row: int, lane: Any, last: int) -> None:
    """Start counting with the packet after number `last`, in both the lane and its traffic."""
    count_after(state, lane, last)
    turns.count_after(traffic, row, last, lane.last_counted - last)


@inline
def has_ended(state: ChunkState, traffic: TrafficState, row: int, lane: Any) -> Any:
    """Whether the link is done. It stops counting slots once no counted packet needs another."""
    link = traffic.links[row]
    if link.unsettled:
        return False
    stop_counting(state, lane)
    return not link.awaited


@inline
def is_stuck(state: ChunkState, row: int, lane: Any, entry: Any) -> Any:
    """Count a turn of the loaded process, and say if it has had too many with no new packet."""
    parked = state.parked[row, lane.process]
    parked.turns_since_new = 0 if entry & NEW else parked.turns_since_new + 1
    return parked.turns_since_new > MAX_SLOTS_IN_FLIGHT


@inline
def note_taken(state: ChunkState, traffic: TrafficState, row: int, lane: Any, number: int) -> None:
    """Record the packet that the loaded process has just taken, which may be filler."""
    open_packet(state, lane)
    if traffic.notice_delay and turns.was_delivered(traffic, row, lane.process):
        packet_of(state, lane.ring, lane.newest).fate = RIGHT
    if not traffic.only_times_packets:
        lane.digest = absorb_compiled(lane.digest, taking_word(number, lane.slot))
    note_block(state.adapter, row, lane, number)


@inline
def charge(traffic: TrafficState, row: int, lane: Any, entry: Any) -> None:
    """Note which packet is on air, and which is charged for the slot's airtime.

    Filler is charged to its process's newest real packet, which it protects.
    """
    if entry & SENDS:
        lane.current = lane.newest - entries.age(entry)
    lane.on_air = turns.held_packet(traffic, row, lane.process, lane.newest - lane.current).number
    newest_real = traffic.process[row, lane.process].newest_real
    lane.charged = lane.on_air if lane.on_air > 0 else newest_real


@inline
def note_outcome(
    state: ChunkState, traffic: TrafficState, row: int, lane: Any, events: Any, observed: Any
) -> None:
    """Tell the traffic what became of the frame in a slot that a process has used.

    `observed` is what its transmitter is told of any feedback in that slot, where 0 is a NAK.
    """
    if traffic.notice_delay:
        _tell_fast_arq(state, traffic, row, lane, events, observed)
    if events & SENDS:
        packet = packet_of(state, lane.ring, lane.current)
        outcome = DELIVERED if packet.fate & RIGHT else cause_if_lost(state, packet)
        turns.note_attempt(traffic, row, lane.process, entries.age(events), lane.slot, outcome)
    if lane.wrong and events & PASSED and not state.misses_grants:  # or it is counted already
        state.grant_tallies[WRONG_DELIVERIES] += is_counted(lane, lane.charged)


@subkernel
def _tell_fast_arq(
    state: ChunkState, traffic: TrafficState, row: int, lane: Any, events: Any, observed: Any
) -> None:
    """Pass on a slot's frame and any NAK, and count a packet that comes right in a second round."""
    if events & SENDS:
        opened, passed = entries.buffers_opened(events), events & PASSED
        fast_arq.note_frame(traffic, row, lane.process, lane.slot, opened, passed)
    if entries.asks_for_feedback(events) and not observed:
        fast_arq.note_nak(traffic, row, lane.process)
    is_right = events & PASSED and not lane.wrong
    if is_right and not state.misses_grants and turns.was_delivered(traffic, row, lane.process):
        state.grant_tallies[DUPLICATES] += is_counted(lane, lane.charged)


@inline
def park(state: ChunkState, row: int, lane: Any) -> None:
    """Put the loaded process's fields away."""
    _copy_process(lane, state.parked[row, lane.process])


@inline
def load_process(
    state: ChunkState, traffic: TrafficState, row: int, lane: Any, process: Any
) -> None:
    """Bring a process's fields into the lane."""
    lane.process, lane.ring = process, row * traffic.processes + process
    _copy_process(state.parked[row, process], lane)
    lane.newest_before = lane.newest


@inline
def _copy_process(source: Any, target: Any) -> None:
    """Copy the fields that belong to a HARQ process, between a lane and a parked record."""
    target.newest, target.current = source.newest, source.current
    target.index, target.newest_buffer = source.index, source.newest_buffer
