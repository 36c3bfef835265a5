"""What the engines need from whatever decides a decode.

A decoder is one module, with a line in link/planning/choices.py. It has a `Decoder` subclass, and
a NamedTuple, its *rule*, for which it implements `verdict_on`. One that sends no bits starts from
`ByChance`, which leaves it only the decision to make.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac import Transmission
from phy.channels.channel import Fade

if TYPE_CHECKING:
    from link.engines.fast.engine import Work
    from link.engines.reference.ledger import SentPacket
    from link.engines.reference.plain_phy import Stages
    from link.engines.setup import Setup

FAILS, PASSES, LATER = range(3)

Loop = Callable[[NDArray[np.int64]], bool]
"""Given the machine's table, it works on a chunk for a while, and says whether that is done."""


class Air(NamedTuple):
    """What a frame meets in the reference engine."""

    slot: int
    fade: Fade
    uniform: int
    grant_uniform: int
    attempt: int  # of the frame on air, as its grant has it
    is_erased: bool = False  # by a script


class PlainDecoder(ABC):
    """One link's frames in the reference engine. Frames and buffers are of any type."""

    compiled = False  # it may take kernels that give the same bits sooner
    stages: "Stages | None" = None  # of the latest frame, if it had bits
    grant_stages: "Stages | None" = None

    @abstractmethod
    def send(self, sent: "Transmission[SentPacket]", air: Air) -> Any:
        """The frame as it arrives."""

    @abstractmethod
    def combine(self, received: Any, stored: Any, attempt: int) -> Any:
        """A buffer with a frame added. An empty one is None."""

    @abstractmethod
    def decode(self, buffer: Any) -> bytes | None:
        """The payload, if the CRC holds."""

    def hears_grant(self, sent: "Transmission[SentPacket]", air: Air) -> bool:
        """Whether the frame's grant is decoded."""
        return True


@dataclass(frozen=True, kw_only=True)
class Decoder(ABC):
    """The defaults are for one that sends no bits."""

    esn0: float | None = None  # None if the channel has no bearing on it
    ebn0: float | None = None
    payload_bytes: int = 0
    buffer_bytes: int = 0  # what a worker must have for each of a link's soft buffers
    version: str = ""  # of one whose results were corrected. It leads their keys in a database
    work_bits: int = 8  # a frame takes about as long as a block of this many bits

    @abstractmethod
    def plain(self, setup: "Setup", link: int) -> PlainDecoder:
        """Its part in the reference engine."""

    @abstractmethod
    def loop(self, setup: "Setup", work: "Work") -> Loop:
        """Its part in the fast engine: call `advance` with its rule, and settle what is LATER."""

    @abstractmethod
    def key(self) -> dict[str, Any]:
        """All that its bits depend on, as JSON values and `Frame`s."""


class Copy(NamedTuple):
    """A frame that goes into a buffer, in the fast engine."""

    number: int  # among its packet's frames there, from 1, or 0 if they are mixed with others
    is_first: bool  # the buffer is empty
    uniform: np.uint32
    level: np.float32
    attempt: int  # as its grant has it
    row: int  # with `column`, its slot's place in the draws
    column: int
    buffer: int  # among those of all lanes


def verdict_on(rule: Any, copy: Copy, buffer: Any) -> int:
    """In a kernel: FAILS, PASSES or LATER. The buffer's `tally` and `uniform` are the rule's."""
    raise TypeError("verdict_on runs only inside kernels")
