"""A trace as rows of text, and the words that all its other forms share."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from link.engines.reference.slot import (
    Adapted,
    Report,
    Slot,
    is_pause,
    is_unsure,
    is_upset,
    packets_on_air,
)
from link.scenario import Scenario
from link.text.numbers import delay_cell, plural
from link.text.table import Table


def per_buffer(counters: dict[str, Any], name: str) -> list[Any]:
    """One counter's value for each HARQ buffer, with 0 for an empty buffer as in the paper.

    `counters` are one end's, and `name` is such as "ack_counter". The list is empty if the scheme
    has no such counter.
    """

    def as_list(counter: Any) -> list[Any]:
        return list(counter) if isinstance(counter, tuple) else [counter]

    values = as_list(counters.get(name, ()))
    attempts = as_list(counters.get("tx_counter", counters.get("rx_counter")))
    return [value if used != 0 else 0 for value, used in zip(values, attempts, strict=False)]


def crc_word(slot: Slot) -> str:
    """What became of a slot's frame, in a word, or nothing if none was sent.

    It is "pass" or "fail" by its CRC, or "MISS" if it passed with errors. It is "unheard" if its
    grant was missed, "dropped" if the receiver could not place it, and "had" if its buffer was
    decoded already.
    """
    if slot.grant_missed or slot.dropped:
        return "unheard" if slot.grant_missed else "dropped"
    if slot.crc_passed is None:
        return "had" if slot.packet else ""
    return "MISS" if slot.undetected else "pass" if slot.crc_passed else "fail"


def bit_word(ack: bool | None) -> str | None:
    """A feedback bit in a word."""
    return None if ack is None else "ACK" if ack else "NAK"


def grant_text(slot: Slot) -> str | None:
    """The values of a grant's fields, such as its NDI, with commas. None if there is no grant."""
    if slot.grant is None:
        return None
    return ",".join(
        str(int(each) if isinstance(each, bool) else each) for each in slot.grant.values()
    )


def packet_word(slot: Slot) -> str:
    """The number of the packet on air, or "filler", "idle", "stall", or "-" for other silence."""
    if slot.turn and slot.turn.idle and slot.slot_type != "U":
        return "stall" if slot.stalled else "idle"
    if not slot.packet:
        return "-"
    return "filler" if slot.packet < 0 else numbers_text(sorted(packets_on_air(slot)))


def numbers_text(packets: Sequence[int]) -> str:
    """Rising numbers, in runs.

    >>> numbers_text([3, 4, 5, 8])
    '3-5,8'
    """
    runs = groupby(enumerate(packets), key=lambda each: each[1] - each[0])
    numbers = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in numbers)


def bits_text(bits: Sequence[bool]) -> str:
    """A report's bits, with 1 for ACK, or DTX if it has none."""
    return "".join("01"[bit] for bit in bits) or "DTX"


def read_text(report: Report) -> str:
    """A report's bits as they were read, or DTX if the detector found none."""
    return bits_text(() if report.read_as_dtx else report.observed)


def answered_text(report: Report) -> str:
    """The slots of the frames that a report answers."""
    return numbers_text([answer.slot for answer in report.answers])


