"""A scenario worked out into the objects and numbers that fix its bits."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from link.engines.draws import Air
from link.engines.frames import Frame, esn0_for_bler
from link.engines.start import Start
from link.errors import InputError
from link.machine.learning import check_scheme, window_of
from link.results.result import OperatingPoint
from link.scenario import Scenario
from link.scenario.gains import Gains
from link.scenario.protocol import protocol_of
from mac import Scheme, Settings
from phy import ConvolutionalCode, Crc, Fading, FeedbackChannel, Uncoded
from phy.codes.code import Code
from phy.feedback import NO_FADING

BIT_STREAM = 1
"""Raise this with any change that alters a digest, so that old and new counts never merge."""

_WARM_UP_PER_BUFFER = 12


@dataclass(frozen=True)
class Setup:
    """Everything that the bits depend on. `frame` is None on the model channel."""

    scheme: Scheme
    settings: Settings
    seed: int
    frame: Frame | None
    esn0: float
    fading: Fading
    model_failure: tuple[float, ...]
    feedback: FeedbackChannel
    reciprocal: bool
    bit_stream: int

    @cached_property
    def window(self) -> int:
        return window_of(self.scheme, self.settings)

    @property
    def warm_up(self) -> int:
        """The packets that each link sends before it counts any, to reach the steady state."""
        return _WARM_UP_PER_BUFFER * self.window

    @property
    def start(self) -> Start:
        """What takes the place of `warm_up` on a channel with memory."""
        if not any(
            f.doppler or f.measured is not None for f in (self.fading, self.feedback.fading)
        ):
            return Start(0, 0)
        # In a long fade a scheme repeats itself every M or L·M slots, so the span is a multiple.
        attempts = self.settings.attempts
        return Start(self.warm_up + 2 * self.window * attempts, 2 * self.settings.acks * attempts)

    @property
    def air(self) -> Air:
        limits = [round(rate * 2**32) for rate in self.model_failure]
        return Air(
            np.uint64(self.seed),
            self.fading._parameters,
            self.feedback.fading._parameters,
            self.reciprocal,
            *self.feedback._detector,
            np.array(limits, np.int64),
        )

    @cached_property
    def operating_point(self) -> OperatingPoint:
        """The figures that a result shows beside its counts."""
        feedback, used = self.feedback, self.scheme.uses_feedback
        fade_slots = max(_fade_slots(self.fading), _fade_slots(feedback.fading))
        return OperatingPoint(
            esn0=self.esn0 if self.frame else None,
            ebn0=self.esn0 + self.frame.symbols_per_bit_db if self.frame else None,
            fb_ebn0=feedback.ebn0 if math.isfinite(feedback.ebn0) else None,
            alpha=feedback.alpha if used else None,
            # Rounded, so that a rate that was asked for comes back as it was typed.
            p0_theory=float(f"{feedback.p0:.12g}") if used else None,
            p1_theory=float(f"{feedback.p1:.12g}") if used else None,
            cluster=max(self.window, math.ceil(fade_slots / self.settings.attempts)),
        )


def resolve(scenario: Scenario) -> Setup:
    """Work a scenario out. With `bler` this emulates some frames, once per frame format."""
    check_scheme(*protocol_of(scenario))
    frame, fading = _frame(scenario), _fading(scenario.channel, scenario)
    if frame is None:
        esn0 = 0.0
    elif scenario.bler is not None:
        esn0 = esn0_for_bler(frame, fading, scenario.bler)
    elif scenario.ebn0 is not None:
        esn0 = scenario.ebn0 - frame.symbols_per_bit_db
    else:
        esn0 = scenario.esn0 or 0.0
    return Setup(
        *protocol_of(scenario), scenario.seed, frame, esn0, fading,
        model_failure(scenario), feedback_channel(scenario), bool(scenario.fb_reciprocal),
        BIT_STREAM,
    )  # fmt: skip


def model_failure(scenario: Scenario) -> tuple[float, ...]:
    """The model channel's failure rate of each attempt, given that those before it failed."""
    if scenario.pe is None or scenario.g is None:
        return tuple(scenario.attempt_failure or ())[: scenario.attempts]
    return tuple(math.pow(scenario.pe, scenario.g**m) for m in range(scenario.attempts))


def feedback_channel(scenario: Scenario) -> FeedbackChannel:
    """Every way to give the feedback's quality, as an Eb/N0 and a threshold."""
    name = scenario.channel if scenario.fb_reciprocal else scenario.fb_channel
    fading = _fading(name, scenario)
    try:
        if scenario.p0 is not None and scenario.p1 is not None:
            return FeedbackChannel.from_error_rates(scenario.p0, scenario.p1, fading=fading)
        ebn0 = scenario.fb_ebn0
        if ebn0 is None:
            p = scenario.p or 0.0
            ebn0 = FeedbackChannel.from_error_rates(p, p, fading=fading).ebn0
        channel = FeedbackChannel(ebn0, alpha=scenario.alpha or 0.0, fading=fading)
        return channel if scenario.q0 is None else channel.with_false_ack_rate(scenario.q0)
    except ValueError as error:
        names = [
            f"`{name}`" for name in ("p", "p0", "p1", "q0") if getattr(scenario, name) is not None
        ]
        raise InputError(f"{' or '.join(names)} is too low: {error}") from None


def _frame(scenario: Scenario) -> Frame | None:
    if scenario.crc is None or scenario.payload_bytes is None:
        return None
    crc = Crc(scenario.crc)
    bits = 8 * scenario.payload_bytes + crc.bits
    code: Code = Uncoded(bits)
    if scenario.code_rate:
        code = ConvolutionalCode(
            bits, rate=scenario.code_rate, incremental=scenario.combining == "ir"
        )
    return Frame(crc, code, scenario.combining != "none")


def _fading(channel: str | None, scenario: Scenario) -> Fading:
    if channel == "measured":
        return _shared_fading(scenario.gains, 0.0, None)
    if channel in ("rayleigh", "rician"):
        k_factor = scenario.k_factor if channel == "rician" else None
        return _shared_fading(None, k_factor or 0.0, scenario.doppler)
    return NO_FADING


@lru_cache(maxsize=16)
def _shared_fading(gains: Gains | None, k_factor: float, doppler: float | None) -> Fading:
    """Made once for all of a sweep's points, since it copies and hashes the gains."""
    return Fading(k_factor=k_factor, doppler=doppler, measured=gains.values if gains else None)


@lru_cache(maxsize=16)
def _fade_slots(fading: Fading) -> int:
    """About how many slots a fade lasts: 1 if slots are independent."""
    if fading.doppler:
        return math.ceil(0.25 / fading.doppler)  # J0(2π·X·k) is near ½ at this lag
    if fading.measured is None:
        return 1
    # The first lag at which |h| has lost half its autocorrelation.
    level = abs(fading.measured.astype(complex))
    correlation = np.fft.irfft(abs(np.fft.rfft(level - level.mean())) ** 2, len(level))
    lag = int(np.argmax(correlation <= correlation[0] / 2 + 1e-12 * (level @ level)))
    return max(lag, 1)
