"""What the compiled OFDM receivers do to one resource element in each SIMD lane.

carrier.py gives a lane to each frame, and phy/wide/carrier.py one to each subcarrier. A `carrier`
here is either's, and receiver.py is the same in NumPy.

A pilot x arrives as y. The sum of y·x* over the two DM-RS symbols gives the channel's *mean* in the
slot, and their difference its *slope*. A `response` has each antenna's H and its derivatives in
time, from `respond`. A `Pair` is a complex value in each lane.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch
from phy.channels.fading import ANTENNA_SHIFT
from phy.channels.taps import in_symbol
from phy.modem import SOFT_SCALE
from phy.modulations.modulation import demodulate_lanes
from phy.nr.numerology import DATA_SYMBOLS, DMRS_SYMBOLS
from phy.ofdm.interpolation import effective_noise
from phy.ofdm.receiver import LEAST_LEVEL
from phy.ofdm.wiener import MEAN, SLOPE
from phy.phasors import (
    Floats,
    Pair,
    load_pair,
    load_register_pair,
    minus,
    plus,
    power_of,
    scaled,
    store_pair,
    store_register_pair,
    times,
    times_conjugate,
)
from phy.simd.jit import inline, inline_or_python, subkernel
from phy.simd.lanes import (
    ROW_REGISTERS,
    Lanes,
    convert,
    load,
    load_floats,
    sqrt,
    store,
    where,
)
from phy.simd.tuning import in_step


@inline_or_python
def pilot_stream(noise_purpose: int, antenna: int) -> int:
    """The random stream of the noise on one antenna's pilots."""
    return noise_purpose | antenna + 1 << ANTENNA_SHIFT


@inline
def hear_pilot(
    carrier: Any, response: Floats, antenna: int, bits: Lanes, noise: Any, sigma: Any, at: int
) -> None:
    """Send a pilot to one antenna, with four standard normal samples, into `heard` at `at`.

    The lowest two `bits` give x in the first DM-RS symbol, and the next two in the second.
    """
    early = in_symbol(response, antenna, carrier.series[DMRS_SYMBOLS[0]])
    early = _receive_pilot(early, bits, scaled(noise[:2], sigma))
    late = in_symbol(response, antenna, carrier.series[DMRS_SYMBOLS[1]])
    late = _receive_pilot(late, bits >> 2, scaled(noise[2:], sigma))
    store_pair(carrier.heard[antenna, MEAN], at, plus(late, early))
    store_pair(carrier.heard[antenna, SLOPE], at, minus(late, early))


@inline
def _receive_pilot(gain: Pair, bits: Lanes, noise: Pair) -> Pair:
    """Send a pilot x through a gain and noise, and return y·x*. The lowest two `bits` give x."""
    one = convert(1, np.float32)
    pilot = where(bits & 1 != 0, -1, one), where(bits & 2 != 0, -1, one)
    return times_conjugate(plus(times(gain, pilot), noise), pilot)


@inline
def scale_for_error(
    carrier: Any, mean_energy: Lanes, slope_energy: Lanes, pilots: int, sigma: np.float32
) -> None:
    """Fill `scaling` with 1/√(effective noise variance) by data symbol, to scale the LLRs.

    The energies are those of the sums and the differences at so many `pilots`, of all antennas.
    """
    for number, symbol in enumerate(DATA_SYMBOLS):
        bend, error = carrier.in_time.bend[symbol], carrier.in_time.error[symbol]
        noise = effective_noise(mean_energy, slope_energy, pilots, sigma, bend, error)
        store(carrier.scaling, number, 1 / sqrt(noise))


@subkernel
def combine(carrier: Any, response: Floats, at: int, first: int, step: int) -> None:
    """Maximum-ratio combining at one subcarrier: Σ H·Ĥ* into `gains`, and ‖Ĥ‖² into `levels`.

    Its estimate is value `at` of the carrier's. The data symbols' values are `step` apart, from
    `first` on. `normalise` finishes each.
    """
    terms = carrier.series.shape[1]
    # A count that is written out lets LLVM unroll the series. The Doppler of a walk needs three
    # terms, and that of a drive four.
    if terms == 3:
        _combine(3, carrier, response, at, first, step)
    elif terms == 4:
        _combine(4, carrier, response, at, first, step)
    else:
        _combine(terms, carrier, response, at, first, step)


