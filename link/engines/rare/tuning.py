"""How the pilot sizes each level's moves, and how many of each kind a particle takes.

moves.py explains dense, sparse and even moves. Only sums, products and roots are used, so that the
same seed gives the same moves on any CPU.
"""

import math

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.moves import MOVE, PLATEAU, STRESS, Particles
from link.engines.rare.sampler import Level, Moved, Sampler

_BATCHES = 4  # of a level's particles, after each of which the moves are tuned
# The time to a given precision changes little with any of these, within a factor of two.
_ACCEPTANCE = 0.35
_SPARSE_SIZE = 0.5
_SWEEPS = 1.75  # how often the sparse moves step each of a block's numbers
_MOST_SPARSE_MOVES, _MOST_DENSE_MOVES = 24, 5
_LEAST_STRESS_MOVES, _STRESS_MOVES_FOR_EACH = 2, 0.35
_CHOICES_A_MOVE = 8
_EVEN_MOVES = 4
_PINNED = 0.4  # a block takes even moves only if it has a column narrower than this


class Tuner:
    """Moves each level's particles, and tunes the moves so that `_ACCEPTANCE` of them are taken.

    A dense or an even move is tuned by its size, and a sparse one by its share of the block.
    """

    def __init__(self, sampler: Sampler, particles: int) -> None:
        self._sampler, self._particles = sampler, particles
        *blocks, start = (at for at, block in enumerate(sampler.layout.blocks) if block.planes)
        dense = [(at, 0.3, 1, 1) for at in blocks]
        sparse = [(at, _SPARSE_SIZE, 0.5, 1) for at in blocks]
        self._kinds = np.array(
            [*dense, *sparse, *dense, (STRESS, 0.2, 0, 1), (start, 1, 1, 1)], MOVE
        )
        self._dense, self._sparse, self._even = np.split(self._kinds[:-2], 3)
        self._refused = np.full(len(self._kinds), 1 - _ACCEPTANCE)

    def tuned_move(self, particles: Particles, most_stress: float) -> tuple[Particles, Level]:
        """The next level's particles, and its moves as they are once tuned."""
        parents = self._sampler.parents_for(particles, most_stress, self._particles)
        widths, children = self._widths(particles.tapes[np.unique(parents)]), []
        for batch in np.array_split(parents, _BATCHES):
            moved = self._sampler.move(particles, batch, self._level(most_stress, widths))
            self._tune(moved)
            children.append(moved.particles)
        return Particles.joined(children), self._level(most_stress, widths)

    def _widths(self, tapes: NDArray[np.float32]) -> NDArray[np.float32]:
        """How wide each column's numbers lie, up to 1. A deep fade pins some near to 0."""
        powers = []
        for first, planes, columns in self._sampler.layout.blocks:
            numbers = tapes[:, first : first + planes * columns].reshape(
                len(tapes) * planes, columns
            )
            powers.append(np.square(numbers).sum(axis=0, dtype=float) / max(len(numbers), 1))
        return np.asarray(np.minimum(1.3 * np.sqrt(np.concatenate(powers)), 1), np.float32)

    def _least_widths(self, widths: NDArray[np.float32]) -> list[float]:
        """The width of the narrowest column of each block that is moved."""
        blocks = self._sampler.layout.table()[self._even["block"]]
        return [widths[each["first_column"] :][: each["columns"]].min() for each in blocks]

    def _level(self, most_stress: float, widths: NDArray[np.float32]) -> Level:
        """The moves, as they are tuned so far.

        A block takes the sparse moves that step each of its numbers a few times. One that bears
        on no loss is hardly ever refused, and is seldom moved.
        """
        matters = np.clip(2 * self._refused[:-2], 0.05, 1)
        sparse = np.minimum(_SWEEPS / self._sparse["share"], _MOST_SPARSE_MOVES)
        self._even["most_width"] = self._least_widths(widths)
        even = _EVEN_MOVES * (self._even["most_width"] < _PINNED)
        of_blocks = matters * np.r_[np.minimum(sparse, _MOST_DENSE_MOVES), sparse, even]
        of_stress = _LEAST_STRESS_MOVES + _STRESS_MOVES_FOR_EACH * math.fsum(of_blocks.tolist())
        moves = np.r_[of_blocks, of_stress, 0.5]
        choices = np.repeat(np.arange(len(moves)), np.ceil(_CHOICES_A_MOVE * moves).astype(int))
        kinds = self._kinds.copy()
        kinds["size"][-2] = min(kinds["size"][-2], most_stress + PLATEAU)
        return Level(most_stress, len(choices) // _CHOICES_A_MOVE, kinds, choices, widths)

    def _tune(self, moved: Moved) -> None:
        """Make the moves that were mostly taken bolder, and the others more cautious."""
        acceptance = (moved.accepted + 4 * _ACCEPTANCE) / (moved.tried + 4)
        growth = 1 + 1.5 * (acceptance - _ACCEPTANCE)
        of_dense, of_sparse, of_even = np.split(growth[:-2], 3)
        self._dense["size"] = np.clip(self._dense["size"] * of_dense, 1e-4, 2.5)
        self._sparse["share"] = np.clip(self._sparse["share"] * of_sparse, 1e-3, 1)
        self._even["size"] = np.clip(self._even["size"] * of_even, 1e-4, 2.5)
        self._kinds["size"][-2] = min(self._kinds["size"][-2] * growth[-2], 1)
        self._refused += (1 - acceptance - self._refused) * moved.tried / (moved.tried + 16)
