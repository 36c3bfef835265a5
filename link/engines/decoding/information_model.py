"""The model behind `abstract`: a buffer decodes once it has enough mutual information.

At each point of the grid, the SNRs of the copies of one redundancy version add up. Each version's
sum gives its information. A *condition* weighs the versions' information, and needs a total of 1,
as a mean over the points. The buffer decodes if it meets every condition.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from phy.abstract.receiver import Floats, information
from phy.modulations.modulation import Modulation


@dataclass(frozen=True, kw_only=True)
class InformationModel:
    """One frame format's constants, which link/planning/abstraction fits to the real PHY."""

    gap_db: float  # the SNR is cut by this before it is turned into information
    # Copies add up as this power of their SNRs. It is over 1 for QAM, whose LLRs add up worse than
    # its symbols would.
    exponent: float
    # Near 0, a good part of the band makes up for a bad one. If it is large, the worst decides.
    locality: float
    # Each condition's weight for each version. With several, one condition asks for enough in all,
    # and the others for enough of the versions that a decoder can start from.
    conditions: tuple[tuple[float, ...], ...]
    # Noise makes each buffer need its own multiple of the model's SNR. These are its mean and its
    # deviation, for 1, 2, ... copies. They are of the logarithm, unless it has a `long_tail`.
    needs: tuple[tuple[float, float], ...] = ()
    long_tail: bool = False  # as for a code that fails when any one of many short stretches does

    def information_of(self, modulation: Modulation, strength: Any) -> Floats:
        """That of a version's copies at a point. Their *strength* is Σ SNR^exponent."""
        snr_db = 10 / self.exponent * np.log10(strength + 1e-300)
        return information(modulation, snr_db - self.gap_db)

    def shortfall(self, total: Any) -> Floats:
        """Of a condition's total at a point. The condition is met if its mean is 1 or less."""
        return np.asarray(np.exp(self.locality * (1 - total)))

    def need(self, copies: int, chance: Floats) -> Floats:
        """The multiple of the model's SNR that buffers need more than, with each chance."""
        mean, deviation = self.needs[min(copies, len(self.needs)) - 1]
        if not self.long_tail:
            return np.asarray(np.exp(mean - deviation * ndtri(chance)))
        gumbel = (-np.log(-np.log1p(-chance)) - np.euler_gamma) * math.sqrt(6) / math.pi
        return np.asarray(np.maximum(mean + deviation * gumbel, mean / 20))
