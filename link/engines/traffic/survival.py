"""Runs of late messages that outlast the survival time of TS 22.104.

A machine survives N late messages in a row. A *survival failure* is a message that is late straight
after N late ones, and so ends a run of N + 1. A *stop* is a whole run of more than N, however long.
A run of k > N has k − N runs of N + 1 in it, and one fewer of N + 2, so the stops are the
difference between those two counts.

A link counts the runs that *begin* at a counted message. In the steady state they are as many as
those that end at one, and so it need only watch N + 1 messages past its last. That changes no other
count. Messages are found late in any order, and a run is counted when the last of them is.

messages.py explains the other words.
"""

from typing import Any

from link.engines.traffic.messages import is_late, last_of_message, message_before
from link.engines.traffic.state import NO_SURVIVAL, TrafficState
from phy.simd.jit import inline, subkernel


@inline
def last_to_watch(traffic: TrafficState, link: Any) -> Any:
    """The last packet whose fate a run that begins at a counted message may depend on."""
    last = link.last_counted
    if traffic.survival != NO_SURVIVAL:
        for _ in range(traffic.survival + 1):
            last = last_of_message(traffic, link, last + 1)
    return last


@subkernel
def count_runs_through(traffic: TrafficState, row: int, link: Any, message: int) -> None:
    """Count the runs that are completed by a message which has just been found late."""
    after, later = 0, last_of_message(traffic, link, message + 1)
    while after <= traffic.survival and is_late(traffic, row, link, later):
        after, later = after + 1, last_of_message(traffic, link, later + 1)
    first = message
    for before in range(traffic.survival + 2):
        if not is_late(traffic, row, link, first):
            break
        if first <= link.last_counted:
            fails = before <= traffic.survival <= before + after
            goes_on = traffic.survival < before + after
            traffic.link_survival_failures[link.link_index] += fails
            traffic.link_stops[link.link_index] += int(fails) - int(goes_on)
        first = message_before(traffic, link, first)
