"""`Traffic`: a link's traffic options, worked out into slots.

A *turn* is a slot that belongs to a HARQ process, and each has one in a round trip. A *message* is
a run of packets from a file of arrivals.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from link.scenario.schedule import Schedule


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """Packets' times of arrival in slots, which repeat after `cycle`.

    Those from a file make up messages, and `sizes` has the packets in each. Where transport blocks
    join and cut packets, `lengths` has each packet's bytes.
    """

    content: bytes = field(repr=False)
    cycle: float
    sizes: bytes = field(default=b"", repr=False)
    lengths: bytes = field(default=b"", repr=False)

    @property
    def times(self) -> NDArray[np.float64]:
        """One for each packet, rising from 0."""
        return np.frombuffer(self.content, "<f8")

    @cached_property
    def message_ends(self) -> NDArray[np.int64]:
        """For each message, how many packets there are up to its end."""
        return np.cumsum(np.frombuffer(self.sizes, "<i8"))

    @cached_property
    def rest_of_message(self) -> NDArray[np.int32]:
        """For each packet of a file, how many more its message has."""
        ends = np.repeat(self.message_ends, np.frombuffer(self.sizes, "<i8"))
        return (ends - 1 - np.arange(len(ends))).astype(np.int32)

    def longest_busy_period(self, t_bar: float) -> int:
        """The most packets in a busy period, if each took `t_bar` slots and the queue had no end.

        It looks at two cycles of the pattern, since a busy period may run from one into the next.

        Packet n finds the queue empty just when its `lead`, its time of arrival less n·T-bar, is
        the highest so far.
        """
        times = np.concatenate([self.times, self.times + self.cycle])
        lead = times - t_bar * np.arange(len(times))
        starts = np.flatnonzero(lead >= np.maximum.accumulate(lead))
        return int(np.diff(starts, append=len(times)).max())

    def longest_span(self, gaps: int) -> float:
        """The most slots from a message to the one that comes so many after it."""
        starts = self.times[self.message_ends - 1] if self.sizes else self.times
        cycles, later = np.divmod(np.arange(len(starts)) + gaps, len(starts))
        return float((starts[later] + cycles * self.cycle - starts).max())

    def message_at(self, position: int) -> int:
        """How many whole messages lie before the packet that has `position` others before it."""
        cycles, in_cycle = divmod(position, len(self.times))
        return cycles * len(self.message_ends) + int(self.message_ends.searchsorted(in_cycle + 1))


@dataclass(frozen=True, kw_only=True)
class Segmenting:
    """How transport blocks of changing size join and cut packets. segments.py has the rules."""

    packet_bytes: int  # unless a file's pattern has each packet's own
    most_segments: int  # in a block
    most_cuts: int = 0  # of one block's bytes, if the outer ARQ sends them again in smaller blocks
    packets_a_block: float = 1.0  # on average, if the queue is full. It only sets warm-ups
    large_block: int = 0  # the bytes that few blocks exceed, or 0 to count from a fixed packet on


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """A link's arrivals, HARQ processes, outer ARQ and deadline, with all times in slots.

    With no `load` the queue is always full. With a load and no `pattern`, arrivals are Poisson.
    If it `is_live` there is no load either, and packets arrive only as they are let in by hand.
    `pause` is the slots of each round trip that are left when all the processes have had a turn.
    With a `schedule` they take no fixed turns, and `pause` and `round_trip` are only estimates.
    `warm_up` is the packets that the queue and the outer ARQ need to forget their empty start, and
    `cluster` is how many packets one long backlog might make late.
    """

    processes: int = 1
    load: float = 0.0
    pattern: Pattern | None = None
    queue_size: int = 0
    flushes: bool = False
    status_period: int = 0
    fast_arq: int = 0  # the slots that a notice takes besides its flight, or 0 for no fast ARQ
    rounds: int = 1  # the most times that a packet goes through a process
    deadline: int | None = None
    survival: int | None = None  # the late messages in a row that do no harm
    warm_up: int = 0
    cluster: int = 1
    propagation: int = 0
    pause: int = 0
    reorder: int = 0
    is_live: bool = False
    schedule: Schedule | None = None
    segmenting: Segmenting | None = None  # or each transport block is one packet

    def turns_alone(self) -> "Traffic":
        """The same HARQ processes and round trip, with a full queue and no other option.

        A fast ARQ stays, with the quickest notices, since no formula gives the rounds that it adds.
        """
        alone = Traffic(processes=self.processes, pause=self.pause, schedule=self.schedule)
        return replace(alone, fast_arq=1, rounds=self.rounds) if self.fast_arq else alone

    @property
    def is_always_full(self) -> bool:
        """Whether a packet is always waiting, as in the full-buffer traffic model."""
        return not (self.load or self.is_live)

    @property
    def mean_gap(self) -> float:
        """The slots between arrivals: 0 if the queue is always full, and endless if it is live."""
        if self.is_live:
            return math.inf
        return 1 / self.load if self.load else 0.0

    @property
    def round_trip(self) -> int:
        """The slots in which every process has one turn, if the queue is full."""
        return self.processes + self.pause

    @property
    def slots_a_turn(self) -> float:
        """The slots that pass for each one that is offered to the processes."""
        return 1 / self.schedule.data_share if self.schedule else self.round_trip / self.processes

    @property
    def status_delays(self) -> list[int]:
        """The slots until a status report arrives, by its slot's place in the TDD pattern.

        It takes a round trip, or with a schedule as long as the answer to a frame would.
        """
        if not (schedule := self.schedule):
            return [self.round_trip]
        return [schedule.answer_slot(slot) - slot for slot in range(1, schedule.period + 1)]

    @property
    def notice_delay(self) -> int:
        """The slots from a frame that shows a false ACK until the notice is back. Both cross."""
        return self.fast_arq and 2 * self.propagation + self.fast_arq

    @property
    def resends_at_once(self) -> bool:
        """Whether it has a fast ARQ that may give a packet a second round."""
        return self.fast_arq > 0 and self.rounds > 1

    @property
    def packets_a_block(self) -> float:
        """The mean number of packets in a transport block, if the queue is full."""
        return self.segmenting.packets_a_block if self.segmenting else 1

    @property
    def usable_share(self) -> float:
        """The share of slots that the processes use, if the queue is full."""
        return self.schedule.usable_share if self.schedule else self.processes / self.round_trip

    @property
    def most_a_slot(self) -> float:
        """The most packets that the processes take in a slot, on average."""
        return min(self.load or math.inf, self.usable_share * self.packets_a_block)

    @property
    def behind_a_gap(self) -> int:
        """About how many packets the receiver holds back for one that never comes.

        That is those that are delivered while the reordering timer runs, for `reorder` slots.
        """
        return math.ceil(self.reorder * self.most_a_slot)

    @property
    def most_segments(self) -> int:
        """The most packets, whole or in part, that one transport block holds."""
        return self.segmenting.most_segments if self.segmenting else 1

    @property
    def most_lacking(self) -> int:
        """The most transport blocks that wait for a status report, or for a notice.

        One may leave in each slot, and under asynchronous HARQ one from each process.
        """
        if self.fast_arq:  # each process may also keep one for a notice that is yet to be sent
            return self.notice_delay + 1 + 2 * self.processes
        return self.status_period + max(self.status_delays) + self.processes

    def most_outstanding(self, window: int) -> int:
        """The most transport blocks that have left the queue, and may yet come back to it."""
        return self.processes * window + self.most_lacking

    @property
    def most_watched_after(self) -> int:
        """The most packets, after a link's counted ones, whose fates the survival time needs."""
        if self.survival is None:
            return 0
        largest = 1 + int(self.pattern.rest_of_message.max(initial=0)) if self.pattern else 1
        return (self.survival + 1) * largest

    @property
    def only_times_packets(self) -> bool:
        """Whether the link runs slot for slot as it would with no traffic options."""
        has_every_slot = self.round_trip == 1 and not self.schedule
        resends = self.status_period or self.resends_at_once
        return has_every_slot and self.is_always_full and not (resends or self.segmenting)
