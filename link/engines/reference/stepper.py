"""One link, slot by slot: the MAC classes on a plain PHY. This is the code to read first."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from link.engines.draws import Draws, column_of, fill_draws
from link.engines.reference.plain_phy import ModelPhy, RealPhy, Stages
from link.engines.reference.slot import Slot
from link.engines.setup import Setup
from link.results.counts import Outage
from phy import random
from phy.modem import amplitude


class Faults(NamedTuple):
    """What a script does to one slot. `Link.step` says what each means."""

    gain: complex | None = None
    fail_decode: bool = False
    flip_feedback: bool = False


NO_FAULTS = Faults()


class Step(NamedTuple):
    """A slot, and its frame at each stage if it had a real one."""

    slot: Slot
    stages: Stages | None


class _SlotDraws(NamedTuple):
    gain: complex
    fb_level: float
    fb_noise: float
    uniform: int


@dataclass(kw_only=True)
class _Packet:
    number: int
    payload: bytes
    filler: bool
    first_slot: int
    attempts: int = 0
    delivered: bytes | None = None


class Stepper:
    """Both ends of one link, and the channels between them."""

    def __init__(self, setup: Setup, link: int, *, compiled: bool) -> None:
        self.setup, self.link = setup, link
        self.slot = 0
        self.packets = 0
        self.offered: deque[bytes] = deque()
        self._in_flight: deque[_Packet] = deque()
        self._channels, self._draws = setup.channels, Draws.allocate(1)
        self._crc_passed: bool | None = None
        self.phy: RealPhy | ModelPhy = ModelPhy(self._channels.failure_limits)
        if setup.frame:
            self.phy = RealPhy(setup, setup.frame, link, compiled=compiled)
        scheme, settings = setup.protocol
        self.transmitter = scheme.transmitter(settings, self._next_packet)
        self.receiver = scheme.receiver(settings, self._decode, self.phy.combine)

    def step(self, faults: Faults = NO_FAULTS) -> Step:
        """Run one slot."""
        self.slot += 1
        self._crc_passed = None
        draws = self._draw(faults)

        sent = self.transmitter.transmit()
        outage = self._retire_oldest()
        packet = None
        if sent is None:
            reception = self.receiver.idle()
        else:
            packet = sent.packet
            packet.attempts += 1
            received = self._send(packet.payload, sent.attempt, draws)
            reception = self.receiver.receive(sent.ndi, received)
            if reception.delivered is not None:
                packet.delivered = reception.delivered

        sample = observed = None
        if reception.feedback is not None:
            sample, observed = self._detect(reception.feedback, draws, faults.flip_feedback)
            self.transmitter.observe(observed)

        slot = Slot(
            link=self.link,
            slot=self.slot,
            packet=packet.number if packet else None,
            attempt=sent.attempt if sent else None,
            buffer=sent.buffer if sent else None,
            ndi=sent.ndi if sent else None,
            payload=packet.payload if packet else None,
            filler=bool(packet and packet.filler),
            gain=draws.gain if self.setup.frame else None,
            crc_passed=self._crc_passed,
            delivered=reception.delivered,
            undetected=bool(packet and reception.delivered not in (None, packet.payload)),
            feedback_sent=reception.feedback,
            feedback_sample=sample,
            feedback_observed=observed,
            outage=outage,
            transmitter=self.transmitter.counters(),
            receiver=self.receiver.counters(),
        )
        return Step(slot, self.phy.stages if sent and isinstance(self.phy, RealPhy) else None)

    def _draw(self, faults: Faults) -> _SlotDraws:
        column, draws = column_of(self.slot), self._draws
        if column == 0:
            fill_draws(draws, 0, self._channels, self.link, self.slot)
        gain = complex(draws.real[0, column], draws.imag[0, column])
        fb_level, uniform = draws.fb_level[0, column], int(draws.uniform[0, column])
        if faults.gain is not None:
            gain = complex(np.complex64(faults.gain))
            fb_level = amplitude(gain) if self.setup.reciprocal else fb_level
        if faults.fail_decode:
            gain, uniform = 0j, -1
        return _SlotDraws(
            gain=gain,
            fb_level=float(fb_level),
            fb_noise=float(draws.fb_noise[0, column]),
            uniform=uniform,
        )

    def _send(self, payload: bytes, attempt: int, draws: _SlotDraws) -> Any:
        if isinstance(self.phy, ModelPhy):
            return self.phy.send(payload, attempt, draws.uniform)
        return self.phy.send(payload, attempt, self.slot, draws.gain)

    def _decode(self, buffer: Any) -> bytes | None:
        payload = self.phy.decode(buffer)
        self._crc_passed = payload is not None
        return payload

    def _detect(self, ack: bool, draws: _SlotDraws, flip: bool) -> tuple[float, bool]:
        channel = self.setup.feedback
        sample, observed = channel.send(ack, draws.fb_noise, level=draws.fb_level)
        if flip and observed == ack:
            threshold = channel.alpha * draws.fb_level
            return 2 * threshold - sample, not ack
        return sample, observed

    def _next_packet(self) -> _Packet:
        self.packets += 1
        filler = not self.offered
        payload = self._random_payload() if filler else self.offered.popleft()
        packet = _Packet(number=self.packets, payload=payload, filler=filler, first_slot=self.slot)
        self._in_flight.append(packet)
        return packet

    def _random_payload(self) -> bytes:
        frame = self.setup.frame
        if frame is None:
            return b""
        return random.payload(frame.payload_bytes, self.setup.seed, self.link, self.packets)

    def _retire_oldest(self) -> Outage | None:
        if len(self._in_flight) <= self.setup.window:
            return None
        packet = self._in_flight.popleft()
        if packet.delivered == packet.payload:
            return None
        if packet.delivered is not None:
            cause = "crc-miss"
        elif packet.attempts == self.setup.attempts:
            cause = "attempts-used-up"
        else:
            cause = "false-ack"
        return Outage(link=self.link, packet=packet.number, slot=packet.first_slot, cause=cause)
