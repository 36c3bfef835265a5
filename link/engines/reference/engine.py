"""The reference engine: step each link of a chunk, and count from its events."""

import threading
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from link.engines.chunks import Chunk, Payloads
from link.engines.digest import absorb, slot_word
from link.engines.reference.stepper import Step, Stepper
from link.engines.setup import Setup
from link.engines.start import MOST_TRIES, candidate_link
from link.machine import entries
from link.machine.rules import MAX_SLOTS_IN_FLIGHT, never_leaves
from link.results.counts import CAUSES, Counts, Outage
from phy.fingerprint import fingerprint


def emulate(setup: Setup, chunk: Chunk, payloads: Payloads | None, stop: threading.Event) -> Counts:
    """Count one chunk, or return early with part of it if `stop` is set."""
    total = Counts()
    for link, (first, end) in enumerate(pairwise(chunk.starts().tolist()), chunk.first_link):
        share = payloads.part(first, end) if payloads else None
        for number, start_slot in _candidates(setup, link):
            stepper = Stepper(setup, number, compiled=False)
            if counts := _emulate_link(stepper, start_slot, end - first, share, stop):
                total += counts
                break
    return total


def compile_kernels(setup: Setup) -> None:
    """Run one slot, which calls the few kernels that this engine has."""
    candidate_link(setup.start, np.uint64(setup.seed), 0, 1)
    Stepper(setup, 0, compiled=False).step()


def _candidates(setup: Setup, link: int) -> Iterator[tuple[int, int]]:
    """The link itself with no start slot, or on a channel with memory the links to try."""
    if not setup.start.span:
        yield link, 0
    for tries in range(1, MOST_TRIES + 1):
        yield candidate_link(setup.start, np.uint64(setup.seed), link, tries)
    raise never_leaves(setup.protocol.scheme)


def _emulate_link(
    stepper: Stepper,
    start_slot: int,
    packets: int,
    payloads: Payloads | None,
    stop: threading.Event,
) -> Counts | None:
    """One link's counts, or None if no packet starts in its `start_slot`."""
    setup = stepper.setup
    counted = range(0) if start_slot else range(setup.warm_up + 1, setup.warm_up + packets + 1)
    tally, digest = _Tally(), stepper.link
    first_slots: list[int] = []
    in_place: set[int] = set()  # the packets whose own payload has arrived
    current = 0  # a silent slot belongs to the packet that was sent last
    while not stop.is_set():
        upcoming = stepper.packets + 1
        if stepper.slot + 1 == start_slot:
            counted = range(upcoming, upcoming + packets)
        if payloads and upcoming in counted and not stepper.offered:
            stepper.offered.append(payloads.sent[upcoming - counted[0]].tobytes())
        step = stepper.step()
        slot = step.slot
        if slot.slot == start_slot and slot.attempt != 1:
            return None
        if slot.outage and slot.outage.packet in counted:
            tally.outages.append(slot.outage)
        if slot.attempt == 1:
            first_slots.append(slot.slot)
            if counted and upcoming == counted[-1] + setup.window:  # the last counted one has left
                break
        if slot.slot - min(first_slots[-setup.window :], default=0) > MAX_SLOTS_IN_FLIGHT:
            raise never_leaves(setup.protocol.scheme)
        digest = absorb(digest, _word(step, newest=stepper.packets))
        current = slot.packet or current
        if current in counted:
            tally.add(step, first_slots[current - 1])
            if payloads and slot.delivered is not None and current not in in_place:
                if not slot.undetected:
                    in_place.add(current)
                payloads.received[current - counted[0]] = np.frombuffer(slot.delivered, np.uint8)
                payloads.delivered[current - counted[0]] = True
    return tally.counts(packets, digest)


def _word(step: Step, newest: int) -> int:
    slot, stages = step.slot, step.stages
    events = entries.feedback_part(slot.feedback_sent)
    if slot.packet:
        events |= entries.transmitter_part(age=newest - slot.packet, new=slot.attempt == 1)
    if slot.crc_passed is not None:
        events |= entries.DECODES
    if slot.crc_passed:
        events |= entries.PASSED
    if slot.feedback_observed:
        events |= entries.OBSERVED_ACK
    if slot.grant_missed:
        events |= entries.MISSED
    if slot.dtx:
        events |= entries.DTX
    decoded_bits = fingerprint(stages.decoded) if stages and stages.decoded else 0
    return int(slot_word(events, slot.attempt or 0, decoded_bits))


class _Tally:
    """One link's counted slots, added up."""

    def __init__(self) -> None:
        self.slots = self.transmissions = 0
        self.outages: list[Outage] = []
        self.feedback = Counter[int]()
        self.decodes = Counter[int]()
        self.failures = Counter[int]()
        self.latency = Counter[int]()
        self.dtx = Counter[int]()
        self.missed_grants = self.duplicates = self.wrong_deliveries = 0

    def add(self, step: Step, first_slot: int) -> None:
        slot = step.slot
        self.slots += 1
        self.transmissions += slot.packet is not None
        if slot.feedback_sent is not None:
            self.feedback[2 * slot.feedback_sent + bool(slot.feedback_observed)] += 1
        if slot.dtx:
            self.dtx[bool(slot.feedback_observed)] += 1
        if step.copies and slot.crc_passed is not None:
            self.decodes[step.copies - 1] += 1
            self.failures[step.copies - 1] += not slot.crc_passed
        self.missed_grants += slot.grant_missed
        self.duplicates += slot.duplicate
        self.wrong_deliveries += slot.undetected
        if slot.crc_passed and not slot.undetected and not slot.duplicate:
            self.latency[slot.slot - first_slot] += 1

    def counts(self, packets: int, digest: int) -> Counts:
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
        )


def _as_list(histogram: Counter[int]) -> list[int]:
    return [histogram[at] for at in range(max(histogram, default=0) + 1)]
