"""`Setup`: the objects and numbers that fix a link's bits.

A link *counts* its packets, for the results, only after a warm-up. A *turn* is a slot that belongs
to a HARQ process. L is the scheme's `acks` setting, and M its most attempts for a packet.

A run is many independent copies of the link, which are its *links*, and a *chunk* is a group of
them. Kernels keep a row of queues and of random values (*draws*) for each link in progress.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from link.counting.operating_point import OperatingPoint, QueueOutlook
from link.engines.adaptation import Adaptation
from link.engines.counting_start import SMOOTH_DRAWS, CountingStart
from link.engines.decoder import Decoder
from link.engines.draws import Draws, limit_of
from link.engines.thresholds import Thresholds
from link.engines.traffic.plan import Traffic
from link.engines.traffic.state import TrafficState
from link.machine.rules import window_of
from link.scenario.protocol import Protocol
from link.scenario.schedule import Schedule
from phy.channels.channel import Channel
from phy.channels.coherence import fade_slots, has_memory
from phy.feedback.feedback import Feedback
from phy.simd.lanes import rows

WARM_UP_PER_BUFFER = 12
"""The packets that a link sends for each soft buffer before it counts. It affects the bits."""


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything that the bits depend on."""

    protocol: Protocol
    seed: int
    decoder: Decoder
    channel: Channel
    feedback: Feedback
    bit_stream: int
    grant_loss: float = 0.0
    report_bits: int = 1  # with fixed turns, those of the report that each feedback bit is one of
    traffic: Traffic | None = None
    queue: QueueOutlook | None = None  # with a load. It has no effect on the bits
    long_cycle: int = 0  # the most turns of a cycle that outlasts the scheme's usual one, if any
    adaptation: Adaptation | None = None
    thresholds: Thresholds | None = None  # if it has several, which take the place of `feedback`'s

    @cached_property
    def window(self) -> int:
        """How many packets each HARQ process has in flight."""
        return window_of(self.protocol)

    @property
    def attempts(self) -> int:
        return self.protocol.settings.attempts

    @property
    def processes(self) -> int:
        return self.traffic.processes if self.traffic else 1

    @property
    def schedule(self) -> Schedule | None:
        """The timing of asynchronous HARQ, or None for fixed turns."""
        return self.traffic.schedule if self.traffic else None

    @property
    def round_trip(self) -> int:
        """The slots from one turn of a HARQ process to its next."""
        return self.traffic.round_trip if self.traffic else 1

    @property
    def warm_up(self) -> int:
        """The packets that each link sends before it counts any, to reach the steady state."""
        of_traffic = self.traffic.warm_up if self.traffic else 0
        return self.packets_in(WARM_UP_PER_BUFFER * self.window * self.processes) + of_traffic

    @property
    def uncounted(self) -> int:
        """About how many packets' worth of work a link does before it counts.

        That has a warm-up's random extra, and the turns of all the candidates for a start. A link
        needs about as many candidates as a packet does turns, so those turns count as packets.
        """
        start, has_extra = self.start, self.traffic and not self.traffic.only_times_packets
        own = self.warm_up + (self.warm_up // 4 if has_extra else 0)
        if not start.span:
            return own
        to_start = self.packets_in(start.warm_up + start.draws * start.span // 2)
        # Link adaptation keeps about every other start, and its warm-up comes after that.
        return 2 * to_start + own if self.adaptation else to_start

    def packets_in(self, blocks: float) -> int:
        """About how many packets so many full transport blocks hold."""
        return math.ceil(blocks * self.traffic.packets_a_block if self.traffic else blocks)

    def with_seed(self, seed: int) -> "Setup":
        """The same link with another seed. No other field depends on the seed."""
        return replace(self, seed=seed)

    def traffic_state(self, at_once: int, sizes: Sequence[int]) -> TrafficState | None:
        """Empty queues for `at_once` links at a time, or None without traffic options.

        `sizes` has the number of packets that each of the chunk's links counts.
        """
        if self.traffic is None:
            return None
        return TrafficState.allocate(
            self.traffic, window=self.window, seed=self.seed, at_once=at_once, sizes=sizes
        )

    @property
    def usual_cycle(self) -> int:
        """A number of turns after which a process in a long fade repeats itself: 2·L·M.

        Its attempts repeat every M or L·M turns, and its NDI in twice that.
        """
        return 2 * self.protocol.settings.acks * self.attempts

    @property
    def start(self) -> CountingStart:
        """Where links start to count, which replaces `warm_up` if either channel has memory.

        Counting then starts in a random slot, for the reason that counting_start.py gives. With a
        load, or with no memory, the span is 0, which turns that off. Link adaptation is a memory.
        """
        traffic = self.traffic or Traffic()
        remembers = has_memory(self.channel.fading) or has_memory(self.feedback.fading)
        if traffic.segmenting:
            remembers = traffic.segmenting.large_block > 0
        if traffic.load or not remembers:
            return CountingStart(warm_up=0, span=0)
        # This warm-up is in turns. A packet takes one or more, and in a fade it takes M, so there
        # are also enough for every buffer to be used twice in a fade.
        in_a_fade = 2 * self.window * self.attempts * self.processes
        # The span is whole cycles, so that it favours no part of one, and outlasts a status period.
        cycle = self.usual_cycle * self.processes
        to_outlast = self.long_cycle or traffic.status_period * self.processes // self.round_trip
        if traffic.schedule:
            to_outlast = max(to_outlast, len(traffic.schedule.data_slots))
        start = CountingStart(
            warm_up=self.warm_up + in_a_fade, span=(1 + to_outlast // cycle) * cycle
        )
        draws = SMOOTH_DRAWS if self.long_cycle else 1
        if self.adaptation:  # the link's own warm-up comes after the start, which needs only a CQI
            start = start._replace(warm_up=self.adaptation.cqi_lag + in_a_fade // 2, draws=draws)
            if traffic.schedule:
                return start
        if traffic.schedule:  # it keeps to no known cycle, and only slots with a frame are counted
            return start._replace(draws=SMOOTH_DRAWS)
        return start._replace(processes=self.processes, round_trip=self.round_trip, draws=draws)

    @property
    def fade_slots(self) -> int:
        """About how many slots a fade of either channel lasts."""
        return max(fade_slots(self.channel.fading), fade_slots(self.feedback.fading))

    @property
    def feedback_for_kernels(self) -> Feedback:
        """The feedback channel, with all of the link's thresholds."""
        return self.thresholds.all_in_one if self.thresholds else self.feedback

    def judges_of(self, attempt: int) -> tuple[Feedback, ...]:
        """The detectors that read an attempt's answer, rising. The last says if it is an ACK."""
        return self.thresholds.judges_of(attempt) if self.thresholds else (self.feedback,)

    def draws(self, links: int) -> Draws:
        """Room for the random values of some links."""
        return Draws(
            seed=np.uint64(self.seed),
            fades=self.channel.for_kernels(links),
            feedback=self.feedback_for_kernels.for_kernels(links),
            uniform=rows(links, np.uint32),
            grant_uniform=rows(links, np.uint32),
            draws_grants=self.protocol.misses_grants,
            grant_loss_limit=limit_of(self.grant_loss),
        )

    @cached_property
    def operating_point(self) -> OperatingPoint:
        """The settings and theoretical rates that a result shows beside its counts."""
        feedback, used = self.feedback, self.protocol.scheme.uses_feedback
        by_attempt = [self.judges_of(1 + before)[-1] for before in range(self.attempts)]
        has_one_threshold = used and len(set(by_attempt)) == 1
        has_theory, detector = has_one_threshold and feedback.has_formulas, by_attempt[0]
        # A packet that goes unheard can take the next one with it.
        mishap = self.window + 1 if self.protocol.misses_grants else self.window
        if self.schedule and used and feedback.bits_fail_together:
            mishap = max(mishap, min(self.schedule.most_report_bits, self.processes))
        cluster = max(mishap, math.ceil(self.fade_slots / self.attempts))
        if self.adaptation:  # one CQI serves many blocks, and each block may hold many packets
            cluster = max(cluster, math.ceil(self.adaptation.cqi_period / self.attempts))
            cluster = self.packets_in(cluster) + 1
        return OperatingPoint(
            esn0=self.decoder.esn0,
            ebn0=self.decoder.ebn0,
            fb_ebn0=feedback.ebn0
            if math.isfinite(feedback.ebn0) and feedback.has_formulas
            else None,
            alpha=feedback.alpha if has_one_threshold else None,
            # Rounded, so that a rate that was asked for comes back as it was typed.
            p0_theory=float(f"{detector.p0:.12g}") if has_theory else None,
            p1_theory=float(f"{detector.p1:.12g}") if has_theory else None,
            cluster=cluster,
            load=(self.traffic and self.traffic.load) or None,
            backlog=self.traffic.cluster if self.traffic else 1,
            behind_a_gap=self.traffic.behind_a_gap if self.traffic else 0,
            queue=self.queue,
            offset_settles=self.adaptation is None or self.adaptation.settles,
        )
