"""A data channel that is drawn only at a few points of the grid, and carries no samples.

A *point* is one subcarrier, in one OFDM symbol if the channel *moves* within a slot. The gains
there are sums of a few independent Gaussian *modes* (modes.py). A moving channel is drawn at three
*moments* of the slot: the two DM-RS symbols and the middle. Kernels draw LANES slots at a time,
into the *row* that belongs to one link.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
slot's place in its row is its *column*, `column_of(slot)`. A point's *kinds* are the values kept of
it (KINDS).
"""

import math
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.abstract.modes import Modes, draw_modes, factor_of, gain_at
from phy.abstract.points import Points
from phy.abstract.receiver import MOMENTS, Tracking, tracking_of
from phy.channels.channel import Channel, Fade, Received, column_of, draw_fades
from phy.channels.taps import DelayLine
from phy.frame import Frame
from phy.modem import noise_sigma
from phy.nr.numerology import MIDDLE_OF_SLOT, SYMBOLS_PER_SLOT
from phy.ofdm.channel import OfdmChannel
from phy.ofdm.interpolation import effective_noise
from phy.ofdm.wiener import INPUT_GAIN
from phy.phasors import (
    Complexes,
    Pair,
    complex_rows,
    conjugate,
    load_pair,
    plus,
    power_of,
    scaled,
    store_pair,
    times,
    zero,
)
from phy.random import Purpose
from phy.simd.jit import implements, inline, subkernel
from phy.simd.lanes import LANES, convert, rows, sqrt, store
from phy.simd.references import by_reference

LEVEL, NOISE, IN_PHASE, QUADRATURE = KINDS = range(4)
"""What is kept of a point: |Ĥ|, and if the channel moves, the rest of its `Reception`."""

_EARLY, _LATE = 0, len(MOMENTS) - 1
_LEAST_POWER = np.float32(1e-18)


class FramePoints(NamedTuple):
    """The points of one frame format, and the Es/N0 that its receiver is set for."""

    points: Points
    esn0: float


class _Symbols(NamedTuple):
    """Each symbol of each frame format is a row here."""

    tracking: Tracking
    sigma: NDArray[np.float32]
    subcarriers: NDArray[np.int64]  # the first and the end, among all that are drawn


@by_reference
class PointFades(NamedTuple):
    modes: Any  # `Modes`, or whatever else implements `draw_modes`
    symbols: _Symbols  # empty if the channel holds still
    gains: NDArray[np.float32]  # complex, (subcarriers, antennas, MOMENTS)
    at_points: NDArray[np.float32]  # (links, points, kinds, LANES)
    level: NDArray[np.float32]  # the first antenna's |H| at one point, for reciprocal feedback


@dataclass(frozen=True, kw_only=True)
class PointFade(Fade):
    """One slot's channel at each point. Its `gain` is the root mean square of their |Ĥ|."""

    at_points: NDArray[np.float32]  # (points, kinds)

    def with_gain(self, gain: complex) -> Self:
        """The slot as it is if a script sets its gain: flat and still, with that |h| everywhere."""
        flat = np.full_like(self.at_points, as_if_flat(abs(gain), self.at_points.shape[1]))
        return replace(self, gain=gain, at_points=flat)

    def carry(
        self, frame: Frame, sent: NDArray[np.float32], esn0: float, noise: NDArray[np.float32]
    ) -> Received:
        raise TypeError("an abstract channel carries no samples")


def as_if_flat(level: Any, kinds: int) -> tuple[Any, ...]:
    """A point's first `kinds` values on a flat, still channel: this |Ĥ|, and no tracking error."""
    return (level, 1, 0, 0)[:kinds]


@dataclass(frozen=True, kw_only=True)
class PointChannel(Channel):
    """The `real` channel at some frames' points, but for modes weaker than the `residue`."""

    real: OfdmChannel
    frames: tuple[FramePoints, ...]
    residue: float

    @property
    def level_is_of_first_antenna(self) -> bool:
        return True

    def for_kernels(self, links: int) -> PointFades:
        """Make room to draw the channel at its points."""
        moves, antennas = self.frames[0].points.moves, self.fading.antennas
        subcarriers = tuple(k for each in self.frames for k in each.points.subcarriers.tolist())
        modes = self.modes_at(subcarriers, MOMENTS if moves else (MIDDLE_OF_SLOT,), links)
        shape = links, sum(len(each.points) for each in self.frames), len(KINDS) if moves else 1
        return PointFades(
            modes=modes,
            symbols=_symbols_of(self.real, self.frames if moves else ()),
            gains=complex_rows(len(subcarriers), antennas, len(MOMENTS)),
            at_points=rows(math.prod(shape), np.float32).reshape(*shape, LANES),
            level=rows(links, np.float32),
        )

    def modes_at(self, subcarriers: tuple[int, ...], moments: tuple[float, ...], links: int) -> Any:
        """Factor the channel's covariance at some subcarriers and moments into modes."""
        factor, line_of_sight = _gains_of(self.real.line, subcarriers, moments, self.residue)
        return Modes.allocate(
            factor,
            Purpose.FADE_MODES,
            links=links,
            antennas=self.fading.antennas,
            doppler=self.fading.doppler,
            moments=[moment / SYMBOLS_PER_SLOT for moment in moments] * len(subcarriers),
            line_of_sight=line_of_sight,
            line_of_sight_doppler=self.real.line.profile.line_of_sight_doppler,
        )

    def plain(self, fades: PointFades, seed: int, link: int) -> Callable[[int], PointFade]:
        """For the reference engine: a function from a slot to its `PointFade` in the first row."""

        def fade(slot: int) -> PointFade:
            at_points = fades.at_points[0, :, :, column_of(slot)].copy()
            levels = at_points[:, LEVEL].tolist()
            gain = np.float32(math.hypot(*levels) / math.sqrt(len(levels)))
            return PointFade(gain=complex(gain), at_points=at_points)

        return fade

    def key(self) -> list[Any]:
        points = [astuple(each.points) for each in self.frames]
        return ["points", *self.real.key(), points, self.residue]


