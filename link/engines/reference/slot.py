"""What one slot of one link reports.

`link` is the number of one of a run's independent copies of the link. A *turn* is a slot that
belongs to a HARQ process.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_type_hints

from link.counting.counts import Outage

SlotFields = dict[str, Any]
"""A `Slot`'s fields, while the stages of the slot fill them in."""


class Faults(NamedTuple):
    """What a script does to one slot. `Link.step` says what each means."""

    gain: complex | None = None
    fail_decode: bool = False
    flip_feedback: bool = False
    miss_grant: bool = False


class Answer(NamedTuple):
    """The bit of a report that the transmitter takes as the feedback on one frame.

    `slot`, `process` and `packet` are that frame's, and `position` is the bit's, from 0. `sent` is
    what the receiver put there: True for ACK, False for NAK, or None if its report was too short.
    """

    slot: int
    process: int
    packet: int | None  # None in a silent slot, which only fixed turns have
    position: int
    sent: bool | None
    sample: float
    observed: bool
    interval: int | None = None  # for a scheme with thresholds of its own


class Report(NamedTuple):
    """The HARQ-ACK bits of one slot, under asynchronous HARQ or with `report_bits`.

    `sent` has the receiver's bits, and is empty if it heard no grant. `observed` has the bits as
    they were read, and is as long as the transmitter expected. The processes get their `answers` in
    `arrival_slot`. If a PUCCH's detector found no report, it is `read_as_dtx`, and all NAK.
    """

    sent: tuple[bool, ...]
    observed: tuple[bool, ...]
    answers: tuple[Answer, ...]
    arrival_slot: int
    read_as_dtx: bool

    @property
    def has_wrong_length(self) -> bool:
        """Whether it was sent, but with fewer bits than the transmitter expected."""
        return 0 < len(self.sent) < len(self.observed)

    @property
    def is_misread(self) -> bool:
        """Whether any bit was read wrong. One that was not sent should read as NAK."""
        return self.observed != self.sent + (False,) * (len(self.observed) - len(self.sent))


class Turn(NamedTuple):
    """A slot of a link with traffic options, as the queue sees it.

    `process` counts from 0, and is None if the slot is given to no process.
    `arrivals` has the numbers of the packets that arrived, of which the last `overflow` found the
    queue full. An outer or a fast ARQ put `requeued` packets at its head, and `queue` is its length
    once the process has had its turn. `arrival_slot` and `round` belong to the real packet on air,
    if there is one. Under fast ARQ, that frame may make the receiver send a `notice`.
    """

    process: int | None
    arrivals: tuple[int, ...]
    overflow: int
    requeued: int
    queue: int
    idle: bool
    arrival_slot: int | None
    round: int | None
    notice: bool = False


class Segment(NamedTuple):
    """The bytes that a transport block has of one packet: `length` of them, from `first_byte`."""

    packet: int
    first_byte: int
    length: int


class Adapted(NamedTuple):
    """A slot of a link that adapts its MCS.

    `sinr` is the slot's SNR in dB, over all antennas and as a mean over the band. `cqi` is the
    latest that the transmitter has, or None before the first, and `offset` the outer loop's, in dB.
    The rest is of the transport block on air, if any: its MCS, its size in bytes, and the segments
    that fill it in order. Zeros pad it, and filler has no segments.
    """

    sinr: float
    cqi: int | None
    offset: float
    mcs: int | None
    block_bytes: int | None
    segments: tuple[Segment, ...]


