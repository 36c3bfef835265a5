"""The strata of a rare-event run, and how long an episode each needs.

A *stratum* is one kind of loss. An *episode* runs the link from an empty start, for a *lead* of
slots, to the few that are watched (link/engines/rare). The lead must cover all that can bear on
a loss there: the packet's own life, the packets before it, and the queue's memory.
"""

import math
from typing import Any

from link.counting.counts import LATE
from link.engines.counting_start import SMOOTH_DRAWS
from link.engines.rare.excerpt import Excerpt, Loss, Stratum, Way
from link.engines.setup import Setup
from link.engines.traffic.plan import Traffic
from link.machine.pace import pace_of

_LEAST_LEAD = 6
_MOST_PERIOD_WATCHED = 64  # of an outer ARQ, whose rounds may end a period or two sooner or later
_FLOOD, _BUSY = 1.5, 0.25  # packets a slot
_LEAST_BACKLOG = 3.0
_LEAST_BAD_SPELL = 4.0  # two retransmissions in a row
_SLOW = 1.1  # times the mean slots for a packet, which a long burst will hardly exceed
_MOST_SETTLING_PACKETS = 1000  # after which even a queue at its limit is idle under 2% too often


def losses_of(setup: Setup) -> list[Loss]:
    """Each kind of loss that the link's options allow. Together they are all of its losses."""
    protocol, traffic = setup.protocol, setup.traffic or Traffic()
    can_happen = {
        "attempts-used-up": True,
        "false-ack": protocol.scheme.uses_feedback or not protocol.is_built_in,
        "missed-grant": protocol.misses_grants,
        "wrong-length": protocol.misses_grants and traffic.schedule is not None,
        LATE: traffic.deadline is not None,
        "queue-full": traffic.load > 0,
    }
    return [
        Loss(fate, outlasts_survival, way)
        for outlasts_survival in (False, True)[: 1 + (traffic.survival is not None)]
        for fate, can in can_happen.items()
        if can
        for way in _ways_to(fate, setup)
    ]


def _ways_to(fate: str, setup: Setup) -> list[Way]:
    """Without a fade that lasts, retransmissions and bursts add to a backlog in any mixture."""
    if not (setup.queue and Loss(fate).is_of_backlogs):
        return [Way.ANY]
    backlogs = [Way.BURST, Way.BAD_SPELL] if setup.fade_slots > 1 else [Way.BACKLOG]
    return [Way.NO_BACKLOG, *backlogs] if fate == LATE else backlogs


def stratum_of(setup: Setup, loss: Loss) -> Stratum:
    """A loss with episodes to suit the link.

    The loss takes a backlog of some `turns`. A queue of a third of that counts as one, and a bad
    spell is retransmissions that make half of it.
    """
    traffic = setup.traffic or Traffic()
    turns = (traffic.deadline or 0) / traffic.slots_a_turn
    turns = float(turns if loss.fate == LATE else traffic.queue_size)
    backlog, spell = max(turns / 3, min(_LEAST_BACKLOG, turns)), max(turns, _LEAST_BAD_SPELL)
    long_queues = 0.0 if loss.fate != LATE else backlog, math.inf
    limits: dict[Way, dict[str, Any]] = {
        Way.ANY: {},
        Way.NO_BACKLOG: {"queues": (0.0, backlog)},
        Way.BACKLOG: {"queues": long_queues},
        Way.BURST: {"queues": long_queues, "spells": (0.0, spell)},
        Way.BAD_SPELL: {"queues": long_queues, "spells": (spell, math.inf)},
    }
    excerpt, stressed_load = _excerpt(setup, traffic, loss), _stressed_load(setup, traffic, loss)
    return Stratum(loss, excerpt, stressed_load=stressed_load, **limits[loss.way])


def _stressed_load(setup: Setup, traffic: Traffic, loss: Loss) -> float:
    """The packets a slot that bring a loss about: a flood, a lull, or just enough to lose some.

    With no filler, a packet that was falsely acknowledged is sent again only once its process has
    later ones. So there a lull is bad luck too.
    """
    if loss.is_of_backlogs:
        return _FLOOD
    if loss.way is Way.NO_BACKLOG and setup.window > 1 and not traffic.flushes:
        return min(traffic.load, setup.window * traffic.processes / max(traffic.deadline or 0, 1))
    return traffic.load if loss.way is Way.NO_BACKLOG else max(traffic.load, _BUSY)


