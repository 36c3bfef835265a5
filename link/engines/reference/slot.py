"""What one slot of one link reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from link.results.counts import Outage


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

    @property
    def feedback_error(self) -> bool:
        """Whether the feedback bit was misread, or silence was read as ACK."""
        return bool(self.feedback_sent) != bool(self.feedback_observed)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values: bytes in hex, and the gain as [real, imaginary]."""
        return {name: _plain(value) for name, value in vars(self).items()}


def _plain(value: Any) -> Any:
    match value:
        case bytes():
            return value.hex()
        case complex():
            return [value.real, value.imag]
        case Outage():
            return value._asdict()
        case dict():
            return {name: _plain(item) for name, item in value.items()}
        case tuple() | frozenset():
            return [_plain(item) for item in value]
    return value


def is_upset(slot: Slot) -> bool:
    """Whether a slot's frame was missed, dropped or put in the wrong buffer."""
    return slot.grant_missed or slot.dropped or slot.wrong_buffer


def shows_grants(slots: Sequence[Slot]) -> bool:
    """Whether there is more to tell of a trace's grants than NDI."""
    return any(is_upset(slot) or len(slot.grant or ()) > 1 for slot in slots)
