"""A wide carrier's two constant matrices, cut into tiles: its steering and its Wiener filters.

Both have a row for each of some `subcarriers`, which are the band's and a few spare ones after it.
products.py explains tiles, and carrier.py has the shapes of their inputs and outputs.
"""

import numpy as np

from phy.nr.dmrs import PILOT_SPACING, PILOTS_PER_PRB
from phy.nr.numerology import SUBCARRIERS_PER_PRB
from phy.ofdm.channel import OfdmChannel
from phy.ofdm.wiener import MEAN, SLOPE, filters, window_start
from phy.simd.lanes import FLOAT_LANES, LANES, ROW_REGISTERS
from phy.wide.products import Products, Tile, register_at


def steering_of(channel: OfdmChannel, subcarriers: int) -> Products:
    """From the taps of each antenna and Taylor term, to their sum at each subcarrier."""
    steering = np.pad(channel.steering, [(0, subcarriers - len(channel.steering)), (0, 0)])
    taps, sums = steering.shape[1], channel.line.fading.antennas * channel.line.series.shape[1]
    tiles = []
    for number, weights in enumerate(steering.reshape(-1, FLOAT_LANES, taps)):
        row, register = divmod(number, ROW_REGISTERS)
        outputs = register_at(row * sums + np.arange(sums), register)
        tiles.append(Tile(weights=weights.T, inputs=taps * np.arange(sums), outputs=outputs))
    return Products.of(tiles)


def estimator_of(channel: OfdmChannel, subcarriers: int, esn0: float) -> Products:
    """From each antenna's means and slopes at the pilots, to their estimates at each subcarrier.

    A register's subcarriers may be of several PRBs. Its tile then spans all their windows, and has
    zeros outside each one's own. Away from the band's edges, the same few tiles come round again.
    """
    weights = filters(channel.line, channel.prbs, esn0)
    by_register = np.minimum(range(subcarriers), len(channel.steering) - 1).reshape(-1, FLOAT_LANES)
    of_prb = np.array([window_start(prb, channel.prbs) for prb in range(channel.prbs)])
    starts = of_prb[by_register // SUBCARRIERS_PER_PRB]
    in_window = by_register - SUBCARRIERS_PER_PRB * starts
    delays = PILOTS_PER_PRB * (starts - starts[:, :1])
    patterns, used = np.unique(np.stack([in_window, delays], axis=2), axis=0, return_inverse=True)

    tiles, window = [], weights.shape[2]
    antennas = np.arange(channel.line.fading.antennas)[:, None]
    for number, pattern in enumerate(patterns):
        users = np.flatnonzero(used.ravel() == number)
        row, register = np.divmod(users, ROW_REGISTERS)
        for kind in MEAN, SLOPE:
            own = np.zeros((window + pattern[-1, 1], FLOAT_LANES), np.complex64)
            for lane, (subcarrier, delay) in enumerate(pattern):
                own[delay : delay + window, lane] = weights[kind, subcarrier]
            first = (2 * antennas + kind) * subcarriers
            inputs = first // PILOT_SPACING + PILOTS_PER_PRB * starts[users, 0]
            outputs = register_at(first // LANES + row, register)
            # Transposed, so that a pass serves the antennas at one place in the band.
            tiles.append(Tile(weights=own, inputs=inputs.T.ravel(), outputs=outputs.T.ravel()))
    return Products.of(tiles)
