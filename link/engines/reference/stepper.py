"""One link, slot by slot: the MAC classes on a plain PHY. This is the code to read first."""

from typing import NamedTuple

import numpy as np

from link.engines.common.draws import fill_draws
from link.engines.decoding.decoder import Air
from link.engines.reference.harq_process import Process
from link.engines.reference.ledger import NOT_FILED, SentPacket
from link.engines.reference.plain_phy import Stages
from link.engines.reference.slot import Slot, slot_of
from link.engines.reference.source import Source
from link.engines.setup import Setup
from link.engines.traffic.turns import process_of
from link.machine.grants import named_fields
from link.results.counts import Outage
from mac import Transmission
from phy import random
from phy.channels.channel import Fade, column_of
from phy.channels.flat import FlatFade
from phy.feedback.feedback import Place


class Faults(NamedTuple):
    """What a script does to one slot. `Link.step` says what each means."""

    gain: complex | None = None
    fail_decode: bool = False
    flip_feedback: bool = False
    miss_grant: bool = False


NO_FAULTS = Faults()
_TOTAL_FADE = FlatFade(0j)


class Step(NamedTuple):
    """A slot, and its frame at each stage if it had a real one."""

    slot: Slot
    stages: Stages | None
    grant_stages: Stages | None
    copies: int  # in the buffer that took the frame, or 0 if they are not all of one packet
    age: int | None  # how many of its process's packets are newer than the one on air


class Stepper:
    """Both ends of one link, and the channels between them."""

    def __init__(self, setup: Setup, link: int, *, compiled: bool) -> None:
        self.setup, self.link = setup, link
        self.slot = 0
        self.packets = 0  # the highest number that a process has taken
        self.offered: dict[int, bytes] = {}  # payloads, by packet number
        self._draws = setup.draws(1)
        self._fade_in = setup.channel.plain(self._draws.fades, setup.seed, link)
        self.decoder = setup.decoder.plain(setup, link)
        self.decoder.compiled = compiled
        self.processes = [Process(setup, link, self.decoder) for _ in range(setup.processes)]
        traffic = setup.traffic_state(1, 1)
        self.source = Source(traffic, link) if traffic else None

    def step(self, faults: Faults = NO_FAULTS) -> Step:
        """Run one slot."""
        self.slot += 1
        grant_fade = self._draw(faults.gain)
        fade = _TOTAL_FADE if faults.fail_decode else grant_fade
        process = self.processes[process_of(len(self.processes), self.slot)]

        sent, outage = self._transmit(process)
        is_idle, grant_missed, reception = process.waiting is not None, False, None
        if sent:
            sent.packet.attempts += 1
            air = self._air(grant_fade, sent.packet.attempts)
            grant_missed = not self._hears_grant(sent, air) or faults.miss_grant
            if faults.fail_decode:
                air = air._replace(fade=fade, is_erased=True)
            frame = self.decoder.send(sent, air)
            reception = None if grant_missed else process.receive(sent, frame)
        elif not is_idle:
            reception = process.listen()
        process.is_quiet = reception is None

        feedback = reception.feedback if reception else None
        is_dtx = process.is_quiet and not is_idle and self.setup.protocol.scheme.uses_feedback
        sample = observed = None
        if feedback is not None or is_dtx:
            sample, observed = self.setup.feedback.observe(
                self._draws.feedback,
                Place(self.setup.seed, self.link, self.slot),
                feedback,
                data_gain=faults.gain,
                flip=faults.flip_feedback,
            )
            process.transmitter.observe(observed)
        if not is_idle:
            process.counters = process.transmitter.counters(), process.receiver.counters()

        packet, grant = (sent.packet, named_fields(sent.ndi)) if sent else (None, None)
        delivered = reception.delivered if reception else None
        is_right = bool(packet and delivered == packet.payload)
        is_duplicate = is_right and bool(packet and packet.is_delivered)
        filing, age = NOT_FILED, None
        if packet:
            filing, age = process.settle(packet, reception), process.asked - packet.serial
            if self.source:
                self.source.note_attempt(age, process.ledger.cause_if_lost(packet))
        fields = {
            "link": self.link,
            "slot": self.slot,
            "packet": packet.number if packet else None,
            "attempt": sent.attempt if sent else None,
            "buffer": sent.buffer if sent else None,
            "ndi": next(iter(grant.values())) if grant else None,
            "payload": packet.payload if packet else None,
            "filler": bool(packet and packet.filler),
            "gain": None if self.setup.decoder.esn0 is None else fade.gain,
            "crc_passed": process.crc_passed,
            "delivered": delivered,
            "undetected": delivered is not None and not is_right,
            "feedback_sent": feedback,
            "feedback_sample": sample,
            "feedback_observed": observed,
            "outage": outage,
            "transmitter": process.counters[0],
            "receiver": process.counters[1],
            "grant": grant,
            "grant_missed": grant_missed,
            "dropped": bool(sent) and process.is_quiet and not grant_missed,
            "dtx": is_dtx,
            "taken_as": reception.number if sent and reception else None,
            "wrong_buffer": filing.is_wrong,
            "duplicate": is_duplicate,
            "turn": self.source.turn(age, is_idle) if self.source else None,
        }
        return Step(
            slot=slot_of(fields),
            stages=self.decoder.stages if sent else None,
            grant_stages=self.decoder.grant_stages if sent else None,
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

    def _draw(self, gain: complex | None) -> Fade:
        if column_of(self.slot) == 0:
            fill_draws(self._draws, 0, self.link, self.slot)
        fade = self._fade_in(self.slot)
        return fade if gain is None else fade.with_gain(complex(np.complex64(gain)))

    def _air(self, fade: Fade, attempt: int) -> Air:
        column = column_of(self.slot)
        return Air(
            slot=self.slot,
            fade=fade,
            uniform=self._draws.uniform.item(0, column),
            grant_uniform=self._draws.grant_uniform.item(0, column),
            attempt=attempt,
            is_erased=False,
        )

    def _hears_grant(self, sent: Transmission[SentPacket], air: Air) -> bool:
        is_lost = air.grant_uniform < self._draws.grant_loss_limit
        return self.decoder.hears_grant(sent, air) and not is_lost

    def _payload(self, number: int) -> bytes:
        setup, size = self.setup, self.setup.decoder.payload_bytes
        if number in self.offered:
            is_needed_again = setup.traffic and setup.traffic.status_period
            return self.offered[number] if is_needed_again else self.offered.pop(number)
        return random.payload(size, setup.seed, self.link, number % 2**32) if size else b""
