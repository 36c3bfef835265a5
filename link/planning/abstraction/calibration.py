"""What one model is calibrated for: buffers that hold some attempts of a frame, on a channel.

A *model* is the constants of MIESM, which predicts from SINRs whether a soft buffer decodes. A
*copy* is one attempt as it was received into the buffer, and a *version* is a redundancy version.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from link.engines.miesm.effective_sinr import noise_share, versions_of
from link.engines.miesm.information_model import Combining, Condition, InformationModel
from link.planning.abstraction.fades import Fades, FadeSource
from link.planning.abstraction.margins import Buffers, Copies
from link.planning.frames import decodes_without_noise
from phy.abstract.information import Floats, snr_db_for
from phy.abstract.points import Points, points_of
from phy.abstract.receiver import estimation_loss, reception_of, tracking_of
from phy.frame import Frame

_LDPC_GAP_DB, _OTHER_GAP_DB = 1.5, 4  # to the SNR at which the information is the code's rate
_MOST_RATE = 0.95
_QAM_EXPONENT = 1.1


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """The case that one model is fitted for: a frame format, its fades and a buffer's attempts."""

    frame: Frame
    source: FadeSource
    attempts: tuple[int, ...]

    @cached_property
    def versions(self) -> tuple[int, ...]:
        """Each copy's redundancy version, counted among those that the buffer holds."""
        held = versions_of(self.frame, self.attempts)
        return tuple(held.index(self.frame.version(attempt)) for attempt in self.attempts)

    @property
    def version_count(self) -> int:
        return max(self.versions) + 1

    @cached_property
    def points(self) -> Points:
        """The points in frequency and time at which the model samples the channel."""
        channel = self.source.channel
        return points_of(channel, self.frame, moves=bool(channel.fading.doppler))

    @cached_property
    def first_guess(self) -> InformationModel:
        """Plain MIESM, for a code that is a little way from capacity.

        Its one threshold is the SNR at which the modulation's mutual information per bit equals the
        code rate over all versions, plus a usual gap in dB. β is set to that gap, and the versions
        weigh alike.
        """
        code, modulation, count = self.frame.code, self.frame.modulation, self.version_count
        rate = min(code.block_bits / len(code.positions(1)) / count, _MOST_RATE)
        gap_db = _LDPC_GAP_DB if self.frame.is_ldpc else _OTHER_GAP_DB
        threshold_db = round(float(snr_db_for(modulation, rate)) + gap_db, 2)
        return InformationModel(
            attempts=self.attempts,
            combining=Combining(exponent=_QAM_EXPONENT if modulation.bits_per_symbol > 2 else 1),
            beta_db=gap_db,
            conditions=(Condition(threshold_db, (1 / count,) * count),),
        )

    @cached_property
    def useless_sets(self) -> list[tuple[int, ...]]:
        """The largest sets of versions that can't be decoded without others, at any SNR."""
        if not self.frame.is_ldpc:
            return []
        versions = range(self.version_count)
        firsts = [self.attempts[self.versions.index(version)] for version in versions]
        useless = [
            each
            for size in versions
            for each in combinations(versions, size + 1)
            if not decodes_without_noise(self.frame.code, tuple(firsts[at] for at in each))
        ]
        return [each for each in useless if not any(set(each) < set(other) for other in useless)]

    def copies(self, fades: Fades, esn0: float, scale_db: Floats) -> Copies:
        """Each copy's SINR and estimation error at each point, with fades raised by `scale_db`.

        `esn0` is in dB, and `scale_db` has a value for each packet. `power` is |H|² over the
        antennas, as the receiver believes it. If the channel moves within a slot, `error` is ε, by
        which an equalised symbol x arrives as (1 + ε)·x, and `noise` is the effective noise
        variance over the true one.
        """
        channel, snr = self.source.channel, 10 ** (esn0 / 10)
        gains = self.source.gains_at(self.points, fades.scaled(scale_db))
        power, error, noise = np.sum(abs(gains[..., 1]) ** 2, axis=-2), np.array(0j), np.array(1.0)
        if self.points.moves:
            power, error, noise = reception_of(gains, tracking_of(channel, self.points, esn0), esn0)
        mean_snr = snr * 10 ** (scale_db[:, None, None] / 10)
        loss, antennas = estimation_loss(channel, esn0), channel.fading.antennas
        share = noise_share(1 + loss.error(mean_snr), noise)
        sinr = loss.snr_left(snr * power, mean_snr, antennas) * share
        return Copies._make(np.broadcast_arrays(sinr, share, error.real, error.imag))

    def buffers(self, copies: Copies) -> Buffers:
        """Soft buffers of this frame format that hold these copies, on which to try a model."""
        return Buffers(self.frame.modulation, self.points, self.versions, copies)
