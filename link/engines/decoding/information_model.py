"""The model behind `abstract`: mutual-information effective SINR mapping (MIESM), for HARQ.

1. At each point of the grid, the copies of one redundancy version combine to one SINR.
2. That SINR, less β, gives a mutual information. Its mean over a code block is the version's.
3. A *condition* takes a weighted mean over the versions, and needs as much as one SINR, its
   threshold, would give. A buffer decodes if each code block meets every condition.

Noise, and whatever the model leaves out, make the thresholds random.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from phy.abstract.information import Floats

LEAST_GAIN = 0.05
MODEL_VERSION = 2
"""Raise this with any change to the model or its calibration, so that their counts never merge."""


class Combining(NamedTuple):
    """Step 1. The receiver weighs each copy by the SINR that it believes.

    With a wrong estimate, an equalised symbol x arrives as (1 + ε)·x. So its strength is not what
    the receiver believes, and the noise is off by a *mismatch*: the true noise and the distortion
    from ε, over the effective noise that the LLRs are scaled for.
    """

    # Believed SINRs add up as this power. It is over 1 for QAM, whose LLRs add up worse than its
    # symbols would.
    exponent: float = 1.0
    gain: float = 1.0  # the share of ε's real part that changes the signal's amplitude
    # The noise power that does as much harm as a unit of distortion, for each of ε's two parts.
    in_phase: float = 0.7
    quadrature: float = 1.0
    # A smaller mismatch gains nothing, since min-sum's offset swallows LLRs that are too small.
    least_mismatch: float = 0.75
    # A mismatch costs this power of itself. It is over 1, since LLRs that are too sure mislead.
    overconfidence: float = 1.4
    # The decoder doesn't know where the distortion fell, so this share of it counts at all points.
    pooling: float = 0.3

    def penalty(self, mismatch: Any) -> Floats:
        """What the believed SINR is divided by."""
        least = self.least_mismatch
        return np.asarray(
            np.sqrt(((mismatch**self.overconfidence) ** 2 + least**2) / (1 + least**2))
        )


class Condition(NamedTuple):
    """The weights add up to 1. There is one for each version in the buffer, in their order."""

    threshold_db: float
    weights: tuple[float, ...]


class Spread(NamedTuple):
    """The factor on the thresholds, as measured at one Es/N0.

    These are its logarithm's median, and that logarithm's scale on each side. But with a
    `long_tail`, the scale above is of the factor itself, over its median.
    """

    esn0: float
    centre: float
    above: float
    below: float


@dataclass(frozen=True, kw_only=True)
class InformationModel:
    """For buffers that hold some `attempts` of one frame format, on one kind of channel.

    link/planning/abstraction fits it to the real PHY. With no `spreads`, they never decode.
    """

    attempts: tuple[int, ...]
    combining: Combining
    # The larger it is, the more a strong part of the band or a strong version makes up for a weak.
    beta_db: float
    # One asks for enough in all. Others ask for enough of the versions that a decoder starts from.
    conditions: tuple[Condition, ...]
    spreads: tuple[Spread, ...] = ()
    long_tail: bool = False  # as for a code that fails when any one of many short stretches does

    def threshold_factor(self, esn0: float, chance: Floats) -> Floats:
        """The factor that the thresholds exceed with each chance."""
        if not self.spreads:
            return np.full_like(chance, np.inf)
        levels, *moments = np.transpose(self.spreads)
        centre, above, below = (np.interp(esn0, levels, each) for each in moments)
        rise, fall = above * self.variate(chance).clip(0), below * ndtri(chance).clip(0)
        return np.asarray(np.exp(centre - fall) * (1 + rise if self.long_tail else np.exp(rise)))

    def variate(self, chance: Floats) -> Floats:
        """How far over its median a standard Gumbel or normal variable is, with each chance."""
        if self.long_tail:
            return np.asarray(-np.log(-np.log1p(-chance) / math.log(2)))
        return np.asarray(-ndtri(chance))
