"""What the reference engine adds up for one link.

A *link* is one of a run's independent copies of the link. Its *counted* packets, and their slots,
are those after its warm-up, or from the slot that counting_start.py picks. Its *digest* is a hash
of its slots.
"""

from collections import Counter

import numpy as np

from link.counting.counts import CAUSES, Counts, Outage
from link.engines.chunks import CAME_RIGHT, CAME_WRONG, Payloads
from link.engines.reference.slot import Report, Slot
from link.engines.reference.stepper import Step


class Tally:
    """One link's counted slots, added up."""

    def __init__(self, payloads: Payloads | None) -> None:
        self._payloads = payloads
        self._received_right: set[int | None] = set()  # the packets whose own payload has arrived
        self.slots = self.transmissions = 0
        self.outages: list[Outage] = []
        self.feedback = Counter[int]()
        self.decodes = Counter[int]()
        self.failures = Counter[int]()
        self.latency = Counter[int]()
        self.dtx = Counter[int]()
        self.missed_grants = self.duplicates = self.wrong_deliveries = self.stalls = 0
        self.reports = Counter[int]()
        self.sent_reports = self.misread_reports = self.dtx_reports = 0
        self._unanswered: set[int] = set()  # the counted slots whose frames await a report

    def add(self, step: Step, index: int | None) -> None:
        """Add a slot. `index` is its packet's among the counted ones, if it sends one whole."""
        slot = step.slot
        self.slots += 1
        self.transmissions += slot.packet is not None
        if slot.report_slot:
            self._unanswered.add(slot.slot)
        elif slot.feedback_observed is not None:
            self._add_bit(slot.feedback_sent, slot.feedback_observed)
        if step.copies and slot.crc_passed is not None:
            self.decodes[step.copies - 1] += 1
            self.failures[step.copies - 1] += not slot.crc_passed
        self.missed_grants += slot.grant_missed
        self.duplicates += slot.duplicate
        self.wrong_deliveries += slot.undetected
        is_wanted = index is not None and index not in self._received_right
        if self._payloads and slot.delivered is not None and is_wanted:
            self._payloads.received[index] = np.frombuffer(slot.delivered, np.uint8)
            self._payloads.delivered[index] = True
            if not slot.undetected:
                self._received_right.add(index)

    def add_segments(self, slot: Slot, counted: range) -> None:
        """Give the user the counted bytes of a block that passed, unless they came right before."""
        if not (self._payloads and slot.adaptation and slot.delivered):
            return
        block, at = np.frombuffer(slot.delivered, np.uint8), 0
        for packet, first, length in slot.adaptation.segments:
            if packet in counted:
                own = packet - counted[0], slice(first, first + length)
                arrivals, received = self._payloads.arrivals[own], self._payloads.received[own]
                is_wanted = arrivals != CAME_RIGHT
                received[is_wanted] = block[at : at + length][is_wanted]
                arrivals[is_wanted] = CAME_WRONG if slot.undetected else CAME_RIGHT
            at += length

    def add_report(self, report: Report) -> None:
        """Add a report's answers to counted frames. The report counts if its first frame does."""
        if report.answers[0].slot in self._unanswered:
            self.reports[len(report.observed)] += 1
            self.sent_reports += bool(report.sent)
            self.misread_reports += bool(report.sent) and report.is_misread
            self.dtx_reports += report.read_as_dtx
        for answer in report.answers:
            if answer.slot in self._unanswered:
                self._unanswered.remove(answer.slot)
                self._add_bit(answer.sent, answer.observed)

    def _add_bit(self, sent: bool | None, observed: bool) -> None:
        """Add a bit that the transmitter read. `sent` is None if there was only noise."""
        if sent is None:
            self.dtx[observed] += 1
        else:
            self.feedback[2 * sent + observed] += 1

    def counts(self, packets: int, digest: int) -> Counts:
        """The link's totals.

        The sums of products are of its outages y and its packets n. Added up over links, they give
        the spread between links, for confidence intervals.
        """
        lost, causes = len(self.outages), Counter(outage.cause for outage in self.outages)
        return Counts.of(
            links=1,
            packets=packets,
            transmissions=self.transmissions,
            slots=self.slots,
            causes=[causes[cause] for cause in CAUSES],
            feedback=_as_list(self.feedback),
            decodes=_as_list(self.decodes),
            failures=_as_list(self.failures),
            latency=_as_list(self.latency),
            sum_yy=lost * lost,
            sum_yn=lost * packets,
            sum_nn=packets * packets,
            digest=digest,
            first_outages=self.outages,
            missed_grants=self.missed_grants,
            dtx=_as_list(self.dtx),
            duplicates=self.duplicates,
            other_wrong=self.wrong_deliveries - causes["crc-miss"],
            stalls=self.stalls,
            reports=_as_list(self.reports),
            sent_reports=self.sent_reports,
            misread_reports=self.misread_reports,
            dtx_reports=self.dtx_reports,
        )


def _as_list(histogram: Counter[int]) -> list[int]:
    """A histogram's counts at 0, 1, 2, ... up to its largest key."""
    return [histogram[at] for at in range(max(histogram, default=0) + 1)]
