"""The worst stretches of a file of gains or arrivals, which a run's links may all have missed.

Links start at random places in a file. If its worst packets lie close together, a link meets many
of them or none. The file itself shows how close they lie.

A run is many independent *links*, each of which goes through a short part of the file. An *entry*
is one item of a file: a packet's arrival, or the gains of M slots, for M attempts. A *stretch* is
some number of the worst entries. coverage.py widens a run's intervals for each.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.counting.operating_point import OperatingPoint
from link.inputs.gains import Gains
from link.inputs.messages import Messages
from link.scenario import Scenario

# A run that goes through a file this often meets every stretch, and its links' spread shows that.
_ENOUGH_PASSES = 20
_LARGEST_SHARE = 0.25  # of a file; 16 links would miss a stretch of that size once in 100 runs
_LEAST_SPARE = 0.05  # a queue that drains more slowly has long backlogs of its own


class Stretch(NamedTuple):
    """Bad luck for this `share` of all packets, of which a link meets `cluster` at a time."""

    share: float
    cluster: float


def bad_stretches(
    scenario: Scenario,
    counts: Counts,
    point: OperatingPoint,
    *,
    deadline: int | None,
    of_messages: bool = False,
) -> Iterator[Stretch]:
    """The worst 2, 4, 8, ... entries of each file, for the outage or else for a deadline.

    With `of_messages`, the counts and the stretches have messages in the place of packets.
    """
    if not counts.packets:
        return
    if scenario.parts.carrier.has_measured_gains:
        load = (point.load or 0) / (scenario.parts.traffic.packets_a_message if of_messages else 1)
        yield from _fades_of_gains(
            scenario, counts, point._replace(load=load), deadline is not None
        )
    if scenario.parts.traffic.has_messages and point.load and point.queue:
        t_bar = point.queue.demand / point.load
        yield from _bursts_of_arrivals(scenario, counts, t_bar, deadline, of_messages)


def _bursts_of_arrivals(
    scenario: Scenario, counts: Counts, t_bar: float, deadline: int | None, of_messages: bool
) -> Iterator[Stretch]:
    """The stretches of a file of arrivals in which packets find the longest queues.

    An entry is a packet, or with `of_messages` the last packet of a message.

    `t_bar` is the slots that a packet takes, and `deadline` is in slots. The `room` is the longest
    queue that a packet can find and neither overflow nor be late.
    """
    traffic = scenario.parts.traffic
    seconds_each = t_bar * traffic.file_seconds_a_slot
    backlogs = _backlogs(traffic.messages, traffic.payload_bytes, seconds_each)
    if of_messages:
        backlogs = backlogs[np.cumsum(traffic.messages.packets(traffic.payload_bytes)) - 1]
    to_spare = math.inf if deadline is None else deadline - scenario.parts.timing.propagation
    room = min(traffic.queue_size, to_spare / t_bar)
    # Half the room is left for the chance failures that lengthen a backlog.
    at_risk = np.flatnonzero(backlogs > room / 2)
    worst = at_risk[np.argsort(-backlogs[at_risk], kind="stable")]
    return _doubling_stretches(worst, len(backlogs), counts, packets_an_entry=1, victims=1)


def _fades_of_gains(
    scenario: Scenario, counts: Counts, point: OperatingPoint, has_deadline: bool
) -> Iterator[Stretch]:
    """The stretches of a file of gains that have the least power.

    An entry is M slots, which is what it takes to lose one packet.

    With a queue, an entry's `victims` are all the packets that arrive during it. With a deadline
    they are 1/(1 − ρ) times as many, since a queue of utilisation ρ drains at 1 − ρ.
    """
    attempts = scenario.attempts
    worst = _weakest_first(scenario.parts.carrier.medium.gains, attempts)
    packets_an_entry, victims = attempts * counts.packets / max(counts.slots, 1), 1.0
    if scenario.parts.carrier.adapts:  # a block may hold many packets
        victims = max(packets_an_entry, 1)
    if point.load and point.queue:  # all that arrive meanwhile may be lost
        packets_an_entry = attempts * point.load
        victims = max(packets_an_entry, 1)
        if has_deadline:  # and more are late, until the queue has drained
            victims /= max(1 - point.queue.demand, _LEAST_SPARE)
    return _doubling_stretches(
        worst, len(worst), counts, packets_an_entry=packets_an_entry, victims=victims
    )


def _doubling_stretches(
    worst: NDArray[np.intp],
    entries: int,
    counts: Counts,
    *,
    packets_an_entry: float,
    victims: float,
) -> Iterator[Stretch]:
    """A stretch for the worst 2, 4, 8, ... of a file's entries, clustered as they lie in it.

    `worst` has the indices of some entries, the worst first. Each may hit `victims` packets.

    A link covers `link_length` entries, so a cluster is the bad ones within half that of a bad one.
    There is no stretch if the run has been through the file many times.
    """
    packets_in_file = entries * packets_an_entry
    if counts.packets > _ENOUGH_PASSES * packets_in_file:
        return
    link_length = counts.sum_nn / counts.packets / packets_an_entry
    worst, count = worst[: int(_LARGEST_SHARE * entries)], 1
    while count < len(worst):
        count = min(2 * count, len(worst))
        bad = np.sort(worst[:count])
        first, end = np.searchsorted(bad, [bad - link_length / 2, bad + link_length / 2])
        # Itself and its neighbours, less as many as an even spread would give it.
        together = float(np.mean(end - first)) - count * link_length / entries
        yield Stretch(
            share=count * victims / packets_in_file, cluster=1 + max(together - 1, 0) * victims
        )


@lru_cache(maxsize=4)
def _weakest_first(gains: Gains, attempts: int) -> NDArray[np.intp]:
    """The indices of the gains' groups of M slots, from the least total power to the most."""
    whole = len(gains.values) // attempts * attempts
    power = np.square(abs(gains.values[:whole])).reshape(-1, attempts).sum(axis=1)
    return np.argsort(power, kind="stable")


@lru_cache(maxsize=4)
def _backlogs(messages: Messages, payload_bytes: int, seconds_each: float) -> NDArray[np.float64]:
    """The queue that each packet finds, if service takes `seconds_each` and nothing overflows.

    This is Lindley's recursion in closed form: the packets that have come less those that could
    have been served, over the lowest that this difference has been. The queue is in packets.
    """
    once = np.repeat(messages.times, messages.packets(payload_bytes))
    times = np.concatenate([once, once + messages.cycle])  # the first cycle is a warm-up
    excess = np.arange(len(times)) - times / seconds_each
    return np.asarray(excess - np.minimum.accumulate(excess), float)[len(once) :]
