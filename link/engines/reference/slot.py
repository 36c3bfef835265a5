"""What one slot of one link reports."""

from dataclasses import dataclass
from typing import Any

from link.results.counts import Outage


@dataclass(frozen=True, kw_only=True)
class Slot:
    """One transmit occasion and one feedback occasion. Slots, packets and attempts count from 1.

    The frame's fields are None in a silent slot, and the feedback's if no symbol was sent.
    `crc_passed` is None if the receiver had the packet already. `delivered` is the payload that
    the receiver handed up for `packet`, and `undetected` says that it is wrong. `filler` marks a
    random payload, sent because none was on offer. `outage` is a lost packet that left the
    transmitter as this slot began. `transmitter` and `receiver` hold the ends' counters, once the
    feedback has been observed.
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

    @property
    def feedback_error(self) -> bool:
        """Whether the feedback bit was misread."""
        return self.feedback_sent != self.feedback_observed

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
