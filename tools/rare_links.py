"""The links on which rare_error.py holds rare-event simulation against other methods."""

import random
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import poisson

import link

TABLE = [(-4, 1), (-2, 0.9), (-1, 0.5), (0, 0.1), (1, 5e-3), (2, 1e-4), (3, 1e-6)]
"""A made-up waterfall: Es/N0 in dB, and the block error rate."""
_FADING = link.Scenario(scheme="saw", bler_table=TABLE, p=0)
_MODEL = link.Scenario(scheme="saw", pe=0.1, g=1, p=0)
_TIMINGS: list[dict[str, Any]] = [
    {},
    {"processes": 4},
    {"tdd": "DDDSU"},
    {"tdd": "DDDSU"},
    {"k1": 2},
]

KINDS = {
    "A long queue": _MODEL.replace(attempts=12, load=0.5, deadline=15),
    "A deep fade": _FADING.replace(antennas=4, doppler=0.01, esn0=2.5),
    "TDD, a queue and missed grants": _MODEL.replace(
        pe=0.01, attempts=3, p=1e-4, grant_loss=2e-6, tdd="DDDSU", load=0.3
    ),
    "A fade and false ACKs alike": _FADING.replace(antennas=2, doppler=0.01, esn0=16, p=3e-3),
    "A fade and a queue alike": _FADING.replace(
        antennas=2, doppler=0.003, esn0=18.5, attempts=16, load=0.5, deadline=10
    ),
    "A very slow fade": _FADING.replace(doppler=1e-4, esn0=52, attempts=2, load=0.3, deadline=12),
}
"""One link of each kind, with a loss of about 1e-6."""


def late_share_of_a_queue(load: float, pe: float, attempts: int, deadline: int) -> float:
    """The exact late share of Reg-SAW with Poisson arrivals, no combining and perfect feedback.

    A packet takes a geometric number of slots, cut off at `attempts`. The work that is waiting at
    a slot's start is a Markov chain. A packet waits for that and for those ahead of it in its slot.
    """
    size = 20 * deadline + 200
    service = np.zeros(size)
    service[1 : attempts + 1] = pe ** np.arange(attempts) * (1 - pe)
    delivered = service.copy()
    service[attempts] += pe**attempts
    brought, ahead, of_packets = np.zeros(size), np.zeros(size), np.eye(size)[0]
    for count in range(60):
        brought += poisson.pmf(count, load) * of_packets
        ahead += poisson.sf(count, load) / load * of_packets
        of_packets = np.convolve(of_packets, service)[:size]
    waiting = np.eye(size)[0]
    for _ in range(5000):
        work = np.convolve(waiting, brought)[:size]
        waiting = np.r_[work[0] + work[1], work[2:], 0]
    until_done = np.convolve(np.convolve(waiting, ahead)[:size], delivered)[:size]
    return float(until_done[deadline + 2 :].sum() + pe**attempts)


def random_family(dice: random.Random) -> Callable[[float], link.Scenario]:
    """A random link, as a function of a quality from 0 up, which lowers each cause of loss."""
    options: dict[str, Any] = {"scheme": dice.choice(["saw", "saw", "bcf", "bcf-sn"])}
    options["attempts"] = dice.choice([2, 3, 4, 6])
    antennas = dice.choice([1, 1, 2])
    if has_fading := dice.random() < 0.75:
        options |= {"bler_table": TABLE, "antennas": antennas}
        options["doppler"] = dice.choice([None, 0.003, 0.01, 0.03, 0.1])
        if dice.random() < 0.25:
            options |= {"channel": "rician", "k_factor": 1}
    options |= (timing := dice.choice(_TIMINGS))
    if "tdd" in timing:
        options["codebook"] = dice.choice(["dynamic", "static"])
    if dice.random() < 0.8:
        options |= {"load": dice.choice([0.1, 0.2, 0.3]), "arrivals": "poisson"}
        if dice.random() < 0.3:
            options["arrivals"] = "periodic"
    if options["scheme"] == "saw" and dice.random() < 0.2:
        options["status_period"] = 10
    round_trip = 5 if timing else 1
    slack = dice.uniform(0.6, 2.5) if dice.random() < 0.75 else None
    misses_grants = options["scheme"] == "bcf-sn" or dice.random() < 0.5
    of_data, of_feedback, of_grants = (dice.uniform(0.6, 1.4) for _ in range(3))
    of_grants *= 2 if options["scheme"] == "bcf-sn" else 5

    def at(quality: float) -> link.Scenario:
        own: dict[str, Any] = options | {
            "p": float(f"{0.05 * 10 ** (-2 * of_feedback * quality):.2g}")
        }
        if has_fading:
            own["esn0"] = round((6 + 24 * of_data * quality) / antennas, 1)
        else:
            own |= {"pe": float(f"{0.2 * 10 ** (-1.2 * of_data * quality):.2g}"), "g": 1.2}
        if misses_grants:
            own["grant_loss"] = float(f"{0.03 * 10 ** (-of_grants * quality):.2g}")
        if slack:
            own["deadline"] = round(2 * round_trip + slack * (round_trip + 6) * quality)
        return link.Scenario(**own)

    return at
