"""What a timeline says of each slot, and which of that is on a lost or late packet's path.

A packet's *path* is the cells that bear on its fate, and the `followed` packets are those whose
paths are shown. A *look* is a dictionary of matplotlib's style keywords.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from link.engines.reference.slot import (
    Slot,
    Turn,
    harq_process,
    is_first_delivery,
    is_unsure,
    is_upset,
    shows_grants,
)
from link.reports.figures import style
from link.text.trace_table import (
    answered_text,
    bits_text,
    crc_word,
    grant_text,
    numbers_text,
    packet_word,
    per_buffer,
    read_text,
)

_NEW = {"facecolor": "#CFE3F5"}
_AGAIN = {"facecolor": "#A9A9A9"}
_ACK = {"facecolor": "#DDF2D8"}
_NAK = {"facecolor": "#E58B7F"}
_LOST = {"facecolor": "#E58B7F", "linewidth": 1.6}
_MISREAD = {"linewidth": 2.6}
_UPSET = {"facecolor": "#F7D774", "linestyle": "--", "linewidth": 1.4}
_IN_USE = {"facecolor": "white"}
_QUIET = {"facecolor": "white", "edgecolor": "0.8"}
_SLOT_TYPES = {"D": _IN_USE, "S": {"facecolor": "#EFE6D2"}, "U": {"facecolor": "#D9C9EE"}}
_MOST_LETTERS = 12
QUEUE_ROW = "Left in the queue"
_OF_THE_FRAME = (
    "Packet sent",
    "Of message",
    "Grant",
    "Receiver's packet number",
    "CRC",
    "Feedback sent",
    "Feedback observed",
    "Answered in slot",
)
_OF_THE_REPORT = "Report on slots", "Report sent", "Report observed"


class Cell(NamedTuple):
    text: str
    look: style.Look
    is_on_path: bool = False


Column = dict[str, Cell]
"""A slot's cells, by the labels of their rows."""


def legend_of(slots: Sequence[Slot]) -> dict[str, style.Look]:
    """What the looks of these slots' cells mean."""
    keys = {"New packet": _NEW, "Retransmission": _AGAIN, "Misread bit": _IN_USE | _MISREAD}
    if any(map(is_upset, slots)):
        return keys | {"Missed, dropped or in the wrong buffer": _UPSET}
    return keys


def columns_of(slots: Sequence[Slot], followed: Collection[int]) -> list[Column]:
    """A column for each slot, all with the same rows. The `followed` packets have paths."""
    columns = []
    holders_of: dict[int | None, dict[int | None, int | None]] = {}
    with_grants, lost = shows_grants(slots), any(slot.outage for slot in slots)
    has_reports = any(slot.report or slot.report_slot for slot in slots)
    has_messages = any(slot.message for slot in slots)
    has_notices = any(slot.turn and slot.turn.notice for slot in slots)
    shows_handing_up = any(_is_held_back(slot) or _hands_up(slot, followed) for slot in slots)
    for slot, is_queued in zip(slots, _while_queued(slots, followed), strict=True):
        holders = holders_of.setdefault(harq_process(slot), {})
        holders[slot.buffer] = slot.packet
        is_new = slot.attempt == 1 and not (slot.turn and (slot.turn.round or 1) > 1)
        frame = _NEW if is_new else _AGAIN if slot.packet else _QUIET
        column = _slot_type_cells(slot) | (_turn_cells(slot.turn) if slot.turn else {})
        column["Packet sent"] = Cell(packet_word(slot).strip("-"), frame)
        if has_messages:
            column["Of message"] = _text_cell(str(slot.message or ""))
        if with_grants:
            column |= _grant_cells(slot)
        decoding = "" if slot.grant_missed else crc_word(slot)
        column["CRC"] = Cell(decoding, _QUIET if slot.crc_passed is None else _IN_USE)
        if shows_handing_up:
            column["Handed up"] = _text_cell(numbers_text(list(dict(slot.handed_up or ()))))
        column["Feedback sent"] = (
            Cell("DTX", _QUIET) if slot.dtx else _feedback_cell(slot.feedback_sent, {})
        )
        column["Feedback observed"] = _feedback_cell(
            slot.feedback_observed, _MISREAD if slot.feedback_error else {}
        )
        if is_unsure(slot):
            column["Feedback observed"] = Cell("unsure", _QUIET)
        if has_notices:
            column["Notice"] = _text_cell("sent" if slot.turn and slot.turn.notice else "")
        if has_reports:
            column |= _report_cells(slot)
        column |= _transmitter_cells(slot, holders, followed)
        if with_grants:
            column |= _receiver_cells(slot)
        if lost:
            leaving = numbers_text(sorted(outage.packet for outage in slot.outages))
            column["Packet lost"] = Cell(leaving, _LOST if leaving else _QUIET)
        is_held = any(packet in followed for packet in holders.values())
        path = _path_in(slot, followed, is_held) | ({QUEUE_ROW} if is_queued else set())
        for label in column.keys() & path:
            column[label] = column[label]._replace(is_on_path=True)
        columns.append(column)
    # A slot that belongs to no process has no counters.
    labels = max(columns, key=len, default={})
    return [{label: each.get(label, Cell("", _QUIET)) for label in labels} for each in columns]


def _while_queued(slots: Sequence[Slot], followed: Collection[int]) -> Iterator[bool]:
    """For each slot, whether a followed packet is still waiting for its first attempt."""
    queued: set[int | None] = set()
    for slot in slots:
        if turn := slot.turn:
            admitted = turn.arrivals[: len(turn.arrivals) - turn.overflow]
            queued.update(packet for packet in admitted if packet in followed)
        queued.discard(slot.packet)
        yield bool(queued)


