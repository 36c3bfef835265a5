"""The queues and tallies of the links in progress, as kernels take them.

A *chunk* is a group of independent copies of the link, which a worker runs in one go. Each link in
progress has a *row* of the arrays. Its *counted* packets are those after its warm-up, or from the
slot that counting_start.py picks.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import CAUSES, LATE, Counts
from link.engines.outages import listed, no_outages
from link.engines.traffic.plan import Traffic
from phy.simd.lanes import rows
from phy.simd.references import by_reference

LONGEST_DELAY = 2**22
"""Longer delays count as this many slots."""
NEVER = 2**62
NO_SURVIVAL = -1
DELIVERED = -1
"""A packet's outcome once it has arrived right. Until then it is the cause that it would have."""

_OF_A_PACKET = [
    ("number", "i8"),  # from 1 in order of arrival; filler counts down from −1; 0 is no packet
    ("sequence", "i8"),  # its number among those that found room in the queue
    ("arrival", "i8"),  # slots, like the next two
    ("first_slot", "i8"),
    ("due", "i8"),  # when the status report that asks for it arrives, or its timer ends
    ("rounds", "i2"),
    ("outcome", "i2"),
    ("is_counted", "?"),
    ("is_awaited", "?"),  # see tally.py
]
PACKET = np.dtype(_OF_A_PACKET, align=True)
SEGMENT = np.dtype(
    [
        *_OF_A_PACKET,
        ("first_byte", "i4"),
        ("length", "i4"),
        ("home", "i4"),  # its packet's place among the `Segments.packets`
    ],
    align=True,
)
"""Some bytes of a packet. It takes the place of PACKET where transport blocks join and cut them."""
PROGRESS = np.dtype([("undelivered", "i4"), ("unsettled", "i4")])  # a packet's bytes
FILLING = np.dtype(
    [
        ("block_bytes", "i8"),  # of the next block. The engine sets it
        ("opened", "i8"),  # the number of the newest packet of which any byte has been sent
        ("homes", "i8"),  # the places among the `packets` that have ever been used
        ("vacant", "i8"),  # those of them that are free again
        ("lost", "i8"),  # the packets that were lost as the latest block left
    ]
)
HAND_UP = np.dtype([("number", "i8"), ("delay", "i8")])
PROCESS = np.dtype(
    [
        ("taken", "i8"),
        ("newest_real", "i8"),
        ("is_idle", "i8"),
        # These two are kept up only under fast ARQ.
        ("has_read_nak", "i4"),  # since its last frame
        ("is_undecoded", "i4"),  # whether the receiver's buffer has copies that have not decoded
    ]
)
LINK = np.dtype(
    [
        ("number", "i8"),
        ("link_index", "i8"),  # among the chunk's links
        ("arrived", "i8"),  # packets so far
        ("overflowed", "i8"),  # those of them that found the queue full
        ("next_arrival", "i8"),  # the slot of the next
        ("clock", "f8"),  # its time, or with a pattern the time that counts as 0
        ("first_in_pattern", "i8"),
        ("head", "i8"),  # of the queue, which is a ring
        ("length", "i8"),
        ("lacking", "i8"),  # packets that wait for a status report
        ("requeued", "i8"),  # packets that have been queued again since the slot began
        ("fillers", "i8"),
        ("idle_processes", "i8"),
        ("last_uncounted", "i8"),  # packet numbers
        ("last_counted", "i8"),
        ("last_watched", "i8"),  # see messages.py
        ("unsettled", "i8"),  # counted packets whose fate can still change
        ("held", "i8"),  # those of them that are in a process's window
        ("takes_since_counted", "i8"),
        ("awaited", "i8"),  # packets
        ("next_in_order", "i8"),  # the sequence number that the receiver waits for
        ("first_held_back", "i8"),  # of the packets behind that gap, which are in a ring
        ("held_back", "i8"),
        ("handed_up", "i8"),  # packets since the slot began
    ]
)


class WholePackets(NamedTuple):
    """The packing in which each transport block is one packet. packing.py has the rules."""

    packets_a_block: int = 1


