"""Why a packet was lost or late, in one sentence.

`slots` are a trace of the link around the packet. A *round* is one pass of a packet through HARQ,
from attempt 1: an outer or a fast ARQ may start several. A packet is *handed up* when the receiver
passes it to the layer above.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from link.counting.counts import LATE, Outage
from link.engines.reference.slot import (
    Slot,
    harq_process,
    is_first_delivery,
    is_upset,
    packets_on_air,
)
from link.scenario import Scenario
from link.text.trace_table import bits_text


def reason_with_traffic(lost: Outage, slots: list[Slot], scenario: Scenario) -> str:
    """Why a packet was lost or late, on a link with traffic options.

    `slots` end with the one in which it was lost or handed up.
    """
    if not (block := _deciding_block(lost, slots, scenario)):
        return _reason_for_whole_packet(lost, slots, scenario)
    first, adapted = block[0], block[0].adaptation
    assert adapted is not None
    own = {slot.slot for slot in block}
    # The story is then that block's, as if it were the packet.
    as_whole = [
        replace(slot, packet=lost.packet if slot.slot in own else slot.packet and -1)
        if slot.slot in own or slot.packet == lost.packet
        else slot
        for slot in slots
    ]
    _, start, length = next(each for each in adapted.segments if each.packet == lost.packet)
    return (
        f"{_reason_for_whole_packet(lost, as_whole, scenario)} That was the transport block of "
        f"slot {first.slot}, at MCS {adapted.mcs}, with its bytes {start + 1} to {start + length}."
    )


def _deciding_block(lost: Outage, slots: list[Slot], scenario: Scenario) -> list[Slot]:
    """The slots of the transport block that sealed a packet's fate, if blocks join and cut packets.

    For a late packet that is the last to be decoded. For a lost one it is the first that was lost
    for good in the way that the packet's cause names.
    """
    blocks: dict[tuple[object, ...], list[Slot]] = {}
    for slot in slots:
        if slot.adaptation and slot.turn and lost.packet in packets_on_air(slot):
            identity = slot.turn.process, slot.turn.round, slot.adaptation.segments
            blocks.setdefault(identity, []).append(slot)

    def decoded_in(block: list[Slot]) -> int:
        return next((slot.slot for slot in block if is_first_delivery(slot)), 0)

    if lost.cause == LATE:
        return max(blocks.values(), key=decoded_in, default=[])
    last_round = scenario.parts.traffic.rounds

    def is_for_good(block: list[Slot]) -> bool:
        """A block's `round` is that of its first segment, as any that are resent come first."""
        return lost.cause == "crc-miss" or bool(block[0].turn and block[0].turn.round == last_round)

    failed = [block for block in blocks.values() if not decoded_in(block)]
    failed = [block for block in failed if is_for_good(block)] or failed
    alike = [block for block in failed if _cause_of(block, scenario.attempts) == lost.cause]
    return next(iter(alike or failed), [])


def _cause_of(block: list[Slot], allowed: int) -> str:
    """The cause of a block's loss, as far as its own slots show it."""
    if any(map(is_upset, block)):
        return "missed-grant"
    if any(slot.undetected for slot in block):
        return "crc-miss"
    return "attempts-used-up" if len(block) == allowed else "false-ack"


def _reason_for_whole_packet(lost: Outage, slots: list[Slot], scenario: Scenario) -> str:
    start, last = f"Packet {lost.packet} of link {lost.link}", slots[-1]
    if lost.cause == "queue-full":
        return f"{start} was lost to a full queue: it found {scenario.queue} others waiting."
    if lost.cause != LATE:
        rounds = [slot.slot for slot in slots if slot.packet == lost.packet and slot.attempt == 1]
        if not rounds:  # it waited for longer than the slots that are kept
            return f"{start} was lost ({lost.cause})."
        if lost.cause == "wrong-length":
            return (
                f"{start} was lost to a report of the wrong length: {_short_report(lost, slots)}."
            )
        process = next(harq_process(slot) for slot in slots if slot.slot == rounds[-1])
        own = [slot for slot in slots[:-1] if harq_process(slot) == process] + [last]
        since = [slot for slot in own if slot.slot >= rounds[-1] or slot.packet != lost.packet]
        reason = reason_for_loss(lost._replace(slot=rounds[-1]), since, scenario.attempts)
        return f"{reason} That was its last round." if len(rounds) > 1 else reason
    deadline = scenario.parts.traffic.deadline or 0
    allowed = f"{deadline} are" if deadline >= 0 else "less than a slot is"
    delay = dict(last.handed_up or ())[lost.packet]
    events = ", ".join(_causes_of_delay(lost, slots, scenario))
    return (
        f"{start} was late, by a delay of {delay} slots where {allowed} allowed: {events}, and "
        f"was {'handed up' if scenario.reorder else 'delivered'} in slot {lost.slot + delay}."
    )


def _short_report(lost: Outage, slots: list[Slot]) -> str:
    """In words, the first short report to give a false ACK after a lost packet's last frame."""
    last_sent = [slot for slot in slots if slot.packet == lost.packet][-1]
    unheard = {slot.slot for slot in slots if slot.taken_as is None}
    acks = [
        (slot.slot, slot.report, answer)
        for slot in slots
        if slot.report and slot.report.has_wrong_length
        for answer in slot.report.answers
        if answer.process == harq_process(last_sent)
        and answer.slot >= last_sent.slot
        and answer.observed
    ]
    surely_false = [each for each in acks if not each[2].sent or each[2].slot in unheard]
    slot, report, answer = (surely_false or acks)[0]
    return (
        f"missed grants left the report of slot {slot} with {len(report.sent)} of its "
        f"{len(report.observed)} bits, {bits_text(report.sent)} was read as "
        f"{bits_text(report.observed)}, and that gave the transmission of slot {answer.slot} an ACK"
    )


