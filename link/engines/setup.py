"""`Setup`: the objects and numbers that fix a link's bits."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from link.engines.common.counting_start import CountingStart
from link.engines.common.draws import Channels
from link.engines.decoding.error_table import failure_limits
from link.engines.traffic.plan import Traffic
from link.engines.traffic.state import TrafficState
from link.inputs.bler_table import BlerTable
from link.machine.rules import window_of
from link.results.operating_point import OperatingPoint, QueueOutlook
from link.scenario.protocol import Protocol
from phy import Fading, FeedbackChannel
from phy.channels.fading import fading_parameters, levels_of
from phy.feedback.symbol import detector_of
from phy.frame import Frame

BIT_STREAM = 1
"""Raise this with any change that alters a digest, so that old and new counts never merge."""

_WARM_UP_PER_BUFFER = 12
_LONGEST_TRANSFORM = 2**21


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Everything that the bits depend on. `frame` is None on the model channel and with a table."""

    protocol: Protocol
    seed: int
    frame: Frame | None
    esn0: float
    fading: Fading
    model_failure: tuple[float, ...]
    feedback: FeedbackChannel
    reciprocal: bool
    bit_stream: int
    grant_loss: float = 0.0
    grant_esn0: float | None = None  # where grants are real frames
    traffic: Traffic | None = None
    bler_table: BlerTable | None = None
    queue: QueueOutlook | None = None  # with a load. It has no effect on the bits

    @cached_property
    def window(self) -> int:
        return window_of(self.protocol)

    @property
    def attempts(self) -> int:
        return self.protocol.settings.attempts

    @property
    def has_gains(self) -> bool:
        """Whether the data meets a real channel."""
        return bool(self.frame or self.bler_table)

    @property
    def processes(self) -> int:
        return self.traffic.processes if self.traffic else 1

    @property
    def warm_up(self) -> int:
        """The packets that each link sends before it counts any, to reach the steady state."""
        of_traffic = self.traffic.warm_up if self.traffic else 0
        return _WARM_UP_PER_BUFFER * self.window * self.processes + of_traffic

    def traffic_state(self, at_once: int, links: int) -> TrafficState | None:
        """Empty queues for some links, if there are traffic options."""
        if self.traffic is None:
            return None
        return TrafficState.allocate(
            self.traffic, window=self.window, seed=self.seed, at_once=at_once, links=links
        )

    @property
    def start(self) -> CountingStart:
        """What takes the place of `warm_up` where the channel's memory paces the packets."""
        traffic = self.traffic or Traffic()
        if traffic.load or not (_has_memory(self.fading) or _has_memory(self.feedback.fading)):
            return CountingStart(warm_up=0, span=0)
        # In a long fade a scheme repeats itself every M or L·M slots, so the span is a multiple.
        span = 2 * self.protocol.settings.acks * self.attempts * self.processes
        return CountingStart(
            warm_up=self.warm_up + 2 * self.window * self.attempts * self.processes,
            span=span * (1 + traffic.status_period // span),
        )

    @property
    def fade_slots(self) -> int:
        """About how many slots a fade of either channel lasts."""
        return max(_fade_slots(self.fading), _fade_slots(self.feedback.fading))

    @property
    def channels(self) -> Channels:
        limits = np.array([round(rate * 2**32) for rate in self.model_failure], np.int64)
        return Channels(
            seed=np.uint64(self.seed),
            fading=fading_parameters(self.fading),
            fb_fading=fading_parameters(self.feedback.fading),
            reciprocal=self.reciprocal,
            detector=detector_of(self.feedback),
            failure_limits=failure_limits(self.bler_table, self.esn0)
            if self.bler_table
            else limits,
            by_power=self.bler_table is not None,
            grant_loss_limit=round(self.grant_loss * 2**32),
        )

    @cached_property
    def operating_point(self) -> OperatingPoint:
        """The figures that a result shows beside its counts."""
        feedback, used = self.feedback, self.protocol.scheme.uses_feedback
        # A packet that goes unheard can take the next one with it.
        mishap = self.window + 1 if self.protocol.misses_grants else self.window
        return OperatingPoint(
            esn0=self.esn0 if self.has_gains else None,
            ebn0=self.esn0 + self.frame.symbols_per_bit_db if self.frame else None,
            fb_ebn0=feedback.ebn0 if math.isfinite(feedback.ebn0) else None,
            alpha=feedback.alpha if used else None,
            # Rounded, so that a rate that was asked for comes back as it was typed.
            p0_theory=float(f"{feedback.p0:.12g}") if used else None,
            p1_theory=float(f"{feedback.p1:.12g}") if used else None,
            cluster=max(mishap, math.ceil(self.fade_slots / self.attempts)),
            load=(self.traffic and self.traffic.load) or None,
            backlog=self.traffic.cluster if self.traffic else 1,
            queue=self.queue,
        )


def _has_memory(fading: Fading) -> bool:
    return bool(fading.doppler) or fading.measured is not None


@lru_cache(maxsize=16)
def _fade_slots(fading: Fading) -> int:
    """About how many slots a fade lasts: 1 if slots are independent."""
    if fading.doppler:
        return math.ceil(0.25 / fading.doppler)  # J0(2π·X·k) is near ½ at this lag
    if fading.measured is None:
        return 1
    # The first lag at which |h| has lost half its autocorrelation.
    level = levels_of(fading.measured)
    rounding = 1e-12 * (level @ level)
    level -= level.mean()
    # Long lags are found on a thinned copy, since a transform of millions takes a gigabyte.
    step = math.ceil(len(level) / _LONGEST_TRANSFORM)
    for lag in range(1, step):
        if level[lag:] @ level[:-lag] <= level @ level / 2 + rounding:
            return lag
    level = level[::step]
    correlation = np.fft.irfft(abs(np.fft.rfft(level)) ** 2, len(level))
    lag = step * int(np.argmax(correlation <= correlation[0] / 2 + rounding))
    return max(lag, 1)
