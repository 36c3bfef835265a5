"""What the engines need from a data channel.

A channel is one module, named in phy/catalogue.py, with:

- a `Channel` subclass;
- a NamedTuple of its *fades*, with `draw_fades` and `carry_lanes` implemented for it;
- a `Fade` subclass, which is `carry_lanes` for one frame in plain NumPy, to the last bit.

Fades are drawn LANES slots at a time, with a row for each link in progress and a column for each
slot. Their one required field is `level`, float32 of that shape: each slot's |h| as a whole, for
what can't use more, such as a table of error rates.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.batch import Batch
from phy.channels.fading import Fading
from phy.simd.jit import inline_or_python
from phy.simd.lanes import LANES


class Received(NamedTuple):
    """A frame's derotated samples, and for each the |h| that the receiver believes it met."""

    samples: NDArray[np.float32]
    levels: NDArray[np.float32]


@dataclass(frozen=True)
class Fade(ABC):
    """The channel in one slot. `gain` stands for it in a trace."""

    gain: complex

    @abstractmethod
    def carry(self, sent: NDArray[np.float32], esn0: float, noise: NDArray[np.float32]) -> Received:
        """What becomes of a frame's amplitudes, given a standard normal sample for each."""


@dataclass(frozen=True)
class Channel(ABC):
    """`fading` has the statistics of a slot's gain, by which runs are planned and judged."""

    fading: Fading

    @abstractmethod
    def for_kernels(self, links: int) -> Any:
        """New fades, with rows for some links."""

    @abstractmethod
    def fade(self, fades: Any, slot: int) -> Fade:
        """One slot of the first row."""

    @abstractmethod
    def key(self) -> list[Any]:
        """What tells its bits from those of any other channel, as JSON values."""


@inline_or_python
def column_of(slot: Any) -> Any:
    """Where a slot's values are in its link's row. At column 0 the row must be drawn anew."""
    return (slot - 1) & (LANES - 1)


def draw_fades(fades: Any, row: int, seed: Any, link: int, first_slot: int) -> None:
    """In a kernel: draw one row."""
    raise TypeError("draw_fades runs only inside kernels")


def carry_lanes(fades: Any, batch: Batch, modem: Any) -> None:
    """In a kernel: turn the batch's `sent` into `received`. Each lane has the row of its number."""
    raise TypeError("carry_lanes runs only inside kernels")
