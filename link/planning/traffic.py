"""A scenario's traffic options as `Traffic`, with a warm-up to suit how loaded the link is.

The *warm-up* is the packets that a link sends before it counts any, so that its empty start leaves
no bias. The *load* is the packets that arrive in a slot. T-bar is the mean slots that one takes, so
the queue's utilisation is ρ = load · T-bar. A *turn* is a slot that belongs to one HARQ process.
The *outer ARQ* is RLC AM: it sends a packet that HARQ has lost through HARQ again, for another
*round*.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from link.counting.counts import Counts
from link.counting.operating_point import QueueOutlook
from link.engines.setup import Setup
from link.engines.traffic.plan import Pattern, Traffic
from link.errors import InputError, warn
from link.inputs.messages import Messages
from link.planning.adaptation.blocks import queue_of_blocks, with_blocks
from link.planning.adaptation.settling import settled
from link.planning.pilot import pilot_run
from link.planning.queueing import LONGEST_WARM_UP, Queue
from link.scenario import Scenario
from link.scenario.parts.traffic import TrafficPart
from link.scenario.protocol import worker_count
from phy.channels.fading import Fading, levels_of

_BACKLOGS_IN_A_WARM_UP = 8
_PATTERNS_IN_A_WARM_UP = 16  # so that links start to count evenly over a TDD pattern
_MOST_SOFT_BYTES = 4 * 10**9


def with_traffic(setup: Setup, scenario: Scenario) -> Setup:
    """The setup with the scenario's traffic, if it has any.

    The warm-up grows to cover all of a packet's rounds, many TDD patterns, the settling of the
    queue and of any outer loop, and the reordering timer. A link whose soft buffers would not fit
    in memory raises an InputError.
    """
    timing, asked = scenario.parts.timing, scenario.parts.traffic
    traffic = Traffic(
        processes=timing.processes,
        propagation=timing.propagation,
        pause=timing.pause,
        schedule=timing.schedule,
        status_period=asked.status_period,
        fast_arq=asked.fast_arq,
        rounds=asked.rounds,
        deadline=asked.deadline,
        survival=asked.survival,
        reorder=asked.reorder,
        is_live=asked.is_live,
    )
    if asked.has_queue:
        traffic = replace(traffic, queue_size=asked.queue_size, flushes=asked.flushes)
    if asked.has_pattern or asked.has_messages:
        load, pattern = _arrivals(asked)
        traffic = replace(traffic, load=load, pattern=pattern)
    loop = settled(setup, traffic, worker_count(scenario)) if setup.adaptation else None
    if loop:
        setup = with_blocks(setup, traffic, asked, loop)
        traffic = setup.traffic or traffic
    if traffic == Traffic():
        return setup
    check_memory(setup, traffic)
    slots = 0
    if traffic.status_period:
        slots += traffic.rounds * (traffic.status_period + max(traffic.status_delays))
    if traffic.fast_arq:
        slots += (traffic.rounds - 1) * (traffic.notice_delay + setup.attempts * traffic.round_trip)
    if traffic.schedule:
        slots += _PATTERNS_IN_A_WARM_UP * traffic.schedule.period
    traffic = replace(traffic, warm_up=traffic.warm_up + math.ceil(slots * traffic.most_a_slot))
    setup = replace(setup, traffic=traffic)
    if traffic.load:
        if loop:
            queue = queue_of_blocks(setup, traffic, loop)
        else:
            queue = _queue_of(setup, traffic, pilot_run(setup, worker_count(scenario)))
        if queue.demand > 1:
            _warn_of_overload(scenario, offered=traffic.load, carried=1 / queue.t_bar)
        setup = _with_settled_queue(setup, traffic, queue)
    return _with_settled_reordering(setup)


def _with_settled_reordering(setup: Setup) -> Setup:
    """Lengthen the warm-up until as many reordering gaps are open at its end as at any time.

    A gap is a missing packet, behind which the receiver holds later ones until its reordering timer
    ends. The warm-up is made at least twice the packets that wait behind one.
    """
    assert setup.traffic is not None
    lacking = max(2 * setup.traffic.behind_a_gap - setup.warm_up, 0)
    return replace(setup, traffic=replace(setup.traffic, warm_up=setup.traffic.warm_up + lacking))


def _arrivals(asked: TrafficPart) -> tuple[float, Pattern | None]:
    """The load in packets a slot, and the pattern of arrivals, which is None for Poisson's.

    Periodic arrivals are a pattern of one packet, which repeats every 1/load slots.
    """
    if asked.has_messages:
        load, pattern = _packet_arrivals(
            asked.messages, asked.file_seconds_a_slot, asked.payload_bytes
        )
        return asked.load or load, pattern
    assert asked.load is not None
    regular = Pattern(content=np.zeros(1).tobytes(), cycle=1 / asked.load)
    return asked.load, None if asked.is_poisson else regular


@lru_cache(maxsize=4)
def _packet_arrivals(
    messages: Messages, slot_time: float, payload_bytes: int
) -> tuple[float, Pattern]:
    """Cut a file's messages into packets. Gives their load, and their arrival times in slots.

    `slot_time` is the seconds of the file that pass in one slot.
    """
    sizes = messages.packets(payload_bytes)
    pattern = Pattern(
        content=np.repeat(messages.times / slot_time, sizes).astype("<f8").tobytes(),
        cycle=messages.cycle / slot_time,
        sizes=sizes.astype("<i8").tobytes(),
    )
    return messages.load(slot_time, payload_bytes), pattern


def check_memory(setup: Setup, traffic: Traffic) -> None:
    """Refuse a link whose soft buffers would not fit in a worker's memory."""
    buffers = traffic.processes * setup.window
    if buffers * setup.decoder.buffer_bytes > _MOST_SOFT_BYTES:
        raise InputError(
            f"{buffers} HARQ soft buffers of this size are over a worker's limit of 4 GB of "
            "memory; lower `processes`, `acks` or `payload_bytes`"
        )


