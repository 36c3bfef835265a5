"""The pilot of one stratum: a run that adapts as it goes, and leaves a ladder for the replicates.

Its own estimate is biased by that adapting, so it serves only to share out the work.

The package's docstring explains strata, particles, stress, levels and reach.
"""

import threading
from statistics import fmean
from typing import NamedTuple

import numpy as np

from link.engines.rare.arrivals import poisson_thresholds
from link.engines.rare.excerpt import Stratum
from link.engines.rare.ladder import Ladder, mean_tallies, old_backlogs_of, per_slot, share_within
from link.engines.rare.moves import Particles
from link.engines.rare.sampler import Sampler
from link.engines.rare.tape import ARRIVALS, SOURCES
from link.engines.rare.tuning import Tuner
from link.engines.setup import Setup
from link.estimation.bisection import Bracket, bisect

_PARTICLES = 72
_MOST_LEVELS = 100
_LAST_LEVELS = 3  # whose backlogs stand for the true link's
_KEPT_SHARE = 1 / 3  # at each level

_REACHES = (0.25, 0.5, 0.7, 0.85, 0.97)
_EPISODES_FOR_A_REACH = 128
_FINEST = 0.2  # of the gap between two of those, which takes three halvings
_COMMON = 0.08  # of the episodes that have a packet to lose
_LEAST_LOSSES = 3  # in those episodes, for a source to count as a cause by itself
_MOST_EPISODES_TO_FIND = 2**14
_ENOUGH_FOUND = 16


class Survey(NamedTuple):
    """What a pilot found. It has no `ladder` if it met no loss, or fell through its floor.

    Then it has no `tallies` either, and `bound` is the most that the chance of the loss in a slot
    could be. ladder.py explains `old_backlogs`.
    """

    slots: int  # in all its episodes
    ladder: Ladder | None = None
    tallies: tuple[float, ...] = ()
    bound: float = 0.0
    old_backlogs: float = 0.0
    is_too_long: bool = False  # so that it could not be run


def survey(setup: Setup, stratum: Stratum, floor: float, stop: threading.Event) -> Survey:
    """Find a stratum's ladder, unless its loss has a chance of under `floor` in a slot."""
    sampler = Sampler(setup, stratum, "pilot", stop)
    sampler.reach[:] = [_reach_of(source, setup, stratum, sampler) for source in SOURCES]
    particles, top_share = _first_particles(sampler)
    if not top_share:
        return Survey(sampler.slots)
    tuner, probability, most_stress = Tuner(sampler, _PARTICLES), top_share, 1.0
    levels, old_backlogs = [], []
    while True:
        probability *= share_within(particles, most_stress)
        particles, level = tuner.tuned_move(particles, most_stress)
        levels.append(level)
        old_backlogs.append(old_backlogs_of(particles, setup, stratum))
        chance = per_slot(probability, sampler)
        if not most_stress or chance < floor or len(levels) == _MOST_LEVELS:
            break
        most_stress = _next_stress(particles)
    found = Survey(sampler.slots, old_backlogs=fmean(old_backlogs[-_LAST_LEVELS:]))
    if most_stress:
        return found._replace(bound=chance)
    ladder = Ladder(stratum, tuple(sampler.reach.tolist()), top_share, tuple(levels))
    return found._replace(ladder=ladder, tallies=mean_tallies(particles, chance))


def _reach_of(source: int, setup: Setup, stratum: Stratum, sampler: Sampler) -> float:
    """The least reach at which a source alone makes the loss common, or as common as it gets.

    A source that can't do it alone gets all that it may have.
    """
    layout = sampler.layout
    if not any(
        block.planes
        for block, own in zip(layout.blocks, layout.sources, strict=True)
        if own == source
    ):
        return 0.0
    load = (setup.traffic and setup.traffic.load) or 1
    most = _reach_for_load(load, stratum.stressed_load) if source == ARRIVALS else _REACHES[-1]
    if most <= 0:
        return most
    common = max(
        _COMMON * min(load * stratum.excerpt.span, 1) * _EPISODES_FOR_A_REACH, _LEAST_LOSSES
    )

    def losses_at(reach: float) -> int:
        sampler.reach[:] = 0
        sampler.reach[source] = reach
        return sampler.draw(_EPISODES_FOR_A_REACH, 0, stresses=(1.0, 1.0))[1]

    losses, low = {}, 0.0
    for high in *(each for each in _REACHES if each < most), most:
        losses[high] = losses_at(high)
        if losses[high] >= common:
            gap = Bracket(low, high)
            return bisect(
                gap, lambda part: losses_at(part.middle) < common, resolution=_FINEST * gap.width
            ).high
        low = high
    enough = max(max(losses.values()) / 2, _LEAST_LOSSES)
    return next((reach for reach, count in losses.items() if count >= enough), most)


def _reach_for_load(load: float, stressed_load: float) -> float:
    """The reach at which a Poisson load becomes another. To thin arrivals, it is negative."""
    thresholds = poisson_thresholds(load)
    reaches = (each / 100 for each in range(-500, 100))
    return max(
        (r for r in reaches if np.exp((r - 1) * thresholds).sum() < 1.001 * stressed_load),
        default=-5,
    )


def _first_particles(sampler: Sampler) -> tuple[Particles, float]:
    """Fresh particles at any stress, and the share of episodes that had the loss."""
    episodes, losses, found = 0, 0, []
    while losses < _ENOUGH_FOUND and episodes < _MOST_EPISODES_TO_FIND:
        more = max(episodes // 2, 256)
        particles, count = sampler.draw(more, _PARTICLES)
        episodes, losses = episodes + more, losses + count
        found.append(particles)
    return Particles.joined(found), losses / episodes


def _next_stress(particles: Particles) -> float:
    """The next level's stress, which keeps `_KEPT_SHARE` of the particles, or is 0."""
    stresses = np.sort(particles.outcomes["stress"])
    return max(stresses.item(int(_KEPT_SHARE * len(stresses))), 0.0)
