"""What the stepper needs from a link's timing: whose slot it is, and when feedback comes.

The timings are `FixedTurns` and `PaddedTurns` here, and the `Scheduler` of asynchronous HARQ. A
*turn* is a slot that is given to a HARQ process.

Each method fills in its part of `fields`, which become the slot's `Slot`. A *link* is one of a
run's independent copies of the link, whose number picks its random streams, and its `draws` hold
the random values of the slot in hand.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from link.engines.draws import Draws
from link.engines.reference.detection import Detected, detected
from link.engines.reference.harq_process import Process
from link.engines.reference.slot import Answer, Faults, Report, SlotFields
from link.engines.setup import Setup
from link.engines.traffic.turns import process_of
from phy.feedback.feedback import SENDS_ACK, SENDS_NOTHING, RandomStream, symbol_of
from phy.feedback.reports import ReportFeedback, fill_at_random


@dataclass
class Timing(ABC):
    """One link's timing in the reference engine."""

    setup: Setup
    link: int
    draws: Draws
    processes: Sequence[Process]
    clock: int = 0
    """The slots so far, as counting_start.py counts them."""

    @abstractmethod
    def begin_slot(self, fields: SlotFields) -> Process | None:
        """The process that gets this slot, if any."""

    @abstractmethod
    def feed_back(
        self, process: Process, bit: bool | None, faults: Faults, fields: SlotFields
    ) -> None:
        """Send the receiver's bit on this slot, now or later. It is None if the receiver is quiet.

        It is called only if the transmitter listens for a bit.
        """

    def end_slot(self, faults: Faults, fields: SlotFields) -> None:  # noqa: B027 (it is optional)
        """Do what is left once any process has had its turn."""


class FixedTurns(Timing):
    """The processes take slots in order, and each has its feedback by its next turn."""

    def begin_slot(self, fields: SlotFields) -> Process | None:
        self.clock += 1
        whose = process_of(self.setup.round_trip, self.clock)
        return self.processes[whose] if whose < len(self.processes) else None

    def feed_back(
        self, process: Process, bit: bool | None, faults: Faults, fields: SlotFields
    ) -> None:
        """Run the detector on the bit or on the silence, and give the transmitter its output."""
        stream = RandomStream(self.setup.seed, self.link, self.clock)
        read = self.detect(process, bit, stream, faults, fields)
        process.observe(read)
        fields["feedback_sent"], fields["dtx"] = bit, bit is None
        fields["feedback_sample"], fields["feedback_observed"], fields["feedback_interval"] = read

    def detect(
        self,
        process: Process,
        bit: bool | None,
        stream: RandomStream,
        faults: Faults,
        fields: SlotFields,
    ) -> Detected:
        """This slot's bit as it is read, by the thresholds for the attempt that it answers."""
        draws, flip = self.draws.feedback, faults.flip_feedback
        readings = [
            judge.observe(draws, stream, bit, data_gain=faults.gain, flip=flip)
            for judge in self.setup.judges_of(process.ledger.attempts_of_newest)
        ]
        return detected(self.setup, readings, bit)


class PaddedTurns(FixedTurns):
    """Fixed turns in which each bit shares a report with random others, for `report_bits`.

    The link's own bit takes each position of the report in turn, slot by slot.
    """

    def detect(
        self,
        process: Process,
        bit: bool | None,
        stream: RandomStream,
        faults: Faults,
        fields: SlotFields,
    ) -> Detected:
        setup, slot = self.setup, self.clock
        sent = np.full(setup.report_bits, SENDS_NOTHING, np.int8)
        position = (slot - 1) % setup.report_bits
        if bit is not None:
            fill_at_random(sent, np.uint64(setup.seed), self.link, slot)
            sent[position] = symbol_of(bit)
        assert isinstance(setup.feedback, ReportFeedback)
        reading = setup.feedback.observe_report(
            self.draws.feedback,
            stream,
            sent.tolist(),
            bits_before=0,
            data_gain=faults.gain,
            flips=[position] if faults.flip_feedback else [],
        )
        answer = Answer(
            slot=slot,
            process=process.number,
            packet=fields["packet"],
            position=position,
            sent=bit,
            sample=reading.samples[position],
            observed=reading.acks[position],
        )
        fields["report_slot"] = slot
        fields["report"] = Report(
            sent=() if bit is None else tuple((sent == SENDS_ACK).tolist()),
            observed=reading.acks,
            answers=(answer,),
            arrival_slot=slot + setup.round_trip,
            read_as_dtx=reading.is_dtx,
        )
        return Detected(answer.sample, answer.observed)
