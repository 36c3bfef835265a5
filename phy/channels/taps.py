"""The gains of a tapped delay line, and its response at each subcarrier and symbol.

Each tap of each antenna fades by itself, as a flat channel does. Within a slot, its gain is a
Taylor series about the slot's middle, so a tap is a few *terms*: its gain there, and its
derivatives. Without a Doppler it has one.

Kernels work on LANES slots at once, one to each SIMD *lane*. H is the frequency response, and the
*steering* is each tap's phase at each subcarrier. With a Doppler, a tap is a sum of *rays*
(rays.py).

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
`Pair` is a complex value in each lane, and `load_pair` counts those through all of an array's
leading axes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.fading import (
    ANTENNA_SHIFT,
    Fading,
    fading_key,
    first_measured,
    independent_gain,
    phase_step,
)
from phy.channels.profiles import Profile
from phy.channels.rays import USUAL_STRETCH_TURNS, Rays, series_length, sum_rays
from phy.nr.numerology import MIDDLE_OF_SLOT, SYMBOLS_PER_SLOT
from phy.phasors import (
    Complexes,
    Pair,
    complex_of,
    complex_rows,
    load_pair,
    phasors,
    plus,
    product,
    scaled,
    store_pair,
    sum_in_order,
    sum_products,
)
from phy.random import Purpose, cos_sin
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES, Lanes, convert, load
from phy.simd.references import by_reference

_SERIES_ERROR = 1e-4  # of a ray's amplitude, at the ends of a slot


@dataclass(frozen=True, kw_only=True)
class DelayLine:
    """A profile, with the Doppler, the antennas and any measured gains of a `fading`."""

    profile: Profile
    fading: Fading
    scs: int

    @cached_property
    def series(self) -> NDArray[np.float32]:
        """The Taylor series' factor tⁿ/n! for each OFDM symbol and term: shape (symbols, terms)."""
        offsets = (np.arange(SYMBOLS_PER_SLOT) - MIDDLE_OF_SLOT) / SYMBOLS_PER_SLOT
        largest_angle = 2 * math.pi * (self.fading.doppler or 0) * offsets[-1]
        factors = [np.ones(SYMBOLS_PER_SLOT)]
        for order in range(1, series_length(largest_angle, _SERIES_ERROR)):
            factors.append(factors[-1] * offsets / order)
        return np.stack(factors, axis=1).astype(np.float32)

    def series_at(self, symbols: tuple[float, ...]) -> NDArray[np.float64]:
        """Each term's factor at some times, which need not be whole symbols.

        For term k it is τᵏ/k!, with τ in slots from the slot's middle. Each time has a row.
        """
        orders = np.arange(self.series.shape[1])
        offsets = (np.array(symbols)[:, None] - MIDDLE_OF_SLOT) / SYMBOLS_PER_SLOT
        return np.asarray(offsets**orders / np.cumprod(np.maximum(orders, 1)))

    def steering(self, subcarriers: NDArray[np.integer]) -> Complexes:
        """exp(−j2π·k·Δf·τ) for each subcarrier k and tap delay τ: shape (subcarriers, taps)."""
        return phasors(-np.outer(subcarriers * (1000.0 * self.scs), self.profile.delays))

    def response(self, taps: Complexes, steering: Complexes) -> Complexes:
        """H, of shape (..., subcarriers, symbols), from taps of shape (..., terms, taps)."""
        by_term = sum_in_order(product(taps[..., None, :, :], steering[:, None, :]), axis=-1)
        return sum_in_order(by_term[..., None, :] * self.series, axis=-1)

    def key(self) -> list[Any]:
        """All that its gains depend on, as JSON values."""
        delays, powers, *of_line_of_sight = self.profile
        numbers = np.array([*delays, *powers, *of_line_of_sight], np.float32).tolist()
        return [fading_key(self.fading), numbers, self.scs]


@by_reference
class Taps(NamedTuple):
    """A `DelayLine` as kernels take it. Each lane has a slot of some link."""

    scatter: NDArray[np.float32]  # each tap's root mean square
    line_of_sight: np.float32
    line_of_sight_shift: np.float32
    measured: Complexes
    purpose: int
    rays: Rays
    terms: NDArray[np.float32]  # complex, (antennas, terms, taps)

    @classmethod
    def allocate(
        cls,
        line: DelayLine,
        links: int = 1,
        purpose: Purpose = Purpose.FADE,
        stretch_turns: float = USUAL_STRETCH_TURNS,
    ) -> Self:
        """Room for LANES slots, and a row for each of some links in progress.

        `stretch_turns` says how seldom the rays are summed (rays.py).
        """
        profile, fading = line.profile, line.fading
        doppler, terms = fading.doppler or 0, line.series.shape[1]
        scatter = np.sqrt(profile.powers).astype(np.float32)
        return cls(
            scatter=scatter,
            line_of_sight=np.float32(math.sqrt(profile.line_of_sight)),
            line_of_sight_shift=np.float32(profile.line_of_sight_doppler * doppler),
            measured=np.zeros(0, np.complex64) if fading.measured is None else fading.measured,
            purpose=purpose.value,
            rays=Rays.allocate(fading, scatter, terms, links, purpose.value, stretch_turns),
            terms=complex_rows(fading.antennas, terms, len(scatter)),
        )


