"""Correlated complex Gaussian gains, at a small part of the cost of rays and taps.

The gains at a few *points*, such as subcarriers, are fixed sums of fewer independent *modes*. With
a Doppler, a mode is white noise through a filter that gives it Clarke's spectrum.

Kernels work on LANES slots at once, one to each SIMD *lane*, and a *row* belongs to one link. The
slots are a *stride* apart, which is usually 1. A *moment* is a time within the slot. A `doppler` is
the Doppler frequency times the slot time.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
`purpose` picks among those streams. A `Pair` is a complex value in each lane. In `values`, the
index is mode·antennas + antenna.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.fading import phase_step
from phy.phasors import (
    Complexes,
    Pair,
    complex_rows,
    load_pair,
    pair_of,
    plus,
    scaled,
    store_pair,
    times,
    zero,
)
from phy.random import Purpose, cos_sin, four_normals, philox
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import (
    LANES,
    Lanes,
    convert,
    lane_numbers,
    load_from,
    rows,
    store,
)
from phy.simd.references import by_reference
from phy.simd.tuning import align_stack

# In cycles of the Doppler frequency.
_NOISE_SPACING = 0.4  # under a half, so that every slot has the same statistics
_FILTER_LENGTH = 12
TAPER = 2.7
"""J0 never ends, so it is multiplied by a Gaussian of this deviation."""

_KEPT_BLOCKS = 4  # a power of two. Consecutive slots and the filter span at most 92 samples
_KEPT_SAMPLES = _KEPT_BLOCKS * LANES

_STEP = 2.0**-20  # tables are rounded to this, to be the same on any CPU
_HALF_POWER = np.float32(math.sqrt(0.5))


def factor_of(covariance: NDArray[Any], residue: float) -> Complexes:
    """A low-rank factor F, with F·Fᴴ ≈ `covariance`, by pivoted Cholesky decomposition.

    Its shape is (points, modes). It stops when no point lacks more power than the `residue`.
    """
    rest, columns = np.array(covariance, complex), []
    while (lacking := rest.diagonal().real.round(10)).max() > residue:
        pivot = lacking.argmax()
        columns.append(rest[:, pivot] / math.sqrt(rest[pivot, pivot].real))
        rest -= np.outer(columns[-1], columns[-1].conj())
    return np.asarray(_rounded(np.reshape(columns, (-1, len(rest))).T), np.complex64)


def _rounded(values: Any) -> NDArray[Any]:
    """Values rounded to multiples of _STEP, so that a table is the same on any CPU."""
    return np.ascontiguousarray(np.round(values / _STEP) * _STEP)


@lru_cache(maxsize=16)
def doppler_filter(doppler: float, moments: tuple[float, ...]) -> tuple[int, NDArray[np.float32]]:
    """The slots between noise samples, and the filter's weight at each slot's distance.

    The weights have the shape (moments, streams, slots), for some moments in a slot, from 0 to 1.
    If even one sample in each slot is too few, a second *stream* of noise lies halfway between.

    The filter's response is the square root of the spectrum of Clarke's autocorrelation J0, tapered
    to a finite length. It is scaled so that its complex output has unit power.
    """
    from scipy.special import j0

    spacing = max(int(_NOISE_SPACING / doppler), 1)
    streams = 2 if doppler > _NOISE_SPACING else 1
    half = int(_FILTER_LENGTH / doppler / 2)
    cycles = doppler * np.r_[0 : 8 * half, -8 * half : 0] / 2  # in steps of half a slot
    spectrum = np.fft.rfft(j0(2 * math.pi * cycles) * np.exp(-((cycles / TAPER) ** 2) / 2)).real
    spectrum[spectrum < 1e-8 * spectrum.max()] = 0  # or its root would magnify rounding errors
    starts = np.array(moments)[:, None] - np.arange(streams) / 2 - half
    shifts = np.exp(2j * math.pi * starts[..., None] * np.fft.rfftfreq(len(cycles), 1 / 2))
    weights = np.fft.irfft(np.sqrt(spectrum) * shifts)[..., : 4 * half : 2]
    power = np.sum(weights**2, axis=(1, 2), keepdims=True) / spacing
    return spacing, _rounded(weights / np.sqrt(2 * power)).astype(np.float32)  # half is imaginary


@by_reference
class Modes(NamedTuple):
    """The modes of every antenna, in LANES slots of one link."""

    factor: Complexes  # (points, modes), with a line of sight last if there is one
    moment_of: NDArray[np.int64]  # each point's, among the filter's
    antennas: int
    scattered: int  # how many of `values` are random
    line_of_sight_shift: np.float32
    purpose: int
    doppler: float  # 0 if slots are independent
    moments: NDArray[np.float64]  # the filter's, as shares of a slot
    spacing: int  # 0 if slots are independent
    stride: int
    length: int  # of the filter, in slots
    weights: NDArray[np.float32]  # the filter, as `_in_phases` lays it out

    # The noise lasts for many rows, so it is kept in a ring, which is drawn in blocks of LANES.
    white: NDArray[np.float32]  # (links, pairs of modes and streams, I and Q of both, samples)
    kept: NDArray[np.int64]  # (links, _KEPT_BLOCKS): which link's and which block each is
    values: NDArray[np.float32]  # complex, (moments, modes·antennas)

    @classmethod
    def allocate(
        cls,
        factor: Complexes,
        purpose: Purpose,
        *,
        links: int,
        antennas: int,
        doppler: float | None = None,
        moments: Sequence[float] = (),
        line_of_sight: NDArray[np.complex128] | None = None,
        line_of_sight_doppler: float = 0.0,
    ) -> Self:
        """Room for a factor's modes. `moments` and `line_of_sight` have a value for each point.

        `factor` has the weight of each mode at each point, and `purpose` picks the random stream.
        Without a `doppler`, slots are independent. `line_of_sight_doppler` is a share of that.
        """
        scattered = antennas * factor.shape[1]
        if line_of_sight is not None and line_of_sight.any():
            factor = np.column_stack([factor, _rounded(line_of_sight)]).astype(np.complex64)
        distinct, moment_of = np.unique(moments or [0.0] * len(factor), return_inverse=True)
        spacing, weights = 0, np.zeros((1, 0, 0), np.float32)
        if doppler:
            spacing, weights = doppler_filter(doppler, tuple(distinct.tolist()))
        rings = links, (scattered + 1) // 2 * weights.shape[1], 4
        return cls(
            factor=np.ascontiguousarray(factor),
            moment_of=moment_of.astype(np.int64) if doppler else np.zeros(len(moment_of), np.int64),
            antennas=antennas,
            scattered=scattered,
            line_of_sight_shift=np.float32(line_of_sight_doppler * (doppler or 0)),
            purpose=purpose.value,
            doppler=doppler or 0.0,
            moments=distinct,
            spacing=spacing,
            stride=1,
            length=weights.shape[2],
            weights=_in_phases(weights, stride=1),
            white=rows(_KEPT_BLOCKS * math.prod(rings), np.float32).reshape(*rings, _KEPT_SAMPLES),
            kept=np.full((links, _KEPT_BLOCKS), -1, np.int64),
            values=complex_rows(len(weights), antennas * factor.shape[1] + 1),  # drawn in twos
        )

    def at_stride(self, stride: int) -> Self:
        """Modes that were allocated for consecutive slots, for slots that are so far apart."""
        samples = ((LANES - 1) * stride + self.length) // self.spacing + 1 if self.spacing else 0
        if samples > _KEPT_SAMPLES - LANES + 1:  # since they may start at the end of a block
            raise ValueError(f"a row at a stride of {stride} needs more noise than is kept")
        weights = self.weights[..., LANES : LANES + self.length]
        return self._replace(stride=stride, weights=_in_phases(weights, stride))


def _in_phases(weights: NDArray[np.float32], stride: int) -> NDArray[np.float32]:
    """A filter with a row's span of zeros at each end, in polyphase order.

    That is every `stride`th weight from the first, then from the second, and so on. So the weights
    that one noise sample has in a row's slots lie side by side.
    """
    span = LANES * stride
    padded = np.pad(weights, [(0, 0), (0, 0), (span, span + -weights.shape[2] % stride)])
    return np.concatenate([padded[..., phase::stride] for phase in range(stride)], axis=2)


def draw_modes(modes: Any, row: int, seed: Any, link: int, first_slot: int) -> None:
    """In a kernel: fill `values` with a link's modes at each moment, in LANES slots from one.

    It is a stub, so that rare-event simulation can put modes of its own choosing in their place.
    """
    raise TypeError("draw_modes runs only inside kernels")


@implements(draw_modes, Modes)
def _draw(modes: Modes, row: int, seed: Any, link: int, first_slot: int) -> None:
    _draw_at_random(modes, row, seed, link, first_slot)


@subkernel
def _draw_at_random(modes: Modes, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Draw the scattered modes, which are unit complex Gaussians."""
    align_stack()
    slots = lane_numbers() * modes.stride + first_slot
    if modes.spacing:
        _filter(modes, row, seed, link, first_slot)
    else:
        for at in range(0, modes.scattered, 2):
            first, second = _white(seed, at // 2, slots, link, modes.purpose)
            store_pair(modes.values[0], at, scaled(first, _HALF_POWER))
            store_pair(modes.values[0], at + 1, scaled(second, _HALF_POWER))
    turn_line_of_sight(modes, slots)


@inline
def turn_line_of_sight(modes: Any, slots: Lanes) -> None:
    """Fill in any line of sight after the scattered modes. It is a phasor that turns steadily."""
    step = phase_step(convert(modes.line_of_sight_shift, np.float32))
    for values in modes.values:
        for at in range(modes.scattered, modes.antennas * modes.factor.shape[1]):
            store_pair(values, at, cos_sin(slots * step))


@inline
def _white(
    seed: Any, index: int, sample_numbers: Any, link: int, purpose: int
) -> tuple[Pair, Pair]:
    """Two unit Gaussian pairs of white noise, for each lane's sample number."""
    samples = four_normals(philox(seed, index, sample_numbers, link, purpose))
    return (samples[0], samples[1]), (samples[2], samples[3])


@subkernel
def _filter(modes: Modes, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Fill the scattered modes in `values`, by passing white noise through the Doppler filter.

    Noise sample k lies in slot k·spacing, and reaches the slots just before it.
    """
    spacing, stride = modes.spacing, modes.stride
    moments, streams, places = modes.weights.shape
    last_slot = first_slot + (LANES - 1) * stride
    start, end = first_slot // spacing + 1, (last_slot + modes.length) // spacing + 1
    for block in range(start // LANES, (end - 1) // LANES + 1):
        if modes.kept[row, block % _KEPT_BLOCKS] != link << 31 | block:
            _keep_white(modes, row, seed, link, block)
    first = _place(places, stride, LANES * stride + modes.length + first_slot - start * spacing)
    step = _place(places, stride, spacing)
    for moment in range(moments):
        for mode in range(modes.scattered):
            total = zero()
            for stream in range(streams):
                white = modes.white[row, mode // 2 * streams + stream, 2 * (mode & 1) :]
                weights, at = modes.weights[moment, stream], first
                for sample in range(start, end):
                    in_ring = sample & (_KEPT_SAMPLES - 1)
                    noise = white[0, in_ring], white[1, in_ring]
                    total = plus(total, scaled(noise, load_from(weights, at)))
                    # Before the first phase comes the last, at one weight earlier.
                    at = at - step if at >= step else at - step + places - 1
            store_pair(modes.values[moment], mode, total)


@inline
def _place(places: int, stride: int, weight: int) -> int:
    """Where among a filter's `places` `_in_phases` has put one of its weights."""
    return weight % stride * (places // stride) + weight // stride


@subkernel
def _keep_white(modes: Modes, row: int, seed: Any, link: int, block: int) -> None:
    """Draw one block of white samples into each of a row's rings."""
    modes.kept[row, block % _KEPT_BLOCKS] = link << 31 | block
    for index, rings in enumerate(modes.white[row]):
        one, other = _white(seed, index, lane_numbers() + block * LANES, link, modes.purpose)
        for at, part in enumerate(one + other):
            store(rings[at], block % _KEPT_BLOCKS, part)


@inline
def gain_at(modes: Any, point: int, antenna: int) -> Pair:
    """One antenna's gain at one point: the modes, weighted by that point's row of the factor."""
    total, values = zero(), modes.values[modes.moment_of[point]]
    for mode in range(modes.factor.shape[1]):
        weight = modes.factor[point, mode]
        if weight != 0:  # a Cholesky factor has many zeros
            value = load_pair(values, mode * modes.antennas + antenna)
            total = plus(total, times(value, pair_of(weight)))
    return total
