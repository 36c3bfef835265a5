"""The reference engine: step each link of a chunk, and count from its events.

A *chunk* is a group of independent links. A link's *counted* packets are those after its warm-up,
which enter the results. Its *digest* is a hash of its slots, which the fast engine must match.

A link is one copy of both ends and their channels, and its number picks its random streams. A
`Stepper` runs it slot by slot.
"""

import threading
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from link.counting.counts import Counts
from link.counting.offsets import bin_of
from link.engines.chunks import Chunk, Payloads
from link.engines.counting_start import MOST_TRIES, candidate_link
from link.engines.digest import absorb, answer_word, choice_word, slot_word, taking_word
from link.engines.reference.slot import Slot, is_first_delivery
from link.engines.reference.stepper import Step, Stepper
from link.engines.reference.tally import Tally
from link.engines.setup import Setup
from link.engines.traffic.turns import own_warm_up
from link.machine import entries
from link.machine.rules import MAX_SLOTS_IN_FLIGHT, never_leaves
from phy.feedback.feedback import symbol_of
from phy.fingerprint import fingerprint


def emulate(setup: Setup, chunk: Chunk, payloads: Payloads | None, stop: threading.Event) -> Counts:
    """Count one chunk, or return early with part of it if `stop` is set."""
    total = Counts()
    for link, (first, end) in enumerate(pairwise(chunk.starts().tolist()), chunk.first_link):
        share = payloads.part(first, end) if payloads else None
        for number, start_slot in _candidates(setup, link):
            stepper = Stepper(setup, number, compiled=False, counted=end - first)
            emulate_link = _emulate_link_with_traffic if setup.traffic else _emulate_link
            if counts := emulate_link(stepper, start_slot, end - first, share, stop):
                total += counts
                break
    return total


def compile_kernels(setup: Setup, payloads: Payloads | None) -> None:
    """Run one slot, which calls the few kernels that this engine has."""
    candidate_link(setup.start, np.uint64(setup.seed), 0, 1)
    Stepper(setup, 0, compiled=False).step()


def _candidates(setup: Setup, link: int) -> Iterator[tuple[int, int]]:
    """The links to try in this one's place, each with the slot in which it must start a packet.

    Without channel memory that is the link itself, with 0 for no such slot. counting_start.py
    explains the other case.
    """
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
    """One link's counts, or None if no packet starts in its `start_slot`.

    It steps the link until `packets` counted packets have left the transmitter. They start in the
    `start_slot`, or after the warm-up if that is 0. A scheme that never lets a packet go raises
    `SchemeError`.
    """
    setup = stepper.setup
    counted = range(0) if start_slot else range(setup.warm_up + 1, setup.warm_up + packets + 1)
    tally, digest = Tally(payloads), stepper.link
    first_slots: list[int] = []
    current = 0  # a silent slot belongs to the packet that was sent last
    while not stop.is_set():
        upcoming = stepper.packets + 1
        if stepper.slot + 1 == start_slot:
            counted = range(upcoming, upcoming + packets)
        if not stepper.slot or stepper.slot + 1 == start_slot:
            _offer(stepper, payloads, counted)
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
        digest = absorb(digest, _digest_word(step))
        current = slot.packet or current
        if current in counted:
            tally.add(step, current - counted[0])
            if slot.report:
                tally.add_report(slot.report)
            if is_first_delivery(slot):
                tally.latency[slot.slot - first_slots[current - 1]] += 1
    return tally.counts(packets, digest)


