"""A timing that runs a link's own, and keeps what the traffic counts in the watched slots alone.

The engine skips idle slots, and finds some fates only later. So a fate belongs to the slot that the
lane was in when it last opened a turn. That gives each fate one slot, by a rule that is the same at
any time, which is all that a mean over the watched slots needs.

It also measures the episode's worst *spell* of retransmissions: over any stretch of turns, twice
those that bring no new packet, less those that do. That tells a backlog which a fade has caused
from one which a burst of arrivals has.

link/engines/fast/timing.py says what each function here is for, and explains their words.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.fast.state import FREE, ChunkState
from link.engines.fast.timing import feed_back, first_turn, open_turn, pass_turn
from link.engines.rare.tape import Tape
from link.engines.traffic.state import TrafficState
from link.machine.entries import NEW
from phy.simd.jit import implements, inline
from phy.simd.references import by_reference

SEEN = np.dtype(
    [
        ("has_watched", "i8"),
        ("last_empty", "i8"),  # the last slot with no queue, before the watched ones
        ("longest_queue", "i8"),
        ("spell", "i8"),
        ("worst_spell", "i8"),
    ]
)


@by_reference
class Watch(NamedTuple):
    timing: Any
    tape: Tape
    seen: NDArray[Any]  # (1,) of SEEN


@implements(first_turn, Watch)
def _first_turn(
    watch: Watch, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Any
) -> None:
    seen = watch.seen[0]
    seen.has_watched = seen.last_empty = seen.longest_queue = seen.spell = seen.worst_spell = 0
    lane.link = watch.tape.where[0].link
    first_turn(watch.timing, state, traffic, row, lane, draws)


@implements(open_turn, Watch)
def _open_turn(
    watch: Watch,
    state: ChunkState,
    traffic: TrafficState,
    row: int,
    lane: Any,
    entry: Any,
    draws: Any,
) -> None:
    """Forget what was counted before the watched slots, and end the link after them."""
    seen, watched = watch.seen[0], watch.tape.where[0].watched_slot
    if lane.slot > watched:
        lane.phase = FREE
        return
    seen.longest_queue = max(seen.longest_queue, traffic.links[row].length)
    if lane.slot <= watched - watch.tape.excerpt.span:
        seen.last_empty = seen.last_empty if traffic.links[row].length else lane.slot
    elif not seen.has_watched:
        seen.has_watched = True
        _forget_counts(traffic)
    open_turn(watch.timing, state, traffic, row, lane, entry, draws)


@inline
def _forget_counts(traffic: TrafficState) -> None:
    for cause in range(len(traffic.causes)):
        traffic.causes[cause] = 0
    traffic.link_overdue[0] = traffic.link_late_messages[0] = 0
    traffic.link_survival_failures[0] = traffic.link_stops[0] = 0


@implements(feed_back, Watch)
def _feed_back(watch: Watch, row: int, lane: Any, entry: Any, draws: Any) -> Any:
    seen = watch.seen[0]
    seen.spell = max(seen.spell + (-1 if entry & NEW else 2), 0)
    seen.worst_spell = max(seen.worst_spell, seen.spell)
    return feed_back(watch.timing, row, lane, entry, draws)


@implements(pass_turn, Watch)
def _pass_turn(
    watch: Watch, state: ChunkState, traffic: TrafficState, row: int, lane: Any, draws: Any
) -> None:
    pass_turn(watch.timing, state, traffic, row, lane, draws)