def _path_in(slot: Slot, followed: Collection[int], is_held: bool) -> set[str]:
    """The labels of a slot's rows that are on a followed packet's path.

    While a buffer holds such a packet (`is_held`), any misread feedback bit may lose it.
    """
    rows = {
        "Arrivals": slot.turn and any(packet in followed for packet in slot.turn.arrivals),
        "Feedback observed": is_held and slot.feedback_error,
        "Handed up": _hands_up(slot, followed),
        "Packet lost": any(outage.packet in followed for outage in slot.outages),
    }
    if slot.report and any(answer.packet in followed for answer in slot.report.answers):
        rows |= dict.fromkeys(_OF_THE_REPORT, True)
    path = {row for row in rows if rows[row]}
    return path.union(_OF_THE_FRAME) if slot.packet in followed else path


def _hands_up(slot: Slot, packets: Collection[int]) -> bool:
    """Whether the receiver passes any of these packets to the layer above in this slot."""
    return any(packet in packets for packet, _ in slot.handed_up or ())


def _text_cell(text: str) -> Cell:
    return Cell(text, _IN_USE if text else _QUIET)


def _transmitter_cells(
    slot: Slot, holders: dict[int | None, int | None], followed: Collection[int]
) -> Column:
    """The TXcounter and ACKcounter of each buffer. `holders` has the packet in each buffer."""
    cells, is_idle = {}, bool(slot.turn and slot.turn.idle)
    sent, acks = (per_buffer(slot.transmitter, name) for name in ("tx_counter", "ack_counter"))
    for buffer, (attempts, count) in enumerate(zip(sent, acks, strict=False)):
        look, packet = _IN_USE if buffer == slot.buffer else _QUIET, holders.get(buffer)
        name = f" of buffer {buffer}" if len(sent) > 1 else ""
        holder = f" ({'f' if packet < 0 else packet})" if packet else ""
        is_on_path = packet in followed and attempts > 0 and not is_idle
        cells[f"TXcounter (packet){name}"] = Cell(f"{attempts}{holder}", look, is_on_path)
        cells[f"ACKcounter{name}"] = Cell(str(count), look, is_on_path)
    return cells


def _receiver_cells(slot: Slot) -> Column:
    """The RXcounter of each buffer, picked out for the one that took this slot's frame."""
    cells, taken = {}, per_buffer(slot.receiver, "rx_counter")
    for buffer, frames in enumerate(taken):
        name = f" of buffer {buffer}" if len(taken) > 1 else ""
        is_used = slot.taken_as is not None and (slot.taken_as - 1) % len(taken) == buffer
        cells[f"RXcounter{name}"] = Cell(str(frames), _IN_USE if is_used else _QUIET)
    return cells


def _is_held_back(slot: Slot) -> bool:
    """Whether a packet was decoded in this slot, but not yet handed up."""
    if slot.handed_up is None or (slot.packet or 0) <= 0:
        return False
    return is_first_delivery(slot) and slot.packet not in dict(slot.handed_up)


def _slot_type_cells(slot: Slot) -> Column:
    """The cell with a slot's letter in the TDD pattern, if there is one."""
    return {"TDD": Cell(slot.slot_type, _SLOT_TYPES[slot.slot_type])} if slot.slot_type else {}


def _report_cells(slot: Slot) -> Column:
    """Which slot's report answers this frame, and which frames this slot's report answers."""
    cells = [Cell("", _QUIET)] * len(_OF_THE_REPORT)
    if report := slot.report:
        look, read = _SLOT_TYPES["U"], _in_brief(read_text(report), _acks_among(report.observed))
        cells = [
            Cell(_in_brief(answered_text(report), f"{len(report.answers)} frames"), look),
            Cell(_in_brief(bits_text(report.sent), _acks_among(report.sent)), look),
            Cell(read, look | _MISREAD if report.is_misread else look),
        ]
    answered_in = {"Answered in slot": _text_cell(str(slot.report_slot or ""))}
    return answered_in | dict(zip(_OF_THE_REPORT, cells, strict=True))


def _in_brief(text: str, summary: str) -> str:
    """A text, or its summary if it would be too small to read in a cell."""
    return text if len(text) <= _MOST_LETTERS else summary


def _acks_among(bits: Sequence[bool]) -> str:
    return f"{sum(bits)}/{len(bits)} ACK"


def _turn_cells(turn: Turn) -> Column:
    """The cells for a slot's arrivals, the queue's length, and the HARQ process."""
    return {
        "Arrivals": _text_cell(numbers_text(turn.arrivals)),
        QUEUE_ROW: Cell(str(turn.queue), _IN_USE if turn.queue else _QUIET),
        "Process": Cell("" if turn.process is None else str(turn.process), _QUIET),
    }


def _grant_cells(slot: Slot) -> Column:
    """The grant's fields, and the packet that the receiver took the frame for."""
    grant = Cell(
        grant_text(slot) or "", _UPSET if slot.grant_missed else _IN_USE if slot.grant else _QUIET
    )
    taken_as = Cell("", _UPSET if slot.dropped else _QUIET)
    if slot.taken_as is not None:
        taken_as = Cell(str(slot.taken_as), _UPSET if slot.wrong_buffer else _IN_USE)
    return {"Grant": grant, "Receiver's packet number": taken_as}


def _feedback_cell(ack: bool | None, extra: style.Look) -> Cell:
    """The cell for an ACK, a NAK or no bit. `extra` adds to its look, as for a misread one."""
    if ack is None:
        return Cell("", _QUIET)
    return Cell("ACK", _ACK | extra) if ack else Cell("NAK", _NAK | extra)