@dataclass(frozen=True, kw_only=True)
class Slot:
    """One transmit occasion and one feedback occasion. Slots, packets and attempts count from 1.

    The frame's fields are None in a silent slot, and the feedback's if no symbol was sent.
    `crc_passed` is None if the receiver decoded nothing, as when it had the packet already.
    `delivered` is the payload that it handed up for `packet`, and `undetected` says that it is
    wrong. `filler` marks a random payload, sent because none was on offer. `outage` is a lost
    packet that left the transmitter as this slot began. `transmitter` and `receiver` hold the ends'
    counters, once the feedback has been observed.

    `grant` has the scheme's fields in the grant by name, and `ndi` is the first of them. The
    receiver gets nothing if `grant_missed`, and has `dropped` a frame that it can make no sense of.
    Then it sends nothing either, and `dtx` says that the detector was run on noise alone. Otherwise
    it files the frame under its own packet number, `taken_as`, and `wrong_buffer` says that this
    parts it from its packet's other frames, or puts it with another's. `duplicate` marks a second
    right delivery.

    With traffic options `turn` tells of the queue, the counters are those of the slot's process,
    and filler has packet numbers from −1 downwards. `handed_up` has the number and the delay of
    each right packet that the receiver passes on as this slot's frame reaches it. With `reorder`
    those may have been decoded earlier. With a file of arrivals, `message` is the one that the
    packet on air belongs to, counting from 1.

    Under asynchronous HARQ `slot_type` is D, S or U if there is a TDD pattern. A frame's feedback
    goes in the `report` of a later slot, `report_slot`. A trace that reaches that slot copies it to
    the frame's feedback fields, which `Link.step` has to leave empty. The counters are those from
    before it. A slot is `stalled` if a packet waited and so did every process. Several packets may
    be lost as a slot begins: `outages` has all, and `outage` the first.

    With `mcs` auto, `adaptation` tells of the CQI, the outer loop and the transport block on air.
    Then `payload` and `delivered` are that block's, and `packet` is the first that it has bytes of.

    A scheme with thresholds of its own observes `feedback_interval`, which is how many of them the
    sample exceeds. `feedback_observed` is then whether it exceeds all.
    """

    link: int
    slot: int
    packet: int | None
    attempt: int | None
    buffer: int | None
    ndi: int | None
    payload: bytes | None
    filler: bool
    gain: complex | None
    crc_passed: bool | None
    delivered: bytes | None
    undetected: bool
    feedback_sent: bool | None
    feedback_sample: float | None
    feedback_observed: bool | None
    outage: Outage | None
    transmitter: dict[str, Any]
    receiver: dict[str, Any]
    grant: dict[str, Any] | None = None
    grant_missed: bool = False
    dropped: bool = False
    dtx: bool = False
    taken_as: int | None = None
    wrong_buffer: bool = False
    duplicate: bool = False
    turn: Turn | None = None
    handed_up: tuple[tuple[int, int], ...] | None = None
    message: int | None = None
    slot_type: str | None = None
    report_slot: int | None = None
    report: Report | None = None
    stalled: bool = False
    outages: tuple[Outage, ...] = ()
    adaptation: Adapted | None = None
    feedback_interval: int | None = None

    @property
    def feedback_error(self) -> bool:
        """Whether the feedback bit was misread, or silence was read as ACK. Unsure is neither."""
        return bool(self.feedback_sent) != bool(self.feedback_observed) and not is_unsure(self)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values: bytes in hex, and the gain as [real, imaginary]."""
        return {name: _plain(value) for name, value in vars(self).items()}


SILENT_SLOT: SlotFields = {
    name: False if kind is bool else None for name, kind in get_type_hints(Slot).items()
} | {"outages": ()}
"""The fields of a slot in which nothing happens."""


def slot_of(values: SlotFields) -> Slot:
    """``Slot(**values)`` in a fifth of the time, given every field in its order.

    A frozen dataclass sets its fields one call at a time.
    """
    slot = object.__new__(Slot)
    object.__setattr__(slot, "__dict__", values)
    return slot


def _plain(value: Any) -> Any:
    """A field as a JSON value: bytes in hex, and a complex number as [real, imaginary]."""
    match value:
        case bytes():
            return value.hex()
        case complex():
            return [value.real, value.imag]
        case Outage() | Turn() | Report() | Answer() | Adapted() | Segment():
            return _plain(value._asdict())
        case dict():
            return {name: _plain(item) for name, item in value.items()}
        case tuple() | frozenset():
            return [_plain(item) for item in value]
    return value


def with_answer(slot: Slot, answer: Answer) -> Slot:
    """A frame's slot, with the feedback that a later report gave it."""
    return replace(
        slot,
        feedback_sent=answer.sent,
        feedback_sample=answer.sample,
        feedback_observed=answer.observed,
        feedback_interval=answer.interval,
        dtx=answer.sent is None,
    )


def packets_on_air(slot: Slot) -> tuple[int, ...]:
    """The numbers of the packets that a slot's frame has any bytes of, or its filler's."""
    if slot.adaptation and slot.adaptation.segments:
        return tuple(dict.fromkeys(segment.packet for segment in slot.adaptation.segments))
    return (slot.packet,) if slot.packet else ()


def is_unsure(slot: Slot) -> bool:
    """Whether a soft scheme read a slot's feedback between its lowest and highest thresholds."""
    return bool(slot.feedback_interval) and not slot.feedback_observed


def is_upset(slot: Slot) -> bool:
    """Whether a slot's frame was missed, dropped or put in the wrong buffer."""
    return slot.grant_missed or slot.dropped or slot.wrong_buffer


def harq_process(slot: Slot) -> int | None:
    """The HARQ process that has a slot: 0 without traffic options, and None in a pause."""
    return slot.turn.process if slot.turn else 0


def is_pause(slot: Slot) -> bool:
    """Whether a slot is given to no HARQ process."""
    return slot.turn is not None and slot.turn.process is None


def shows_grants(slots: Sequence[Slot]) -> bool:
    """Whether a trace should show its grants: a frame went astray, or they hold more than NDI."""
    return any(is_upset(slot) or len(slot.grant or ()) > 1 for slot in slots)


def is_first_delivery(slot: Slot) -> bool:
    """Whether a slot decodes its packet right for the first time."""
    return bool(slot.crc_passed) and not slot.undetected and not slot.duplicate
