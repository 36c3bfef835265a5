"""The reference engine: step each link of a chunk, and count from its events."""

import threading
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from link.engines.chunks import Cargo, Chunk
from link.engines.digest import absorb
from link.engines.reference.slot import Slot
from link.engines.reference.stepper import Link
from link.engines.setup import Setup
from link.engines.start import MOST_TRIES, try_link
from link.machine import entries as events
from link.machine.learning import never_leaves
from link.results.counts import CAUSES, Counts, Outage
from phy.chain import fingerprint


def emulate(setup: Setup, chunk: Chunk, cargo: Cargo | None, stop: threading.Event) -> Counts:
    """Count one chunk, or return early with part of it if `stop` is set."""
    total = Counts()
    for link, (first, end) in enumerate(pairwise(chunk.starts().tolist()), chunk.first_link):
        share = cargo and Cargo._make(array[first:end] for array in cargo)
        for number, start_slot in _stand_ins(setup, link):
            if counts := _emulate_link(setup, number, start_slot, end - first, share, stop):
                total += counts
                break
    return total


def _stand_ins(setup: Setup, link: int) -> Iterator[tuple[int, int]]:
    """The link itself with no start slot, or on a channel with memory the links to try."""
    if not setup.start.span:
        yield link, 0
    for tries in range(1, MOST_TRIES + 1):
        yield try_link(setup.start, np.uint64(setup.seed), link, tries)
    raise never_leaves(setup.scheme)


def _emulate_link(
    setup: Setup,
    number: int,
    start_slot: int,
    packets: int,
    cargo: Cargo | None,
    stop: threading.Event,
) -> Counts | None:
    """One link's counts, or None if no packet starts in its `start_slot`."""
    link = Link._of(setup, number, "reference")
    counted = range(0) if start_slot else range(setup.warm_up + 1, setup.warm_up + packets + 1)
    tally, digest = _Tally(), number
    first_slots: list[int] = []
    owner = 0  # a silent slot belongs to the packet that was sent last
    while not stop.is_set():
        upcoming = len(first_slots) + 1
        if link._slot + 1 == start_slot:
            counted = range(upcoming, upcoming + packets)
        if cargo and upcoming in counted and not link._offered:
            link.offer(cargo.sent[upcoming - counted[0]].tobytes())
        slot = link.step()
        if slot.slot == start_slot and slot.attempt != 1:
            return None
        if slot.outage and slot.outage.packet in counted:
            tally.outages.append(slot.outage)
        if slot.attempt == 1:
            first_slots.append(slot.slot)
            if counted and upcoming == counted[-1] + setup.window:  # the last counted one has left
                break
        if slot.slot - min(first_slots[-setup.window :], default=0) > events.MAX_SLOTS_IN_FLIGHT:
            raise never_leaves(setup.scheme)
        digest = absorb(digest, _word(slot, newest=len(first_slots)))
        owner = slot.packet or owner
        if owner in counted:
            tally.add(slot, first_slots[owner - 1])
            if cargo and slot.delivered is not None:
                cargo.received[owner - counted[0]] = np.frombuffer(slot.delivered, np.uint8)
                cargo.delivered[owner - counted[0]] = True
    return tally.counts(packets, digest)


def _word(slot: Slot, newest: int) -> int:
    word = (
        events.NEW * (slot.attempt == 1)
        | events.DECODES * (slot.crc_passed is not None)
        | events.PASSED * bool(slot.crc_passed)
        | events.FEEDBACK * (slot.feedback_sent is not None)
        | events.ACK * bool(slot.feedback_sent)
        | events.OBSERVED_ACK * bool(slot.feedback_observed)
    )
    if slot.packet and slot.attempt:
        word |= events.SENDS | (newest - slot.packet) << events.AGE_SHIFT
        word |= slot.attempt << events.ATTEMPT_SHIFT
    if slot._stages and slot._stages.decoded:
        word |= fingerprint(slot._stages.decoded) << events.UPPER_SHIFT
    return word


class _Tally:
    def __init__(self) -> None:
        self.slots = self.transmissions = 0
        self.outages: list[Outage] = []
        self.histograms = {
            n: Counter[int]() for n in ("feedback", "decodes", "failures", "latency")
        }

    def add(self, slot: Slot, first_slot: int) -> None:
        self.slots += 1
        self.transmissions += slot.packet is not None
        if slot.feedback_sent is not None:
            self.histograms["feedback"][2 * slot.feedback_sent + bool(slot.feedback_observed)] += 1
        if slot.attempt and slot.crc_passed is not None:
            self.histograms["decodes"][slot.attempt - 1] += 1
            self.histograms["failures"][slot.attempt - 1] += not slot.crc_passed
        if slot.crc_passed and not slot.undetected:
            self.histograms["latency"][slot.slot - first_slot] += 1

    def counts(self, packets: int, digest: int) -> Counts:
        lost = len(self.outages)
        return Counts.of(
            links=1, packets=packets, transmissions=self.transmissions, slots=self.slots,
            causes=[sum(outage.cause == cause for outage in self.outages) for cause in CAUSES],
            sum_yy=lost * lost, sum_yn=lost * packets, sum_nn=packets * packets,
            digest=digest, first_outages=self.outages,
            **{
                name: [counter[k] for k in range(max(counter, default=0) + 1)]
                for name, counter in self.histograms.items()
            },
        )  # fmt: skip
