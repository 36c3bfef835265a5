"""The channel estimator's filters. They depend on the noise, and never on the true channel.

The sum of the two DM-RS symbols gives the channel's *mean* over the slot, and their difference its
*slope*. Each has a Wiener filter across frequency, and the estimate is the straight line that they
make in time. So a channel that holds still is estimated with no error floor.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.channels.phasors import Complexes, complex_of, phasors, sum_in_order
from phy.modem import noise_sigma
from phy.nr.dmrs import PILOT_SPACING
from phy.nr.numerology import (
    CYCLIC_PREFIX,
    DMRS_SYMBOLS,
    MIDDLE_OF_SLOT,
    SUBCARRIERS_PER_PRB,
    SYMBOLS_PER_SLOT,
)
from phy.simd.jit import inline_or_python

WINDOW_PRBS = 9
"""A block is estimated from the pilots of this many blocks around it."""
SLOPE_FACTORS = np.asarray(
    (np.arange(SYMBOLS_PER_SLOT) - MIDDLE_OF_SLOT) / (DMRS_SYMBOLS[1] - MIDDLE_OF_SLOT), np.float32
)
"""By symbol: −1 at the first DM-RS, and 1 at the second."""
_BEND = 3 / 8  # for Clarke's spectrum
BEND_FACTORS = np.asarray(_BEND * np.square(np.square(SLOPE_FACTORS) - 1), np.float32)
"""By symbol: the power of the channel's distance from the line, over slope⁴ at a power of 1."""

# What the filters expect: shares of the power, each spread evenly over a span of delays, in cyclic
# prefixes. The thin ones count only at high SNR. The first starts early, so that a lone tap at 0 is
# not on the filter's edge.
_DELAY_SPANS = ((0.9, -1 / 32, 1 / 4), (0.099, -1 / 32, 5 / 4), (0.001, -1 / 4, 3))
_DELAYS_PER_SPAN = 128
_SLOPE_POWER = 0.1  # of the mean's, as at a Doppler of 1.5% of the spacing
_LEAST_NOISE = 1e-5  # keeps the equations well conditioned


@inline_or_python
def window_start(block: int, prbs: int) -> int:
    """The first block of the window for one block."""
    return max(min(block - WINDOW_PRBS // 2, prbs - WINDOW_PRBS), 0)


@inline_or_python
def doubted_noise(mean_energy: Any, slope_energy: Any, bend: Any, count: int, sigma: Any) -> Any:
    """The noise or the estimate's likely error, whichever is more, in units of the noise.

    A channel with a steep slope also bends away from the line. Left out, that error makes wrong
    bits sure at a high SNR. The energies are sums over `count` of the filters' inputs, and `bend`
    is from BEND_FACTORS.
    """
    share = slope_energy / (mean_energy + slope_energy + np.float32(1e-30))
    error = share * slope_energy * np.float32(1 / (16 * count)) * bend
    return np.maximum(error / (np.float32(2) * sigma * sigma), np.float32(1))


@lru_cache(maxsize=64)
def filters(prbs: int, esn0: float) -> Complexes:
    """Shape (2, a window's subcarriers, its pilots): for the mean, and for the slope.

    They take the sum and the difference of y·x* over the two symbols, which is four times what is
    wanted, since |x|² is 2.
    """
    subcarriers = np.arange(SUBCARRIERS_PER_PRB * min(prbs, WINDOW_PRBS))
    pilots, correlation = subcarriers[::PILOT_SPACING], _correlation()
    among_pilots = correlation[pilots - pilots[:, None]]
    with_pilots = correlation[subcarriers - pilots[:, None]]
    sigma = float(noise_sigma(esn0))
    noise = max(sigma * sigma / 2, _LEAST_NOISE)  # N0, over the four times that it is averaged
    solved = [_solve(among_pilots, noise / power, with_pilots) for power in (1, _SLOPE_POWER)]
    return np.ascontiguousarray(np.stack(solved).transpose(0, 2, 1) * np.float32(1 / 4))


@lru_cache(maxsize=1)
def _correlation() -> NDArray[np.complex128]:
    """E[H(k + n)·H(k)*], for lags n from 0 up, and then the negative ones."""
    longest = SUBCARRIERS_PER_PRB * WINDOW_PRBS
    lags = np.r_[0:longest, 1 - longest : 0]
    fractions = (np.arange(_DELAYS_PER_SPAN) + 0.5) / _DELAYS_PER_SPAN
    total = np.zeros(len(lags), np.complex128)
    for share, first, last in _DELAY_SPANS:
        delays = CYCLIC_PREFIX * (first + (last - first) * fractions)
        turned = phasors(-np.outer(delays, lags)).astype(np.complex128)
        total += sum_in_order(turned, axis=0) * (share / _DELAYS_PER_SPAN)
    return total


def _solve(
    matrix: NDArray[np.complex128], diagonal: float, right: NDArray[np.complex128]
) -> Complexes:
    """(matrix + diagonal·I)⁻¹·right. LAPACK's last bits differ between CPUs, and these don't."""
    table = np.block(
        [[matrix.real, -matrix.imag, right.real], [matrix.imag, matrix.real, right.imag]]
    )
    size = len(table)
    table[:, :size] += diagonal * np.eye(size)
    for pivot in range(size):  # Gauss-Jordan, which needs no swaps on a positive definite matrix
        row = table[pivot] / table[pivot, pivot]
        table -= np.outer(table[:, pivot], row)
        table[pivot] = row
    return complex_of(*np.split(table[:, size:], 2))
