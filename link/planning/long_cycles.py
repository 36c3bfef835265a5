"""Links that repeat a long cycle in a fade, which their counting start must then spread over.

While every frame fails, an outer ARQ takes new packets for one round, and then none for the rest.
A user's scheme may have pauses of its own. Every link begins at the same point of such a cycle, and
stays in step with the others until its fade ends. So if a fade can outlast the warm-up, a start
within the usual span would meet a new packet too often, too seldom, or on a dead link never.

The *counting start* is the slot from which a link's packets count. It is drawn at random from a
*span* of slots after the warm-up, which should cover any cycle evenly. See counting_start.py in
link/engines.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from link.engines.setup import Setup
from link.machine.pace import pace_of
from link.planning.pilot import pilot_run
from phy.channels.fading import Fading, levels_of

# Digests rest on these. After a warm-up of four fades, the usual span's bias is under 1%.
_FADES_IN_A_WARM_UP = 4
_NEARLY_DEAD = 0.9  # of all frames belong to packets that are lost
_BLOCKED_POWER = 0.25  # of a file's mean


def with_long_cycle(setup: Setup, workers: int) -> Setup:
    """The setup with its `long_cycle`, if it has one that a fade could keep in step.

    That is a bound on the cycle's length, in turns: slots that belong to a HARQ process. Only an
    outer or a fast ARQ, or a user's scheme that doesn't repeat within the usual cycle, can have
    one. A user's scheme is tried on a `dead` link, where every frame fails, and a `good` one, where
    none does.
    """
    if not setup.start.span:
        return setup
    in_a_process, is_irregular, pauses_when_good = setup.usual_cycle // 2, False, False
    if not setup.protocol.is_built_in:
        dead = pace_of(setup.protocol, setup.usual_cycle, frames_pass=False)
        good = pace_of(setup.protocol, setup.usual_cycle, frames_pass=True)
        in_a_process = max(in_a_process, setup.window * max(dead.longest_gap, good.longest_gap))
        is_irregular = not (dead.repeats and good.repeats)
        pauses_when_good = good.longest_gap > setup.usual_cycle
    turns = in_a_process * setup.processes
    if setup.traffic and setup.traffic.status_period:
        for_a_report = (setup.traffic.status_period + setup.round_trip) * setup.traffic.usable_share
        turns, is_irregular = setup.traffic.rounds * (turns + math.ceil(for_a_report)), True
    if setup.traffic and setup.traffic.resends_at_once:  # in a fade, each packet takes all rounds
        for_a_notice = math.ceil(setup.traffic.notice_delay * setup.traffic.usable_share)
        return replace(setup, long_cycle=setup.traffic.rounds * (turns + for_a_notice))
    spread = replace(setup, long_cycle=turns)
    if is_irregular and (
        pauses_when_good or setup.adaptation or _fades_outlast_warm_up(spread, workers)
    ):
        return spread
    return setup


def _fades_outlast_warm_up(setup: Setup, workers: int) -> bool:
    """Whether a fade could last through much of the warm-up, and so keep the links in step."""
    warm_up_slots = setup.start.warm_up * setup.round_trip // setup.processes
    needed = _FADES_IN_A_WARM_UP * setup.fade_slots
    if needed >= warm_up_slots or _has_blockage(setup.channel.fading, warm_up_slots):
        return True
    # The lower the SNR, the longer a fade lasts: about as 1/(1 − the share of time in one).
    trial = pilot_run(setup, workers)
    faded = trial.outages * setup.attempts / trial.transmissions
    return faded > _NEARLY_DEAD or needed >= warm_up_slots * (1 - faded)


@lru_cache(maxsize=16)
def _has_blockage(fading: Fading, slots: int) -> bool:
    """Whether measured gains stay weak for so long. Fast fading hides that from `fade_slots`.

    Weak means that some `slots` in a row have a mean power under `_BLOCKED_POWER` of the file's.
    """
    if fading.measured is None or len(fading.measured) <= slots:
        return False
    energy = np.cumsum(np.square(levels_of(fading.measured)))
    weakest = (energy[slots:] - energy[:-slots]).min() / slots
    return bool(weakest < _BLOCKED_POWER * energy[-1] / len(energy))
