"""Reports on the PUCCH, with the channel drawn as a few Gaussian modes in place of rays and taps.

The waveforms, the noise and the detector are the real ones. So errors fall together as they really
do, and a report of the wrong length is read as it really would be. Only the channel is a model: its
*points* (modes.py) are the resource elements of both the short and the long PUCCH.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.abstract.modes import Modes, draw_modes, factor_of
from phy.channels.taps import DelayLine
from phy.feedback.pucch_reports import PucchReports, draw_components
from phy.feedback.report_detector import Resource
from phy.nr.numerology import SYMBOLS_PER_SLOT
from phy.phasors import Complexes, load_pair, store_pair
from phy.random import Purpose
from phy.simd.jit import implements

_RESIDUE = 0.01  # of the noise in a correlation
_LEAST_RESIDUE, _MOST_RESIDUE = 1e-8, 1e-3  # of the channel's power


@dataclass(frozen=True, kw_only=True)
class AbstractPucchReports(PucchReports):
    """`PucchReports` with the same statistics at each element, and the same length of fades."""

    def components(self, links: int) -> tuple[Any, Complexes]:
        factor, line_of_sight = _factor(self.resources, self.line, self.snr)
        modes = Modes.allocate(
            factor,
            Purpose.FEEDBACK_MODES,
            links=links,
            antennas=self.fading.antennas,
            doppler=self.fading.doppler,
            line_of_sight=line_of_sight,
            line_of_sight_doppler=self.line.profile.line_of_sight_doppler,
        )
        return modes, modes.factor.T

    def key(self) -> list[Any]:
        return [*super().key(), "abstract"]


@lru_cache(maxsize=64)
def _factor(
    resources: tuple[Resource, ...], line: DelayLine, snr: float
) -> tuple[Complexes, NDArray[np.complex128]]:
    """A factor F of the scattered channel's covariance, with F·Fᴴ near it, and the line of sight.

    The covariance is the profile's across frequency, times Clarke's J0 across the symbols. F leaves
    out modes that would be weak beside the noise, even if they added up over a whole correlation.
    """
    from scipy.special import j0

    steering = line.steering(np.hstack([each.subcarriers.ravel() for each in resources]))
    symbols = np.hstack([each.in_slot.repeat(each.subcarriers.shape[1]) for each in resources])
    angles = 2 * math.pi * (line.fading.doppler or 0) * symbols / SYMBOLS_PER_SLOT
    profile, steering = line.profile, steering.astype(complex)
    covariance = steering * profile.powers @ steering.conj().T * j0(angles - angles[:, None])
    direct = math.sqrt(profile.line_of_sight) * np.exp(1j * profile.line_of_sight_doppler * angles)
    longest = max(int(np.bincount(each.branches.ravel()).max()) for each in resources)
    residue = min(max(_RESIDUE / longest / 10 ** (snr / 10), _LEAST_RESIDUE), _MOST_RESIDUE)
    return factor_of(covariance, residue), np.asarray(steering[:, 0] * direct, complex)


@implements(draw_components, Modes)
def draw_modes_as_components(
    fades: Any, row: int, seed: Any, link: int, first_slot: int, gains: NDArray[np.float32]
) -> None:
    """Draw the modes, and sort them by antenna."""
    draw_modes(fades, row, seed, link, first_slot)
    for antenna in range(fades.antennas):
        for mode in range(gains.shape[1]):
            store_pair(
                gains[antenna], mode, load_pair(fades.values, mode * fades.antennas + antenna)
            )
