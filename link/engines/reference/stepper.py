"""One link, slot by slot: the MAC classes on a plain PHY. This is the code to read first.

A *frame* is one transmission of a packet, and a *grant* is the control message that announces it.
With traffic options, a `timing` gives HARQ processes their *turns*, and packets come from a
`source`. Each stage of a slot fills in its part of the `fields`, which become a `Slot`.

A *link* is one of a run's independent copies of the link, whose number picks its random streams.
Its *draws* hold the random values of 32 slots in row 0, with a column for each, and are refilled at
column 0. A *script* is a user's list of faults to force.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from link.counting.counts import Outage
from link.engines.draws import fill_draws
from link.engines.reference.adaptation import Adapter
from link.engines.reference.decoder import Air, Stages, plain_decoder
from link.engines.reference.harq_process import Process
from link.engines.reference.ledger import SentPacket
from link.engines.reference.scheduler import Scheduler
from link.engines.reference.slot import (
    SILENT_SLOT,
    Adapted,
    Faults,
    Segment,
    Slot,
    SlotFields,
    slot_of,
    with_answer,
)
from link.engines.reference.source import Source
from link.engines.reference.timing import FixedTurns, PaddedTurns, Timing
from link.engines.setup import Setup
from link.machine.grants import named_fields
from mac import Reception, Transmission
from phy import random
from phy.channels.channel import Fade, column_of
from phy.channels.flat import FlatFade

NO_FAULTS = Faults()
_TOTAL_FADE = FlatFade(0j)

_Frame = Transmission[SentPacket]
_Drawn = tuple[Fade, int, int]  # a slot's fade, and the random words for its frame and its grant


class Step(NamedTuple):
    """A slot, and its frame at each stage if it had a real one."""

    slot: Slot
    stages: Stages | None
    grant_stages: Stages | None
    copies: int  # in the buffer that took the frame, or 0 if they are not all of one packet
    age: int | None  # how many of its process's packets are newer than the one on air


class Stepper:
    """Both ends of one link, and the channels between them."""

    def __init__(self, setup: Setup, link: int, *, compiled: bool, counted: int = 0) -> None:
        """Set up link number `link`, before its first slot.

        With `compiled`, the PHY may use kernels that give the same bits sooner. `counted` is how
        many packets an engine will have it count.
        """
        self.setup, self.link = setup, link
        self.slot = 0
        self.packets = 0  # the highest number that a process has taken
        self.offered: dict[int, bytes] = {}  # payloads, by packet number
        self._draws = setup.draws(1)
        self._fade_in = setup.channel.plain(self._draws.fades, setup.seed, link)
        self.decoder = plain_decoder(setup.decoder, setup, link)
        self.decoder.compiled = compiled
        self.adapter = Adapter(setup.adaptation, setup.seed, link) if setup.adaptation else None
        state = setup.traffic_state(1, [counted])
        pattern = setup.traffic.pattern if setup.traffic else None
        self.source = Source(state, link, pattern) if state else None
        self.processes = [
            Process(setup, link, n, decoder=self.decoder, adapter=self.adapter, source=self.source)
            for n in range(setup.processes)
        ]
        self.timing = self._timing()
        # Of the latest frame, as `Step` explains them.
        self._copies = 0
        self._age: int | None = None
        self._on_air: SentPacket | None = None

    def _timing(self) -> Timing:
        """Asynchronous HARQ if the link has a schedule, and otherwise fixed turns."""
        if not (self.setup.schedule and self.source):
            kind = PaddedTurns if self.setup.report_bits > 1 else FixedTurns
            return kind(self.setup, self.link, self._draws, self.processes)
        return Scheduler(
            self.setup,
            self.link,
            self._draws,
            self.processes,
            schedule=self.setup.schedule,
            source=self.source,
        )

    def step(self, faults: Faults = NO_FAULTS) -> Step:
        """Run one slot, and add the details that the engine and the traces need."""
        slot = self.run_slot(faults)
        if slot.packet is None:
            return Step(slot, stages=None, grant_stages=None, copies=0, age=None)
        return Step(slot, self.decoder.stages, self.decoder.grant_stages, self._copies, self._age)

    def run_slot(self, faults: Faults = NO_FAULTS) -> Slot:
        """Run one slot: draw the fade, let a process have its turn, and send any report."""
        self.slot += 1
        fields = SILENT_SLOT.copy()
        fields["link"], fields["slot"] = self.link, self.slot
        drawn = self._draw(faults.gain)
        if self.setup.decoder.esn0 is not None:
            fields["gain"] = _TOTAL_FADE.gain if faults.fail_decode else drawn[0].gain
        if self.source:
            self.source.begin_slot(self.slot)
        if self.adapter:
            self.adapter.begin_slot(self.slot, faults.gain)

        process, self._age, self._on_air = self.timing.begin_slot(fields), None, None
        if process:
            self._run_turn(process, drawn, faults, fields)
        self.timing.end_slot(faults, fields)

        fields["transmitter"], fields["receiver"] = process.counters if process else ({}, {})
        fields["outage"] = fields["outages"][0] if fields["outages"] else None
        if self.source:
            is_idle = process is None or process.waiting is not None
            fields |= self.source.fields(process.number if process else None, self._age, is_idle)
        if self.adapter:
            fields["adaptation"] = self._adapted(self.adapter, drawn[0])
        return slot_of(fields)

    def _adapted(self, adapter: Adapter, fade: Fade) -> Adapted:
        """What link adaptation has to tell of the slot that has just been run."""
        block = self._on_air
        return Adapted(
            sinr=adapter.sinr_db(fade),
            cqi=adapter.cqi,
            offset=adapter.offset,
            mcs=block.mcs if block else None,
            block_bytes=adapter.block_bytes[block.mcs] if block else None,
            segments=block.segments if block else (),
        )

    def _run_turn(
        self, process: Process, drawn: _Drawn, faults: Faults, fields: SlotFields
    ) -> None:
        """Transmit, receive and feed back. A process that finds the queue empty stays idle."""
        sent, outages = self._transmit(process)
        fields["outages"] += outages
        if process.waiting:
            process.is_quiet = True
            return
        if sent:
            sent.packet.attempts += 1
            air = Air(self.slot, *drawn, sent.packet.attempts, format=sent.packet.mcs)
            self._on_air = sent.packet
            reception = self._carry(process, sent, air, faults, fields)
            self._settle(process, sent, reception, fields)
        else:
            reception = process.listen()
        process.is_quiet, fields["crc_passed"] = reception is None, process.crc_passed

        bit = reception.feedback if reception else None
        is_dtx = reception is None and self.setup.protocol.scheme.uses_feedback
        if bit is not None or is_dtx:
            self.timing.feed_back(process, bit, faults, fields)
        process.counters = process.transmitter.counters(), process.receiver.counters()

    def _transmit(self, process: Process) -> tuple[_Frame | None, tuple[Outage, ...]]:
        """The frame to send, and the packets that are lost in making room for it.

        A first attempt's packet is blank, and gets its number and payload here. If the queue has
        none, the frame is left waiting in its process, and nothing is sent.
        """
        sent = process.transmit()
        if sent is None or sent.attempt != 1:
            return sent, ()
        outage, packet = process.ledger.retire_oldest(), sent.packet
        outages: tuple[Outage, ...] = (outage,) if outage else ()
        if self.source:  # then it is the outer ARQ that knows whether a packet is lost for good
            outages = self.source.retire_oldest(process.number)
        if not (number := self._take(process, packet)):
            process.waiting = sent
            return None, outages
        traffic = self.setup.traffic
        has_arrivals = traffic and not traffic.is_always_full
        packet.filler = number < 0 if has_arrivals else number not in self.offered
        packet.number, packet.first_slot = number, self.slot
        if self.source and self.source.state.notice_delay:
            packet.is_delivered = self.source.was_delivered(process.number)
        packet.payload = (
            self._block(packet, self.adapter) if self.adapter else self._payload(number)
        )
        self.packets = max(self.packets, number, *(each.packet for each in packet.segments))
        return sent, outages

    def _take(self, process: Process, block: SentPacket) -> int:
        """The number of the next packet, or 0 for none. An adapter's block gets its MCS too."""
        if not self.source:
            return self.packets + 1
        if not self.adapter:
            return self.source.take(process.number)
        block.mcs = self.adapter.mcs
        size = self.adapter.block_bytes[block.mcs]
        number, block.segments = self.source.take_block(process.number, size)
        if number:
            self.adapter.note_block(process.number, number)
        return number

    def _draw(self, gain: complex | None) -> _Drawn:
        """The slot's fade, and the random words that decide its frame and its grant by chance.

        A `gain` from a script replaces the one that was drawn.
        """
        draws, column = self._draws, column_of(self.slot)
        if column == 0:
            fill_draws(draws, 0, self.link, self.slot)
        fade = self._fade_in(self.slot)
        if gain is not None:
            fade = fade.with_gain(complex(np.complex64(gain)))
        return fade, draws.uniform.item(0, column), draws.grant_uniform.item(0, column)

    def _carry(
        self, process: Process, sent: _Frame, air: Air, faults: Faults, fields: SlotFields
    ) -> Reception[bytes] | None:
        """Send the grant and the frame, and give the receiver's answer if it has one."""
        is_heard = self.decoder.hears_grant(sent, air)
        is_lost = air.grant_uniform < self._draws.grant_loss_limit or faults.miss_grant
        if faults.fail_decode:
            air = air._replace(fade=_TOTAL_FADE, is_erased=True)
        frame = self.decoder.send(sent, air)
        if is_lost or not is_heard:
            fields["grant_missed"] = True
            return None
        reception = process.receive(sent, frame)
        fields["dropped"] = reception is None
        return reception

    def _settle(
        self, process: Process, sent: _Frame, reception: Reception[bytes] | None, fields: SlotFields
    ) -> None:
        """Record a sent frame and its reception: in `fields`, the ledger and the traffic."""
        packet, ndi, fields["buffer"], fields["attempt"] = sent
        fields["packet"], fields["payload"] = packet.number, packet.payload
        fields["grant"] = grant = named_fields(ndi)
        fields["ndi"], fields["filler"] = next(iter(grant.values()), None), packet.filler
        delivered, taken_as = (reception.delivered, reception.number) if reception else (None, None)
        fields["delivered"], fields["taken_as"] = delivered, taken_as
        if self.source:
            is_new = taken_as is not None and process.ledger.opens_buffer(taken_as)
            passed = delivered is not None
            self.source.note_frame(process.number, is_heard_as_new=is_new, passed=passed)
        if taken_as is None:
            packet.was_upset, self._copies = True, 0
        else:
            fields["wrong_buffer"], self._copies = process.ledger.file(packet, taken_as)
            packet.was_upset |= fields["wrong_buffer"]
        if delivered == packet.payload:
            fields["duplicate"], packet.is_delivered = packet.is_delivered, True
        elif delivered is not None:
            fields["undetected"] = packet.was_delivered_wrong = True
        self._age = process.asked - packet.serial
        if self.source:
            self.source.note_attempt(
                process.number, self._age, process.ledger.cause_if_lost(packet)
            )

    def _payload(self, number: int) -> bytes:
        """A packet's payload: the user's if one is on offer, and otherwise a random one."""
        setup, size = self.setup, self.setup.decoder.payload_bytes
        if number in self.offered:
            is_needed_again = setup.traffic and setup.traffic.rounds > 1
            return self.offered[number] if is_needed_again else self.offered.pop(number)
        return random.payload(size, setup.seed, self.link, number % 2**32) if size else b""

    def _block(self, block: SentPacket, adapter: Adapter) -> bytes:
        """The payload of a transport block: its segments, padded with zeros, or filler's own."""
        if not self.setup.decoder.payload_bytes:
            return b""
        size = adapter.block_bytes[block.mcs]
        segments = block.segments or [Segment(block.number, 0, size)]
        return b"".join(map(self._bytes_of, segments)).ljust(size, b"\0")

    def _bytes_of(self, segment: Segment) -> bytes:
        """A segment of a packet's payload: the user's if one is on offer, or else a random one."""
        (number, first, length), setup = segment, self.setup
        if number not in self.offered:
            return random.payload(first + length, setup.seed, self.link, number % 2**32)[first:]
        payload, is_needed_again = (
            self.offered[number],
            setup.traffic and setup.traffic.rounds > 1,
        )
        if first + length >= len(payload) and not is_needed_again:
            del self.offered[number]
        return payload[first : first + length].ljust(length, b"\0")


def with_answers(steps: Sequence[Step]) -> list[Step]:
    """The steps, with each frame's feedback copied to it from any later report among them."""
    reports = (step.slot.report for step in steps if step.slot.report)
    answers = {answer.slot: answer for report in reports for answer in report.answers}
    return [
        step._replace(slot=with_answer(step.slot, answers[step.slot.slot]))
        if step.slot.slot in answers
        else step
        for step in steps
    ]
