"""What the reference engine needs from a decoder.

A *plain* decoder takes one frame at a time, in Python, though with `compiled` it may call kernels.
A *frame* is one transmission of a packet, and its *grant* is the control message that announces it.
A `uniform` is a slot's random 32-bit word, for decisions that go by chance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.decoder import Decoder
from link.engines.reference.ledger import SentPacket
from link.engines.setup import Setup
from mac import Transmission
from phy.channels.channel import Fade


@dataclass
class Stages:
    """One frame at each stage of the PHY. The last two are None if it needed no decoding."""

    block: bytes  # the payload and its CRC
    codeword: NDArray[np.uint8]
    positions: NDArray[np.intp]  # of the codeword bits that were sent
    fade: Fade
    samples: NDArray[np.float32]  # derotated: one to a symbol for BPSK, and otherwise two
    levels: NDArray[np.float32]  # the |h| that the receiver takes each to have met
    soft: NDArray[np.int16]  # one per position
    combined: NDArray[np.int16] | None = None  # the soft buffer, as the decoder got it
    decoded: bytes | None = None  # the block as the decoder gave it


class Air(NamedTuple):
    """What a frame meets in the reference engine."""

    slot: int
    fade: Fade
    uniform: int
    grant_uniform: int
    attempt: int  # of the frame on air, as its grant has it
    is_erased: bool = False  # by a script
    format: int = 0  # its MCS under link adaptation


class PlainDecoder(ABC):
    """One link's frames in the reference engine. Frames and buffers are of any type."""

    compiled = False  # it may take kernels that give the same bits sooner
    stages: Stages | None = None  # of the latest frame, if it had bits
    grant_stages: Stages | None = None

    @abstractmethod
    def send(self, sent: Transmission[SentPacket], air: Air) -> Any:
        """The frame as it arrives."""

    @abstractmethod
    def combine(self, received: Any, stored: Any, attempt: int) -> Any:
        """A buffer with a frame added. An empty one is None."""

    @abstractmethod
    def decode(self, buffer: Any) -> bytes | None:
        """The payload, if the CRC holds."""

    def hears_grant(self, sent: Transmission[SentPacket], air: Air) -> bool:
        """Whether the frame's grant is decoded."""
        return True


@singledispatch
def plain_decoder(decoder: Decoder, setup: Setup, link: int) -> PlainDecoder:
    """Build the plain-Python form of a decoder, which the reference engine steps.

    Each kind of decoder registers its own. A run is many independent copies of the link, and `link`
    is the number of this one, which picks its random streams.
    """
    raise TypeError(f"{type(decoder).__name__} must register a plain_decoder")
