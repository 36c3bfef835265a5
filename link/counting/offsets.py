"""The offset of outer-loop link adaptation (OLLA), and its histogram.

The offset is the dB that the transmitter takes off the SINR which the CQI stands for.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.simd.jit import inline_or_python

OFFSET_LIMIT_DB = 20.0
"""The offset stays within this of zero."""
_BINS_A_DB = 4
BIN_OFFSETS_DB = np.linspace(-OFFSET_LIMIT_DB, OFFSET_LIMIT_DB, 40 * _BINS_A_DB + 1)
"""The middle of each bin."""


@inline_or_python
def bin_of(offset_db: float) -> Any:
    """The bin that an offset is counted in."""
    return int((offset_db + OFFSET_LIMIT_DB) * _BINS_A_DB + 0.5)


def samples_of(histogram: Sequence[int], count: int) -> NDArray[np.float64]:
    """So many offsets that stand for a histogram: its quantiles, evenly spaced and rising."""
    below = np.cumsum(histogram)
    ranks = (2 * np.arange(count) + 1) * below[-1] // (2 * count)
    return np.asarray(BIN_OFFSETS_DB[np.searchsorted(below, ranks, side="right")])


def moments_of(histogram: Sequence[int]) -> tuple[float, float]:
    """The offset's mean and variance, in sums that are the same on any CPU."""
    shares, offsets = np.divide(histogram, sum(histogram)), BIN_OFFSETS_DB[: len(histogram)]
    mean = math.fsum(shares * offsets)
    return mean, math.fsum(shares * (offsets - mean) * (offsets - mean))


def share_at_limits(histogram: Sequence[int]) -> float:
    """The share of offsets that are within 1 dB of either limit."""
    is_near = abs(BIN_OFFSETS_DB[: len(histogram)]) >= OFFSET_LIMIT_DB - 1
    return int(np.dot(histogram, is_near)) / sum(histogram)