def trace_table(slots: Sequence[Slot], scenario: Scenario) -> Table:
    """One row per slot. Counters are listed by buffer."""
    fields = next((list(slot.grant) for slot in slots if slot.grant), [])
    grant_heading = ",".join(fields) if len(fields) > 1 else "NDI"
    is_out_of_step = any(map(is_upset, slots))
    is_padded = not scenario.parts.timing.is_asynchronous  # any report is then one of `report_bits`
    rows = []
    for slot in slots:
        sample, handed_up = slot.feedback_sample, slot.handed_up or ()
        row: dict[str, Any] = {"slot": slot.slot, "TDD": slot.slot_type}
        if turn := slot.turn:
            arrivals = numbers_text(turn.arrivals)
            row |= {"process": turn.process, "arrive": arrivals, "queue": turn.queue}
        row |= {
            "packet": packet_word(slot),
            "message": slot.message,
            "try": slot.attempt,
            **_adaptation_cells(slot.adaptation),
            grant_heading: grant_text(slot),
            "|h|": None if slot.gain is None else f"{abs(slot.gain):.3f}",
            "taken as": slot.taken_as if is_out_of_step else None,
            "CRC": crc_word(slot),
            "up": numbers_text([packet for packet, _ in handed_up]) if scenario.reorder else None,
            "delay": delay_cell(max((delay for _, delay in handed_up), default=None), scenario),
            "sent": "DTX" if slot.dtx else bit_word(slot.feedback_sent),
            "sample": None if sample is None else f"{sample:+.2f}",
            "seen": "unsure" if is_unsure(slot) else bit_word(slot.feedback_observed),
            "interval": slot.feedback_interval,
            "answered": None if is_padded else slot.report_slot,
            "report": slot.report and bits_text(slot.report.sent),
            "read": slot.report and read_text(slot.report),
            "frames": None if is_padded else slot.report and answered_text(slot.report),
            "own bit": slot.report.answers[0].position + 1 if is_padded and slot.report else None,
        }
        if not is_pause(slot):
            row |= _counters("Tx", slot.transmitter) | _counters("Rx", slot.receiver)
        rows.append(row | {"": "; ".join([*_fault_notes(slot), *_traffic_notes(slot, scenario)])})
    table = Table.of(rows)
    # What is left tells each frame's story, from the packet to the feedback that was seen.
    asides = (
        [name for name in table.columns if name.startswith(("Tx:", "Rx:"))],
        ["arrive", "queue", "message"],
        ["up", "delay"],
        [grant_heading, "taken as"],
        ["|h|", "sample", "bytes"],
        ["report", "read", "frames", "own bit"],
    )
    keys = sum(name in table.columns for name in ("slot", "TDD", "process"))
    return table._replace(keys=keys, asides=asides)


def _adaptation_cells(adapted: Adapted | None) -> dict[str, Any]:
    """What the transmitter knows of the channel, and the block's MCS and size."""
    if adapted is None:
        return {}
    offset = f"{adapted.offset:+z.2f}"
    return {"CQI": adapted.cqi, "offset": offset, "MCS": adapted.mcs, "bytes": adapted.block_bytes}


def _counters(end: str, counters: dict[str, Any]) -> dict[str, str]:
    """One cell with the counters of an `end`, "Tx" or "Rx", under a heading that names them."""
    names = [name for name in (end.lower(), "ack", "nak") if f"{name}_counter" in counters]
    lists = (",".join(map(str, per_buffer(counters, f"{name}_counter"))) for name in names)
    return {f"{end}: {' '.join(names).upper()}": " ".join(filter(None, lists))}


def _fault_notes(slot: Slot) -> Iterator[str]:
    """A note for each thing that went wrong with a slot's grant, frame or feedback."""
    if slot.grant_missed:
        yield "grant missed"
    if slot.wrong_buffer:
        yield "wrong buffer"
    if slot.report_slot and slot.taken_as is None and slot.feedback_sent and slot.packet:
        yield "gets a later frame's ACK, as the DAI wrapped"
    if slot.report_slot and slot.taken_as is not None and slot.dtx:
        yield "its bit went to an earlier frame"
    if slot.duplicate:
        yield "duplicate"
    if slot.feedback_error:
        yield "silence read as ACK" if slot.dtx else f"false {bit_word(slot.feedback_observed)}"
    if (report := slot.report) and report.has_wrong_length:
        yield f"report has {len(report.sent)} of {len(report.observed)} bits"
    for outage in slot.outages:
        yield f"packet {outage.packet} lost ({outage.cause})"


def _traffic_notes(slot: Slot, scenario: Scenario) -> Iterator[str]:
    """A note for each overflow, further round, notice or missed deadline in a slot."""
    if not (turn := slot.turn):
        return
    if turn.overflow:
        yield f"{turn.overflow} lost (queue-full)"
    if turn.requeued:
        asker = "fast ARQ" if scenario.parts.traffic.has_fast_arq else "status report"
        yield f"{asker} queues {turn.requeued} {plural('packet', turn.requeued)} again"
    if turn.notice:
        yield "notice sent"
    if slot.attempt == 1 and (turn.round or 1) > 1:
        yield f"round {turn.round}"
    if scenario.deadline is not None:
        late = [packet for packet, delay in slot.handed_up or () if delay > scenario.deadline]
        if late:
            yield f"{numbers_text(late)} late" if scenario.reorder else "late"
