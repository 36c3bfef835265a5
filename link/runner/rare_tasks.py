"""The work that a rare-event run sends to its workers: a stratum's pilot, or one replicate of it.

link/engines/rare explains strata, pilots, ladders and replicates. An *episode* is the short run of
the link that they are made of.
"""

import threading
from dataclasses import replace
from typing import NamedTuple

from link.counting.counts import LATE
from link.engines.rare.excerpt import Loss, TooLongError
from link.engines.rare.ladder import Descent, Ladder, descend
from link.engines.rare.pilot import Survey, survey
from link.engines.setup import Setup
from link.planning.strata import losses_of, most_overflows, stratum_of

MOST_OLD_BACKLOGS = 0.1
"""The share of losses that may come from backlogs nearly as old as their episodes."""

_FIRST_LIMIT, _GROWTH = 64, 4  # of a queue or a deadline that stands in for a longer one


class Pilot(NamedTuple):
    """Find a stratum's ladder, unless its loss has a chance of under `floor` in a slot."""

    loss: Loss
    floor: float

    def run(self, setup: Setup, stop: threading.Event) -> Survey:
        """A long queue or deadline takes long episodes, so shorter ones are tried first.

        They can only lose more. If even that is under the floor, so is the link's own loss.
        """
        if (bound := most_overflows(setup, self.loss)) < self.floor:
            return Survey(slots=0, bound=bound)
        slots = 0
        for shorter in _with_lower_limits(setup, self.loss.fate):
            bound = 0.0
            for loss in _in_every_way(self.loss, shorter):
                found = self._survey(shorter, loss, stop)
                slots, bound = slots + found.slots, bound + found.bound
                if found.ladder or found.is_too_long:
                    break
            else:
                return Survey(slots, bound=bound)
        found = self._survey(setup, self.loss, stop)
        return found._replace(slots=slots + found.slots)

    def _survey(self, setup: Setup, loss: Loss, stop: threading.Event) -> Survey:
        """Survey the stratum, with ever longer episodes until they hold its backlogs."""
        stratum, slots, found = stratum_of(setup, loss), 0, Survey(0)
        while True:
            try:
                found = survey(setup, stratum, self.floor, stop)
            except TooLongError:  # the longest that fitted will do, and may raise a doubt
                return found._replace(slots=slots, is_too_long=not found.ladder)
            slots += found.slots
            if found.old_backlogs <= MOST_OLD_BACKLOGS:
                return found._replace(slots=slots)
            excerpt = stratum.excerpt
            stratum = stratum._replace(excerpt=excerpt._replace(lead=excerpt.lead * 7 // 4))


def _in_every_way(loss: Loss, setup: Setup) -> list[Loss]:
    """The kinds of loss that differ from this one only in their ways."""
    return [each for each in losses_of(setup) if each._replace(way=loss.way) == loss]


def _with_lower_limits(setup: Setup, fate: str) -> list[Setup]:
    """The link with ever longer queues or deadlines, up to a quarter of the one behind a fate."""
    name = {"queue-full": "queue_size", LATE: "deadline"}.get(fate)
    if not (name and setup.traffic and setup.traffic.load):
        return []
    limits = (_FIRST_LIMIT * _GROWTH**power for power in range(10))
    lower = [{name: limit} for limit in limits if _GROWTH * limit <= getattr(setup.traffic, name)]
    return [replace(setup, traffic=replace(setup.traffic, **each)) for each in lower]


class Replicate(NamedTuple):
    """One descent of a ladder. Its `number` picks its random numbers."""

    ladder: Ladder
    number: int

    def run(self, setup: Setup, stop: threading.Event) -> Descent:
        return descend(setup, self.ladder, self.number, stop)