def taps_in(taps: Taps, seed: int, links: Any, slots: Any) -> Complexes:
    """Draw the taps of some links and slots, which broadcast: (count, antennas, terms, taps)."""
    links, slots = np.broadcast_arrays(links, slots)
    streams = np.array([links, slots], np.uint32)
    drawn = np.empty((len(slots), *taps.terms.shape[:3]), np.complex64)
    for first in range(0, len(slots), LANES):
        link, slot = (np.resize(each[first : first + LANES], LANES) for each in streams)
        draw_taps(taps, np.uint64(seed), link, slot, np.int64(0))
        by_lane = np.moveaxis(complex_of(taps.terms[..., 0, :], taps.terms[..., 1, :]), -1, 0)
        drawn[first : first + LANES] = by_lane[: len(slots) - first]
    return drawn


@kernel
def draw_taps(
    taps: Taps, seed: Any, links: NDArray[np.uint32], slots: NDArray[np.uint32], row: Any
) -> None:
    """Draw every tap's gain and derivatives into `taps.terms`, for each lane's link and slot.

    With a Doppler, the link's rays are cached in `row`, or with EACH_ITS_OWN in a row for each
    lane.
    """
    if len(taps.measured):
        _look_up_measured(taps, seed, links, slots)
        return
    if taps.rays.doppler:
        sum_rays(taps.rays, seed, links, slots, row, taps.terms)
    link, slot, count = load(links, 0), load(slots, 0), len(taps.scatter)
    for antenna, terms in enumerate(taps.terms):
        stream = taps.purpose | antenna << ANTENNA_SHIFT
        for tap in range(0 if taps.rays.doppler else count):
            gain = independent_gain(seed, tap, link, slot, stream)
            store_pair(terms, tap, scaled(gain, taps.scatter[tap]))
        _add_line_of_sight(taps, terms, slot)


@inline
def _add_line_of_sight(taps: Taps, terms: NDArray[np.float32], slot: Lanes) -> None:
    """Add the line-of-sight ray to the first tap's terms. Each derivative is jω times the last."""
    shift = convert(taps.line_of_sight_shift, np.float32)
    omega = shift * (2 * math.pi)
    derivative = scaled(cos_sin(slot * phase_step(shift)), taps.line_of_sight)
    for term in terms:
        store_pair(term, 0, plus(load_pair(term, 0), derivative))
        derivative = 0 - derivative[1] * omega, derivative[0] * omega


@inline
def _look_up_measured(
    taps: Taps, seed: Any, links: NDArray[np.uint32], slots: NDArray[np.uint32]
) -> None:
    """Give the single tap each lane's measured gain, in place of a drawn one."""
    size = len(taps.measured)
    for row in range(LANES):
        start = first_measured(size, seed, links[row], taps.purpose)
        gain = taps.measured[(start + slots[row] - 1) % size]
        taps.terms[0, 0, 0, 0, row], taps.terms[0, 0, 0, 1, row] = gain.real, gain.imag


@inline
def respond(terms: NDArray[np.float32], steering: Complexes, out: NDArray[np.float32]) -> None:
    """Fill `out` with the terms of H at one subcarrier: the sum of each tap times its steering.

    `steering` is that subcarrier's row, and `out` has the shape (antennas, terms).
    """
    for each in range(out.shape[0] * out.shape[1]):
        sum_products(out, each, terms, each * len(steering), steering)


@inline
def in_symbol(response: NDArray[np.float32], antenna: int, factors: NDArray[np.float32]) -> Pair:
    """One antenna's H in one OFDM symbol, by summing the Taylor series that `respond` gave.

    `factors` is that symbol's row of `DelayLine.series`.
    """
    first = antenna * len(factors)
    total = load_pair(response, first)  # whose factor is 1
    for term in range(1, len(factors)):
        total = plus(total, scaled(load_pair(response, first + term), factors[np.uint64(term)]))
    return total
