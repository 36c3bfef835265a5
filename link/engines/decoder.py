"""`Decoder`: whatever decides whether a soft buffer decodes, be it the real PHY or a model of it.

A decoder is one module in link/engines/decoding, with a line in link/planning/choices.py. It has a
`Decoder` subclass, for which it registers its part in each engine:

- `plain_decoder`, of reference/decoder.py;
- `decoder_loop`, of fast/decoder.py, with a NamedTuple, its *rule*, that implements `verdict_on`.

One that sends no bits starts from `ByChance`, which leaves it only the decision to make.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from phy.frame import Frame


@dataclass(frozen=True, kw_only=True)
class Decoder(ABC):
    """What both engines know of a decoder. The defaults are for one that sends no bits."""

    esn0: float | None = None  # None if the channel has no bearing on it
    ebn0: float | None = None
    payload_bytes: int = 0
    buffer_bytes: int = 0  # what a worker must have for each of a link's soft buffers
    version: str = ""  # of one whose results were corrected. It leads their keys in a database
    work_bits: int = 8  # a frame takes about as long as a block of this many bits
    frames_at_once: int = 1  # so many frames, of different links, take as long as one does

    @property
    def sent_frame(self) -> Frame | None:
        """The format of the frames that it really encodes and sends, or None for a model."""
        return None

    @abstractmethod
    def key(self) -> dict[str, Any]:
        """All that its bits depend on, as JSON values and `Frame`s."""