def _warn_of_overload(scenario: Scenario, *, offered: float, carried: float) -> None:
    """Warn that more packets arrive in a slot than leave, in Mbit/s too if slots have a time."""

    def bit_rate(packets_a_slot: float, digits: int) -> str:
        if not scenario.parts.timing.has_slot_time:
            return ""
        megabits = scenario.parts.traffic.megabits_a_second(packets_a_slot)
        return f" ({float(f'{megabits:.{digits}g}'):g} Mbit/s)"

    warn(
        f"a load of {offered:.4g}{bit_rate(offered, 4)} is more than the link carries, which is "
        f"about {carried:.2g} packets a slot{bit_rate(carried, 2)}; the queue will fill and "
        "overflow unless you lower `load`"
    )


def _with_settled_queue(setup: Setup, traffic: Traffic, queue: Queue) -> Setup:
    """The setup with the warm-up that its queue needs, and with what to expect of that queue.

    It warns of a queue that needs more than the longest warm-up.
    """
    backlog, settling_time = _timescales(
        queue, traffic.pattern, setup.channel.fading, setup.attempts
    )
    usual = setup.warm_up + min(_BACKLOGS_IN_A_WARM_UP * backlog, LONGEST_WARM_UP)
    # Only 1/ρ of an overload reaches the schemes, which must still get half of their own warm-up.
    needed = math.ceil(max(settling_time, queue.demand * setup.warm_up / 2))
    warm_up = max(usual, min(needed, LONGEST_WARM_UP))
    if warm_up < needed:
        warn(
            f"this run does not reach the steady state: the queue needs a warm-up of {needed:,} "
            f"packets or more, and gets {warm_up:,}, so the outage and the delays read low; lower "
            "`queue`"
        )
    return replace(
        setup,
        traffic=replace(
            traffic,
            warm_up=traffic.warm_up + warm_up - setup.warm_up,
            cluster=math.ceil(backlog / 2),
        ),
        queue=QueueOutlook(
            demand=queue.demand, overflow=queue.overflow_bound(), settles=warm_up >= needed
        ),
    )


@lru_cache(maxsize=64)
def _timescales(
    queue: Queue, pattern: Pattern | None, fading: Fading, attempts: int
) -> tuple[int, float]:
    """How long a long backlog lasts, and the queue's longest settling time, both in packets.

    The settling time is the warm-up after which the empty start is forgotten. Random arrivals, a
    pattern's bursts and the weak stretches of measured gains each set one.
    """
    times = [queue.settling_time()]
    if pattern:
        times.append(queue.settling_time_with(pattern))
    if fading.measured is not None:
        times.append(queue.settling_time_on(levels_of(fading.measured), attempts))
    return queue.backlog(pattern), max(times)


def _queue_of(setup: Setup, traffic: Traffic, busy: Counts) -> Queue:
    """The link as a single-server queue, with the service time in `busy`, a pilot run.

    If HARQ loses a share p, an outer ARQ takes 1 + p + p² + ... rounds for a packet. The queue's
    `variance` is the squared coefficient of variation of the service time, plus that of the gaps
    between arrivals: 0 if they are periodic, and otherwise taken as Poisson's 1.
    """
    rounds = traffic.rounds
    outage = busy.outages / busy.packets
    not_in_pilot = 1 if traffic.fast_arq else rounds
    mean_rounds = sum(math.prod([outage] * earlier) for earlier in range(not_in_pilot))
    t_bar = busy.slots / busy.packets * mean_rounds
    service_variance = _variance_of_slots(busy, t_bar, setup) / t_bar**2
    is_periodic = traffic.pattern is not None and len(traffic.pattern.times) == 1
    slots_a_turn = traffic.slots_a_turn * (1 + busy.stalls / busy.slots)
    return Queue(
        size=traffic.queue_size,
        load=traffic.load,
        t_bar=t_bar * slots_a_turn,
        most_slots=rounds * setup.attempts * setup.protocol.settings.acks * slots_a_turn,
        pause=traffic.pause,
        fade_slots=setup.fade_slots,
        variance=service_variance + (0 if is_periodic else 1),
        t_bar_error=3 * math.sqrt(service_variance * setup.fade_slots / busy.packets),
    )


def _variance_of_slots(busy: Counts, t_bar: float, setup: Setup) -> float:
    """The variance of a packet's service time, in turns of its HARQ process.

    The turns until it is decoded are the pilot run's. Those after that are taken to be geometric.

    `busy` is that run's counts, and a lost packet counts as all M attempts. A geometric count with
    a mean of a has a variance of a·(1 + a).
    """
    round_trip = max(setup.schedule.round_trips) if setup.schedule else setup.round_trip
    turns = [1 + slots // round_trip for slots in range(len(busy.latency))]
    weighted = [*zip(turns, busy.latency, strict=True), (setup.attempts, busy.outages)]
    mean = sum(each * count for each, count in weighted) / busy.packets
    variance = sum((each - mean) ** 2 * count for each, count in weighted) / busy.packets
    after = max(t_bar - mean, 0)
    return variance + after * (1 + after)
