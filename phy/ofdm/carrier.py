"""LANES frames through a delay line and the OFDM receiver. receiver.py is the same in NumPy.

The pilots of the whole carrier are heard first. The rest goes a PRB at a time, so that
the channel and its estimate never leave the cache.

Each frame has a SIMD *lane*, whose number is `row`. A pilot x arrives as y. The sum of y·x* over
the two DM-RS symbols gives the channel's *mean* in the slot, and their difference its *slope*. A
tap's *terms* are its gain and its derivatives in time.

`load` and `store` move one row of an array, with a value for each lane. A `Pair` is a complex value
in each lane. A lane's `link` and `slot` pick its random streams.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch
from phy.channels.channel import carry_lanes, impose_fade
from phy.channels.rays import EACH_ITS_OWN
from phy.channels.taps import DelayLine, Taps, draw_taps, respond
from phy.modulations.modulation import modulate_lanes
from phy.nr.dmrs import PILOT_SPACING, PILOTS_PER_PRB, pilot_bits
from phy.nr.mcs import SYMBOLS_PER_PRB
from phy.nr.numerology import DATA_SYMBOLS, SUBCARRIERS_PER_PRB, slots_per_frame
from phy.ofdm.elements import (
    combine,
    hear_pilot,
    normalise,
    pilot_stream,
    receive_sample,
    scale_for_error,
)
from phy.ofdm.interpolation import Interpolation, interpolation_for
from phy.ofdm.wiener import MEAN, SLOPE, filters, window_start
from phy.phasors import (
    Complexes,
    complex_rows,
    load_pair,
    power_of,
    sum_products,
)
from phy.random import four_normals, philox
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import LANES, convert, load, rows
from phy.simd.references import by_reference

_PILOTS_PER_WORD = 8  # each has two bits in each of two symbols


@by_reference
class Carrier(NamedTuple):
    """One thread's slots in flight. All its arrays of lanes are complex, but for the last two."""

    taps: Taps
    is_imposed: NDArray[np.bool_]  # of one entry: the taps are given, and not drawn
    steering: Complexes  # each tap's phase at each subcarrier, from `DelayLine.steering`
    series: NDArray[np.float32]  # the taps' Taylor factors at each symbol, from `DelayLine.series`
    estimates: bool  # whether the receiver estimates the channel, and does not know it
    filters: Complexes  # the Wiener filters that interpolate the pilots in frequency
    in_time: Interpolation
    pilot_words: NDArray[np.uint32]  # (slots of a radio frame, words), lowest bit first

    sent_words: NDArray[np.uint32]  # one row, for each lane's word in hand
    response: NDArray[np.float32]  # (antennas, terms), of one subcarrier
    heard: NDArray[np.float32]  # (antennas, mean and slope, pilots)
    estimate: NDArray[np.float32]  # (antennas, mean and slope, a PRB's subcarriers)
    gains: NDArray[np.float32]  # what each of a PRB's data elements met, after combining
    levels: NDArray[np.float32]  # the receiver's estimate of their size, ‖Ĥ‖
    scaling: NDArray[np.float32]  # by data symbol: it brings the effective noise down to N0

    @classmethod
    def allocate(cls, line: DelayLine, prbs: int, *, estimates: bool, esn0: float) -> Self:
        """Allocate the buffers, and work out the fixed tables, for LANES slots of so many PRBs.

        With `estimates` the receiver estimates the channel from the DM-RS, and otherwise it knows
        it. Its filters are designed for `esn0`, in dB.
        """
        antennas = line.fading.antennas
        return cls(
            taps=Taps.allocate(line, LANES),
            is_imposed=np.zeros(1, np.bool_),
            steering=line.steering(np.arange(SUBCARRIERS_PER_PRB * prbs)),
            series=line.series,
            estimates=estimates,
            filters=filters(line, prbs, esn0),
            in_time=interpolation_for(line, esn0),
            pilot_words=np.stack(
                [_as_words(pilot_bits(prbs, slot)) for slot in range(slots_per_frame(line.scs))]
            ),
            sent_words=rows(1, np.uint32),
            response=complex_rows(antennas, line.series.shape[1]),
            heard=complex_rows(antennas, 2, PILOTS_PER_PRB * prbs),
            estimate=complex_rows(antennas, 2, SUBCARRIERS_PER_PRB),
            gains=complex_rows(SYMBOLS_PER_PRB),
            levels=rows(SYMBOLS_PER_PRB, np.float32),
            scaling=np.ones((len(DATA_SYMBOLS), LANES), np.float32),
        )


