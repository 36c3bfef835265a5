"""The real channel itself at the abstraction's points, for a receiver that measures its CQI.

A `PointChannel` draws fades of its own, with the real ones' statistics. Here its *modes*, the
independent gains that it adds up at each point, are the very taps that the frames go through.
channel.py explains the other words.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.abstract.channel import PointChannel
from phy.abstract.modes import draw_modes
from phy.channels.taps import Taps, draw_taps
from phy.phasors import Complexes, complex_rows, load_pair, plus, scaled, store_pair, zero
from phy.simd.jit import implements
from phy.simd.lanes import LANES, rows
from phy.simd.references import by_reference


@by_reference
class TapsAsModes(NamedTuple):
    """Stands in for `Modes`, whose fields `gain_at` reads."""

    factor: Complexes  # (points, taps): each tap's phase at the point's subcarrier
    moment_of: NDArray[np.int64]
    antennas: int
    values: NDArray[np.float32]  # complex, (moments, taps·antennas)

    taps: Taps
    series: NDArray[np.float32]  # (moments, terms): the Taylor factors of a tap's terms
    streams: NDArray[np.uint32]  # (2, LANES): each lane's link, and its slot


@dataclass(frozen=True, kw_only=True)
class RealTapsChannel(PointChannel):
    """The `real` channel's own fades, at some frames' points."""

    def modes_at(
        self, subcarriers: tuple[int, ...], moments: tuple[float, ...], links: int
    ) -> TapsAsModes:
        line, antennas = self.real.line, self.fading.antennas
        steering = line.steering(np.array(subcarriers))
        return TapsAsModes(
            factor=steering.repeat(len(moments), axis=0),
            moment_of=np.tile(np.arange(len(moments), dtype=np.int64), len(subcarriers)),
            antennas=antennas,
            values=complex_rows(len(moments), steering.shape[1] * antennas),
            taps=Taps.allocate(line, links),
            series=line.series_at(moments).astype(np.float32),
            streams=rows(2, np.uint32),
        )


@implements(draw_modes, TapsAsModes)
def _draw(modes: TapsAsModes, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Draw a link's taps in LANES slots, and sum each one's Taylor series at each moment."""
    for at in range(LANES):
        modes.streams[0, at], modes.streams[1, at] = link, first_slot + at
    draw_taps(modes.taps, seed, modes.streams[0], modes.streams[1], np.int64(row))
    for moment, factors in enumerate(modes.series):
        for antenna, terms in enumerate(modes.taps.terms):
            for tap in range(terms.shape[1]):
                gain = zero()
                for term in range(len(factors)):
                    gain = plus(gain, scaled(load_pair(terms[term], tap), factors[term]))
                store_pair(modes.values[moment], tap * modes.antennas + antenna, gain)
