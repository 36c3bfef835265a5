"""A stratum's levels, as the pilot left them, and one unbiased replicate down them.

The package's docstring explains strata, particles, stress, levels and reach.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from link.engines.rare.episode import TALLIES
from link.engines.rare.excerpt import Stratum
from link.engines.rare.moves import PLATEAU, Particles
from link.engines.rare.sampler import Level, Sampler
from link.engines.setup import Setup

_PARTICLES_A_LEVEL = 22  # with half as many, the odd replicate is so large that a run takes long
# At the top of a ladder. To draw one with the loss takes many more episodes than to move one.
_PARTICLES_FOR_EACH_DRAWN = 6
_OLD = 0.8  # of an episode's lead


class Ladder(NamedTuple):
    """The `levels` go from a stress of 1 to 0. `top_share` of fresh episodes have the loss."""

    stratum: Stratum
    reach: tuple[float, ...]  # by source
    top_share: float
    levels: tuple[Level, ...]

    @property
    def particles(self) -> int:
        """In a replicate. They grow with the levels, so that its spread stays about the same."""
        return _PARTICLES_A_LEVEL * max(len(self.levels), 8)

    @property
    def expected_variance(self) -> float:
        """Of a replicate, over its mean squared. At best, a level would add 2/particles."""
        return (_PARTICLES_FOR_EACH_DRAWN + 5 * len(self.levels)) / self.particles


class Descent(NamedTuple):
    """What one replicate found: the mean of each of TALLIES in a slot, and `old_backlogs_of` it."""

    tallies: tuple[float, ...]
    old_backlogs: float
    slots: int  # in all its episodes


def descend(setup: Setup, ladder: Ladder, replicate: int, stop: threading.Event) -> Descent:
    """Take some particles down a ladder. If none is left at some level, the estimate is 0."""
    sampler, size = Sampler(setup, ladder.stratum, f"replicate {replicate}", stop), ladder.particles
    sampler.reach[:] = ladder.reach
    episodes = math.ceil(size / _PARTICLES_FOR_EACH_DRAWN / ladder.top_share)
    particles, losses = sampler.draw(episodes, most_kept=size)
    probability = losses / episodes
    for level in ladder.levels:
        if not (share := share_within(particles, level.most_stress)):
            return Descent((0.0,) * len(TALLIES), 0.0, sampler.slots)
        probability *= share
        parents = sampler.parents_for(particles, level.most_stress, size)
        particles = sampler.move(particles, parents, level).particles
    tallies = mean_tallies(particles, per_slot(probability, sampler))
    return Descent(tallies, old_backlogs_of(particles, setup, ladder.stratum), sampler.slots)


def old_backlogs_of(particles: Particles, setup: Setup, stratum: Stratum) -> float:
    """The share of particles whose loss rests on a backlog that is nearly as old as its episode.

    Older ones still would be missed, so if there are many, the episodes are too short.
    """
    if not (stratum.loss.is_of_backlogs and setup.queue):
        return 0.0
    return float(np.mean(particles.outcomes["backlog"] > _OLD * stratum.excerpt.lead))


def share_within(particles: Particles, most_stress: float) -> float:
    """The share of some particles whose stress is at most this. It is 0 if there are none."""
    stresses = particles.outcomes["stress"]
    return int((stresses <= most_stress).sum()) / max(len(stresses), 1)


def per_slot(probability: float, sampler: Sampler) -> float:
    """The true link's chance of the loss in a slot, from that of a particle with no stress.

    For the probability of a higher level, it is an upper bound.
    """
    in_span = probability * sampler.weight_of_places * (1 + PLATEAU) / PLATEAU
    return in_span / sampler.layout.excerpt.span


def mean_tallies(particles: Particles, chance: float) -> tuple[float, ...]:
    """The mean of each of TALLIES in a slot, given the chance of a slot like the particles'."""
    outcomes = particles.outcomes
    return tuple(chance * math.fsum(outcomes[name].tolist()) / len(outcomes) for name in TALLIES)
