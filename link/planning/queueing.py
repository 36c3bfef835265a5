"""Rough queueing theory: how long a queue remembers that it began empty, and how often it fills.

Times are in packets that arrive. Near capacity, a queue's length is a random walk with a step for
each. Slow fades raise a step's variance by up to the slots that one lasts.

The *load* is the packets that arrive in a slot, T-bar the mean slots that one takes, and ρ their
product. The *warm-up* is the packets that a link sends before it counts any. A `Pattern` is a list
of arrival times in slots, which repeats.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.engines.traffic.plan import Pattern
from phy.simd.jit import kernel

LONGEST_WARM_UP = 2**17
"""In packets. On the default frame, this takes a few seconds for 32 links."""

_LEAST_DRIFT = 1e-3  # the trial run can't tell a smaller one from none
_LEAST_VARIANCE = 1e-9  # where nothing is random
_WEAK_SHARE = 0.1  # of measured gains. In those slots a packet is taken to need all M attempts


@dataclass(frozen=True, kw_only=True)
class Queue:
    """A queue of `size` packets, whose link takes `t_bar` slots for each when it is never empty.

    That includes their share of the `pause`, the slots in a row in which the link takes none.
    """

    size: int
    load: float
    t_bar: float
    most_slots: float  # that a packet takes when all goes wrong
    pause: int
    fade_slots: int  # the channel's coherence time, which is 1 for independent slots
    variance: float  # of the gaps and of the slots for a packet, each over its mean squared
    t_bar_error: float  # three standard errors of the trial run, as a share of T-bar

    @property
    def demand(self) -> float:
        """ρ, the share of slots that the load needs. Over 1 is an overload."""
        return self.load * self.t_bar

    @property
    def drift(self) -> float:
        """|1 − ρ|, the drift of the queue's random walk, kept away from zero."""
        return max(abs(1 - self.demand), _LEAST_DRIFT)

    @property
    def _step_variance(self) -> float:
        return max(self.variance, _LEAST_VARIANCE)

    def backlog(self, pattern: Pattern | None) -> int:
        """About how many packets a long backlog lasts. Digests rest on this: never change it."""
        size, drift = self.size, self.drift
        # A walk forgets its start in 2/drift² steps, or in the size² that take it from end to end.
        wander = min(2 / drift / drift, size * size) * self.fade_slots
        # A warm-up is eight backlogs, and so twice each of the two times that are quartered here.
        filling = min(size / drift / 4, size * size) if self.demand > 1 else 0
        bursts = pattern.longest_busy_period(self.t_bar) / 4 if pattern and self.demand < 1 else 0
        return math.ceil(min(max(wander + filling, bursts), LONGEST_WARM_UP))

    def settling_time(self) -> float:
        """The least warm-up, in packets, after which random arrivals leave no trace of the start.

        The queue is taken for reflected Brownian motion, with a drift μ = 1 − ρ and a variance σ²
        for each step. Its slowest mode has a time constant of 2K²/(π²σ²) between ends that are K
        apart, and of 2σ²/μ² under its drift, where slow fades multiply σ² by `fade_slots`. The
        warm-up is twice the shorter of those, and at most K/μ, the time to drain. An overloaded
        queue needs the shorter of the first and its time to fill, with a margin.
        """
        variance_in_fades = self._step_variance * self.fade_slots
        between_the_ends = 2 * (2 * self.size**2 / math.pi**2 / self._step_variance)
        if self.demand <= 1:
            by_drift = 2 * (2 * variance_in_fades / self.drift**2)
            to_drain = self.size / self.drift  # when it is full, however slow the fades are
            return min(between_the_ends, by_drift, to_drain)
        # Of the packets that arrive, the link takes 1/ρ, and this share stays in the queue.
        staying = self.drift / self.demand
        to_fill = self.size / staying
        # Links add to the warm-up at random, so one standard deviation is margin enough.
        deviation = math.sqrt(to_fill * variance_in_fades / self.demand) / staying
        return min(between_the_ends, to_fill + min(deviation, to_fill))

    def overflow_bound(self) -> float:
        """A generous estimate of the share of packets that find the queue full.

        M/M/1/K's steps have a variance of 2, so this allows for twice the link's.

        So it is that queue's loss, with K as the room over the variance of a step. The room leaves
        out what arrives during a pause.
        """
        room = max(self.size - self.load * self.pause, 0)
        steps = room / self._step_variance
        # Each fade counts as one step, unless even a fade that never ended would do less harm.
        in_fades = _mm1k_loss(self.demand * (1 + self.t_bar_error), steps / self.fade_slots)
        return min(in_fades, _mm1k_loss(self.load * self.most_slots, steps))

    def settling_time_with(self, pattern: Pattern) -> float:
        """The warm-up that a pattern's bursts need, if every packet takes T-bar slots.

        Each arrival adds one packet to the queue, and the gap after it serves gap/T-bar of them.
        """
        gaps = np.diff(pattern.times, append=pattern.cycle)
        return self._settling_time_of(1 - gaps / self.t_bar, packets_a_step=1)

    def settling_time_on(self, levels: NDArray[Any], attempts: int) -> float:
        """The warm-up that the weak stretches of some measured |h| need, with even arrivals.

        `levels` has |h| for each slot. A weak slot serves only 1/M of a packet, for M `attempts`,
        and the others serve what keeps the mean at 1/T-bar. Each slot adds the load to the queue.
        """
        is_weak = levels <= min(np.quantile(levels, _WEAK_SHARE), levels.mean() / 2)
        weak_share, in_weak_slots = is_weak.mean(), min(1 / attempts, 1 / self.t_bar)
        in_others = (1 / self.t_bar - weak_share * in_weak_slots) / (1 - weak_share)
        growth = self.load - np.where(is_weak, in_weak_slots, in_others)
        return self._settling_time_of(growth, packets_a_step=self.load)

    def _settling_time_of(self, growth: NDArray[np.float64], packets_a_step: float) -> float:
        """The packets that arrive before an empty start is forgotten, if steps add `growth`."""
        # A queue that keeps up is empty once in each cycle. One that can't may fill only later.
        steps, start = 2 * len(growth), 0.0
        if self.demand > 1:
            steps, start = steps + math.ceil(2 * LONGEST_WARM_UP / packets_a_step), self.size
        return packets_a_step * _longest_memory(growth, float(self.size), float(start), steps)