def _causes_of_delay(late: Outage, slots: list[Slot], scenario: Scenario) -> Iterator[str]:
    """A phrase for each step of a late packet's way, from its arrival to any reordering."""
    sent = [slot for slot in slots if slot.packet == late.packet]
    decoded = next((slot.slot for slot in sent if is_first_delivery(slot)), 0)
    rounds = [slot.slot for slot in sent if slot.attempt == 1]
    yield f"it arrived in slot {late.slot}"
    if rounds and rounds[0] > late.slot and slots[0].slot <= late.slot:
        yield f"waited in the queue until slot {rounds[0]}"
    if failed := [slot.slot for slot in sent if slot.slot < decoded]:
        yield f"did not get through in {_slots_text(failed)}"
    if len(rounds) > 1:
        layer = "fast" if scenario.parts.traffic.has_fast_arq else "outer"
        yield f"was started again by the {layer} ARQ in {_slots_text(rounds[1:])}"
    if scenario.propagation and decoded:
        yield f"crossed the link from slot {decoded} to {decoded + scenario.propagation}"
    if decoded < slots[-1].slot:
        since = f" from slot {decoded}" if decoded and not scenario.propagation else ""
        yield f"was held back{since} for {_awaited_packet(slots[-1], late.packet)}"


def _awaited_packet(last: Slot, packet: int) -> str:
    """What reordering held a packet back for, given the slot in which it was handed up."""
    if is_first_delivery(last) and 0 < (last.packet or 0) < packet:
        return f"packet {last.packet}"
    return "an earlier packet until the timer ran out"


def reason_for_loss(lost: Outage, slots: list[Slot], allowed: int) -> str:
    """Why HARQ lost a packet, from the slots of its process. `allowed` is M, its most attempts."""
    tries = [
        slot.slot for slot in slots if slot.packet == lost.packet and slot.crc_passed is not None
    ]
    start = f"Packet {lost.packet} of link {lost.link} was lost"
    if lost.cause == "missed-grant":
        return f"{start} to a missed grant: {_missed_grant_story(lost, slots)}."
    if lost.cause == "crc-miss":
        return (
            f"{start} to a CRC miss: in slot {tries[-1]} it was decoded wrong, yet passed the CRC."
        )
    if lost.cause == "attempts-used-up":
        return f"{start} with its attempts used up: it failed the CRC in {_slots_text(tries)}."
    misread = [
        slot
        for slot in slots[:-1]
        if slot.slot >= lost.slot and slot.feedback_error and slot.feedback_observed
    ]
    sent = "a NAK or silence" if any(slot.dtx for slot in misread) else "a NAK"
    why = (
        f", and {sent} was read as ACK in {_slots_text(_read_in(misread))}, so"
        if misread
        else ", and"
    )
    return (
        f"{start} {'to false ACKs' if misread else 'by its scheme'}: it failed the CRC in "
        f"{_slots_text(tries)}{why} it was dropped after {len(tries)} of its {allowed} attempts."
    )


def _missed_grant_story(lost: Outage, slots: list[Slot]) -> str:
    """The events by which a missed grant lost a packet, in the order in which they began."""

    def where(is_so: Callable[[Slot], object]) -> list[int]:
        """The numbers of the slots that sent the lost packet, and that pass a test."""
        return [slot.slot for slot in slots if slot.packet == lost.packet and is_so(slot)]

    missed = where(lambda slot: slot.grant_missed)
    first_upset = where(is_upset)[0]
    earlier = [slot.slot for slot in slots if slot.grant_missed and slot.slot < first_upset]
    after_it = (slot for slot in slots[:-1] if slot.slot >= lost.slot and slot.feedback_error)
    misread = [slot for slot in after_it if slot.feedback_observed]
    events = {
        "the receiver lost step by missing the grant in {}": []
        if first_upset in missed
        else earlier,
        "its grant was missed in {}": missed,
        "the receiver could not tell which packet was sent in {}": where(lambda slot: slot.dropped),
        "it went into the wrong soft buffer in {}": where(lambda slot: slot.wrong_buffer),
        "it failed the CRC in {}": where(lambda slot: slot.crc_passed is False),
        "another payload was handed up for it in {}": where(lambda slot: slot.undetected),
        "it was taken for a copy and acknowledged in {}": where(
            lambda slot: (
                slot.taken_as is not None and slot.crc_passed is None and slot.feedback_sent
            )
        ),
        "silence was read as ACK in {}": _read_in(slot for slot in misread if slot.dtx),
        "a NAK was read as ACK in {}": _read_in(slot for slot in misread if not slot.dtx),
    }
    in_order = sorted((each for each in events.items() if each[1]), key=lambda each: each[1][0])
    *most, last = (text.format(_slots_text(numbers)) for text, numbers in in_order)
    return f"{', '.join(most)}, and {last}" if most else last


def _read_in(frames: Iterable[Slot]) -> list[int]:
    """The slots in which the feedback on some frames was read: their own, or their reports'."""
    return [slot.report_slot or slot.slot for slot in frames]


def _slots_text(numbers: list[int]) -> str:
    """Slot numbers in words, such as "slots 3, 4 and 7"."""
    *most, last = map(str, numbers)
    return f"slots {', '.join(most)} and {last}" if most else f"slot {last}"
