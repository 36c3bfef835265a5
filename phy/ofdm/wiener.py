"""The channel estimator's filters across frequency. They depend on the noise alone.

The sum of the two DM-RS symbols gives the channel's *mean* over the slot, and their difference its
*slope*. Each has a Wiener filter of its own. interpolation.py makes each symbol's estimate of them.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.channels.phasors import Complexes, complex_of, phasors, product, sum_in_order
from phy.modem import noise_sigma
from phy.nr.dmrs import PILOT_SPACING, PILOTS_PER_PRB
from phy.nr.numerology import CYCLIC_PREFIX, SUBCARRIERS_PER_PRB
from phy.simd.jit import inline_or_python

WINDOW_PRBS = 9
"""A block is estimated from the pilots of this many blocks around it."""
MEAN, SLOPE = range(2)
INPUT_GAIN = 4
"""The filters take the sum or the difference of y·x* over two symbols, and |x|² is 2."""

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


def filtered(inputs: Complexes, weights: Complexes) -> Complexes:
    """One of the `filters`, from shape (..., pilots) to (..., subcarriers)."""
    prbs = inputs.shape[-1] // PILOTS_PER_PRB
    starts = np.repeat([window_start(block, prbs) for block in range(prbs)], SUBCARRIERS_PER_PRB)
    windows = PILOTS_PER_PRB * starts[:, None] + np.arange(weights.shape[1])
    in_window = np.arange(len(starts)) - SUBCARRIERS_PER_PRB * starts
    return sum_in_order(product(inputs[..., windows], weights[in_window]), -1)


@lru_cache(maxsize=64)
def filters(prbs: int, esn0: float) -> Complexes:
    """Shape (2, a window's subcarriers, its pilots): for the mean, and for the slope."""
    subcarriers = np.arange(SUBCARRIERS_PER_PRB * min(prbs, WINDOW_PRBS))
    pilots, correlation = subcarriers[::PILOT_SPACING], _correlation()
    among_pilots = correlation[pilots - pilots[:, None]]
    with_pilots = correlation[subcarriers - pilots[:, None]]
    sigma = float(noise_sigma(esn0))
    noise = max(sigma * sigma / 2, _LEAST_NOISE)  # N0, over the four times that it is averaged
    solved = [_solve(among_pilots, noise / power, with_pilots) for power in (1, _SLOPE_POWER)]
    return np.ascontiguousarray(np.stack(solved).transpose(0, 2, 1) * np.float32(1 / INPUT_GAIN))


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
