"""Which stretch of a link an episode runs, and which loss it looks for.

An *episode* runs a link from an empty start to a few *watched* slots. The link's *period* is the
slots after which its TDD pattern or its turns, and its status reports, all repeat.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from link.counting.counts import CAUSES, LATE
from phy.simd.jit import inline_or_python

FATES = (*CAUSES, LATE)
"""What can go wrong with a packet: each cause of an outage, or a delivery after the deadline."""


class TooLongError(Exception):
    """A stratum's episodes would not fit in memory, or would take hours."""


class Excerpt(NamedTuple):
    """An episode's lengths, in slots.

    The last watched slot comes after `lead` slots and an *offset*. That is a random part of the
    period, so that every phase is watched alike. With a full queue a link may also keep to a cycle
    of its own, and then the offset has `draws` random numbers of periods too, each under `periods`.

    The `span` is a packet's attempts long. If it were one slot, a loss would also need its packet
    to start in just the right one, and nearly any change to the slots before would break that.
    """

    lead: int
    span: int  # the slots that are watched, up to that one
    tail: int  # after the last watched slot, for what the engine runs before it can be stopped
    period: int
    periods: int
    draws: int

    @property
    def watched(self) -> int:
        """The last watched slot's index on the tape."""
        return self.lead + most_offset(self)

    @property
    def slots(self) -> int:
        """How many slots the tape has inputs for."""
        return self.watched + 1 + self.tail


@inline_or_python
def most_offset(excerpt: Excerpt) -> int:
    """The longest offset that an episode can draw."""
    return excerpt.period - 1 + excerpt.period * excerpt.draws * (excerpt.periods - 1)


class Way(Enum):
    """How a packet comes to be late, or a queue to be full. Particles can't pass between these.

    A *backlog* is a long queue anywhere in the episode. watch.py explains *spells*.
    """

    ANY = auto()
    NO_BACKLOG = auto()  # it waited for its own retransmissions, or for later packets to arrive
    BACKLOG = auto()
    BURST = auto()  # a backlog with no bad spell of retransmissions, and so from its arrivals
    BAD_SPELL = auto()  # a backlog with one, as in a fade


class Loss(NamedTuple):
    """One kind of loss, which is estimated by itself."""

    fate: str  # one of FATES
    outlasts_survival: bool = False  # it also completes a run that outlasts the survival time
    way: Way = Way.ANY

    @property
    def is_of_backlogs(self) -> bool:
        """Whether a long queue can bring it about."""
        return self.fate in (LATE, "queue-full") and self.way is not Way.NO_BACKLOG


class Stratum(NamedTuple):
    """A kind of loss, and the episodes in which to look for it.

    Its way is told by an episode's longest queue and worst spell. Each must be at least the first
    of its two limits, and under the second.
    """

    loss: Loss
    excerpt: Excerpt
    queues: tuple[float, float] = (0.0, math.inf)
    spells: tuple[float, float] = (0.0, math.inf)
    stressed_load: float = 0.0  # how far the stress may take Poisson arrivals, up or down
