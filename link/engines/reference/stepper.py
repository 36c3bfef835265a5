"""One link, slot by slot: the MAC classes on a plain PHY. This is the code to read first."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from link.engines.draws import Draws, column_of, fill_draws
from link.engines.reference.ledger import Filing, Ledger, SentPacket
from link.engines.reference.plain_phy import ModelBuffer, ModelPhy, RealPhy, Stages
from link.engines.reference.slot import Slot
from link.engines.setup import Setup
from link.machine.grants import named_fields, packed_fields
from link.machine.probe import counter_names
from mac import PeerError, Reception, Transmission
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
        self.packets = 0
        self.offered: deque[bytes] = deque()
        self._ledger = Ledger(link, setup.window, setup.attempts)
        self._channels, self._draws = setup.channels, Draws.allocate(1)
        self._crc_passed: bool | None = None
        self._is_quiet = False  # the receiver has no grant, and so nowhere to send feedback
        real_phy = partial(RealPhy, seed=setup.seed, link=link, compiled=compiled)
        self.phy: RealPhy | ModelPhy = ModelPhy(self._channels.failure_limits)
        if setup.frame:
            self.phy = real_phy(setup.frame, esn0=setup.esn0)
        self._grant_phy = None
        if setup.grant_esn0 is not None:
            self._grant_phy = real_phy(GRANT_FRAME, esn0=setup.grant_esn0)
        scheme, settings = setup.protocol.scheme, setup.protocol.settings
        self.transmitter = scheme.transmitter(settings, self._next_packet)
        self.receiver = scheme.receiver(settings, self._decode, self.phy.combine)

    def step(self, faults: Faults = NO_FAULTS) -> Step:
        """Run one slot."""
        self.slot += 1
        self._crc_passed = None
        draws = self._draw(faults)

        sent = self.transmitter.transmit()
        outage = self._ledger.retire_oldest()
        grant_missed = False
        if sent is None:
            reception = None if self._is_quiet else self._ask_receiver(self.receiver.idle)
        else:
            sent.packet.attempts += 1
            grant_missed = not self._hears_grant(sent, draws) or faults.miss_grant
            received = self._send(sent, draws, is_erased=faults.fail_decode)
            receive = partial(self.receiver.receive, sent.ndi, received)
            reception = None if grant_missed else self._ask_receiver(receive)
        self._is_quiet = reception is None

        feedback = reception.feedback if reception else None
        is_dtx = self._is_quiet and self.setup.protocol.scheme.uses_feedback
        sample = observed = None
        if feedback is not None or is_dtx:
            sample, observed = self._detect(feedback, draws, faults.flip_feedback)
            self.transmitter.observe(observed)

        packet, grant = (sent.packet, named_fields(sent.ndi)) if sent else (None, None)
        delivered = reception.delivered if reception else None
        is_right = bool(packet and delivered == packet.payload)
        is_duplicate = is_right and bool(packet and packet.is_delivered)
        filing = self._settle(packet, reception) if packet else Filing()
        slot = Slot(
            link=self.link,
            slot=self.slot,
            packet=packet.number if packet else None,
            attempt=sent.attempt if sent else None,
            buffer=sent.buffer if sent else None,
            ndi=next(iter(grant.values())) if grant else None,
            payload=packet.payload if packet else None,
            filler=bool(packet and packet.filler),
            gain=(0j if faults.fail_decode else draws.gain) if self.setup.frame else None,
            crc_passed=self._crc_passed,
            delivered=delivered,
            undetected=delivered is not None and not is_right,
            feedback_sent=feedback,
            feedback_sample=sample,
            feedback_observed=observed,
            outage=outage,
            transmitter=self.transmitter.counters(),
            receiver=self.receiver.counters(),
            grant=grant,
            grant_missed=grant_missed,
            dropped=bool(sent) and self._is_quiet and not grant_missed,
            dtx=is_dtx,
            taken_as=reception.number if sent and reception else None,
            wrong_buffer=filing.is_wrong,
            duplicate=is_duplicate,
        )
        return Step(
            slot=slot,
            stages=self.phy.stages if sent and isinstance(self.phy, RealPhy) else None,
            grant_stages=self._grant_phy.stages if sent and self._grant_phy else None,
            copies=filing.copies,
        )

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
        uniform = -1 if is_erased else draws.uniform
        return ModelBuffer(payload=packet.payload, packet=packet.number, copies=1, uniform=uniform)

    def _ask_receiver(self, call: Callable[[], Reception[bytes]]) -> Reception[bytes] | None:
        """The receiver's answer, or None if it can make no sense of the slot."""
        try:
            reception = call()
        except PeerError:
            return None
        # Out of step, a buffer can take over M frames. Every engine's count stops there.
        for name in counter_names(self.receiver):
            counters = getattr(self.receiver, name)
            for buffer, count in enumerate(counters):
                counters[buffer] = min(count, self.setup.attempts)
        return reception

    def _settle(self, packet: SentPacket, reception: Reception[bytes] | None) -> Filing:
        """Note in the ledger what became of a frame."""
        if reception is None or reception.number is None:
            packet.was_upset = True
            return Filing()
        filing = self._ledger.file(packet, taken_as=reception.number)
        packet.was_upset |= filing.is_wrong
        packet.is_delivered |= reception.delivered == packet.payload
        packet.was_delivered_wrong |= reception.delivered not in (None, packet.payload)
        return filing

    def _decode(self, buffer: Any) -> bytes | None:
        payload = self.phy.decode(buffer)
        self._crc_passed = payload is not None
        return payload

    def _detect(self, ack: bool | None, draws: _SlotDraws, flip: bool) -> tuple[float, bool]:
        channel = self.setup.feedback
        sample, observed = channel.send(ack, draws.fb_noise, level=draws.fb_level)
        if flip and observed == bool(ack):
            threshold = channel.alpha * draws.fb_level
            return 2 * threshold - sample, not ack
        return sample, observed

    def _next_packet(self) -> SentPacket:
        self.packets += 1
        filler = not self.offered
        payload = self._random_payload() if filler else self.offered.popleft()
        packet = SentPacket(
            number=self.packets, payload=payload, filler=filler, first_slot=self.slot
        )
        self._ledger.add(packet)
        return packet

    def _random_payload(self) -> bytes:
        frame = self.setup.frame
        if frame is None:
            return b""
        return random.payload(frame.payload_bytes, self.setup.seed, self.link, self.packets)
