"""A Gaussian process with Clarke's spectrum, as a few independent numbers times a fixed basis.

The basis is the pivoted Cholesky factor of the autocorrelation, J0(2π·doppler·lag). Its first
pivots are among the slots just before the watched ones. So the first number is the fade there, the
next is about its slope, and so on, and a Markov chain can take small steps in those that a deep
fade pins down, and large ones in the rest.

A *moment* is a time within a slot, as a share of it.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.excerpt import Excerpt, TooLongError
from phy.simd.jit import kernel
from phy.simd.lanes import LANES

_RESIDUE = 1e-9  # of the power, which the basis may lack in any slot
_MOST_ENTRIES = 2**23  # of a basis, each of which is a product for every plane in every episode
_MOST_SPARE_TERMS = 64  # beyond two for each cycle of the Doppler frequency


def _most_terms(doppler: float, excerpt: Excerpt) -> int:
    """A bound on how many numbers the process takes."""
    return math.ceil(2 * doppler * excerpt.slots) + _MOST_SPARE_TERMS


@lru_cache(maxsize=8)
def clarke_basis(
    doppler: float, moments: tuple[float, ...], taper: float, excerpt: Excerpt
) -> NDArray[np.float32]:
    """The basis for one real part, of power ½: shape (moments, terms, slots and LANES more).

    The autocorrelation is multiplied by a Gaussian whose deviation is `taper` Doppler cycles.
    """
    from scipy.special import j0

    if _most_terms(doppler, excerpt) * len(moments) * excerpt.slots > _MOST_ENTRIES:
        raise TooLongError
    slots = np.arange(excerpt.slots)
    lags = np.arange(1 - len(slots), len(slots)) + np.subtract.outer(moments, moments)[..., None]
    correlation = j0(2 * math.pi * doppler * lags) * np.exp(-((doppler * lags / taper) ** 2) / 2)
    distance = (slots - excerpt.watched) / excerpt.span + 1
    priority = 1 / (1 + distance * distance) ** 4
    factor = np.zeros((_most_terms(doppler, excerpt), len(moments), len(slots)))
    terms = _factorise(correlation.round(14), priority, np.ones(factor.shape[1:]), factor)
    basis = factor[:terms].swapaxes(0, 1) * math.sqrt(0.5)
    return np.ascontiguousarray(np.pad(basis, [(0, 0), (0, 0), (0, LANES)]), np.float32)


@kernel
def _factorise(
    correlation: NDArray[np.float64],
    priority: NDArray[np.float64],
    lacking: NDArray[np.float64],
    factor: NDArray[np.float64],
) -> int:
    """Fill `factor` term by term, until no point is `lacking` power. Gives the number of terms.

    `correlation` is by two moments and the lag. Each pivot is the point that lacks the most, as
    weighted by its slot's `priority`, among those that lack enough to divide by safely.
    """
    moments, slots = lacking.shape
    for term in range(len(factor)):
        most = 0.0
        for moment in range(moments):
            for slot in range(slots):
                most = max(most, lacking[moment, slot])
        if most < _RESIDUE:
            return term
        best, own_moment, own_slot = 0.0, 0, 0
        for moment in range(moments):
            for slot in range(slots):
                worth = lacking[moment, slot] * priority[slot]
                if worth > best and lacking[moment, slot] > 1e-3 * most:
                    best, own_moment, own_slot = worth, moment, slot
        scale = 1 / math.sqrt(lacking[own_moment, own_slot])
        for moment in range(moments):
            values = factor[term, moment]
            for slot in range(slots):
                values[slot] = correlation[moment, own_moment, slot - own_slot + slots - 1]
            for earlier in range(term):
                weight, theirs = factor[earlier, own_moment, own_slot], factor[earlier, moment]
                for slot in range(slots):
                    values[slot] -= weight * theirs[slot]
            for slot in range(slots):
                values[slot] *= scale
                lacking[moment, slot] -= values[slot] * values[slot]
    return len(factor)
