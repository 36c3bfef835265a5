"""What the fast engine needs from a decoder.

A *chunk* is a group of independent copies of the link, which a worker runs in one go. Each SIMD
*lane* runs one of them at a time. The *machine's table* says what the scheme does in each state
(link/machine). A *rule* is the decoder in the form that kernels take.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.chunks import Payloads
from link.engines.copy import Copy
from link.engines.decoder import Decoder
from link.engines.draws import Draws
from link.engines.fast.state import ChunkState
from link.engines.setup import Setup
from link.engines.traffic.state import TrafficState

FAILS, PASSES, LATER = range(3)

Loop = Callable[[NDArray[np.int64]], bool]
"""Given the machine's table, it works on a chunk for a while, and says whether that is done."""


class TooManyLanesError(Exception):
    """From a decoder's loop that is short of memory. The chunk starts again on this many lanes."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes


class Work(NamedTuple):
    """A chunk in progress, as a decoder's loop gets it."""

    state: ChunkState
    traffic: TrafficState | None
    draws: Draws
    payloads: Payloads | None


@singledispatch
def decoder_loop(decoder: Decoder, setup: Setup, work: Work) -> Loop:
    """A decoder's part in the fast engine: call `advance` with its rule, and settle any LATER.

    That is, give a `Loop` that runs the chunk in `work`. Its *rule* is the NamedTuple for which it
    implements `verdict_on`. It must decode the frames for which the verdict was LATER.
    """
    raise TypeError(f"{type(decoder).__name__} must register a decoder_loop")


def verdict_on(rule: Any, copy: Copy, buffer: Any) -> int:
    """In a kernel: add a copy to its soft buffer, and say whether that buffer now decodes.

    Returns FAILS, PASSES, or LATER if the decoder's loop will decide. A rule may keep what it likes
    in the buffer's `tally` and `uniform`.
    """
    raise TypeError("verdict_on runs only inside kernels")
