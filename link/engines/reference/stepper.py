"""One link, slot by slot: the MAC classes on a plain PHY. This is the code to read first."""

from collections import deque
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import phy
from link.engines.draws import Draws, fill_draws
from link.engines.frames import Frame
from link.engines.reference.slot import Slot, Stages
from link.engines.setup import Setup, resolve
from link.errors import InputError
from link.results.counts import Outage
from link.scenario import Scenario
from link.scenario.values import Number
from phy import random
from phy.simd.lanes import LANES

LINK_NUMBER = Number(0, 2**32 - 1, whole=True)


@dataclass
class _Packet:
    number: int
    payload: bytes
    filler: bool
    first_slot: int
    attempts: int = 0
    delivered: bytes | None = None


class _RealPhy:
    """CRC, code, BPSK and noise. The reference engine encodes and decodes with commpy."""

    def __init__(self, setup: Setup, frame: Frame, link: int, engine: str) -> None:
        self._setup, self._frame, self._link, self.engine = setup, frame, link, engine
        self.stages: Stages

    def send(self, payload: bytes, attempt: int, slot: int, gain: complex) -> NDArray[np.int16]:
        code, esn0 = self._frame.code, self._setup.esn0
        block = self._frame.crc.attach(payload)
        encode = code._reference_encode if self.engine == "reference" else code.encode
        codeword = encode(np.unpackbits(np.frombuffer(block, np.uint8)))
        positions = code.positions(attempt)
        noise = random.normals(
            code.length, self._setup.seed, self._link, slot, random.Purpose.NOISE
        )
        samples = phy.add_noise(phy.modulate(codeword[positions]), gain, esn0, noise[positions])
        soft = phy.quantise(phy.llr(samples, gain, esn0))
        self.stages = Stages(block, codeword, positions, samples, soft)
        return soft

    def combine(self, received: NDArray[np.int16], stored: Any, attempt: int) -> NDArray[np.int16]:
        # The attempt is the receiver's own count, and tells it the redundancy version.
        soft = np.zeros(self._frame.code.length, np.int16)
        soft[self._frame.code.positions(attempt)] = received
        return phy.combine(soft, stored) if self._frame.combining and stored is not None else soft

    def decode(self, soft: NDArray[np.int16]) -> bytes | None:
        code = self._frame.code
        decode = code._reference_decode if self.engine == "reference" else code.decode
        self.stages.combined, self.stages.decoded = soft, np.packbits(decode(soft)).tobytes()
        return self._frame.crc.check(self.stages.decoded)


