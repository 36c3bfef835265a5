"""One frame through a delay line and the OFDM receiver, with a subcarrier to each SIMD lane.

A *row* of lanes has LANES neighbouring subcarriers. A *strip* is two rows, and so has LANES pilots.
One draw of noise serves a strip of one symbol.

A symbol's *label* is a byte with its bits, the first one lowest. phy/ofdm/elements.py explains the
other words, and `frame` is the frame's place in its batch.
"""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch
from phy.channels.channel import impose_fade
from phy.channels.taps import Taps
from phy.modulations.modulation import modulate_lanes
from phy.modulations.qam import QamModem
from phy.nr.dmrs import PILOTS_PER_PRB, pilot_bits
from phy.nr.numerology import DATA_SYMBOLS, SUBCARRIERS_PER_PRB, slots_per_frame
from phy.ofdm.carrier import impose_taps
from phy.ofdm.channel import OfdmChannel
from phy.ofdm.elements import (
    combine,
    hear_pilot,
    normalise,
    pilot_stream,
    receive_sample,
    scale_for_error,
)
from phy.ofdm.interpolation import Interpolation, interpolation_for
from phy.ofdm.wiener import MEAN, SLOPE
from phy.phasors import (
    Complexes,
    Floats,
    complex_rows,
    load_pair,
    power_of,
    store_pair,
    times,
)
from phy.random import four_normals, philox
from phy.simd.jit import implements, inline, subkernel, unrolled
from phy.simd.lanes import (
    LANES,
    convert,
    even_lanes,
    interleave,
    lane_numbers,
    load,
    load_from,
    rows,
    store,
    store_from,
)
from phy.simd.references import by_reference
from phy.simd.tuning import align_stack, in_step, registers
from phy.wide.matrices import estimator_of, steering_of
from phy.wide.products import Products, multiply

STRIP = 2 * LANES
_MOST_BITS_PER_SYMBOL = 8


@by_reference
class WideCarrier(NamedTuple):
    """One thread's slot in flight. Arrays that are said to be complex are for `load_pair`."""

    prbs: int
    taps: Taps  # of the whole batch, with a lane for each frame
    is_imposed: NDArray[np.bool_]  # of one entry: the taps are given, and not drawn
    steering: Products  # from `own_taps` to `response`
    series: Floats  # the taps' Taylor factors at each symbol, from `DelayLine.series`
    estimates: bool  # whether the receiver estimates the channel, and does not know it
    estimator: Products  # from `pilots` to `estimate`
    in_time: Interpolation
    pilot_labels: NDArray[np.uint32]  # (slots, strips, LANES): for both DM-RS symbols

    own_taps: Complexes  # the frame's: (antennas, terms, taps), flat
    response: Floats  # complex, (rows, antennas, terms)
    at_pilots: Floats  # complex, (antennas, terms): the response at one strip's pilots
    heard: Floats  # complex, (antennas, mean and slope, 1): what those pilots gave
    powers: Floats  # (mean and slope, LANES): of one antenna's `heard`
    pilots: Complexes  # all that were `heard`: (antennas, mean and slope, pilots), flat
    in_turn: Floats  # the memory of `pilots`, with their real and imaginary parts in turn
    estimate: Floats  # complex, (antennas, mean and slope, rows)
    scaling: Floats  # by data symbol: it brings the effective noise down to N0

    # Of the strip in hand.
    gains: Floats  # complex, by data symbol and row: what an element met, after combining
    levels: Floats  # the receiver's estimate of their size, ‖Ĥ‖
    noise: Floats  # complex, like `gains`

    @classmethod
    def allocate(cls, channel: OfdmChannel, esn0: float) -> Self:
        """Room for one slot, with a receiver that is designed for `esn0` dB."""
        line, strips = channel.line, math.ceil(SUBCARRIERS_PER_PRB * channel.prbs / STRIP)
        antennas, terms, taps = line.fading.antennas, line.series.shape[1], len(line.profile.delays)
        steering, estimator, pilot_labels = _tables_of(channel, esn0)
        in_turn = complex_rows(antennas, 2, strips)
        return cls(
            prbs=channel.prbs,
            taps=Taps.allocate(line, LANES),
            is_imposed=np.zeros(1, np.bool_),
            steering=steering,
            series=line.series,
            estimates=channel.estimates,
            estimator=estimator,
            in_time=interpolation_for(line, esn0),
            pilot_labels=pilot_labels,
            own_taps=np.zeros(antennas * terms * taps, np.complex64),
            response=complex_rows(2 * strips, antennas, terms),
            at_pilots=complex_rows(antennas, terms),
            heard=complex_rows(antennas, 2, 1),
            powers=rows(2, np.float32),
            pilots=in_turn.ravel().view(np.complex64),
            in_turn=in_turn,
            estimate=complex_rows(antennas, 2, 2 * strips),
            scaling=np.ones((len(DATA_SYMBOLS), LANES), np.float32),
            gains=complex_rows(2 * len(DATA_SYMBOLS)),
            noise=complex_rows(2 * len(DATA_SYMBOLS)),
            levels=rows(2 * len(DATA_SYMBOLS), np.float32),
        )


