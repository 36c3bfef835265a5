"""How many packets a backlog might make late, in a run that has seen none delivered late."""

import math

from link.counting.operating_point import OperatingPoint
from link.scenario import Scenario
from link.scenario.protocol import protocol_of

_LEAST_VARIANCE = 1e-9  # where nothing is random


def unseen_lateness(scenario: Scenario, point: OperatingPoint) -> float:
    """A generous estimate of the share of packets that wait, behind others, past the deadline.

    In M/M/1, the share that find k others before them is ρ^k. That queue's steps have a variance
    of 2, so ρ^(k/variance) allows for twice the link's.

    Here ρ is the queue's utilisation, and k the packets that can be served in `to_spare`: the slots
    that the deadline leaves after a packet's own longest service and the reordering timer. A packet
    takes from `least` to `most` slots of the link. The answer is 1 where no bound is known.
    """
    carrier, feedback, timing, traffic, _ = scenario.parts
    if not (point.queue or traffic.has_reordering):
        return 0.0
    protocol = protocol_of(scenario)
    if traffic.has_rounds or traffic.has_messages or carrier.adapts or not protocol.is_built_in:
        return 1.0  # no simple bound holds
    assert traffic.deadline is not None
    turns = protocol.settings.attempts * protocol.settings.acks
    # A packet may first have to wait out the pause of a long round trip.
    own_slots = timing.pause + timing.delay_of_turn(turns - 1)
    to_spare = traffic.deadline - own_slots - traffic.reorder
    if to_spare < 0:
        return 1.0
    if not (point.queue and point.load):
        return 0.0
    least = 1 / timing.usable_share  # slots for a packet
    mean, most = point.queue.demand / point.load, turns * least
    # No time between `least` and `most` has a larger variance (Bhatia and Davis).
    variance = max((most - mean) * (mean - least) / mean**2, _LEAST_VARIANCE)
    if traffic.is_poisson:
        variance += 1  # that of exponential gaps, over their mean squared
    has_memory = carrier.medium.has_memory or feedback.medium.has_memory
    fade_slots = point.cluster * carrier.attempts if has_memory else 1
    # Each fade counts as one step, unless even a fade that never ended would do less harm.
    in_fades = _mm1_tail(point.queue.demand, to_spare / mean / max(variance, 1) / fade_slots)
    return min(in_fades, _mm1_tail(point.load * most, to_spare / most / variance))


def _mm1_tail(demand: float, steps: float) -> float:
    """ρ^k, the share of an M/M/1 queue's arrivals that find k or more before them."""
    return math.pow(min(demand, 1), steps)