@by_reference
class Segments(NamedTuple):
    """The packing in which transport blocks join and cut packets. segments.py has the rules."""

    packet_bytes: int
    lengths: NDArray[np.int32]  # of each packet of a file's pattern, or empty
    large_block: int

    links: NDArray[Any]  # (rows,) of FILLING
    in_block: NDArray[Any]  # (rows, processes, window, room) of SEGMENT
    counts: NDArray[np.int64]  # (rows, processes, window): how many of those each block has
    packets: NDArray[Any]  # (rows, room) of SEGMENT: those that are sent in part or unsettled
    progress: NDArray[Any]  # (rows, room) of PROGRESS
    vacant: NDArray[np.int32]  # (rows, room): a stack of the free places among those
    lost: NDArray[Any]  # (rows, room) of SEGMENT
    right_bytes: NDArray[np.int64]  # (1,): of the counted packets that were delivered

    @classmethod
    def allocate(cls, traffic: Traffic, *, window: int, at_once: int) -> Self:
        """Room for `at_once` links. Pages that are never touched take no memory."""
        plan, blocks = traffic.segmenting, (at_once, traffic.processes, window)
        assert plan is not None
        unsettled = at_once, traffic.most_outstanding(window) * plan.most_segments + 1
        return cls(
            packet_bytes=plan.packet_bytes,
            lengths=np.frombuffer(traffic.pattern.lengths if traffic.pattern else b"", "<i4"),
            large_block=plan.large_block,
            links=np.zeros(at_once, FILLING),
            in_block=np.zeros((*blocks, plan.most_segments), SEGMENT),
            counts=np.zeros(blocks, np.int64),
            packets=np.zeros(unsettled, SEGMENT),
            progress=np.zeros(unsettled, PROGRESS),
            vacant=np.zeros(unsettled, np.int32),
            lost=np.zeros((at_once, plan.most_segments), SEGMENT),
            right_bytes=np.zeros(1, np.int64),
        )


