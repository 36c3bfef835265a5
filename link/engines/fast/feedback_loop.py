"""The feedback link by itself: random bits through the link's own draws and detector."""

import numpy as np
from numpy.typing import NDArray

from link.engines.draws import Channels, Draws, fill_draws
from phy.feedback import detect
from phy.simd.jit import kernel
from phy.simd.lanes import LANES


@kernel
def count_symbols(
    channels: Channels,
    draws: Draws,
    link: int,
    first_slot: int,
    bits: int,
    counts: NDArray[np.int64],
) -> None:
    """Add to `counts`, shape (2, 2), by the bit sent and the bit observed."""
    for index in range(bits):
        column = index % LANES
        if column == 0:
            fill_draws(draws, 0, channels, link, first_slot + index)
        ack = draws.uniform[0, column] & 1 == 1
        level, noise = draws.fb_level[0, column], draws.fb_noise[0, column]
        _, observed = detect(ack, level, noise, channels.detector)
        counts[int(ack), int(observed)] += 1
