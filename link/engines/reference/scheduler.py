"""Asynchronous HARQ in the reference engine: any free process can take any data slot.

A *frame* is one transmission, and its *answer* is the feedback bit on it. That bit waits for a
*report*, which carries the answers to several frames in one uplink slot, and the frame's process
waits until the report has arrived. Once a slot's arrivals have joined the queue:

1. Answers that are due reach their processes. One whose scheme now wants a new packet lets its
   oldest go, and is *free*.
2. If the slot carries data, a process is chosen for it.
3. If the slot carries a report, that is sent.

*Filler* is a dummy packet that pushes real ones out of a process's window. A *stall* is a data slot
in which a packet waits, and so does every process.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from link.engines.reference.codebooks import dynamic_report, static_report
from link.engines.reference.detection import Detected, detected
from link.engines.reference.harq_process import Process
from link.engines.reference.slot import Answer, Faults, Report, SlotFields
from link.engines.reference.source import Source
from link.engines.reference.timing import Timing
from link.machine.scheme_error import broken
from link.scenario.schedule import WHY_NO_SILENCE, Schedule
from phy.feedback.feedback import Feedback, RandomStream, symbol_of
from phy.feedback.reports import Reading, ReportFeedback


class _Owed(NamedTuple):
    """A frame's answer, until its report is sent."""

    slot: int
    process: Process
    packet: int
    bit: bool | None  # None if the receiver has no grant
    is_flipped: bool  # by a script


