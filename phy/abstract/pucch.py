"""The PUCCH with no waveform: the detector's correlations are Gaussian, and are drawn as such.

The detector correlates each frequency hop with NAK's and with ACK's waveform. Those correlations
are the *points* of modes.py: sums of a few independent Gaussian *modes*, weighted by a *factor*.
Each slot is detected under three *hypotheses* of what is sent: NAK, nothing and ACK. Kernels draw
LANES slots at a time, into the *row* that belongs to one link.

A *link* is one of a run's independent copies of the link, whose number picks its random streams. A
slot's place in its row is its *column*, `column_of(slot)`. Row 2·hypothesis + answer of `energies`
is the energy of NAK's or ACK's correlations.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.abstract.modes import Modes, draw_modes, factor_of, gain_at
from phy.channels.channel import column_of
from phy.channels.taps import DelayLine
from phy.feedback.feedback import SENDS_NAK, RandomStream, draw_feedback, read_interval, symbol_of
from phy.feedback.pucch_channel import (
    HYPOTHESES,
    PucchFeedback,
    keep_statistics,
    read_kept_interval,
    reading_of,
)
from phy.feedback.pucch_detector import correlations_of, margin_of, threshold_of
from phy.nr.pucch import ACK, NAK, PucchResource
from phy.phasors import Complexes, plus, power_of
from phy.random import Purpose
from phy.simd.jit import implements, subkernel
from phy.simd.lanes import load, rows, store
from phy.simd.references import by_reference

_RESIDUE = 0.01  # of the noise in a correlation


@by_reference
class CorrelationDraws(NamedTuple):
    """The PUCCH detector's correlations as Gaussian modes, and its statistics in LANES slots.

    The noise's points are the correlations: ACK's for each hop, and then NAK's. The signal has them
    twice: for a NAK that is sent, and then for an ACK.
    """

    signal: Any  # `Modes`, or whatever else implements `draw_modes`
    noise: Any
    thresholds: NDArray[np.float32]
    energies: NDArray[np.float32]  # (hypotheses·2, LANES)
    statistics: NDArray[np.float32]  # (links·hypotheses, LANES), as in `PucchDraws`


@dataclass(frozen=True, kw_only=True)
class AbstractPucch(PucchFeedback):
    """A PUCCH with no waveform, but with `PucchFeedback`'s error rates and length of fades."""

    @property
    def threshold(self) -> float:
        """In units of N0, as the modes are."""
        return threshold_of(self.resource, self.fading.antennas, self.dtx_target)

    def for_kernels(self, links: int) -> Any:
        """Allocate the modes of the signal and of the noise, with a row for each link."""
        signal, line_of_sight, noise = _factors(self.resource, self.line, self.snr)
        antennas = self.fading.antennas
        return CorrelationDraws(
            signal=Modes.allocate(
                signal,
                Purpose.FEEDBACK_MODES,
                links=links,
                antennas=antennas,
                doppler=self.fading.doppler,
                line_of_sight=line_of_sight,
                line_of_sight_doppler=self.line.profile.line_of_sight_doppler,
            ),
            noise=Modes.allocate(noise, Purpose.PUCCH_NOISE, links=links, antennas=antennas),
            thresholds=np.array([self.threshold, *self.stricter], np.float32),
            energies=rows(HYPOTHESES * 2, np.float32),
            statistics=rows(links * HYPOTHESES, np.float32),
        )

    def observe(
        self,
        draws: Any,
        stream: RandomStream,
        ack: bool | None,
        *,
        data_gain: complex | None,
        flip: bool,
    ) -> tuple[float, bool]:
        """The detector's margin in one slot and whether it outputs ACK, from the energies drawn."""
        hypothesis = symbol_of(ack) - SENDS_NAK
        energies = draws.energies[2 * hypothesis : 2 * hypothesis + 2, column_of(stream.slot)]
        return reading_of(float(margin_of(energies, np.float32(self.threshold))), ack, flip=flip)

    def key(self) -> list[Any]:
        return [*super().key(), "abstract"]


@lru_cache(maxsize=64)
def _factors(
    resource: PucchResource, line: DelayLine, snr: float
) -> tuple[Complexes, NDArray[np.complex128], Complexes]:
    """The signal's factor, its line of sight, and the noise's factor, in units of √N0.

    A factor F has F·Fᴴ ≈ the correlations' covariance. The signal's leaves out modes that are weak
    beside the noise. `snr` is in dB, for one resource element.
    """
    nak, ack = (correlations_of(resource, line, snr, sent) for sent in (NAK, ACK))
    paths, noise = np.hsplit(np.vstack([nak.factor, ack.factor]), [-resource.subcarriers.size])
    noise = noise[: len(nak.mean)]
    of_noise = noise @ noise.conj().T
    of_signal, residue = paths @ paths.conj().T, _RESIDUE * of_noise.real.max()
    residue = min(residue, _RESIDUE * of_signal.real.max())  # for a PUCCH far under the noise
    return factor_of(of_signal, residue), np.r_[nak.mean, ack.mean], factor_of(of_noise, 1e-6)


@implements(draw_feedback, CorrelationDraws)
def _draw(
    draws: CorrelationDraws, row: int, seed: Any, link: int, first_slot: int, fades: Any
) -> None:
    """Draw and detect a link's PUCCH in LANES slots from `first_slot`, into one row."""
    _detect(draws, row, seed, link, first_slot)


implements(read_interval, CorrelationDraws)(read_kept_interval)


@subkernel
def _detect(draws: CorrelationDraws, row: int, seed: Any, link: int, first_slot: int) -> None:
    """Draw the correlations of LANES slots, and fill one link's `statistics`."""
    draw_modes(draws.signal, row, seed, link, first_slot)
    draw_modes(draws.noise, row, seed, link, first_slot)
    energies, correlations = draws.energies, len(draws.noise.factor)
    for at in range(len(energies)):
        store(energies, at, 0)
    for point in range(correlations):
        answer = ACK if 2 * point < correlations else NAK
        for antenna in range(draws.noise.antennas):
            noise = gain_at(draws.noise, point, antenna)
            nak = plus(gain_at(draws.signal, point, antenna), noise)
            ack = plus(gain_at(draws.signal, correlations + point, antenna), noise)
            for hypothesis, correlation in enumerate((nak, noise, ack)):
                at = 2 * hypothesis + answer
                store(energies, at, load(energies, at) + power_of(correlation))
    keep_statistics(energies, draws.statistics, row)
