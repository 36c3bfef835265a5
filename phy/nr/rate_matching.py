"""Which codeword bits go on air, and in what order (TS 38.212, Secs. 5.4.2 and 5.5)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.nr.mcs import MOST_FORMATS
from phy.nr.segmentation import Segmentation

PUNCTURED_COLUMNS = 2
COLUMNS = {1: 68, 2: 52}
VERSION_ORDER = (0, 2, 3, 1)
"""The redundancy versions that incremental redundancy sends in turn."""
_FIRST_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # of the circular buffer, by version


@lru_cache(maxsize=4 * MOST_FORMATS)
def selected_bits(
    cut: Segmentation, coded_bits: int, bits_per_symbol: int, version: int
) -> tuple[NDArray[np.intp], ...]:
    """For each code block, the position in its whole codeword of each bit that it sends.

    `coded_bits` is the standard's G, which the blocks share in whole symbols. Each reads its
    circular buffer from the start k0 of redundancy `version`, and skips the filler.
    """
    z = cut.lifting
    circular_buffer = np.arange(PUNCTURED_COLUMNS * z, COLUMNS[cut.base_graph] * z)
    in_turn = np.roll(circular_buffer, -_FIRST_COLUMNS[cut.base_graph][version] * z)
    in_turn = in_turn[(in_turn < cut.block_bits) | (in_turn >= cut.systematic_bits)]  # no filler
    each, spare = divmod(coded_bits // bits_per_symbol, cut.blocks)
    symbols = [each] * (cut.blocks - spare) + [each + 1] * spare
    # A block that sends more than the buffer holds goes round again. The interleaver then writes
    # the bits in one row for each bit of a symbol, and reads them by columns.
    return tuple(np.resize(in_turn, (bits_per_symbol, count)).T.ravel() for count in symbols)
