"""What the slot loop needs from a link's timing: whose turn comes next, and when feedback comes.

A timing is one module, with a NamedTuple for which it implements the four stubs here, and a line in
engine.py. They are fixed_turns.py, padded_turns.py, and scheduler.py for asynchronous HARQ.

A *lane* runs one link, and `row` is its number. At any time it has the fields of one HARQ process
*loaded*, and the loop looks up that process's `entry`: what its scheme does next
(link/machine/entries.py). A *turn* is a slot that is given to a process.
"""

from typing import Any

from link.engines.draws import Draws
from link.engines.fast.state import ChunkState
from link.engines.traffic.state import TrafficState


def first_turn(
    timing: Any, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """In a kernel: load the first process of a link that has just begun."""
    raise TypeError("first_turn runs only inside kernels")


def open_turn(
    timing: Any,
    state: ChunkState,
    traffic: TrafficState,
    row: int,
    lane: Any,
    entry: Any,
    draws: Draws,
) -> None:
    """In a kernel: act on the loaded process's entry, and give it a packet if it asks for one.

    The lane stays TAKING only if the process goes on to use the slot. It is SENDING if another
    process has been loaded, RETRYING if the link had to start a packet here and can't, FREE if the
    link has ended, and STUCK if the process has gone too long without a new packet.
    """
    raise TypeError("open_turn runs only inside kernels")


def feed_back(timing: Any, row: int, lane: Any, entry: Any, draws: Draws) -> Any:
    """In a kernel: send the receiver's bit, now or later.

    Gives the events that this slot has, and the interval that its bit was read in, or 0 if none was
    read. With one threshold that is 1 for an ACK (phy/feedback/feedback.py).
    """
    raise TypeError("feed_back runs only inside kernels")


def pass_turn(
    timing: Any, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Draws
) -> None:
    """In a kernel: after a process has used its slot, load the next one that has anything to do."""
    raise TypeError("pass_turn runs only inside kernels")