def _mm1k_loss(demand: float, size: float) -> float:
    """The blocking probability of the M/M/1/K queue: (1 − ρ)·ρᴷ/(1 − ρᴷ⁺¹).

    Above ρ = 1 it is worked out from 1/ρ, so that the powers can't overflow.
    """
    if math.isclose(demand, 1):
        return 1 / (size + 1)
    ratio = min(demand, 1 / demand)
    at_the_likely_end = (1 - ratio) / (1 - math.pow(ratio, size + 1))
    return at_the_likely_end * (math.pow(ratio, size) if demand < 1 else 1)


@kernel
def _longest_memory(growth: NDArray[np.float64], size: float, start: float, steps: int) -> int:
    """The most steps that a queue which starts empty takes to meet one that has always run.

    `growth` is what each step adds to a queue, and repeats. At each meeting it is emptied again.

    Both queues hold up to `size` packets, and the one that has always run begins with `start`. Once
    they meet they stay equal, so the empty start is forgotten.
    """
    steady, fresh, age, longest = start, 0.0, 0, 0
    for step in range(steps):
        change = growth[step % len(growth)]
        steady = min(max(steady + change, 0.0), size)
        fresh = min(max(fresh + change, 0.0), size)
        age += 1
        longest = max(longest, age)
        if fresh >= steady:
            fresh, age = 0.0, 0
    return longest