@lru_cache(maxsize=8)
def _tables_of(channel: OfdmChannel, esn0: float) -> tuple[Products, Products, NDArray[np.uint32]]:
    """A carrier's `steering`, `estimator` and `pilot_labels`, which all threads share."""
    spare = -len(channel.steering) % STRIP
    subcarriers, slots = len(channel.steering) + spare, range(slots_per_frame(channel.scs))
    bits = np.stack([pilot_bits(channel.prbs, slot).reshape(-1, 4) for slot in slots])
    labels = np.pad(
        np.packbits(bits, axis=-1, bitorder="little")[..., 0], [(0, 0), (0, spare // 2)]
    )
    return (
        steering_of(channel, subcarriers),
        estimator_of(channel, subcarriers, esn0),
        labels.astype(np.uint32).reshape(len(slots), -1, LANES),
    )


implements(impose_fade, WideCarrier)(impose_taps)


@inline
def carry_frame(
    carrier: WideCarrier,
    batch: Batch,
    frame: int,
    modem: QamModem,
    labels: NDArray[np.int8],
    received: NDArray[np.int16],
) -> None:
    """Turn a frame's labels into soft bits, of shape (bits of a symbol, symbols).

    The batch's taps must have been drawn. Both arrays have room for a STRIP after the last element.
    """
    respond_everywhere(carrier, frame)
    if carrier.estimates:
        hear_pilots(carrier, batch, frame)
        estimate_band(carrier)
    # The last strip may overhang the band, and spill into the next symbol. So it goes first.
    strips = len(carrier.response) // 2
    for turn in range(strips):
        strip = (turn - 1) % strips
        for row in range(2 * strip, 2 * strip + 2):
            combine(carrier, carrier.response[row], row, row & 1, 2)
        pass_strip(carrier, batch, frame, modem, strip, labels, received)


@subkernel
def respond_everywhere(carrier: WideCarrier, frame: int) -> None:
    """Fill `response` with H and its derivatives in time: the sums of taps times their steering."""
    own = carrier.own_taps
    for at in range(len(own)):
        real = 2 * at * LANES + frame
        own[at] = complex(carrier.taps.terms.flat[real], carrier.taps.terms.flat[real + LANES])
    multiply(carrier.steering, own, carrier.response)


@subkernel
def hear_pilots(carrier: WideCarrier, batch: Batch, frame: int) -> None:
    """Send the pilots, keep their sums and differences in `pilots`, and fill `scaling`."""
    align_stack()
    link, slot, heard = batch.link[frame], batch.slot[frame], carrier.heard
    labels = carrier.pilot_labels[(np.int64(slot) - 1) % len(carrier.pilot_labels)]
    count, mean_energy, slope_energy = PILOTS_PER_PRB * carrier.prbs, np.float32(0), np.float32(0)
    for antenna in range(len(heard)):
        stream = pilot_stream(batch.noise_purpose, antenna)
        for strip in range(len(labels)):
            _respond_at_pilots(carrier, antenna, strip)
            words = philox(batch.seed, lane_numbers() + strip * LANES, slot, link, stream)
            bits, noise = load(labels, strip), four_normals(words)
            hear_pilot(carrier, carrier.at_pilots, antenna, bits, noise, batch.sigma, 0)
            for kind in MEAN, SLOPE:
                real, imag = load_pair(heard[antenna, kind], 0)
                store_pair(carrier.in_turn[antenna, kind], strip, interleave(real, imag))
                store(carrier.powers, kind, power_of((real, imag)))
            # One pilot after another, since the order of a sum sets its last bits.
            for pilot in range(min(LANES, count - strip * LANES)):
                mean_energy += carrier.powers[MEAN, pilot]
                slope_energy += carrier.powers[SLOPE, pilot]
    energies = convert(mean_energy, np.float32), convert(slope_energy, np.float32)
    scale_for_error(carrier, energies[0], energies[1], len(heard) * count, batch.sigma)


@inline
def _respond_at_pilots(carrier: WideCarrier, antenna: int, strip: int) -> None:
    """Copy one antenna's `response` at every other subcarrier of a strip into `at_pilots`."""
    low, high = carrier.response[2 * strip, antenna], carrier.response[2 * strip + 1, antenna]
    for at in range(low.size // LANES):
        store(carrier.at_pilots[antenna], at, even_lanes(load(low, at), load(high, at)))


@inline
def estimate_band(carrier: WideCarrier) -> None:
    """Fill `estimate`, by Wiener-filtering the pilots of each PRB's window."""
    multiply(carrier.estimator, carrier.pilots, carrier.estimate)


@subkernel
def pass_strip(
    carrier: WideCarrier,
    batch: Batch,
    frame: int,
    modem: QamModem,
    strip: int,
    labels: NDArray[np.int8],
    received: NDArray[np.int16],
) -> None:
    """Modulate, fade, add noise and demodulate every data symbol of one strip."""
    draw_noise(carrier, batch, frame, strip)
    _pass_symbols(1, modem, carrier, batch, strip, labels, received)


@inline
def _first_element(carrier: WideCarrier, symbol: int, strip: int) -> int:
    """The place in the frame of a strip's first element in one data symbol."""
    return symbol * SUBCARRIERS_PER_PRB * carrier.prbs + strip * STRIP


@subkernel
def draw_noise(carrier: WideCarrier, batch: Batch, frame: int, strip: int) -> None:
    """Fill a strip's `noise`, and meanwhile `normalise` its gains."""
    align_stack()
    link, slot = batch.link[frame], batch.slot[frame]
    for symbol in range(len(DATA_SYMBOLS)):
        normalise(carrier, 2 * symbol)
        pairs = lane_numbers() + _first_element(carrier, symbol, strip) // 2
        words = philox(batch.seed, pairs, slot, link, batch.noise_purpose)
        normalise(carrier, 2 * symbol + 1)
        even_real, even_imag, odd_real, odd_imag = four_normals(words)
        real, imag = interleave(even_real, odd_real), interleave(even_imag, odd_imag)
        store_pair(carrier.noise, 2 * symbol, (real[0], imag[0]))
        store_pair(carrier.noise, 2 * symbol + 1, (real[1], imag[1]))


@inline
def _pass_if_of_order(
    bits_per_sample: int,
    given: QamModem,
    carrier: WideCarrier,
    batch: Batch,
    strip: int,
    labels: NDArray[np.int8],
    received: NDArray[np.int16],
) -> QamModem:
    """The rest of `pass_strip`, if the modem has so many bits in each of I and Q."""
    modem, bits = QamModem(bits_per_sample, given.unit), registers(lane_numbers(), 1)
    soft, one = registers(load(received, 0), _MOST_BITS_PER_SYMBOL), convert(1, np.float32)
    for row in range(len(carrier.levels) if given.bits_per_sample == bits_per_sample else 0):
        first = _first_element(carrier, row >> 1, strip) + (row & 1) * LANES
        own = load_from(labels, first)
        for bit in range(2 * bits_per_sample):
            bits[np.uint64(bit)] = own & 1 << bit != 0
        sent = (
            in_step(modulate_lanes(modem, bits, 0, one)),
            in_step(modulate_lanes(modem, bits, 1, one)),
        )
        faded, noise = times(sent, load_pair(carrier.gains, row)), load_pair(carrier.noise, row)
        level, scaling = load(carrier.levels, row), load(carrier.scaling, row >> 1)
        receive_sample(batch, modem, soft, 0, faded[0], noise[0], level, scaling)
        receive_sample(batch, modem, soft, 1, faded[1], noise[1], level, scaling)
        for bit in range(2 * bits_per_sample):
            store_from(received[np.uint64(bit)], first, load(soft, bit))
    return given


# Each order of QAM gets a copy of its own, in which LLVM unrolls the loops over its bits.
_pass_symbols = unrolled(_pass_if_of_order, _MOST_BITS_PER_SYMBOL // 2)
