"""One stratum's particles, drawn and moved from Python, which learns the scheme's table too.

The package's docstring explains particles, tapes, stress, strata and levels.
"""

import hashlib
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.rare.episode import OUTCOME, episode_of
from link.engines.rare.excerpt import FATES, Excerpt, Loss, Stratum
from link.engines.rare.moves import (
    MOVE,
    PLATEAU,
    Chains,
    Draw,
    Particles,
    draw_particles,
    move_particles,
)
from link.engines.setup import Setup
from link.machine.learning import MachineFullError, shared_machine


class StoppedError(Exception):
    """The run has ended, and this work is no longer wanted."""


class Level(NamedTuple):
    """The most stress that a level's particles have, and how they are moved. See `Chains`."""

    most_stress: float
    moves: int
    kinds: NDArray[Any]
    choices: NDArray[np.int64]
    widths: NDArray[np.float32]


class Moved(NamedTuple):
    """Particles after their moves, and for each kind of move how often it was tried and taken."""

    particles: Particles
    tried: NDArray[np.int64]
    accepted: NDArray[np.int64]


class Sampler:
    """`name` tells its random numbers from any other's. `slots` is the work that it has done."""

    def __init__(self, setup: Setup, stratum: Stratum, name: str, stop: threading.Event) -> None:
        self._machine, self._stop = shared_machine(setup.protocol), stop
        self._episode, self.layout = episode_of(setup, stratum, self._machine.table)
        self._name, self._keys = f"{setup.seed} {stratum} {name}", 0
        self.reach = self._episode.reach
        self.slots = 0

    @property
    def weight_of_places(self) -> int:
        """What makes up for the places in a user's files that are rejected (places.py)."""
        return self._episode.in_gains.focus * self._episode.arrivals.places.focus

    def draw(
        self, episodes: int, most_kept: int, stresses: tuple[float, float] = (-PLATEAU, 1.0)
    ) -> tuple[Particles, int]:
        """Run fresh episodes. Gives the first few that have the loss, and how many have it."""
        kept, cursor = self._room_for(most_kept + 1), np.zeros(2, np.int64)
        self._run(draw_particles, Draw(self._next_key(), episodes, *stresses, kept, cursor))
        self.slots += episodes * self.layout.excerpt.lead
        count = min(losses := cursor.item(1), most_kept)
        return Particles(kept.tapes[:count], kept.outcomes[:count]), losses

    def parents_for(
        self, particles: Particles, most_stress: float, count: int
    ) -> NDArray[np.int64]:
        """Some parents among the particles within a stress, by systematic resampling.

        Each is as likely as any other to be picked, and equal ones come together.
        """
        within = np.flatnonzero(particles.outcomes["stress"] <= most_stress)
        start = int(self._next_key()) % len(within)
        return within[(start + len(within) * np.arange(count)) // count]

    def move(self, parents: Particles, parent_of: NDArray[np.int64], level: Level) -> Moved:
        """Make a child of each of some parents, and move it."""
        chains = Chains(
            key=self._next_key(),
            parents=parents,
            parent_of=parent_of,
            children=self._room_for(len(parent_of)),
            blocks=self.layout.table(),
            tried=np.zeros(len(level.kinds), np.int64),
            accepted=np.zeros(len(level.kinds), np.int64),
            cursor=np.zeros(2, np.int64),
            **level._asdict(),
        )
        self._run(move_particles, chains)
        self.slots += level.moves * len(parent_of) * self.layout.excerpt.lead
        return Moved(chains.children, chains.tried, chains.accepted)

    def _room_for(self, count: int) -> Particles:
        return Particles(np.empty((count, self.layout.size), np.float32), np.zeros(count, OUTCOME))

    def _next_key(self) -> np.uint64:
        """A fresh key for the random numbers, which depends only on the name and those before."""
        self._keys += 1
        digest = hashlib.sha256(f"{self._name} {self._keys}".encode()).digest()
        return np.uint64(int.from_bytes(digest[:8]))

    def _run(self, kernel: Callable[[Any, Any], bool], work: Draw | Chains) -> None:
        """Call a kernel until it is done, and learn each entry of the table that it stalls on."""
        while not self._stop.is_set():
            if kernel(self._episode, work):
                return
            state = self._episode.state
            try:
                with self._machine.lock:
                    self._machine.look_up(state.lanes["index"].item(0), state.counts_before(0))
            except MachineFullError:  # the episode starts again, so no state need be carried over
                self._machine = shared_machine(self._machine.protocol)
                self._episode = self._episode._replace(table=self._machine.table)
        raise StoppedError


def compile_kernels(setup: Setup) -> None:
    """Compile the kernels, by entering them with nothing to do."""
    excerpt = Excerpt(lead=1, span=1, tail=1, period=1, periods=1, draws=0)
    sampler = Sampler(setup, Stratum(Loss(FATES[0]), excerpt), "", threading.Event())
    none = np.zeros(0, np.int64)
    level = Level(0.0, 0, np.zeros(0, MOVE), none, np.zeros(0, np.float32))
    sampler.move(sampler.draw(0, 0)[0], none, level)