def most_overflows(setup: Setup, loss: Loss) -> float:
    """Queueing theory's bound on a loss's rate in a slot, or infinity if it has none.

    It has one for a full queue, unless a file's own bursts or blockages might be what fills it.
    """
    traffic = setup.traffic
    if not (loss.fate == "queue-full" and traffic and setup.queue):
        return math.inf
    if setup.channel.fading.measured is not None:
        return math.inf
    slow_packet = _SLOW * setup.queue.demand / traffic.load
    if (
        traffic.pattern
        and 2 * traffic.pattern.longest_busy_period(slow_packet) > traffic.queue_size
    ):
        return math.inf
    return setup.queue.overflow * traffic.load


def _excerpt(setup: Setup, traffic: Traffic, loss: Loss) -> Excerpt:
    schedule = traffic.schedule
    round_trip = max(schedule.round_trips) if schedule else traffic.round_trip
    life = _turns_of_a_packet(setup) * round_trip
    lead = _LEAST_LEAD + 1.5 * life + traffic.reorder
    lead += _slots_for_earlier_packets(setup, loss.fate, round_trip)
    if traffic.status_period:
        lead += traffic.rounds * (life + traffic.status_period + max(traffic.status_delays))
    lead += _slots_for_messages(traffic, loss.outlasts_survival, life)
    if setup.queue:
        lead += _slots_for_the_queue(traffic, setup.queue.demand, loss)
    period = math.lcm(schedule.period if schedule else round_trip, traffic.status_period or 1)
    # A full queue's cycle, as in counting_start.py. Its length is known only under fixed turns.
    cycle = setup.long_cycle or setup.usual_cycle * round_trip
    is_known = not (schedule or setup.long_cycle or traffic.status_period)
    span = setup.attempts * round_trip + 2 * min(traffic.status_period, _MOST_PERIOD_WATCHED)
    return Excerpt(
        lead=math.ceil(lead) + span,
        span=span,
        tail=round_trip + traffic.reorder + 1,
        period=period,
        periods=math.ceil(cycle / period),
        draws=0 if traffic.load else 1 if is_known else SMOOTH_DRAWS,
    )


def _turns_of_a_packet(setup: Setup) -> int:
    """The most turns of its HARQ process that a packet stays for, if others are waiting."""
    turns = setup.usual_cycle // 2
    if setup.protocol.is_built_in:
        return turns
    paces = (pace_of(setup.protocol, setup.usual_cycle, frames_pass=each) for each in (False, True))
    return max(turns, setup.window * max(pace.longest_gap for pace in paces))


def _slots_for_earlier_packets(setup: Setup, fate: str, round_trip: int) -> float:
    """With a load, the slots in which a process surely takes a window of packets, and one more.

    One packet bears on the next only in a shared window, or by leaving the receiver out of
    step after a missed grant.
    """
    traffic = setup.traffic
    is_alone = setup.window == 1 and fate != "missed-grant" and setup.protocol.is_built_in
    if is_alone or not (traffic and traffic.load):
        return 0
    in_use = float(traffic.processes)
    if traffic.schedule:  # it takes the free process with the lowest number
        in_use = min(in_use, 1 + 2 * traffic.load * round_trip)
    return 2 * (setup.window + 3) * in_use / traffic.load


def _slots_for_messages(traffic: Traffic, outlasts_survival: bool, life: int) -> float:
    """The slots that the other messages of a run, which outlasts the survival time, can span."""
    if not outlasts_survival:
        return 0
    assert traffic.survival is not None
    others = traffic.survival + 1  # a stop is told from a longer run by one more
    if not traffic.load:
        return others * life / traffic.processes
    if not traffic.pattern:
        return (others + 3 * math.sqrt(others) + 3) / traffic.load
    return traffic.pattern.longest_span(others)


def _slots_for_the_queue(traffic: Traffic, demand: float, loss: Loss) -> float:
    """The slots for a queue to forget its empty start, and to build up any backlog for the fate.

    A random walk with a drift of 1 − ρ settles in about 4/(1 − ρ)² steps. Its likeliest way to a
    long backlog is the reverse of its draining, and so takes as long. The pilot checks that.
    """
    drift = max(1 - demand, 1 / math.sqrt(_MOST_SETTLING_PACKETS))
    slots_a_packet = demand / traffic.load
    slots = min(4 * demand / drift**2, _MOST_SETTLING_PACKETS) * slots_a_packet
    if traffic.pattern:
        slots += 2 * traffic.pattern.longest_busy_period(slots_a_packet) * slots_a_packet
    if loss.fate == LATE:
        return slots + max(traffic.deadline or 0, 0) * (1.5 / drift if loss.is_of_backlogs else 1)
    return slots + traffic.queue_size * slots_a_packet * 1.5 / drift * loss.is_of_backlogs