def _as_words(bits: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """Bits packed into 32-bit words, with the first bit lowest and zeros to fill the last."""
    whole = np.pad(bits.ravel(), (0, -bits.size % 32))
    return np.packbits(whole, bitorder="little").view("<u4").astype(np.uint32)


@implements(impose_fade, Carrier)
def impose_taps(carrier: Any, row: int, slot: int, taps: Complexes) -> None:
    """Give one lane the taps that importance sampling chose. From then on, none are drawn."""
    carrier.is_imposed[0] = True
    for (antenna, term, tap), gain in np.ndenumerate(taps):
        parts = carrier.taps.terms[antenna, term, tap]
        parts[0, row], parts[1, row] = gain.real, gain.imag


@inline
def draw_own_taps(carrier: Any, batch: Batch) -> None:
    """Draw the taps of each lane's link and slot, unless they are imposed."""
    if not carrier.is_imposed[0]:
        draw_taps(carrier.taps, batch.seed, batch.link, batch.slot, EACH_ITS_OWN)


@implements(carry_lanes, Carrier)
def _carry(carrier: Carrier, batch: Batch, modem: Any) -> None:
    """Pass a batch through the channel and the receiver: all the pilots, and then PRB by PRB."""
    draw_own_taps(carrier, batch)
    if carrier.estimates:
        hear_pilots(carrier, batch)
        _scale_for_error(carrier, batch.sigma)
    per_symbol = len(carrier.steering) * batch.samples_per_symbol
    per_prb = SUBCARRIERS_PER_PRB * batch.samples_per_symbol
    for prb in range(len(carrier.steering) // SUBCARRIERS_PER_PRB):
        if carrier.estimates:
            estimate_prb(carrier, prb)
        combine_prb(carrier, prb)
        for symbol in range(len(DATA_SYMBOLS)):
            first = symbol * per_symbol + prb * per_prb
            end = min(first + per_prb, batch.samples)
            _pass_samples(carrier, batch, modem, symbol, first, end)


@subkernel
def hear_pilots(carrier: Carrier, batch: Batch) -> None:
    """Send each pilot, and keep the sum and the difference of y·x* over the two symbols."""
    link, slot = load(batch.link, 0), load(batch.slot, 0)
    for pilot in range(carrier.heard.shape[2]):
        word, in_word = divmod(pilot, _PILOTS_PER_WORD)
        for row in range(LANES if in_word == 0 else 0):
            in_frame = (np.int64(batch.slot[row]) - 1) % len(carrier.pilot_words)
            carrier.sent_words[0, row] = carrier.pilot_words[in_frame, word]
        bits = load(carrier.sent_words, 0) >> 4 * in_word
        respond(carrier.taps.terms, carrier.steering[PILOT_SPACING * pilot], carrier.response)
        for antenna in range(len(carrier.heard)):
            words = philox(
                batch.seed, pilot, slot, link, pilot_stream(batch.noise_purpose, antenna)
            )
            noise = four_normals(words)
            hear_pilot(carrier, carrier.response, antenna, bits, noise, batch.sigma, pilot)


@subkernel
def _scale_for_error(carrier: Carrier, sigma: np.float32) -> None:
    """Fill `scaling`, from the energy of what was heard."""
    antennas, _, pilots = carrier.heard.shape[:3]
    mean_energy = slope_energy = convert(0, np.float32)
    for antenna in range(antennas):
        for pilot in range(pilots):
            mean_energy += power_of(load_pair(carrier.heard[antenna, MEAN], pilot))
            slope_energy += power_of(load_pair(carrier.heard[antenna, SLOPE], pilot))
    scale_for_error(carrier, mean_energy, slope_energy, antennas * pilots, sigma)


@subkernel
def estimate_prb(carrier: Carrier, prb: int) -> None:
    """Fill `estimate` for one PRB, by Wiener-filtering the pilots of its window."""
    start = window_start(prb, len(carrier.steering) // SUBCARRIERS_PER_PRB)
    for antenna in range(len(carrier.heard)):
        for kind in MEAN, SLOPE:
            window = carrier.heard[antenna, kind, PILOTS_PER_PRB * start :]
            for subcarrier in range(SUBCARRIERS_PER_PRB):
                weights = carrier.filters[kind, SUBCARRIERS_PER_PRB * (prb - start) + subcarrier]
                sum_products(carrier.estimate[antenna, kind], subcarrier, window, 0, weights)


@subkernel
def combine_prb(carrier: Carrier, prb: int) -> None:
    """Fill `gains` and `levels` for one PRB, by maximum-ratio combining with the estimate."""
    for subcarrier in range(SUBCARRIERS_PER_PRB):
        steering = carrier.steering[SUBCARRIERS_PER_PRB * prb + subcarrier]
        respond(carrier.taps.terms, steering, carrier.response)
        combine(carrier, carrier.response, subcarrier, subcarrier, SUBCARRIERS_PER_PRB)
    for element in range(SYMBOLS_PER_PRB):
        normalise(carrier, element)


@inline
def _pass_samples(
    carrier: Carrier, batch: Batch, modem: Any, symbol: int, first: int, end: int
) -> None:
    """Modulate, fade, add noise and demodulate the samples of one symbol of one PRB.

    `symbol` counts the data symbols, and `first` to `end` are the samples' places in the frame.
    """
    link, slot = load(batch.link, 0), load(batch.slot, 0)
    is_complex, soft = batch.samples_per_symbol - 1, batch.received
    for index in range(first // 4, end // 4):
        words = philox(batch.seed, index, slot, link, batch.noise_purpose)
        noise = four_normals(words)
        for offset in range(4):
            sample = 4 * index + offset
            element = SUBCARRIERS_PER_PRB * symbol + (sample - first >> is_complex)
            along, across = load_pair(carrier.gains, element)
            faded = modulate_lanes(modem, batch.sent, sample, along)
            if is_complex:  # an estimate's wrong phase turns each part into the other
                leak = modulate_lanes(modem, batch.sent, sample ^ 1, across)
                faded = faded + leak if offset & 1 else faded - leak
            level, scaling = load(carrier.levels, element), load(carrier.scaling, symbol)
            receive_sample(batch, modem, soft, sample, faded, noise[offset], level, scaling)