class Link:
    """One link to drive by hand: offer payloads, step a slot at a time, and read the events.

    With nothing on offer it sends random filler, which carries the feedback that BCF's last
    packets still need. `link` picks one of a run's independent links, and gives the same bits.

    >>> link = Link(Scenario(channel="awgn", esn0=6, p=0, payload_bytes=5))
    >>> link.offer(b"hello")
    1
    >>> link.step(fail_decode=True).feedback_sent
    False
    >>> slot = link.step()
    >>> slot.packet, slot.attempt, slot.delivered
    (1, 2, b'hello')
    """

    def __init__(self, scenario: Scenario, *, link: int = 0) -> None:
        self._start(resolve(scenario), LINK_NUMBER("link", link), scenario.engine)

    @classmethod
    def _of(cls, setup: Setup, link: int, engine: str) -> Self:
        self = cls.__new__(cls)
        self._start(setup, link, engine)
        return self

    def _start(self, setup: Setup, link: int, engine: str) -> None:
        self._setup, self._link, self._air, self._draws = setup, link, setup.air, Draws.allocate(1)
        self._phy = _RealPhy(setup, setup.frame, link, engine) if setup.frame else None
        self._offered: deque[bytes] = deque()
        self._in_flight: deque[_Packet] = deque()
        self._slot = self._packets = 0
        self._crc_passed: bool | None = None
        combine = self._phy.combine if self._phy else lambda received, stored, attempt: received
        self.transmitter = setup.scheme.transmitter(setup.settings, self._next_packet)
        self.receiver = setup.scheme.receiver(setup.settings, self._decode, combine)

    def offer(self, payload: bytes) -> int:
        """Queue a payload of the scenario's `payload_bytes`, and give its packet number."""
        payload, frame = bytes(memoryview(payload)), self._setup.frame
        if frame and len(payload) != frame.payload_bytes:
            raise InputError(
                f"the payload has {len(payload)} bytes; `payload_bytes` is {frame.payload_bytes}"
            )
        self._offered.append(payload)
        return self._packets + len(self._offered)

    def step(
        self, *, gain: complex | None = None, fail_decode: bool = False, flip_feedback: bool = False
    ) -> Slot:
        """Run one slot.

        `gain` takes the place of the data channel's. `fail_decode` erases the frame, as a total
        fade would. `flip_feedback` puts the feedback sample on the wrong side of the threshold.
        """
        if gain is not None and not (self._phy and abs(gain) <= 1e6):
            raise InputError("gain needs a real channel, and a size of 1e6 or less")
        gain, fb_level, fb_noise, toss = self._next_draws(gain)
        if fail_decode:
            gain, toss = 0j, -1

        sent = self.transmitter.transmit()
        outage = self._retire_oldest()
        self._crc_passed = None
        if sent is None:
            packet, reception = None, self.receiver.idle()
        else:
            packet = sent.packet
            packet.attempts += 1
            received = self._send(packet.payload, sent.attempt, gain, toss)
            reception = self.receiver.receive(sent.ndi, received)
            if reception.delivered is not None:
                packet.delivered = reception.delivered

        sample = observed = None
        if (ack := reception.feedback) is not None:
            sample, observed = self._setup.feedback.send(ack, fb_noise, level=fb_level)
            if flip_feedback and observed == ack:
                sample, observed = 2 * self._setup.feedback.alpha * fb_level - sample, not ack
            self.transmitter.observe(observed)

        return Slot(
            link=self._link,
            slot=self._slot,
            packet=reception.number,
            attempt=sent.attempt if sent else None,
            buffer=sent.buffer if sent else None,
            ndi=sent.ndi if sent else None,
            payload=packet.payload if packet else None,
            filler=bool(packet and packet.filler),
            gain=gain if self._phy else None,
            crc_passed=self._crc_passed,
            delivered=reception.delivered,
            undetected=bool(packet and reception.delivered not in (None, packet.payload)),
            feedback_sent=ack,
            feedback_sample=sample,
            feedback_observed=observed,
            outage=outage,
            transmitter=self.transmitter.counters(),
            receiver=self.receiver.counters(),
            _stages=self._phy.stages if self._phy and sent else None,
        )

    def _use_engine(self, engine: str) -> None:
        if self._phy:
            self._phy.engine = engine

    def _next_draws(self, own_gain: complex | None) -> tuple[complex, float, float, int]:
        """Begin a slot: its gain, the feedback's |h| and noise, and the model's coin toss."""
        column, draws = self._slot % LANES, self._draws
        self._slot += 1
        if column == 0:
            fill_draws(draws, 0, self._air, self._link, self._slot)
        gain = complex(draws.real[0, column], draws.imag[0, column])
        fb_level = draws.fb_level[0, column]
        if own_gain is not None:
            gain = complex(np.complex64(own_gain))
            fb_level = phy.modem.amplitude(gain) if self._setup.reciprocal else fb_level
        return gain, float(fb_level), float(draws.fb_noise[0, column]), int(draws.toss[0, column])

    def _send(self, payload: bytes, attempt: int, gain: complex, toss: int) -> Any:
        if self._phy:
            return self._phy.send(payload, attempt, self._slot, gain)
        return payload if toss >= self._air.model_limits[attempt - 1] else False

    def _decode(self, soft: Any) -> bytes | None:
        payload = self._phy.decode(soft) if self._phy else None if soft is False else soft
        self._crc_passed = payload is not None
        return payload

    def _next_packet(self) -> _Packet:
        self._packets += 1
        if filler := not self._offered:
            size = self._setup.frame.payload_bytes if self._setup.frame else 0
            payload = (
                random.payload(size, self._setup.seed, self._link, self._packets) if size else b""
            )
        else:
            payload = self._offered.popleft()
        self._in_flight.append(_Packet(self._packets, payload, filler, self._slot))
        return self._in_flight[-1]

    def _retire_oldest(self) -> Outage | None:
        if len(self._in_flight) <= self._setup.window:
            return None
        packet = self._in_flight.popleft()
        if packet.delivered == packet.payload:
            return None
        if packet.delivered is not None:
            cause = "crc-miss"
        elif packet.attempts == self._setup.settings.attempts:
            cause = "attempts-used-up"
        else:
            cause = "false-ack"
        return Outage(self._link, packet.number, packet.first_slot, cause)
