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
    like,
    load,
    load_floats,
    sqrt,
    store,
    where,
)
from phy.simd.tuning import in_step

Floats = NDArray[np.float32]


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
    # A count that is written out lets LLVM unroll the series. These are a walk's and a drive's.
    if terms == 3:
        _combine(3, carrier, response, at, first, step)
    elif terms == 4:
        _combine(4, carrier, response, at, first, step)
    else:
        _combine(terms, carrier, response, at, first, step)


@inline
def _combine(terms: int, carrier: Any, response: Floats, at: int, first: int, step: int) -> None:
    """`combine`, for a Taylor series of so many terms. Symbols go in pairs, from both ends."""
    nothing, last = like(load_floats(response, 0), 0), len(DATA_SYMBOLS) - 1
    apart = carrier.estimate.shape[2]
    for number in range(len(DATA_SYMBOLS) // 2):
        symbol, mirrored = DATA_SYMBOLS[number], DATA_SYMBOLS[last - number]
        factors = carrier.series[np.uint64(mirrored)]
        for register in range(ROW_REGISTERS):
            early = late = (nothing, nothing), nothing
            for antenna in range(len(response)):
                gains = believed = _either_side(response, antenna * terms, terms, factors, register)
                if carrier.estimates:
                    means = at + 2 * antenna * apart
                    mean = load_register_pair(carrier.estimate, means + MEAN * apart, register)
                    slope = load_register_pair(carrier.estimate, means + SLOPE * apart, register)
                    believed = (
                        _interpolated(carrier, mean, slope, symbol),
                        _interpolated(carrier, mean, slope, mirrored),
                    )
                early = _with_antenna(early, gains[0], believed[0])
                late = _with_antenna(late, gains[1], believed[1])
            _keep(carrier, first + step * number, register, early)
            _keep(carrier, first + step * (last - number), register, late)


@inline
def _either_side(
    response: Floats, first: int, terms: int, factors: Floats, register: int
) -> tuple[Pair, Pair]:
    """`in_symbol` for a late symbol's mirror image in the slot, and for that symbol itself.

    The antenna's terms start at `first`. The two Taylor series have the same products, but for the
    signs of the odd terms.
    """
    early = late = load_register_pair(response, first, register)
    for term in range(1, terms):
        share = scaled(
            load_register_pair(response, first + term, register), factors[np.uint64(term)]
        )
        early, late = minus(early, share) if term & 1 else plus(early, share), plus(late, share)
    return early, late


@inline
def _interpolated(carrier: Any, mean: Pair, slope: Pair, symbol: int) -> Pair:
    """Ĥ in one symbol."""
    in_time, at = carrier.in_time, np.uint64(symbol)
    return plus(scaled(mean, in_time.mean[at]), scaled(slope, in_time.slope[at]))


@inline
def _with_antenna(sums: tuple[Pair, Lanes], gain: Pair, believed: Pair) -> tuple[Pair, Lanes]:
    """Σ H·Ĥ* and ‖Ĥ‖², after one more antenna."""
    return plus(sums[0], times_conjugate(gain, believed)), sums[1] + power_of(believed)


@inline
def _keep(carrier: Any, element: int, register: int, sums: tuple[Pair, Lanes]) -> None:
    store_register_pair(carrier.gains, element, register, sums[0])
    store(carrier.levels, element * ROW_REGISTERS + register, sums[1])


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
