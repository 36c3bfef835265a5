"""One link, slot by slot: the MAC classes on a plain PHY. This is the code to read first."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from link.engines.common.draws import Draws, column_of, fill_draws
from link.engines.reference.harq_process import Process
from link.engines.reference.ledger import Filing, SentPacket
from link.engines.reference.plain_phy import ModelBuffer, ModelPhy, RealPhy, Stages
from link.engines.reference.slot import Slot
from link.engines.reference.source import Source
from link.engines.setup import Setup
from link.engines.traffic.turns import process_of
from link.machine.grants import named_fields, packed_fields
from link.results.counts import Outage
from mac import Transmission
from phy import random
from phy.grant import GRANT_BYTES, GRANT_FRAME, grant_payload
from phy.modem import amplitude


class Faults(NamedTuple):
    """What a script does to one slot. `Link.step` says what each means."""

    gain: complex | None = None
    fail_decode: bool = False
    flip_feedback: bool = False
    miss_grant: bool = False


NO_FAULTS = Faults()


class Step(NamedTuple):
    """A slot, and its frame at each stage if it had a real one."""

    slot: Slot
    stages: Stages | None
    grant_stages: Stages | None
    copies: int  # in the buffer that took the frame, or 0 if they are not all of one packet
    age: int | None  # how many of its process's packets are newer than the one on air


class _SlotDraws(NamedTuple):
    gain: complex
    fb_level: float
    fb_noise: float
    uniform: int
    grant_uniform: int


class Stepper:
    """Both ends of one link, and the channels between them."""

    def __init__(self, setup: Setup, link: int, *, compiled: bool) -> None:
        self.setup, self.link = setup, link
        self.slot = 0
        self.packets = 0  # the highest number that a process has taken
        self.offered: dict[int, bytes] = {}  # payloads, by packet number
        self._channels, self._draws = setup.channels, Draws.allocate(1)
        real_phy = partial(RealPhy, seed=setup.seed, link=link, compiled=compiled)
        self.phy: RealPhy | ModelPhy = ModelPhy(
            self._channels.failure_limits, self._channels.by_power
        )
        if setup.frame:
            self.phy = real_phy(setup.frame, esn0=setup.esn0)
        self._grant_phy = None
        if setup.grant_esn0 is not None:
            self._grant_phy = real_phy(GRANT_FRAME, esn0=setup.grant_esn0)
        self.processes = [Process(setup, link, self.phy) for _ in range(setup.processes)]
        traffic = setup.traffic_state(1, 1)
        self.source = Source(traffic, link) if traffic else None

    def step(self, faults: Faults = NO_FAULTS) -> Step:
        """Run one slot."""
        self.slot += 1
        draws = self._draw(faults)
        process = self.processes[process_of(len(self.processes), self.slot)]

        sent, outage = self._transmit(process)
        is_idle, grant_missed, reception = process.waiting is not None, False, None
        if sent:
            sent.packet.attempts += 1
            grant_missed = not self._hears_grant(sent, draws) or faults.miss_grant
            frame = self._send(sent, draws, is_erased=faults.fail_decode)
            reception = None if grant_missed else process.receive(sent, frame)
        elif not is_idle:
            reception = process.listen()
        process.is_quiet = reception is None

        feedback = reception.feedback if reception else None
        is_dtx = process.is_quiet and not is_idle and self.setup.protocol.scheme.uses_feedback
        sample = observed = None
        if feedback is not None or is_dtx:
            sample, observed = self._detect(feedback, draws, faults.flip_feedback)
            process.transmitter.observe(observed)
        if not is_idle:
            process.counters = process.transmitter.counters(), process.receiver.counters()

        packet, grant = (sent.packet, named_fields(sent.ndi)) if sent else (None, None)
        delivered = reception.delivered if reception else None
        is_right = bool(packet and delivered == packet.payload)
        is_duplicate = is_right and bool(packet and packet.is_delivered)
        filing, age = Filing(), None
        if packet:
            filing, age = process.settle(packet, reception), process.asked - packet.serial
            if self.source:
                self.source.note_attempt(age, process.ledger.cause_if_lost(packet))
        slot = Slot(
            link=self.link,
            slot=self.slot,
            packet=packet.number if packet else None,
            attempt=sent.attempt if sent else None,
            buffer=sent.buffer if sent else None,
            ndi=next(iter(grant.values())) if grant else None,
            payload=packet.payload if packet else None,
            filler=bool(packet and packet.filler),
            gain=(0j if faults.fail_decode else draws.gain) if self.setup.has_gains else None,
            crc_passed=process.crc_passed,
            delivered=delivered,
            undetected=delivered is not None and not is_right,
            feedback_sent=feedback,
            feedback_sample=sample,
            feedback_observed=observed,
            outage=outage,
            transmitter=process.counters[0],
            receiver=process.counters[1],
            grant=grant,
            grant_missed=grant_missed,
            dropped=bool(sent) and process.is_quiet and not grant_missed,
            dtx=is_dtx,
            taken_as=reception.number if sent and reception else None,
            wrong_buffer=filing.is_wrong,
            duplicate=is_duplicate,
            turn=self.source.turn(age, is_idle) if self.source else None,
        )
        return Step(
            slot=slot,
            stages=self.phy.stages if sent and isinstance(self.phy, RealPhy) else None,
            grant_stages=self._grant_phy.stages if sent and self._grant_phy else None,
            copies=filing.copies,
            age=age,
        )

    def _transmit(self, process: Process) -> tuple[Transmission[SentPacket] | None, Outage | None]:
        """The frame to send, and the packet that is lost in making room for it."""
        if self.source:
            self.source.begin_slot(self.slot)
        sent = process.transmit()
        if sent is None or sent.attempt != 1:
            return sent, None
        outage, number = process.ledger.retire_oldest(), self.packets + 1
        if self.source:  # then it is the outer ARQ that knows whether a packet is lost for good
            outage, number = self.source.retire_oldest(), self.source.take()
        if not number:
            process.waiting = sent
            return None, outage
        packet, traffic = sent.packet, self.setup.traffic
        packet.filler = number < 0 if traffic and traffic.load else number not in self.offered
        packet.number, packet.payload, packet.first_slot = number, self._payload(number), self.slot
        self.packets = max(self.packets, number)
        return sent, outage

    def _draw(self, faults: Faults) -> _SlotDraws:
        column, draws = column_of(self.slot), self._draws
        if column == 0:
            fill_draws(draws, 0, self._channels, self.link, self.slot)
        gain = complex(draws.real[0, column], draws.imag[0, column])
        fb_level = draws.fb_level[0, column]
        if faults.gain is not None:
            gain = complex(np.complex64(faults.gain))
            fb_level = amplitude(gain) if self.setup.reciprocal else fb_level
        return _SlotDraws(
            gain=gain,
            fb_level=float(fb_level),
            fb_noise=float(draws.fb_noise[0, column]),
            uniform=int(draws.uniform[0, column]),
            grant_uniform=int(draws.grant_uniform[0, column]),
        )

    def _hears_grant(self, sent: Transmission[SentPacket], draws: _SlotDraws) -> bool:
        if self._grant_phy is None or self.setup.frame is None:
            return draws.grant_uniform >= self._channels.grant_loss_limit
        fields = packed_fields(sent.ndi, self.setup.protocol.scheme)
        payload = grant_payload(fields, self.setup.frame.version(sent.attempt)).to_bytes(
            GRANT_BYTES
        )
        soft = self._grant_phy.send(payload, 1, self.slot, draws.gain)
        return bool(self._grant_phy.decode(soft) == payload)

    def _send(self, sent: Transmission[SentPacket], draws: _SlotDraws, is_erased: bool) -> Any:
        packet = sent.packet
        if isinstance(self.phy, RealPhy):
            gain = 0j if is_erased else draws.gain
            return self.phy.send(packet.payload, sent.attempt, self.slot, gain)
        uniform = -1 if is_erased and not self.setup.bler_table else draws.uniform
        level = amplitude(0j if is_erased else draws.gain)
        return ModelBuffer(packet.payload, packet.serial, 1, uniform, level * level)

    def _detect(self, ack: bool | None, draws: _SlotDraws, flip: bool) -> tuple[float, bool]:
        channel = self.setup.feedback
        sample, observed = channel.send(ack, draws.fb_noise, level=draws.fb_level)
        if flip and observed == bool(ack):
            threshold = channel.alpha * draws.fb_level
            return 2 * threshold - sample, not ack
        return sample, observed

    def _payload(self, number: int) -> bytes:
        frame, setup = self.setup.frame, self.setup
        if number in self.offered:
            is_needed_again = setup.traffic and setup.traffic.status_period
            return self.offered[number] if is_needed_again else self.offered.pop(number)
        if frame is None:
            return b""
        return random.payload(frame.payload_bytes, setup.seed, self.link, number % 2**32)