@lru_cache(maxsize=32)
def _gains_of(
    line: DelayLine, subcarriers: tuple[int, ...], moments: tuple[float, ...], residue: float
) -> tuple[Complexes, NDArray[np.complex128]]:
    """The modes' factor and the line-of-sight gain, with a row for each subcarrier and moment.

    The factor F has F·Fᴴ ≈ the scattered taps' covariance between the subcarriers, to within the
    power `residue`. The line of sight turns with its own Doppler shift. `moments` are in symbols.
    """
    profile = line.profile
    paths = line.steering(np.array(subcarriers)) * np.sqrt(profile.powers)
    angles = 2 * math.pi * (line.fading.doppler or 0) * np.array(moments) / SYMBOLS_PER_SLOT
    turned = np.tile(np.exp(1j * profile.line_of_sight_doppler * angles), len(subcarriers))
    factor = factor_of(paths @ paths.conj().T, residue).repeat(len(moments), axis=0)
    return factor, math.sqrt(profile.line_of_sight) * turned


@lru_cache(maxsize=32)
def _symbols_of(channel: OfdmChannel, frames: tuple[FramePoints, ...]) -> _Symbols:
    """Stack the `Tracking`, noise and range of subcarriers of every frame format's symbols."""
    weights, values = np.zeros((0, len(MOMENTS)), np.float32), np.zeros(0, np.float32)
    trackings, sigmas, spans, first = [Tracking(weights, weights, values, values)], [], [], 0
    for points, esn0 in frames:
        trackings.append(tracking_of(channel, points, esn0))
        sigmas += [noise_sigma(esn0)] * len(points.symbols)
        spans += [(first, first + points.across)] * len(points.symbols)
        first += points.across
    return _Symbols(
        tracking=Tracking._make(map(np.concatenate, zip(*trackings, strict=True))),
        sigma=np.array(sigmas, np.float32),
        subcarriers=np.array(spans, np.int64).reshape(-1, 2),
    )


@implements(draw_fades, PointFades)
def _draw(fades: PointFades, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Draw a link's modes in LANES slots, and from them fill its row of `at_points`."""
    draw_modes(fades.modes, row, seed, link, first_slot)
    if len(fades.symbols.sigma):
        _draw_moving(fades, row)
    else:
        _draw_still(fades, row)


@subkernel
def _draw_still(fades: PointFades, row: int) -> None:
    """Fill one row with each point's combined |H|, for a channel that is constant over a slot."""
    for point in range(fades.at_points.shape[1]):
        power = convert(0, np.float32)
        for antenna in range(fades.modes.antennas):
            power += power_of(gain_at(fades.modes, point, antenna))
            if point == antenna == 0:
                store(fades.level, row, sqrt(power))
        store(fades.at_points[row], point, sqrt(power))


@subkernel
def _draw_moving(fades: PointFades, row: int) -> None:
    """Fill one row with each point's `Reception`, for a channel that moves within a slot.

    receiver.py's `reception_of` is the same in NumPy.

    That is the estimate's size |Ĥ|, the relative error Σ(H − Ĥ)·Ĥ*/|Ĥ|² over the antennas, and the
    effective noise variance over N0.
    """
    gains, (tracking, sigma, spans) = fades.gains, fades.symbols
    subcarriers, antennas, moments = gains.shape[:3]
    mean_energy = slope_energy = convert(0, np.float32)
    for subcarrier in range(subcarriers):
        for antenna in range(antennas):
            own = gains[subcarrier, antenna]
            for moment in range(moments):
                store_pair(
                    own, moment, gain_at(fades.modes, subcarrier * moments + moment, antenna)
                )
            early, late = load_pair(own, _EARLY), load_pair(own, _LATE)
            mean_energy += power_of(scaled(plus(late, early), INPUT_GAIN / 2))
            slope_energy += power_of(scaled(plus(late, scaled(early, -1)), INPUT_GAIN / 2))
    store(fades.level, row, sqrt(power_of(load_pair(gains, 1))))
    point, count = 0, subcarriers * antennas
    for symbol in range(len(sigma)):
        bend, error = tracking.bend[symbol], tracking.error[symbol]
        noise = effective_noise(mean_energy, slope_energy, count, sigma[symbol], bend, error)
        for subcarrier in range(spans[symbol, 0], spans[symbol, 1]):
            power, leak = convert(_LEAST_POWER, np.float32), zero()
            for antenna in range(antennas):
                believed = _weighted(gains[subcarrier, antenna], tracking.believed[symbol])
                missed = _weighted(gains[subcarrier, antenna], tracking.missed[symbol])
                power += power_of(believed)
                leak = plus(leak, times(missed, conjugate(believed)))
            kept = fades.at_points[row, point]
            store(kept, LEVEL, sqrt(power))
            store(kept, IN_PHASE, leak[0] / power)
            store(kept, QUADRATURE, leak[1] / power)
            store(kept, NOISE, noise)
            point += 1


@inline
def _weighted(gains: NDArray[np.float32], weights: NDArray[np.float32]) -> Pair:
    """The weighted sum of one subcarrier's gains at the MOMENTS."""
    total = zero()
    for moment in range(len(MOMENTS)):
        total = plus(total, scaled(load_pair(gains, moment), weights[moment]))
    return total
