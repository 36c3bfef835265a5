"""The kernels that draw particles, and that move them by Markov chains which keep their loss.

A *move* changes a particle's stress, or one block of its tape. A block takes a preconditioned
Crank-Nicolson step, x·√(1 − σ²) + σ·noise, which leaves independent normal numbers as they were
distributed (Cotter et al., Statistical Science, 2013). The stress takes a random step, and is
reflected at its limits. Either is accepted just if the episode still has the loss.

A *dense* move steps all of a block a little, which suits one condition on many numbers, such as a
deep fade. A *sparse* one steps a random few a long way. That suits many conditions on one number
each, such as a run of failed attempts, of which a dense move would break some at any useful size.

Both scale a column's step by its *width*, which is how widely the pilot's particles lay there. A
deep fade pins a few columns near 0. But the same loss may lie a slot earlier or later, where it
pins others, and the pilot's particles end up in just one such place. So an *even* move steps every
column as little as the narrowest, which suits a fade wherever it lies.

A kernel returns False when the scheme's table lacks an entry. Called again once that is learned, it
goes on from its `cursor`, and draws the same random numbers as it would have.

The package's docstring explains particles, tapes, stress and levels.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.episode import LOSS, UNLEARNED, Episode, run_episode
from phy.random import Purpose, four_normals, philox
from phy.simd.jit import inline, kernel, subkernel
from phy.simd.lanes import LANES, Lanes, lane, lane_numbers, load, load_from, sqrt, store, where
from phy.simd.references import by_reference

PLATEAU = 0.05
"""How far under 0 the stress reaches. All of that range is the true link."""

STRESS = -1
MOVE = np.dtype(
    [
        ("block", "i8"),  # its index, or STRESS
        ("size", "f8"),  # σ, over each column's width, or the longest step of the stress
        ("share", "f8"),  # of the block's numbers that it steps
        ("most_width", "f4"),  # a wider column is stepped as if it were this wide
    ]
)

_CHOICES, _NOISE, _PICKS = range(3)  # random streams


class Particles(NamedTuple):
    tapes: NDArray[np.float32]  # (particles, numbers)
    outcomes: NDArray[Any]  # of OUTCOME

    @classmethod
    def joined(cls, groups: Iterable[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*groups, strict=True)))


@by_reference
class Draw(NamedTuple):
    """Episodes on fresh tapes, at uniform stresses. The first with the loss are kept."""

    key: np.uint64
    episodes: int
    least_stress: float
    most_stress: float
    kept: Particles
    cursor: NDArray[np.int64]  # the episodes so far, and the losses among them


@by_reference
class Chains(NamedTuple):
    """Copies of some parents, each of which takes so many `moves`.

    A parent's second copy starts from where its first one ended, and so on.
    """

    key: np.uint64
    parents: Particles
    parent_of: NDArray[np.int64]  # by child, with equal ones together
    children: Particles
    moves: int
    most_stress: float
    blocks: NDArray[Any]  # of BLOCK
    kinds: NDArray[Any]  # of MOVE
    choices: NDArray[np.int64]  # among `kinds`. A move takes one at random
    widths: NDArray[np.float32]  # for each column of each block
    tried: NDArray[np.int64]  # by kind
    accepted: NDArray[np.int64]
    cursor: NDArray[np.int64]  # the child in hand, and its moves so far


@kernel
def draw_particles(episode: Episode, draw: Draw) -> bool:
    """Run a draw's episodes. Says whether it is done."""
    numbers, kept, cursor = episode.tape.numbers, draw.kept, draw.cursor
    size, width = kept.tapes.shape[1], draw.most_stress - draw.least_stress
    while cursor[0] < draw.episodes:
        for first in range(0, size, 4 * LANES):
            for at, fresh in enumerate(four_normals(_words(draw.key, first, cursor[0], _NOISE))):
                store(numbers, first // LANES + at, fresh)
        stress = draw.least_stress + width * _uniforms(draw.key, cursor[0])[0]
        room = min(cursor[1], len(kept.tapes) - 1)  # the last is only a scratch pad
        verdict = run_episode(episode, stress, kept.outcomes[room])
        if verdict == UNLEARNED:
            return False
        if verdict == LOSS:
            _copy(numbers, kept.tapes[room], 0, size)
            cursor[1] += 1
        cursor[0] += 1
    return True


@kernel
def move_particles(episode: Episode, chains: Chains) -> bool:
    """Make and move every child. Says whether that is done."""
    children, cursor = chains.children, chains.cursor
    while cursor[0] < len(chains.parent_of):
        child = cursor[0]
        if not cursor[1]:
            _inherit(chains, child)
        _copy(children.tapes[child], episode.tape.numbers, 0, children.tapes.shape[1])
        while cursor[1] < chains.moves:
            if not _move(episode, chains, child, child * chains.moves + cursor[1]):
                return False
            cursor[1] += 1
        cursor[0], cursor[1] = child + 1, 0
    return True


@inline
def _inherit(chains: Chains, child: int) -> None:
    """Make a child a copy of its parent, or of its elder sibling if it has one."""
    source, at = chains.parents, chains.parent_of[child]
    if child and chains.parent_of[child - 1] == at:
        source, at = chains.children, child - 1
    _copy(source.tapes[at], chains.children.tapes[child], 0, source.tapes.shape[1])
    chains.children.outcomes[child] = source.outcomes[at]


@inline
def _move(episode: Episode, chains: Chains, child: int, number: int) -> bool:
    """Try one move of the child whose tape is in hand. False if it must be tried again."""
    in_hand, own = episode.tape.numbers, chains.children.tapes[child]
    outcome = chains.children.outcomes[child]
    for_choice, for_size = _uniforms(chains.key, number)
    choice = chains.choices[int(for_choice * len(chains.choices))]
    kind, stress, first, end = chains.kinds[choice], outcome.stress, 0, 0
    if kind.block == STRESS:
        stress = _reflected(stress + kind.size * (2 * for_size - 1), -PLATEAU, chains.most_stress)
    else:
        block = chains.blocks[kind.block]
        first, end = block.first, block.first + block.planes * block.columns
        size = kind.size * (0.4 + 1.8 * for_size * for_size)  # since no one size suits all
        _step(in_hand, block, chains, number, np.float32(size), kind)
    verdict = run_episode(episode, stress, outcome)
    if verdict == UNLEARNED:
        return False
    chains.tried[choice] += 1
    if verdict == LOSS:
        chains.accepted[choice] += 1
        _copy(in_hand, own, first, end)
    else:
        _copy(own, in_hand, first, end)
    return True


@subkernel
def _step(
    numbers: NDArray[np.float32], block: Any, chains: Chains, number: int, size: Any, kind: Any
) -> None:
    """Step a random share of a block's numbers, each with a σ of `size` times its width."""
    rows, column = block.planes * block.columns // LANES, 0
    limit = np.uint32(kind.share * (2**32 - 1))
    for first in range(0, rows, 4):
        picks = _words(chains.key, first * LANES, number, _PICKS)
        for at, noise in enumerate(four_normals(_words(chains.key, first * LANES, number, _NOISE))):
            if first + at < rows:
                widths = load_from(chains.widths, block.first_column + column)
                sigma = np.minimum(np.minimum(widths, kind.most_width) * size, 1)
                row = block.first // LANES + first + at
                stepped = load(numbers, row) * sqrt(1 - sigma * sigma) + sigma * noise
                store(numbers, row, where(picks[at] < limit, stepped, load(numbers, row)))
                column = 0 if column + LANES == block.columns else column + LANES


@inline
def _reflected(value: float, low: float, high: float) -> float:
    """A value folded back into a range, which it is out of by no more than the range's width."""
    return 2 * low - value if value < low else 2 * high - value if value > high else value


@inline
def _words(key: Any, first: int, number: int, stream: int) -> tuple[Lanes, ...]:
    """Four rows of random words, for a place on the tape and the number of an episode."""
    return philox(key, lane_numbers() + first, number, stream, Purpose.RARE.value)


@inline
def _uniforms(key: Any, number: int) -> tuple[float, float]:
    """Two uniform numbers from 0 to under 1, for the number of an episode."""
    words = philox(key, 0, number, _CHOICES, Purpose.RARE.value)
    return lane(words[0], 0) / 2**32, lane(words[1], 0) / 2**32


@inline
def _copy(source: NDArray[np.float32], target: NDArray[np.float32], first: int, end: int) -> None:
    for row in range(first // LANES, end // LANES):
        store(target, row, load(source, row))
