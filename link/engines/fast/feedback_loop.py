"""The feedback link by itself: random bits through the link's own draws and detector."""

import numpy as np
from numpy.typing import NDArray

from link.engines.common.draws import Channels, Draws, fill_draws
from phy.feedback.symbol import detect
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
    """Add to `counts`, shape (3, 2), by what is sent (NAK, ACK or nothing) and the bit observed."""
    for index in range(bits):
        column = index % LANES
        if column == 0:
            fill_draws(draws, 0, channels, link, first_slot + index)
        ack = int(draws.uniform[0, column] & 1)
        level, noise = draws.fb_level[0, column], draws.fb_noise[0, column]
        for row, symbol in (ack, 2 * ack - 1), (2, 0):
            _, observed = detect(symbol, level, noise, channels.detector)
            counts[row, int(observed)] += 1
