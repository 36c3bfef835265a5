"""Fades, and the abstract PUCCH's noise, read from the tape in place of a link's random streams.

Both are sums of independent complex Gaussian *modes*, as in phy/abstract/modes.py, whose *points*
are the subcarriers or correlations that they are summed at. A flat fade is one mode at one point.
Under stress a fade's depth in dB is multiplied by its source's *exaggeration*, and so is the power
of noise. Kernels fill LANES slots at a time, and an episode has only row 0.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.clarke import clarke_basis
from link.engines.rare.places import Places
from link.engines.rare.tape import (
    Block,
    Layout,
    Tape,
    column_of_slot,
    exp_of_minus,
    normals_at,
    rough_minus_log,
)
from phy.abstract.modes import TAPER, Modes, draw_modes, gain_at, turn_line_of_sight
from phy.abstract.pucch_reports import draw_modes_as_components
from phy.channels.channel import draw_fades
from phy.channels.fading import Fading, levels_of
from phy.feedback.pucch_reports import draw_components
from phy.phasors import Complexes, load_pair, plus, power_of, scaled, store_pair, zero
from phy.random import Purpose
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import LANES, Lanes, convert, lane_numbers, load_from, rows, sqrt, store
from phy.simd.references import by_reference

_HALF_POWER = np.float32(math.sqrt(0.5))
_MOST_PROBES = 4


@by_reference
class TapeModes(NamedTuple):
    """Stands in for `Modes`, whose fields its first six are."""

    factor: Complexes
    moment_of: NDArray[np.int64]
    antennas: int
    scattered: int
    line_of_sight_shift: np.float32
    values: NDArray[np.float32]

    tape: Tape
    block: Block  # two planes for each scattered mode, with a column for each slot or term
    source: int
    basis: NDArray[np.float32]  # see clarke.py. It has no terms if slots are independent
    probes: NDArray[np.int64]  # the points at which a fade's depth is taken. Noise has none
    per_mean_power: np.float32  # of all the probes and antennas together

    @classmethod
    def of(
        cls,
        modes: Modes,
        tape: Tape,
        layout: Layout,
        source: int,
        *,
        taper: float = TAPER,
        is_noise: bool = False,
        block: Block | None = None,
    ) -> Self:
        """The same modes, on a new block of the tape unless they share a `block`."""
        basis, planes = np.zeros((1, 0, 0), np.float32), 2 * modes.scattered
        if modes.doppler and planes:
            moments = tuple(modes.moments.tolist())
            basis = clarke_basis(modes.doppler, moments, taper, layout.excerpt)
            block = block or layout.add(source, planes, basis.shape[1])
        powers = np.sum(abs(modes.factor.astype(complex)) ** 2, axis=1).round(6)
        strong = np.flatnonzero(powers > powers.max() / 2)
        spacing = max(math.ceil(len(strong) / _MOST_PROBES), 1)
        probes = strong[::spacing]
        return cls(
            factor=modes.factor,
            moment_of=modes.moment_of,
            antennas=modes.antennas,
            scattered=modes.scattered,
            line_of_sight_shift=modes.line_of_sight_shift,
            values=modes.values,
            tape=tape,
            block=block or layout.add_by_slot(source, planes),
            source=source,
            basis=basis,
            probes=probes[: 0 if is_noise else None].copy(),
            per_mean_power=np.float32(1 / (modes.antennas * powers[probes].sum() or 1)),
        )


@implements(draw_modes, TapeModes)
def _draw_modes(modes: TapeModes, row: int, seed: Any, link: int, first_slot: int) -> None:
    _read_modes(modes, first_slot)


implements(draw_components, TapeModes)(draw_modes_as_components)


@subkernel
def _read_modes(modes: TapeModes, first_slot: int) -> None:
    """Fill `values` for LANES slots, as they are under the stress."""
    tape, block = modes.tape, modes.block
    column = column_of_slot(tape, first_slot)
    for moment, values in enumerate(modes.values):
        for at in range(modes.scattered):
            if modes.basis.shape[1]:
                value = _sum_of_terms(modes, moment, at, column)
            else:
                real = normals_at(tape, block, 2 * at, column)
                value = scaled((real, normals_at(tape, block, 2 * at + 1, column)), _HALF_POWER)
            store_pair(values, at, value)
    turn_line_of_sight(modes, lane_numbers() + column)
    if tape.exaggeration[modes.source] > 1:
        factor = _factor_under_stress(modes)
        for values in modes.values:
            for at in range(modes.antennas * modes.factor.shape[1]):
                store_pair(values, at, scaled(load_pair(values, at), factor))


@inline
def _sum_of_terms(modes: TapeModes, moment: int, mode: int, column: int) -> Any:
    """One mode with a Doppler: each of its numbers times a function of the basis."""
    real = modes.tape.numbers[modes.block.first + 2 * mode * modes.block.columns :]
    imag, total = real[modes.block.columns :], zero()
    for term, function in enumerate(modes.basis[moment]):
        weights = load_from(function, column)
        total = plus(total, (weights * real[np.uint64(term)], weights * imag[np.uint64(term)]))
    return total


@inline
def _factor_under_stress(modes: TapeModes) -> Lanes:
    """What multiplies the modes: noise grows, and a power P under its mean of 1 becomes Pˢ."""
    exaggeration = modes.tape.exaggeration[modes.source]
    if not len(modes.probes):
        return sqrt(convert(exaggeration, np.float32))
    power = convert(0, np.float32)
    for point in modes.probes:
        for antenna in range(modes.antennas):
            power += power_of(gain_at(modes, point, antenna))
    depth = rough_minus_log(np.minimum(power * modes.per_mean_power, 1))
    return exp_of_minus(depth * ((exaggeration - 1) / 2))


@by_reference
class TapeLevels(NamedTuple):
    """Stands in for the fades of a flat channel, of which a model needs only each slot's |h|."""

    modes: TapeModes  # none is scattered if the channel is constant or measured
    measured: NDArray[np.float32]
    places: Places  # among the measured
    level: NDArray[np.float32]

    @classmethod
    def of(
        cls, fading: Fading, tape: Tape, layout: Layout, source: int, block: Block | None = None
    ) -> Self:
        """The same fading, on a new block of the tape unless it shares a `block`."""
        measured, places = np.zeros(0), Places.none()
        if fading.measured is not None:
            measured = levels_of(fading.measured)
            places = Places.of(-(measured**2), layout.excerpt.span, layout)
        scattered = 0 if len(measured) else 1 / (fading.k_factor + 1)
        modes = Modes.allocate(
            np.full((1, int(scattered > 0)), math.sqrt(scattered), np.complex64),
            Purpose.RARE,
            links=0,
            antennas=fading.antennas,
            line_of_sight=np.full(1, math.sqrt(1 - scattered), complex),
        )._replace(doppler=fading.doppler or 0.0)
        level = rows(1, np.float32)
        level[:] = math.sqrt(fading.antennas)
        return cls(
            modes=TapeModes.of(modes, tape, layout, source, taper=math.inf, block=block),
            measured=measured.astype(np.float32),
            places=places,
            level=level,
        )


@implements(draw_fades, TapeLevels)
def _draw_fades(fades: TapeLevels, row: int, seed: Any, link: int, first_slot: int) -> None:
    read_levels(fades, first_slot)


@subkernel
def read_levels(fades: TapeLevels, first_slot: int) -> None:
    """Fill `level` with the |h| of LANES slots, after any antennas are combined."""
    if len(fades.measured):
        where = fades.modes.tape.where[0]
        first = where.in_gains + first_slot - where.watched_slot
        for at in range(LANES):
            fades.level[0, at] = fades.measured[(first + at) % len(fades.measured)]
    elif fades.modes.scattered:
        _read_modes(fades.modes, first_slot)
        power = convert(0, np.float32)
        for antenna in range(fades.modes.antennas):
            power += power_of(gain_at(fades.modes, 0, antenna))
        store(fades.level, 0, sqrt(power))
