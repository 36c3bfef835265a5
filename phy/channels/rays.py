"""The scattered part of a delay line's taps, when there is a Doppler: a sum of rays for each.

Summing them for every slot would cost more than a short frame does. So they are summed, with their
derivatives, once for a *stretch* of slots, and a Taylor series about its middle gives each slot.
A *path* is one tap at one antenna.

Kernels work on LANES slots at once, one to each SIMD *lane*. A *row* keeps one link's rays. A ray's
*shift* is its Doppler shift in turns per slot, and a tap's *terms* are its gain and its derivatives
in time.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
path's rays are kept in *groups* of LANES. A *mask* has a bit for each lane.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.fading import ANTENNA_SHIFT, SINUSOIDS, Fading, draw_rays, phase_step
from phy.phasors import complex_rows, load_pair, plus, scaled, store_pair, times, zero
from phy.random import cos_sin
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import (
    LANES,
    Mask,
    convert,
    has_lane,
    load,
    reinterpret,
    rows,
    store,
    sum_of_lanes,
    where,
)
from phy.simd.references import by_reference
from phy.simd.tuning import in_step

EACH_ITS_OWN = -1
USUAL_STRETCH_TURNS = 0.5
"""The most turns that the fastest ray makes in a stretch. It sets bits."""
_STRETCH_ERROR = 1e-5  # of a ray's amplitude, at the ends of a stretch
_GROUPS = SINUSOIDS // LANES
_NEVER = 2**31 + 2  # no link runs to this slot
_J_TWO_PI = np.float32(0), np.float32(2 * math.pi)  # jω, for a shift of one turn a slot


def series_length(angle: float, error: float) -> int:
    """How many terms of exp(jx)'s Taylor series leave at most this error, up to an angle."""
    count, left_out = 1, angle
    while left_out > error:
        count += 1
        left_out *= angle / count
    return count


@by_reference
class Rays(NamedTuple):
    """The rays of some links in progress, each in its row, and the stretch of each lane."""

    doppler: np.float32
    stretch: int  # in slots, a power of two
    amplitudes: NDArray[np.float32]  # of a ray, by tap
    purpose: int

    link_of_row: NDArray[np.int64]
    shifts: NDArray[np.float32]  # (rows, paths·groups of rays, LANES)
    phases: NDArray[np.uint32]  # in slot 0, in the shape of `shifts`

    link: NDArray[np.uint32]  # with `middle`, what each lane's derivatives are of
    middle: NDArray[np.uint32]
    derivatives: NDArray[np.float32]  # complex, (paths, orders)
    factors: NDArray[np.float32]  # of the series, by order, for each lane's slot

    # Of the path in hand, by group of rays: their gains in the middle, and a power of their shift.
    gains: NDArray[np.float32]
    powers: NDArray[np.float32]

    @classmethod
    def allocate(
        cls,
        fading: Fading,
        scatter: NDArray[np.float32],
        terms: int,
        links: int,
        purpose: int,
        turns: float,
    ) -> Self:
        """Room for the rays of taps with RMS gains `scatter`, and for `terms` Taylor terms.

        A stretch is the longest power of two, up to LANES slots, in which the fastest ray makes at
        most `turns`. It keeps enough derivatives to be within _STRETCH_ERROR at its ends.
        """
        doppler = fading.doppler or 0
        stretch = LANES
        while stretch > 1 and stretch * doppler > turns:
            stretch //= 2
        angle = math.pi * doppler * (stretch + 1)
        orders = max(series_length(angle, _STRETCH_ERROR), terms) if stretch > 1 else terms
        paths = fading.antennas * len(scatter) if doppler else 0
        groups = paths * _GROUPS
        return cls(
            doppler=np.float32(doppler),
            stretch=stretch,
            amplitudes=scatter * np.float32(SINUSOIDS**-0.5),
            purpose=purpose,
            link_of_row=np.full(links, -1, np.int64),
            shifts=rows(links * groups, np.float32).reshape(links, groups, LANES),
            phases=rows(links * groups, np.uint32).reshape(links, groups, LANES),
            link=np.zeros(LANES, np.uint32),
            middle=np.full(LANES, _NEVER, np.uint32),
            derivatives=complex_rows(paths, orders),
            factors=rows(orders, np.float32),
            gains=complex_rows(_GROUPS),
            powers=rows(_GROUPS, np.float32),
        )


