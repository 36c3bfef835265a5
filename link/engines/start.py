"""Where a link starts to count when the channel has memory.

Packets are sent faster while the channel is good, so a typical packet meets a better channel than
a typical slot does. Counting from the first packet after some moment would therefore be biased, for
as long as the channel remembers. Instead each link draws one slot after its warm-up, and counts
from there only if a packet starts in that very slot. Otherwise another link is tried in its place.
The packet that is found in this way is a typical one, and so are all that follow it.
"""

from typing import Any, NamedTuple

import numpy as np

from phy.random import Purpose, philox
from phy.simd.jit import kernel
from phy.simd.lanes import lane

MOST_TRIES = 100_000


class Start(NamedTuple):
    """Counting starts in one of `span` slots after `warm_up` slots. A span of 0 turns this off."""

    warm_up: int
    span: int


@kernel
def try_link(start: Start, seed: Any, link: int, tries: int) -> tuple[int, int]:
    """The number of a link's stand-in at try 1, 2, ..., and the slot that it must count from."""
    number = (link + tries * 0x9E3779B1) & 0xFFFFFFFF
    word = np.int64(lane(philox(seed, 0, 0, number, Purpose.FEEDBACK.value)[0], 0))
    return number, start.warm_up + 1 + int(word * start.span >> 32)