@dataclass(kw_only=True)
class Scheduler(Timing):
    """Gives out a link's data slots, and sends its reports. Its `clock` counts the frames."""

    schedule: Schedule
    source: Source
    _ready: list[Process] = field(default_factory=list)  # each waits for a slot, with its frame
    _last_frame: dict[Process, int] = field(default_factory=dict)
    _owed: dict[int, list[_Owed]] = field(default_factory=lambda: defaultdict(list))  # by report
    # By slot, the processes whose wait ends in it, each with any bit that was read for it.
    _due: dict[int, list[tuple[Process, Detected | None]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    _sending: Process | None = None  # in this slot, until it asks for feedback
    _report_bits: int = 0  # that the reports so far were expected to have

    def __post_init__(self) -> None:
        self._due[1] = [(process, None) for process in self.processes]

    def begin_slot(self, fields: SlotFields) -> Process | None:
        slot = fields["slot"]
        fields["slot_type"] = self.schedule.slot_type(slot)
        for process, observed in self._due.pop(slot, ()):
            self._decide(process, observed, fields)
        if not self.schedule.carries_data(slot):
            return None
        self._sending = self._choose()
        if self._sending:
            self._ready.remove(self._sending)
            self._last_frame[self._sending] = slot
            self.clock += 1
        else:
            fields["stalled"] = self.source.has_packet
        return self._sending

    def _decide(self, process: Process, observed: Detected | None, fields: SlotFields) -> None:
        """End a process's wait: give it any answer, and ask its scheme what it will send next."""
        if observed is not None:
            process.observe(observed)
        process.waiting = process.transmit()
        if process.waiting is None:
            raise broken(self.setup.protocol.scheme, WHY_NO_SILENCE)
        if process.is_free:
            process.ledger.retire_oldest()
            fields["outages"] += self.source.retire_oldest(process.number)
        self._ready.append(process)

    def _choose(self) -> Process | None:
        """The process that gets a data slot, if any has something to send.

        Retransmissions come first. Then come free processes that hold a real packet, since that
        still needs ACKs. Among those, the one whose last frame is the earliest wins. Last comes the
        free process with the lowest number.
        """
        has_packet = self.source.has_packet
        urgent = [each for each in self._ready if not each.is_free]
        if not urgent and (has_packet or self.source.state.flushes):
            urgent = [each for each in self._ready if each.ledger.holds_real_packet]
        if urgent:
            return min(urgent, key=self._last_frame.__getitem__)
        return min(self._ready, key=lambda each: each.number, default=None) if has_packet else None

    def feed_back(
        self, process: Process, bit: bool | None, faults: Faults, fields: SlotFields
    ) -> None:
        """Keep the bit for the first report that can carry it."""
        slot, self._sending = fields["slot"], None
        fields["report_slot"] = report_slot = self.schedule.report_slot(slot)
        owed = _Owed(slot, process, fields["packet"], bit, faults.flip_feedback)
        self._owed[report_slot].append(owed)

    def end_slot(self, faults: Faults, fields: SlotFields) -> None:
        """Send any report. A process that asked for no feedback waits only for the next slot."""
        slot = fields["slot"]
        if owed := self._owed.pop(slot, None):
            fields["report"] = self._send_report(slot, owed, faults.gain)
        if self._sending:
            self._due[slot + 1].append((self._sending, None))
            self._sending = None

    def _send_report(self, slot: int, owed: list[_Owed], data_gain: complex | None) -> Report:
        """Build a report as the receiver does, and read it as the transmitter does."""
        bits = [each.bit for each in owed]
        if self.schedule.is_static:
            candidates = self.schedule.slots_answered_by(slot)
            positions, length = [candidates.index(each.slot) for each in owed], len(candidates)
            sent = static_report(bits, positions, length)
        else:
            positions, length = list(range(len(owed))), len(owed)
            sent = dynamic_report(bits)
        on_air = [*sent, *[None] * (length - len(sent))]
        read, is_dtx = self._read(slot, on_air, dict(zip(positions, owed, strict=True)), data_gain)
        self._report_bits += length
        answers = tuple(
            Answer(
                slot=each.slot,
                process=each.process.number,
                packet=each.packet,
                position=at,
                sent=on_air[at],
                sample=read[at].sample,
                observed=read[at].is_ack,
                interval=read[at].interval,
            )
            for at, each in zip(positions, owed, strict=True)
        )
        report = Report(
            sent=sent,
            observed=tuple(each.is_ack for each in read),
            answers=answers,
            arrival_slot=slot + self.schedule.report_delay,
            read_as_dtx=is_dtx,
        )
        for each, answer in zip(owed, answers, strict=True):
            self._due[report.arrival_slot].append((each.process, read[answer.position]))
            if report.has_wrong_length and answer.observed and not each.bit:
                self._blame_wrong_length(each.process)
        return report

    def _read(
        self,
        slot: int,
        on_air: list[bool | None],
        owed_at: dict[int, _Owed],
        data_gain: complex | None,
    ) -> tuple[list[Detected], bool]:
        """Each bit of a report as it is read, and whether the detector found no report at all.

        A bit has the thresholds of the attempt that it answers, or if none those of a first one.
        """
        setup = self.setup

        @cache
        def reading_by(judge: Feedback) -> Reading:
            assert isinstance(judge, ReportFeedback)
            return judge.observe_report(
                self.draws.feedback,
                RandomStream(setup.seed, self.link, slot),
                [symbol_of(bit) for bit in on_air],
                bits_before=self._report_bits,
                data_gain=data_gain,
                flips=[at for at, each in owed_at.items() if each.is_flipped],
            )

        read = []
        for at, bit in enumerate(on_air):
            attempt = owed_at[at].process.ledger.attempts_of_newest if at in owed_at else 1
            readings = map(reading_by, setup.judges_of(attempt))
            read.append(detected(setup, [(r.samples[at], r.acks[at]) for r in readings], bit))
        laxest = setup.thresholds.detectors[0] if setup.thresholds else setup.feedback
        return read, reading_by(laxest).is_dtx

    def _blame_wrong_length(self, process: Process) -> None:
        """After a false ACK from a short report: that loses any packet that is not sent again."""
        for age in process.ledger.ages_worth_resending():
            self.source.note_attempt(process.number, age, "wrong-length")