@by_reference
class TrafficState(NamedTuple):
    """The rules, then one row for each link in progress, then what has been counted."""

    processes: int
    round_trip: int
    propagation: int
    reorder: int
    window: int
    mean_gap: float
    pattern: NDArray[np.float64]
    cycle: float
    tdd_period: int  # 1 without a TDD pattern
    rest_of_message: NDArray[np.int32]  # empty without a file
    queue_size: int
    flushes: bool
    status_period: int
    status_delays: NDArray[np.int64]
    notice_delay: int  # 0 without a fast ARQ
    rounds: int
    deadline: int
    survival: int  # the late messages in a row that do no harm, or NO_SURVIVAL
    watches_messages: bool
    only_times_packets: bool
    seed: np.uint64
    packing: WholePackets | Segments

    links: NDArray[Any]  # (rows,) of LINK
    gaps: NDArray[np.float32]  # the next Poisson gaps, over their mean
    queue: NDArray[Any]  # (rows, room) of PACKET
    lacking: NDArray[Any]  # (rows, room) of PACKET, in the order of leaving
    process: NDArray[Any]  # (rows, processes) of PROCESS
    windows: NDArray[Any]  # (rows, processes, window) of PACKET
    previous: NDArray[Any]  # (rows, processes) of PACKET: see fast_arq.py
    held_back: NDArray[Any]  # (rows, room) of PACKET
    handed_up: NDArray[Any]  # (rows, room) of HAND_UP
    ends_late_message: NDArray[np.bool_]  # (rows, watched packets)

    delay: NDArray[np.int64]  # packets handed up, by slots since the arrival
    latency: NDArray[np.int64]  # first right deliveries, by slots since the first attempt
    longest_delay: NDArray[np.int64]  # (1,)
    has_overflowed: NDArray[np.bool_]  # (1,): whether any packet has, counted or not
    notices: NDArray[np.int64]  # (1,): those that were sent on hearing a counted packet
    causes: NDArray[np.int64]
    first_outages: NDArray[Any]
    first_late: NDArray[Any]
    link_outages: NDArray[np.int64]  # (links,)
    link_overdue: NDArray[np.int64]  # packets delivered after the deadline
    link_messages: NDArray[np.int64]
    link_late_messages: NDArray[np.int64]
    link_survival_failures: NDArray[np.int64]
    link_stops: NDArray[np.int64]

    @classmethod
    def allocate(
        cls, traffic: Traffic, *, window: int, seed: int, at_once: int, sizes: Sequence[int]
    ) -> Self:
        """Room to run links that count so many packets each, `at_once` at a time.

        Pages that are never touched take no memory.
        """
        pattern, processes, links = traffic.pattern, traffic.processes, len(sizes)
        rest_of_message = pattern.rest_of_message if pattern else np.zeros(0, np.int32)
        segmenting, in_a_block = traffic.segmenting, traffic.most_segments
        record = SEGMENT if segmenting else PACKET
        cuts = (traffic.rounds - 1) * segmenting.most_cuts if segmenting else 0
        queued_again = traffic.most_outstanding(window) * (in_a_block + cuts)
        # A slot delivers one block at most, which is held for `reorder` slots at most.
        most_held_back = (traffic.reorder + 1) * in_a_block
        watches_messages = len(rest_of_message) > 0 or traffic.survival is not None
        watched = max(sizes) + traffic.most_watched_after if watches_messages else 0
        return cls(
            processes=processes,
            round_trip=traffic.round_trip,
            propagation=traffic.propagation,
            reorder=traffic.reorder,
            window=window,
            mean_gap=traffic.mean_gap,
            pattern=pattern.times if pattern else np.frombuffer(b""),
            cycle=pattern.cycle if pattern else 0.0,
            tdd_period=traffic.schedule.period if traffic.schedule else 1,
            rest_of_message=rest_of_message,
            queue_size=traffic.queue_size,
            flushes=traffic.flushes,
            status_period=traffic.status_period,
            status_delays=np.array(traffic.status_delays, np.int64),
            notice_delay=traffic.notice_delay,
            rounds=traffic.rounds,
            deadline=NEVER if traffic.deadline is None else traffic.deadline,
            survival=NO_SURVIVAL if traffic.survival is None else traffic.survival,
            watches_messages=watches_messages,
            only_times_packets=traffic.only_times_packets,
            seed=np.uint64(seed),
            packing=Segments.allocate(traffic, window=window, at_once=at_once)
            if segmenting
            else WholePackets(),
            links=np.zeros(at_once, LINK),
            gaps=rows(at_once, np.float32),
            # Packets that are queued again find room even in a full queue.
            queue=np.zeros((at_once, traffic.queue_size + queued_again), record),
            lacking=np.zeros((at_once, traffic.most_lacking * in_a_block), record),
            process=np.zeros((at_once, processes), PROCESS),
            windows=np.zeros((at_once, processes, window), record),
            previous=np.zeros((at_once, processes), record),
            held_back=np.zeros((at_once, most_held_back), record),
            handed_up=np.zeros((at_once, most_held_back), HAND_UP),
            ends_late_message=np.zeros((at_once, watched), np.bool_),
            delay=np.zeros(LONGEST_DELAY + 1, np.int64),
            latency=np.zeros(LONGEST_DELAY + 1, np.int64),
            longest_delay=np.zeros(1, np.int64),
            has_overflowed=np.zeros(1, np.bool_),
            notices=np.zeros(1, np.int64),
            causes=np.zeros(len(CAUSES), np.int64),
            first_outages=no_outages(),
            first_late=no_outages(),
            link_outages=np.zeros(links, np.int64),
            link_overdue=np.zeros(links, np.int64),
            link_messages=np.zeros(links, np.int64),
            link_late_messages=np.zeros(links, np.int64),
            link_survival_failures=np.zeros(links, np.int64),
            link_stops=np.zeros(links, np.int64),
        )

    def added_to(self, airtime: Counts, sizes: NDArray[np.int64]) -> Counts:
        """An engine's counts of slots, with the packets' fates. `sizes` has each link's packets.

        The sums of products are over links, of their lost or late packets y and their packets n, or
        the same for messages. They give the spread between links, for confidence intervals.
        """
        lost, end = self.link_outages, self.longest_delay.item() + 1
        late = np.zeros_like(lost) if self.deadline == NEVER else lost + self.link_overdue
        messages, late_messages = self.link_messages, self.link_late_messages
        failures, stops = self.link_survival_failures, self.link_stops
        units = messages if len(self.rest_of_message) else sizes
        fates = Counts.of(
            causes=self.causes.tolist(),
            latency=self.latency[:end].tolist(),
            delay=self.delay[:end].tolist(),
            sum_yy=int(lost @ lost),
            sum_yn=int(lost @ sizes),
            late=int(late.sum()),
            late_yy=int(late @ late),
            late_yn=int(late @ sizes),
            first_outages=listed(self.first_outages, CAUSES),
            first_late=listed(self.first_late, [LATE]),
            messages=int(messages.sum()),
            late_messages=int(late_messages.sum()),
            messages_yy=int(late_messages @ late_messages),
            messages_yn=int(late_messages @ messages),
            messages_nn=int(messages @ messages),
            survival_failures=[
                int(failures.sum()),
                int(failures @ failures),
                int(failures @ units),
            ],
            notices=self.notices.item(),
            stops=[int(stops.sum()), int(stops @ stops), int(stops @ units)],
        )
        if isinstance(self.packing, Segments):  # a wrong block is no one packet
            return fates + replace(airtime, right_bytes=self.packing.right_bytes.item())
        crc_misses = self.causes.item(CAUSES.index("crc-miss"))
        return fates + replace(airtime, other_wrong=max(airtime.other_wrong - crc_misses, 0))
