"""The OFDM receiver in plain NumPy. carrier.py is the same, compiled.

A grid has the shape (..., antennas, subcarriers, symbols).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.channels.phasors import Complexes, complex_of, pair_of, power_of, product, sum_in_order
from phy.nr.dmrs import PILOTS_PER_PRB
from phy.nr.numerology import DATA_SYMBOLS, SUBCARRIERS_PER_PRB
from phy.ofdm.wiener import SLOPE_FACTORS, filters, window_start

LEAST_LEVEL = np.float32(1e-18)
"""An estimate of zero can't be divided by."""


def estimate_channel(received: Complexes, pilots: Complexes, esn0: float) -> Complexes:
    """A grid of Ĥ, from what arrived in the pilots' places: shape (..., pilots, DM-RS symbols)."""
    first, second = np.moveaxis(product(received, pilots.conj()), -1, 0)
    prbs = len(pilots) // PILOTS_PER_PRB
    weights, subcarriers = filters(prbs, esn0), np.arange(SUBCARRIERS_PER_PRB * prbs)
    starts = np.repeat([window_start(block, prbs) for block in range(prbs)], SUBCARRIERS_PER_PRB)
    windows = PILOTS_PER_PRB * starts[:, None] + np.arange(weights.shape[2])
    mean, slope = (
        sum_in_order(
            product(part[..., windows], own[subcarriers - SUBCARRIERS_PER_PRB * starts]), -1
        )
        for part, own in zip((second + first, second - first), weights, strict=True)
    )
    return np.asarray(mean[..., None] + slope[..., None] * SLOPE_FACTORS)


def combine_antennas(grid: Complexes, estimate: Complexes) -> tuple[Complexes, NDArray[np.float32]]:
    """Σ Ĥ*·grid/|Ĥ|, which leaves the noise as it was, and |Ĥ|. Both lose the antennas' axis."""
    level = np.sqrt(sum_in_order(power_of(pair_of(estimate)), axis=-3))
    total = sum_in_order(product(grid, estimate.conj()), axis=-3)
    divisor = np.maximum(level, LEAST_LEVEL)
    return complex_of(total.real / divisor, total.imag / divisor), level


def data_elements(grid: NDArray[Any]) -> NDArray[Any]:
    """The last two axes as one, in the order that a frame fills them, and without the DM-RS."""
    return grid[..., DATA_SYMBOLS].swapaxes(-1, -2).reshape(*grid.shape[:-2], -1)
