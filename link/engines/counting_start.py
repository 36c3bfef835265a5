"""Where a link starts to count when the channel has memory.

Packets are sent faster while the channel is good, so a typical packet meets a better channel than
a typical slot does. Counting from the first packet after some moment would therefore be biased, for
as long as the channel remembers. Instead each link draws one slot after its warm-up, and counts
from there only if a packet starts in that very slot. Otherwise another link is tried in its place.
The packet that is found in this way is a typical one, and so are all that follow it.

That holds only if the slot is equally likely to fall in any part of a cycle that the link repeats
in a long fade. Where the cycle's length is known, the slot is uniform over whole cycles. Where only
a bound on it is, the slot is the sum of `SMOOTH_DRAWS` such draws. The sum's spectrum is sinc⁴,
whose sidelobes are under 0.0023, so it is that near to uniform over any shorter cycle.

Under link adaptation a good channel also makes blocks larger. So a block that starts in that slot
is kept only with a chance in proportion to its bytes. The link's warm-up then comes after it, since
a packet that follows a typical one by any fixed count is typical too.

Under asynchronous HARQ most slots may have no frame. There the start is drawn among those that do,
and "slot n" means the slot of the link's nth frame.

A *link* is one of a run's independent copies of the link, whose number picks its random streams.
Those that are tried in its place are *candidates*.
"""

from typing import Any, NamedTuple

from link.engines.traffic.turns import slot_of_turn
from phy.random import Purpose, draw_below
from phy.simd.jit import kernel

MOST_TRIES = 100_000
SMOOTH_DRAWS = 4


class CountingStart(NamedTuple):
    """Counting starts after `warm_up` turns, and `draws` times a random part of `span` turns.

    A span of 0 turns this off.
    A turn is a slot that belongs to a process, as the first `processes` of each `round_trip` do.
    """

    warm_up: int
    span: int
    processes: int = 1
    round_trip: int = 1
    draws: int = 1


@kernel
def candidate_link(start: CountingStart, seed: Any, link: int, tries: int) -> tuple[int, int]:
    """The link to run in this one's place at try 1, 2, ..., and the slot to count from."""
    # Large odd multipliers scatter the candidates and their draws over the 32-bit link numbers.
    number = (link + tries * 0x9E3779B1) & 0xFFFFFFFF
    turns_before = start.warm_up
    for draw in range(start.draws):
        stream = (number + draw * 0x85EBCA6B) & 0xFFFFFFFF
        turns_before += draw_below(start.span, seed, stream, Purpose.FEEDBACK.value)
    return number, slot_of_turn(start.processes, start.round_trip, turns_before)