@subkernel
def sum_rays(
    rays: Rays,
    seed: Any,
    links: NDArray[np.uint32],
    slots: NDArray[np.uint32],
    row: int,
    terms: NDArray[np.float32],
) -> None:
    """Fill `terms` with the Taylor terms of each tap's scattered gain, in each lane's slot.

    `terms` is complex, of shape (antennas, terms, taps). Rays are summed anew only for lanes whose
    link or stretch has changed. They are kept in `row`, or with EACH_ITS_OWN in each lane's own
    row.
    """
    link, slot = load(links, 0), load(slots, 0)
    middle = ((slot - 1) & -rays.stretch) + (1 + rays.stretch // 2)
    stale = (link != load(rays.link, 0)) | (middle != load(rays.middle, 0))
    store(rays.link, 0, link)
    store(rays.middle, 0, middle)
    for column in range(LANES):
        if has_lane(stale, column):
            own = column if row == EACH_ITS_OWN else row
            alike = (link == links[column]) & (middle == rays.middle[column])
            _keep_rays(rays, own, seed, links[column])
            _differentiate(rays, own, rays.middle[column], alike)
            stale &= ~alike

    offset = convert(reinterpret(slot - middle, np.int32), np.float32)
    store(rays.factors, 0, 1)
    for order in range(1, len(rays.factors)):
        store(rays.factors, order, load(rays.factors, order - 1) * offset / order)
    antennas, count, taps = terms.shape[:3]
    for antenna in range(antennas):
        for term in range(count):
            for tap in range(taps):
                derivatives, total = rays.derivatives[antenna * taps + tap, term:], zero()
                for order in range(len(derivatives)):
                    share = scaled(load_pair(derivatives, order), load(rays.factors, order))
                    total = plus(total, share)
                store_pair(terms[antenna, term], tap, total)


@inline
def _keep_rays(rays: Rays, row: int, seed: Any, link: int) -> None:
    """Draw a link's Doppler shifts and phases into a row, unless the row holds them already."""
    for at in range(0 if rays.link_of_row[row] == link else rays.shifts.shape[1]):
        path, group = divmod(at, _GROUPS)
        antenna, tap = divmod(path, len(rays.amplitudes))
        stream = rays.purpose | antenna << ANTENNA_SHIFT
        shares, phases = draw_rays(seed, tap, group * LANES, link, stream)
        store(rays.shifts[row], at, shares * rays.doppler)
        store(rays.phases[row], at, phases)
    rays.link_of_row[row] = link


@inline
def _differentiate(rays: Rays, row: int, slot: int, lanes: Mask) -> None:
    """Put a row's derivatives in one slot into some lanes. A ray's nth is (jω)ⁿ times its gain."""
    for path, derivatives in enumerate(rays.derivatives):
        shifts, phases = rays.shifts[row, path * _GROUPS :], rays.phases[row, path * _GROUPS :]
        for group in range(_GROUPS):
            phase = phase_step(load(shifts, group)) * slot + load(phases, group)
            store_pair(rays.gains, group, cos_sin(phase))
            store(rays.powers, group, 1)
        scale = rays.amplitudes[path % len(rays.amplitudes)], np.float32(0)
        for order in range(len(derivatives)):
            total = zero()
            for group in range(_GROUPS):
                power = load(rays.powers, group)
                total = plus(total, scaled(load_pair(rays.gains, group), power))
                store(rays.powers, group, power * load(shifts, group))
            real, imag = times((sum_of_lanes(total[0]), sum_of_lanes(total[1])), scale)
            _store_in(lanes, derivatives, 2 * order, real)
            _store_in(lanes, derivatives, 2 * order + 1, imag)
            scale = times(scale, _J_TWO_PI)


@inline
def _store_in(lanes: Mask, array: NDArray[np.float32], at: int, value: Any) -> None:
    """Write a value to one row of an array, only in the lanes of a mask."""
    # Without `in_step`, LLVM takes AVX2's masked store, which costs Zen 3 more than the sums do.
    store(array, at, in_step(where(lanes, value, load(array, at))))
