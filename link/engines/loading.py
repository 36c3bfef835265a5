"""A scenario's traffic options as `Traffic`, with a warm-up to suit how loaded the link is."""

import math
import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

from link.engines.chunks import Chunk
from link.engines.fast.engine import emulate
from link.engines.setup import Setup
from link.engines.traffic.plan import MOST_ROUNDS, Pattern, Traffic
from link.errors import InputError, warn
from link.scenario import Scenario
from link.scenario.messages import Messages
from phy.simd.lanes import LANES

_PILOT_SEED = 0x10AD
_PILOT_PACKETS = 2**14
_PILOT_BITS = 2**22
# A queue at utilisation ρ forgets its start in about 2/(1 − ρ)² packets.
_RELAXATIONS = 8
_LONGEST_WARM_UP = 2**17
_MOST_SOFT_BYTES = 4 * 10**9


def with_traffic(setup: Setup, scenario: Scenario) -> Setup:
    """The setup with the scenario's traffic, if it has any."""
    traffic = Traffic(
        processes=scenario.processes,
        status_period=scenario.status_period or 0,
        deadline=scenario.deadline,
    )
    if scenario.arrivals:
        load, pattern = _arrivals(scenario)
        flushes, size = scenario.idle == "flush", scenario.queue or 0
        traffic = replace(traffic, load=load, pattern=pattern, queue_size=size, flushes=flushes)
    if traffic == Traffic():
        return setup
    _check_memory(setup, traffic)
    if traffic.status_period:
        slots = MOST_ROUNDS * (traffic.status_period + traffic.processes)
        traffic = replace(traffic, warm_up=math.ceil(slots * min(traffic.load or 1, 1)))
    if traffic.load:
        backlog = _backlog(setup, traffic)
        warm_up = traffic.warm_up + min(_RELAXATIONS * backlog, _LONGEST_WARM_UP)
        traffic = replace(traffic, warm_up=warm_up, cluster=math.ceil(backlog / 2))
    return replace(setup, traffic=traffic)


def _arrivals(scenario: Scenario) -> tuple[float, Pattern | None]:
    if isinstance(scenario.arrivals, Messages):
        return _in_packets(scenario.arrivals, scenario.slot_time, scenario.payload_bytes)
    assert scenario.load is not None
    regular = Pattern(content=np.zeros(1).tobytes(), cycle=1 / scenario.load)
    return scenario.load, regular if scenario.arrivals == "periodic" else None


@lru_cache(maxsize=4)
def _in_packets(messages: Messages, slot_time: float, payload_bytes: int) -> tuple[float, Pattern]:
    times = np.repeat(messages.times / slot_time, messages.packets(payload_bytes))
    pattern = Pattern(content=times.astype("<f8").tobytes(), cycle=messages.cycle / slot_time)
    return messages.load(slot_time, payload_bytes), pattern


def _check_memory(setup: Setup, traffic: Traffic) -> None:
    buffers = traffic.processes * setup.window
    if setup.frame and 2 * LANES * buffers * setup.frame.soft_length > _MOST_SOFT_BYTES:
        raise InputError(
            f"{buffers} soft buffers of this frame are over a worker's limit of 4 GB; lower "
            "`processes`, `acks` or `payload_bytes`"
        )


def _backlog(setup: Setup, traffic: Traffic) -> int:
    """About how many packets a long backlog lasts for. It warns of a load that is too high."""
    saturated = replace(setup, seed=_PILOT_SEED, traffic=Traffic(processes=traffic.processes))
    t_bar, outage = _pilot(saturated)
    if traffic.status_period:
        t_bar *= sum(math.prod([outage] * rounds) for rounds in range(MOST_ROUNDS))
    spare = 1 - traffic.load * t_bar
    if spare < 0:
        warn(
            f"a load of {traffic.load:.4g} is more than the link carries, which is about "
            f"{1 / t_bar:.2g} packets a slot; the queue will fill and overflow"
        )
    # Near or over the limit, it is the queue's size that bounds the wander.
    size, drift = traffic.queue_size, max(abs(spare), 1e-3)
    wander = min(2 / drift / drift, size * size) * setup.fade_slots
    filling = min(size / drift / 4, size * size) if spare < 0 else 0
    bursts = _longest_busy_period(traffic.pattern, t_bar) if traffic.pattern and spare > 0 else 0
    return math.ceil(min(max(wander + filling, bursts / 4), _LONGEST_WARM_UP))


@lru_cache(maxsize=256)
def _pilot(setup: Setup) -> tuple[float, float]:
    """T-bar and the outage with a full queue, from a short run that ignores the user's seed."""
    packets = _PILOT_PACKETS
    if setup.frame:
        packets = min(max(_PILOT_BITS // setup.frame.code.block_bits, 4 * LANES), packets)
    # Slow fades need many links, since each meets few of them.
    links = min(max(LANES, setup.fade_slots), max(packets // setup.warm_up, LANES))
    chunk = Chunk(number=0, first_link=0, links=links, packets=packets)
    counts = emulate(setup, chunk, None, threading.Event())
    return counts.slots / counts.packets, counts.outages / counts.packets


def _longest_busy_period(pattern: Pattern, t_bar: float) -> int:
    """In packets, over two cycles, if each took `t_bar` slots."""
    times = np.concatenate([pattern.times, pattern.times + pattern.cycle])
    lead = times - t_bar * np.arange(len(times))
    starts = np.flatnonzero(lead >= np.maximum.accumulate(lead))
    return int(np.diff(starts, append=len(times)).max())
