"""The tape: all of an episode's random inputs, as independent standard normal numbers.

The numbers lie in *blocks*, one for each kind of input, such as the data's fades. A block has some
*planes* of equal length, and a number's place in its plane is its *column*: a slot, say, with a
plane for each antenna. Slots lie on the tape by their distance from the last watched one, so a
change to where the link starts leaves them where they are.

Each block belongs to a *source* of bad luck. A source's *exaggeration* is a factor of 1 or more, by
which the stress multiplies −ln p, for a piece of bad luck that has the probability p.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.excerpt import Excerpt, TooLongError
from link.scenario.schedule import Schedule
from phy.simd.jit import inline
from phy.simd.lanes import LANES, Lanes, convert, load_from, reinterpret
from phy.simd.references import by_reference

DECODING, FADING, GRANTS, FEEDBACK, ARRIVALS, NO_SOURCE = range(6)
SOURCES = range(NO_SOURCE)

BLOCK = np.dtype([(name, "i8") for name in ("first", "planes", "columns", "first_column")])
WHERE = np.dtype(
    [
        ("stress", "f8"),
        ("watched_slot", "i8"),  # the last of those, as the link numbers it
        ("shift", "i8"),  # the column of the link's slot 1
        ("link", "i8"),  # for the few random numbers that are not on the tape
        ("in_gains", "i8"),  # that slot's index among any measured gains
    ]
)

_MOST_SLOTS = 2**15
_MOST_NUMBERS = 2**18  # so that a worker's particles fit in half a gigabyte
_LEAST_EXPONENT = -120  # of 2, which a float32 still holds
_ROUNDER = 1.5 * 2**23  # adding this to a float32 leaves its nearest integer in the low bits
_POWER_OF_TWO = tuple(math.log(2) ** k / math.factorial(k) for k in reversed(range(7)))


class Block(NamedTuple):
    first: int
    planes: int
    columns: int  # a multiple of LANES


class Layout:
    """Hands out the blocks of a tape. `sources` has the source of each."""

    def __init__(self, excerpt: Excerpt, schedule: Schedule | None) -> None:
        if excerpt.slots > _MOST_SLOTS:
            raise TooLongError
        self.excerpt = excerpt
        self.blocks: list[Block] = []
        self.sources: list[int] = []
        letters = (schedule and schedule.pattern) or "U"
        has_report = np.resize([letter == "U" for letter in letters], excerpt.slots)
        self.reports_up_to = np.r_[0, np.cumsum(has_report)].astype(np.int64)

    @property
    def size(self) -> int:
        return sum(block.planes * block.columns for block in self.blocks)

    @property
    def reports(self) -> int:
        """The most slots that can carry feedback in an episode."""
        return int(self.reports_up_to[-1]) + 1

    def add(self, source: int, planes: int, columns: int) -> Block:
        """A new block, with at least so many columns."""
        block = Block(self.size, planes, -(-columns // LANES) * LANES)
        self.blocks.append(block)
        self.sources.append(source)
        if self.size > _MOST_NUMBERS:
            raise TooLongError
        return block

    def add_by_slot(self, source: int, planes: int) -> Block:
        """A new block with a column for each slot, and room to read LANES from the last."""
        return self.add(source, planes, self.excerpt.slots + LANES - 1)

    def table(self) -> NDArray[Any]:
        """The blocks as kernels take them. `first_column` counts the columns of earlier blocks."""
        before = np.cumsum([0, *(block.columns for block in self.blocks)]).tolist()
        return np.array([(*block, before[at]) for at, block in enumerate(self.blocks)], BLOCK)


@by_reference
class Tape(NamedTuple):
    """The inputs of the episode in hand, and where it lies on them."""

    numbers: NDArray[np.float32]
    exaggeration: NDArray[np.float32]  # by source
    where: NDArray[Any]  # (1,) of WHERE
    excerpt: Excerpt
    reports_up_to: NDArray[np.int64]  # by the link's slot: how many can have carried feedback


def empty_tape(layout: Layout) -> Tape:
    """A tape with room for any blocks that are yet to be added. Untouched pages take no memory."""
    return Tape(
        numbers=np.zeros(_MOST_NUMBERS + 4 * LANES, np.float32),
        exaggeration=np.ones(NO_SOURCE + 1, np.float32),
        where=np.zeros(1, WHERE),
        excerpt=layout.excerpt,
        reports_up_to=layout.reports_up_to,
    )


@inline
def column_of_slot(tape: Tape, slot: int) -> Any:
    """The column of one of the link's slots. Those past the tail bear on no watched loss."""
    excerpt = tape.excerpt
    where = tape.where[0]
    return min(slot, where.watched_slot + excerpt.tail) - 1 + where.shift


@inline
def later_reports(tape: Tape, slot: int) -> Any:
    """How many slots after this one can carry feedback. It picks the noise of this one's."""
    last = tape.where[0].watched_slot + tape.excerpt.tail
    return tape.reports_up_to[last] - tape.reports_up_to[min(slot, last)]


@inline
def normals_at(tape: Tape, block: Block, plane: int, column: int) -> Lanes:
    """LANES numbers of one plane, from a column on."""
    return load_from(tape.numbers, block.first + plane * block.columns + column)


@inline
def exponentials_at(tape: Tape, block: Block, column: int) -> Lanes:
    """LANES exponential numbers of mean 1, from a block of two planes. Each is a −ln p."""
    first, second = normals_at(tape, block, 0, column), normals_at(tape, block, 1, column)
    return (first * first + second * second) * 0.5


@inline
def exp_of_minus(value: Lanes) -> Lanes:
    """exp(−value) for a value of 0 or more, by a series, so that it is the same on any CPU."""
    exponent = np.maximum(value * -math.log2(math.e), _LEAST_EXPONENT)
    rounded = exponent + _ROUNDER
    rest, total = exponent - (rounded - _ROUNDER), convert(0, np.float32)
    for coefficient in _POWER_OF_TWO:
        total = total * rest + coefficient
    return reinterpret(
        reinterpret(total, np.int32) + (reinterpret(rounded, np.int32) << 23), np.float32
    )


@inline
def rough_minus_log(value: Lanes) -> Lanes:
    """−ln of a value from 0 to 1, to within 0.06: a float's bits rise with its logarithm."""
    below_one = np.int32(127 << 23) - reinterpret(value, np.int32)
    return convert(below_one, np.float32) * (math.log(2) / 2**23)
