"""Rare-event runs as the readings of a search, which plans in plain packets.

A search asks for a *reading* of so many packets, and gets an `Estimate` with a *dispersion*: its
variance over that of a plain count of independent events. A rare-event run goes on until it is as
sure as those packets would be near the target. Far from it, a rough estimate will do.
"""

from link.estimation.estimate import Estimate
from link.results.metrics import Metric
from link.runner.rare_job import Goal, RareJob
from link.scenario import Scenario

_LEAST_EVENTS = 11  # at the target, which is what a search asks of a probe
_LEAST_ROUNDS = 2
_FLOOR = 1e-3  # of the target. A cause that is rarer is only bounded
_NEAR = 1.25  # times the target. Further over it, the events are enough to be clearly over
_EVENTS_RULED_OUT = 3  # by a count that has seen none


def rare_goal(link: Scenario, metric: Metric, packets: int, target: float) -> Goal:
    """What a run must reach to stand for so many packets."""
    least = _LEAST_EVENTS / metric.events_per_packet(link.parts, target)
    return Goal(
        metrics=(metric.name,),
        floor=_FLOOR * target,
        least_rounds=_LEAST_ROUNDS,
        worth=metric.events_per_packet(link.parts, max(packets, least)),
        near=_NEAR * target,
    )


def rare_reading(metric: Metric, job: RareJob) -> Estimate:
    """A finished run's reading. Its packets are those asked for, so they don't follow its luck."""
    estimate, result = job.reading(metric.name), job.result()
    packets = job.goal.worth * metric.packets_each(job.scenario.parts)
    if estimate.events and estimate.value:
        dispersion = estimate.value * packets / estimate.events
    else:
        dispersion = estimate.high * packets / _EVENTS_RULED_OUT
    return Estimate(
        value=estimate.value, packets=round(packets), dispersion=dispersion, result=result
    )