def _emulate_link_with_traffic(
    stepper: Stepper,
    start_slot: int,
    packets: int,
    payloads: Payloads | None,
    stop: threading.Event,
) -> Counts | None:
    """One link's counts with traffic options. Slots are counted here, packets in `source`.

    It gives None if nothing arrives in its `start_slot`, unless that is 0. Slots count until no
    counted packet will be sent again.
    """
    setup, source, adapter = stepper.setup, stepper.source, stepper.adapter
    assert source is not None
    books = _Books(setup, stepper.link, Tally(payloads))
    while not stop.is_set():
        is_at_start = stepper.timing.clock + 1 == (start_slot or 1)
        if is_at_start and not books.counted:
            warm_up = own_warm_up(source.state, stepper.link, setup.warm_up)
            if start_slot:  # only link adaptation has a warm-up after the start
                warm_up = source.arrived + (warm_up if adapter else 0)
            books.counted = source.count_after(warm_up, packets)
            if adapter:
                adapter.counted = books.counted
            _offer(stepper, payloads, books.counted)
        step = stepper.step()
        turn = step.slot.turn
        assert turn is not None
        if is_at_start and 0 < start_slot == stepper.timing.clock:
            is_new = step.slot.attempt == 1
            if not (is_new and source.was_typical_start if adapter else turn.arrivals):
                return None
        if source.is_finished:
            break
        books.check_progress(step.slot)
        if not source.is_settled:
            books.add(step)
    counts = books.tally.counts(packets, books.digest)
    if adapter:
        counts += adapter.counts()
    return source.state.added_to(counts, np.array([packets]))


class _Books:
    """The airtime and the digest of a link with traffic options.

    A slot counts if its packet does. One that carries filler, a dummy packet, counts if its
    process's newest real packet does. A stall counts if the next frame does.
    """

    def __init__(self, setup: Setup, link: int, tally: Tally) -> None:
        self.tally, self.digest, self.counted = tally, link, range(0)
        self._setup, self._stalls = setup, 0
        # By process.
        self._sent_last, self._newest_real = [0] * setup.processes, [0] * setup.processes
        self._turns_since_new = [0] * setup.processes

    def check_progress(self, slot: Slot) -> None:
        """Raise `SchemeError` if a process has had too many turns without a new packet."""
        if not slot.turn or (process := slot.turn.process) is None:
            return
        self._turns_since_new[process] += 1
        if slot.attempt == 1 or slot.turn.idle:
            self._turns_since_new[process] = 0
        if self._turns_since_new[process] > MAX_SLOTS_IN_FLIGHT:
            raise never_leaves(self._setup.protocol.scheme)

    def add(self, step: Step) -> None:
        """Add a slot's turn, and then its report."""
        slot = step.slot
        self._stalls += slot.stalled
        if slot.turn and slot.turn.process is not None and not slot.turn.idle:
            self._add_turn(step, slot.turn.process)
        if slot.report:
            self.tally.add_report(slot.report)
        if slot.report and self._setup.schedule:  # with fixed turns, the slot's word has its bit
            for answer in slot.report.answers:
                word = answer_word(answer.slot, symbol_of(answer.sent), answer.observed)
                self.digest = absorb(self.digest, word)

    def _add_turn(self, step: Step, process: int) -> None:
        """Add a slot that a process has used. A silent one belongs to the packet it sent last."""
        slot, traffic = step.slot, self._setup.traffic
        packet = self._sent_last[process] = slot.packet or self._sent_last[process]
        if slot.attempt == 1:
            if packet > 0:  # and so not filler
                self._newest_real[process] = packet
            if traffic and not traffic.only_times_packets:
                self.digest = absorb(self.digest, taking_word(packet, slot.slot))
            if adapted := slot.adaptation:
                word = choice_word(adapted.mcs, adapted.cqi or 0, bin_of(adapted.offset))
                self.digest = absorb(self.digest, word)
        self.digest = absorb(self.digest, _digest_word(step))
        if (packet if packet > 0 else self._newest_real[process]) in self.counted:
            is_whole = packet > 0 and not slot.adaptation
            self.tally.add(step, packet - self.counted[0] if is_whole else None)
            self.tally.stalls += self._stalls
        self.tally.add_segments(slot, self.counted)
        self._stalls = 0


def _offer(stepper: Stepper, payloads: Payloads | None, counted: range) -> None:
    """Give the stepper the user's payloads, if any, to send as the counted packets."""
    if payloads:
        stepper.offered |= zip(counted, map(bytes, payloads.sent), strict=False)


def _digest_word(step: Step) -> int:
    """A slot's word for the digest, with the events that the fast engine's table would have."""
    slot, stages = step.slot, step.stages
    events = entries.feedback_part(slot.feedback_sent)
    if step.age is not None:
        events |= entries.transmitter_part(age=step.age, new=slot.attempt == 1)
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
