"""What one slot of one link reports."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.results.counts import Outage


@dataclass
class Stages:
    """One frame at each stage of the PHY. The last two are None if it needed no decoding."""

    block: bytes  # the payload and its CRC
    codeword: NDArray[np.uint8]
    positions: NDArray[np.intp]  # of the codeword bits that were sent
    samples: NDArray[np.float32]  # derotated, one per position
    soft: NDArray[np.int16]  # one per position
    combined: NDArray[np.int16] | None = None  # the soft buffer, as long as the codeword
    decoded: bytes | None = None  # the block as the decoder gave it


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
    _stages: Stages | None = field(repr=False, compare=False)

    @property
    def feedback_error(self) -> bool:
        """Whether the feedback bit was misread."""
        return self.feedback_sent != self.feedback_observed

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values: bytes in hex, and the gain as [real, imaginary]."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.compare}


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
