"""Where in a user's file of gains or of arrivals an episode's last watched slot lies.

One bad stretch of a long file may cause all the losses, and a uniform draw would seldom meet it. So
the file's places are ranked from the worst to the best, and the rank is drawn as u³ for a uniform
u. That is importance sampling, and a place is then kept with a probability of u², which is a third
of its likelihood ratio. The stress waives that test by degrees. The ranking is only a guess, and a
poor one costs time but adds no bias.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.tape import NO_SOURCE, Block, Layout, Tape, exp_of_minus, exponentials_at
from phy.simd.jit import inline, kernel
from phy.simd.lanes import lane

REJECTED = -1.0
_FEW_PLACES = 64  # which are all drawn alike
_FOCUS = 3


class Places(NamedTuple):
    """A file's places from the worst to the best. There are none without a file."""

    ranked: NDArray[np.int64]
    focus: int  # the power of u. The places that are kept stand for this many times their number
    block: Block

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int64), 1, Block(0, 0, 0))

    @classmethod
    def of(cls, harm: NDArray[np.float64], memory: float, layout: Layout) -> Self:
        """Rank places by the `harm` in each and in about `memory` places before it."""
        recent_harm = np.zeros(len(harm))
        _add_up_recent(harm, memory / (memory + 1), recent_harm)
        return cls(
            ranked=np.argsort(-recent_harm, kind="stable"),
            focus=_FOCUS if len(harm) > _FEW_PLACES else 1,
            block=layout.add(NO_SOURCE, 2, 3),
        )


@kernel
def _add_up_recent(values: NDArray[np.float64], kept: float, sums: NDArray[np.float64]) -> None:
    """An exponentially fading sum of values that repeat, so it goes round twice."""
    total = 0.0
    for _ in range(2):
        for at in range(len(values)):
            sums[at] = total = kept * total + values[at]


@inline
def drawn_place(places: Places, tape: Tape) -> Any:
    """The tape's place, with a uniform fraction added, or REJECTED."""
    drawn = exponentials_at(tape, places.block, 0)
    for_rank, for_test = lane(drawn, 0), lane(drawn, 1)
    if for_test < (1 - tape.where[0].stress) * (places.focus - 1) * for_rank:
        return REJECTED
    share = np.float64(lane(exp_of_minus(drawn * places.focus), 0))
    rank = min(int(share * len(places.ranked)), len(places.ranked) - 1)
    return places.ranked[rank] + 0.999999 * lane(exp_of_minus(drawn), 2)
