"""A file's messages, each of which is late if any of its packets is late or lost.

A link counts the messages whose last packets it counts. That favours no size of message, but the
first such message may begin in the warm-up.

A message is a run of packets from a file of arrivals. Without a file, each packet is a message of
its own, which matters only to the survival time (survival.py). To *count* a packet or a message is
to enter it in the results. The link *watches* the counted messages, and any after them that the
survival time needs. Packets are numbered from 1, in order of arrival, and a message is known by the
number of its last.

`link` is the record of one of a run's independent links, and `row` is its index among those in
progress. It enters the file's repeating *pattern* of arrivals at `first_in_pattern`.
"""

from typing import Any

from link.engines.traffic.state import TrafficState
from phy.simd.jit import inline


@inline
def last_of_message(traffic: TrafficState, link: Any, number: int) -> Any:
    """The number of the last packet of the message that packet `number` belongs to."""
    if not len(traffic.rest_of_message):
        return number
    in_pattern = (link.first_in_pattern + number - 1) % len(traffic.rest_of_message)
    return number + traffic.rest_of_message[in_pattern]


@inline
def message_before(traffic: TrafficState, link: Any, message: int) -> Any:
    """The message that comes just before one, or any packet that is too early to be counted."""
    number = message - 1
    while number > link.last_uncounted and last_of_message(traffic, link, number) == message:
        number -= 1
    return number


@inline
def is_of_watched_message(traffic: TrafficState, link: Any, number: int) -> Any:
    """Whether a packet belongs to a message that the link watches."""
    if not traffic.watches_messages:
        return False
    return link.last_uncounted < last_of_message(traffic, link, number) <= link.last_watched


@inline
def count_if_last(traffic: TrafficState, link: Any, number: int) -> None:
    """Count a file's message if this packet, which is counted and has just arrived, is its last."""
    if len(traffic.rest_of_message):
        traffic.link_messages[link.link_index] += last_of_message(traffic, link, number) == number


@inline
def is_late(traffic: TrafficState, row: int, link: Any, message: int) -> Any:
    """Whether a message is watched, and is known to be late."""
    is_watched = link.last_uncounted < message <= link.last_watched
    return is_watched and traffic.ends_late_message[row, message - link.last_uncounted - 1]


@inline
def mark_as_late(traffic: TrafficState, row: int, link: Any, message: int) -> None:
    """Note that a watched message is late, and count that if it is a file's and is counted."""
    traffic.ends_late_message[row, message - link.last_uncounted - 1] = True
    if len(traffic.rest_of_message) and message <= link.last_counted:
        traffic.link_late_messages[link.link_index] += 1
