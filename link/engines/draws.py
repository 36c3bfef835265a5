"""A link's once-per-slot random values, LANES slots at a time, for both engines.

A *link* is one of a run's independent copies of the link, whose number picks its random streams.
`philox` gives four random 32-bit *words* for each slot, and `store` writes a whole row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import draw_fades
from phy.feedback.feedback import draw_feedback
from phy.random import Purpose, philox
from phy.simd.jit import implements, inline, kernel
from phy.simd.lanes import lane_numbers, store
from phy.simd.references import by_reference


class Strides(NamedTuple):
    """Rows whose slots lie a `stride` apart. link/engines/fast/strides.py says what for."""

    stride: int
    drawn: NDArray[np.int64]  # by row: which link's and which span of slots it holds


@by_reference
class Draws(NamedTuple):
    """One row for each link in progress, and one column for each of LANES slots."""

    seed: np.uint64
    fades: Any  # the data channel's
    feedback: Any  # the feedback channel's
    uniform: NDArray[np.uint32]  # for a decoder that goes by chance
    grant_uniform: NDArray[np.uint32]
    draws_grants: bool
    grant_loss_limit: int  # a grant is missed if its `grant_uniform` is under this
    strides: Strides | None = None  # or a row's slots are consecutive


def limit_of(probability: float) -> int:
    """The limit that a uniform 32-bit word falls below with this probability."""
    return round(probability * 2**32)


@kernel
def fill_draws(draws: Draws, row: int, link: int, first_slot: int) -> None:
    """Draw a link's random words, fades and feedback for LANES slots, into one row of `draws`."""
    draw_words(draws, row, link, first_slot)
    draw_fades(draws.fades, row, draws.seed, link, first_slot)
    draw_feedback(draws.feedback, row, draws.seed, link, first_slot, draws.fades)


def draw_words(draws: Any, row: int, link: int, first_slot: int) -> None:
    """In a kernel: fill one row of `uniform` and of `grant_uniform`.

    It is a stub, so that rare-event simulation can put words of its own choosing in their place.
    """
    raise TypeError("draw_words runs only inside kernels")


@implements(draw_words, Draws)
def _draw_words(draws: Draws, row: int, link: int, first_slot: int) -> None:
    seed, slots = draws.seed, lane_numbers() * _stride_of(draws.strides) + first_slot
    # The feedback symbol's noise takes the other three of these words.
    store(draws.uniform, row, philox(seed, 0, slots, link, Purpose.FEEDBACK.value)[3])
    if draws.draws_grants:
        store(draws.grant_uniform, row, philox(seed, 0, slots, link, Purpose.GRANT_LOSS.value)[0])


@inline
def _stride_of(strides: Strides | None) -> int:
    return 1 if strides is None else strides.stride