@inline
def _combine(terms: int, carrier: Any, response: Floats, at: int, first: int, step: int) -> None:
    """`combine`, for a Taylor series of so many terms. Symbols go in pairs, from both ends.

    The two of a pair give the mean the same weight in Ĥ, and the slope opposite ones.
    """
    in_time, last, row = carrier.in_time, len(DATA_SYMBOLS) - 1, np.uint64(at)
    for antenna in range(len(response)):
        own, estimate = response[np.uint64(antenna)], carrier.estimate[np.uint64(antenna)]
        for number in range(len(DATA_SYMBOLS) // 2):
            late = np.uint64(DATA_SYMBOLS[last - number])
            weights = in_time.mean[late], in_time.slope[late]
            elements = first + step * number, first + step * (last - number)
            for register in range(ROW_REGISTERS):
                gains = believed = _either_side(own, terms, carrier.series[late], register)
                if carrier.estimates:
                    mean = load_register_pair(estimate[MEAN, row], 0, register)
                    slope = load_register_pair(estimate[SLOPE, row], 0, register)
                    mean, slope = scaled(mean, weights[0]), scaled(slope, weights[1])
                    believed = minus(mean, slope), plus(mean, slope)
                _add_antenna(carrier, antenna, elements[0], register, gains[0], believed[0])
                _add_antenna(carrier, antenna, elements[1], register, gains[1], believed[1])


@inline
def _either_side(response: Floats, terms: int, factors: Floats, register: int) -> tuple[Pair, Pair]:
    """`in_symbol` of one antenna, for a late symbol's mirror image in the slot and for itself.

    The two Taylor series have the same products, but for the signs of the odd terms.
    """
    early = late = load_register_pair(response, 0, register)
    for term in range(1, terms):
        share = scaled(load_register_pair(response, term, register), factors[np.uint64(term)])
        early, late = minus(early, share) if term & 1 else plus(early, share), plus(late, share)
    return early, late


@inline
def _add_antenna(
    carrier: Any, antenna: int, element: int, register: int, gain: Pair, believed: Pair
) -> None:
    """Add one antenna's H·Ĥ* and |Ĥ|² to an element's sums. The first antenna starts them."""
    gains, levels = carrier.gains[np.uint64(element)], carrier.levels[np.uint64(element)]
    total, level = times_conjugate(gain, believed), power_of(believed)
    if antenna:
        total = plus(load_register_pair(gains, 0, register), total)
        level = load_floats(levels, register) + level
    store_register_pair(gains, 0, register, total)
    store(levels, register, level)


@inline
def normalise(carrier: Any, element: int) -> None:
    """Turn a level into ‖Ĥ‖ and divide its gain by that, which leaves the noise variance at N0.

    Roots and divisions are slow, and take least time if other work follows that doesn't need them.
    """
    level, (real, imag) = sqrt(load(carrier.levels, element)), load_pair(carrier.gains, element)
    divisor = np.maximum(level, LEAST_LEVEL)
    store_pair(carrier.gains, element, (real / divisor, imag / divisor))
    store(carrier.levels, element, level)


@inline
def receive_sample(
    batch: Batch,
    modem: Any,
    soft: NDArray[np.int16],
    sample: int,
    faded: Lanes,
    noise: Lanes,
    level: Lanes,
    scaling: Lanes,
) -> None:
    """Add standard normal noise to a sample of data, and write its soft bits.

    Samples and levels are both scaled, so that the LLRs allow for the estimate's error.
    """
    value, level = in_step((faded + noise * batch.sigma) * scaling), level * scaling
    demodulate_lanes(modem, soft, sample, value, level, level * batch.llr_factor * SOFT_SCALE)
