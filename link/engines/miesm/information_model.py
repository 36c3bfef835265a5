"""The model behind `abstract`: mutual-information effective SINR mapping (MIESM), for HARQ.

MIESM maps a code block's SINRs γ to the one SINR on AWGN that gives the same mutual information I:

    γ_eff = β·I⁻¹(mean of I(γ/β))

See Brueninghaus et al., "Link performance models for system level simulations of broadband radio
access systems", PIMRC 2005. Here it is applied to a soft buffer in three steps:

1. At each point of the grid, the copies of one redundancy version are Chase-combined to one γ.
2. The mean of I(γ/β) over a code block is that version's mutual information.
3. A *condition* takes a weighted mean over the versions, and is met if the γ_eff of that mean
   reaches its threshold. A buffer decodes if each code block meets every condition.

In place of a BLER curve, each packet has a *random decoding threshold*, which stands for the noise
and for whatever the model leaves out. All its attempts share it.

The fields of `InformationModel` go into database keys by name, and those of the NamedTuples by
position. So neither may change without a new MODEL_VERSION.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from phy.abstract.information import Floats

LEAST_GAIN = 0.05
"""The floor on the factor by which estimation error scales the signal's amplitude."""
MODEL_VERSION = 2
"""Raise this with any change to the model or its calibration, so that their counts never merge."""


class Combining(NamedTuple):
    """The constants by which copies combine to one SINR, under channel-estimation error.

    The receiver weighs each copy by its estimated SINR. With a wrong estimate, an equalised symbol
    x arrives as (1 + ε)·x. So the signal's amplitude is not what the receiver believes, and the
    LLRs are scaled wrongly by a *mismatch*: the true noise and the distortion from ε, over the
    effective noise variance that they are scaled for.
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
        """The factor by which an LLR mismatch lowers the combined SINR: 1 at a mismatch of 1.

        It is √((m²ᵖ + l²)/(1 + l²)), for a mismatch m, the `overconfidence` p and the
        `least_mismatch` l. So it grows as mᵖ for a large mismatch, and levels off for a small one.
        """
        least = self.least_mismatch
        return np.asarray(
            np.sqrt(((mismatch**self.overconfidence) ** 2 + least**2) / (1 + least**2))
        )


class Condition(NamedTuple):
    """An effective SINR that a code block must reach, with a weight for each redundancy version.

    The weights add up to 1, and are in the order of the buffer's versions.
    """

    threshold_db: float
    weights: tuple[float, ...]


class Spread(NamedTuple):
    """The distribution of the random decoding threshold, as a factor, measured at one Es/N0.

    `centre` is the median of the factor's logarithm, and `above` and `below` are that logarithm's
    scale on each side. But with a `long_tail`, `above` is the scale of the factor itself, over its
    median.
    """

    esn0: float
    centre: float
    above: float
    below: float


@dataclass(frozen=True, kw_only=True)
class InformationModel:
    """MIESM's constants, for soft buffers that hold some `attempts` of one frame format.

    link/planning/abstraction fits them to the real PHY, on one kind of channel. With no `spreads`,
    such buffers never decode.
    """

    attempts: tuple[int, ...]
    combining: Combining
    # The larger it is, the more a strong part of the band or a strong version makes up for a weak.
    beta_db: float
    # One asks for enough in all. Others ask for enough of the versions that a decoder starts from.
    conditions: tuple[Condition, ...]
    spreads: tuple[Spread, ...] = ()
    long_tail: bool = False  # as for a code that fails when any one of many short stretches does

    def threshold_factor(self, esn0: float, probability: Floats) -> Floats:
        """The factor that the random decoding threshold exceeds with each probability.

        The `spreads` are interpolated to `esn0`, in dB. The factor is log-normal, with its own
        scale on each side of the median. With a `long_tail`, the upper side is Gumbel's instead.
        """
        if not self.spreads:
            return np.full_like(probability, np.inf)
        levels, *moments = np.transpose(self.spreads)
        centre, above, below = (np.interp(esn0, levels, each) for each in moments)
        rise, fall = above * self.variate(probability).clip(0), below * ndtri(probability).clip(0)
        return np.asarray(np.exp(centre - fall) * (1 + rise if self.long_tail else np.exp(rise)))

    def variate(self, probability: Floats) -> Floats:
        """The value that a standard normal variable exceeds with each probability.

        With a `long_tail` the variable is Gumbel's, less its median.
        """
        if self.long_tail:
            return np.asarray(-np.log(-np.log1p(-probability) / math.log(2)))
        return np.asarray(-ndtri(probability))
