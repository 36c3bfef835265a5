"""An `InformationModel` in NumPy, for many buffers at once: by how many dB each falls short.

The model is MIESM, as link/engines/miesm/information_model.py defines it. A soft buffer holds
*copies*, which are received attempts, as SINRs at a few *points* of the grid. A *condition* is an
effective SINR that each code block must reach, with a weight for each redundancy version. A *shift*
is a number of dB that is added to all of a buffer's SINRs. Under channel-estimation error, an
equalised symbol x arrives as (1 + ε)·x.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from link.engines.miesm.information_model import (
    LEAST_GAIN,
    Combining,
    Condition,
    InformationModel,
)
from phy.abstract.information import Floats, information, snr_db_for
from phy.abstract.points import Points
from phy.modulations.modulation import Modulation

_BINS_DB = np.arange(-70, 70.1, 0.25)
_SHIFTS_DB = np.sinh(np.linspace(-1, 1, 27) * 2.4) * 7  # dense near 0, and out to 38


class Copies(NamedTuple):
    """What some buffers hold. Each has the shape (buffers, copies, points)."""

    sinr: Floats  # as the receiver believes it
    noise_share: Floats  # of the effective noise variance, the part that is true noise
    in_phase: Floats  # the two parts of ε
    quadrature: Floats


@dataclass(frozen=True, eq=False)
class Buffers:
    """Many soft buffers that hold the same attempts, on which a model can be tried.

    `versions` has each copy's redundancy version, counted among those that the buffers hold.
    """

    modulation: Modulation
    points: Points
    versions: tuple[int, ...]
    copies: Copies

    def shortfall_db(self, model: InformationModel) -> Floats:
        """How much more SINR each buffer needs to meet every condition, which may be negative.

        MIESM divides the SINRs and the threshold alike by β, so β is taken out first and added
        back.
        """
        beta = model.beta_db
        needs = [
            self._shift_for(model.combining, Condition(round(threshold - beta, 6), weights))
            for threshold, weights in model.conditions
        ]
        return np.asarray(np.max(needs, axis=0) + beta)

    def _shift_for(self, combining: Combining, condition: Condition) -> Floats:
        """The dB at which the worst code block just meets a condition, if β were 0.

        It finds the two of _SHIFTS_DB that enclose the threshold, and interpolates between them.
        """
        if (known := self._shifts.get((combining, condition))) is not None:
            return known
        totals = (self._informations(combining) @ condition.weights).min(axis=1)
        wanted = information(self.modulation, condition.threshold_db)
        above = np.clip((totals < wanted).sum(axis=1), 1, len(_SHIFTS_DB) - 1)
        ends = above[:, None] + [-1, 0]
        # The effective SINR is nearly a straight line in the shift, and the information is not.
        low, high = snr_db_for(self.modulation, np.take_along_axis(totals, ends, axis=1)).T
        part = np.clip((condition.threshold_db - low) / np.maximum(high - low, 1e-3), -2, 3)
        shifts = _SHIFTS_DB[above - 1] + part * np.diff(_SHIFTS_DB)[above - 1]
        self._shifts[combining, condition] = shifts
        return np.asarray(shifts)

    def _informations(self, combining: Combining) -> Floats:
        """The mean mutual information, of shape (buffers, code blocks, shifts, versions).

        It comes from a histogram of each code block's SINRs, raised by each of _SHIFTS_DB.

        The bins are a quarter of a dB wide, and each SINR is shared between its two nearest.
        """
        if (known := self._curves.get(combining)) is not None:
            return known
        shares = self.points.shares
        blocks, points = shares.nonzero()
        curves = []
        for version in range(max(self.versions) + 1):
            sinr_db = self._sinr_db(combining, version)
            bins = np.clip((sinr_db - _BINS_DB[0]) * 4, 0, len(_BINS_DB) - 1.001)[:, points]
            below, over = bins.astype(int), bins % 1
            shape = len(bins), len(shares), len(_BINS_DB)
            indices = (
                (np.arange(len(bins))[:, None] * len(shares) + blocks) * shape[2] + below
            ).ravel()
            weights = shares[blocks, points]
            histogram = np.bincount(indices, (weights * (1 - over)).ravel(), np.prod(shape))
            histogram += np.bincount(indices + 1, (weights * over).ravel(), np.prod(shape))
            curves.append((histogram.reshape(-1, shape[2]) @ self._by_bin).reshape(*shape[:2], -1))
        if len(self._curves) > 8:
            self._curves.clear()
        self._curves[combining] = np.stack(curves, axis=-1)
        return self._curves[combining]

    def _sinr_db(self, combining: Combining, version: int) -> Floats:
        """The combined SINR of one redundancy version's copies, of shape (buffers, points).

        It includes the losses from channel-estimation error that `Combining` describes.

        Copies of SINR γ add up as (Σ γᵃ)^(1/a), with a as the `exponent`. If the channel moves
        within a slot, that is scaled by the square of the signal's true `gain`, and divided by a
        penalty for the `mismatch`: the true noise and ε's distortion, over what the LLRs assume.
        """
        sinr, noise_share, in_phase, quadrature = self._by_version[version]
        additive_sinr = sinr**combining.exponent + 1e-300
        total = additive_sinr.sum(axis=1)
        sinr_db = 10 / combining.exponent * np.log10(total)
        if not self.points.moves:
            return np.asarray(sinr_db)
        distortion = combining.in_phase * in_phase**2 + combining.quadrature * quadrature**2
        mismatch = (additive_sinr * (noise_share + sinr * distortion)).sum(axis=1) / total
        mismatch += combining.pooling * (mismatch.mean(axis=1, keepdims=True) - mismatch)
        gain = 1 + combining.gain * (additive_sinr * in_phase).sum(axis=1) / total
        change = np.maximum(gain, LEAST_GAIN) ** 2 / combining.penalty(mismatch)
        return np.asarray(sinr_db + 10 * np.log10(change))

    @cached_property
    def _by_version(self) -> list[Copies]:
        """The copies, split by their redundancy version."""
        return [
            Copies._make(each[:, np.equal(self.versions, version)] for each in self.copies)
            for version in range(max(self.versions) + 1)
        ]

    @cached_property
    def _by_bin(self) -> Floats:
        """The mutual information at each bin of SINR, raised by each of _SHIFTS_DB."""
        return information(self.modulation, _BINS_DB[:, None] + _SHIFTS_DB)

    # A fit changes one constant at a time, so most of what it asks for is known.
    @cached_property
    def _curves(self) -> dict[Combining, Floats]:
        """The cache of `_informations`."""
        return {}

    @cached_property
    def _shifts(self) -> dict[tuple[Combining, Condition], Floats]:
        """The cache of `_shift_for`."""
        return {}
