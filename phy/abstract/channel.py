"""A data channel of which only the strength is drawn, and only at a few points of the grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.abstract.modes import Modes, draw_modes, factor_of, gain_at
from phy.channels.channel import Channel, Fade, Received, column_of, draw_fades
from phy.channels.phasors import Complexes, power_of
from phy.channels.taps import DelayLine
from phy.frame import Frame
from phy.nr.numerology import MIDDLE_OF_SLOT, SUBCARRIERS_PER_PRB, SYMBOLS_PER_SLOT
from phy.ofdm.channel import OfdmChannel
from phy.random import Purpose
from phy.simd.jit import implements
from phy.simd.lanes import LANES, convert, rows, sqrt, store
from phy.simd.references import by_reference

LEAST_DOPPLER_IN_A_SLOT = 1 / 64
"""Under this, the channel is taken to hold still for a slot."""
_MOST_POINTS = 256
_POINTS_PER_CYCLE = 8  # of the response across the band, or of the Doppler along the slot


class Point(NamedTuple):
    """A place on the grid."""

    subcarrier: int
    symbol: float


ONE_POINT = (Point(0, MIDDLE_OF_SLOT),)


def points_of(channel: OfdmChannel, frame: Frame) -> tuple[Point, ...]:
    """Points that are spread evenly over the part of the grid that a frame fills."""
    band = SUBCARRIERS_PER_PRB * channel.prbs
    width = min(band, frame.symbols(1))
    length = min(math.ceil(frame.symbols(1) / band) * 7 / 6, SYMBOLS_PER_SLOT)  # with the DM-RS
    doppler = channel.fading.doppler or 0
    along = 1 + math.ceil(_POINTS_PER_CYCLE * doppler * length / SYMBOLS_PER_SLOT)
    if doppler < LEAST_DOPPLER_IN_A_SLOT:
        along, length = 1, SYMBOLS_PER_SLOT
    cycles = 1000 * channel.scs * width * channel.line.profile.delay_spread
    across = min(3 + math.ceil(_POINTS_PER_CYCLE * cycles), width, _MOST_POINTS // along)
    across = across if cycles else 1
    return tuple(
        Point(int((k + 0.5) * width / across), (t + 0.5) * length / along - 0.5)
        for k in range(across)
        for t in range(along)
    )


@by_reference
class PointFades(NamedTuple):
    modes: Modes
    levels: NDArray[np.float32]  # (links, points, LANES): |h| after combining the antennas
    level: NDArray[np.float32]  # unused, as on any channel that has no one |h|


@dataclass(frozen=True, kw_only=True)
class PointFade(Fade):
    """Its `gain` is the root mean square of its `levels`."""

    levels: NDArray[np.float32]

    def with_gain(self, gain: complex) -> Self:
        return replace(self, gain=gain, levels=np.full_like(self.levels, abs(gain)))

    def carry(
        self, frame: Frame, sent: NDArray[np.float32], esn0: float, noise: NDArray[np.float32]
    ) -> Received:
        raise TypeError("an abstract channel carries no samples")


@dataclass(frozen=True, kw_only=True)
class PointChannel(Channel):
    """A delay line's gains at some points, but for modes that are weaker than the `residue`."""

    line: DelayLine
    points: tuple[Point, ...]
    residue: float

    def for_kernels(self, links: int) -> PointFades:
        factor, line_of_sight = _gains_of(self.line, self.points, self.residue)
        modes = Modes.allocate(
            factor,
            Purpose.FADE_MODES,
            links=links,
            antennas=self.fading.antennas,
            doppler=self.fading.doppler,
            moments=[point.symbol / SYMBOLS_PER_SLOT for point in self.points],
            line_of_sight=line_of_sight,
            line_of_sight_doppler=self.line.profile.line_of_sight_doppler,
        )
        levels = rows(links * len(self.points), np.float32).reshape(links, -1, LANES)
        return PointFades(modes=modes, levels=levels, level=rows(links, np.float32))

    def plain(self, fades: PointFades, seed: int, link: int) -> Callable[[int], PointFade]:
        def fade(slot: int) -> PointFade:
            levels = fades.levels[0, :, column_of(slot)].copy()
            gain = np.float32(math.hypot(*levels.tolist()) / math.sqrt(len(levels)))
            return PointFade(gain=complex(gain), levels=levels)

        return fade

    def key(self) -> list[Any]:
        return ["points", *self.line.key(), self.points, self.residue]


@lru_cache(maxsize=32)
def _gains_of(
    line: DelayLine, points: tuple[Point, ...], residue: float
) -> tuple[Complexes, NDArray[np.complex128]]:
    """The factor of the scattered part, and the line of sight."""
    profile, (subcarriers, symbols) = line.profile, np.transpose(points)
    paths = line.steering(subcarriers) * np.sqrt(profile.powers)
    angles = 2 * math.pi * (line.fading.doppler or 0) * symbols / SYMBOLS_PER_SLOT
    covariance = paths @ paths.conj().T
    turned = np.exp(1j * profile.line_of_sight_doppler * angles)
    return factor_of(covariance, residue), math.sqrt(profile.line_of_sight) * turned


@implements(draw_fades, PointFades)
def _draw(fades: PointFades, row: int, seed: Any, link: int, first_slot: int) -> None:
    draw_modes(fades.modes, row, seed, link, first_slot)
    points = fades.levels.shape[1]
    for point in range(points):
        power = convert(0, np.float32)
        for antenna in range(fades.modes.antennas):
            power += power_of(gain_at(fades.modes, point, antenna))
        store(fades.levels, row * points + point, sqrt(power))
