"""Which stretch of a link an episode runs, and which loss it looks for.

An *episode* runs a link from an empty start to a few *watched* slots. The link's *period* is the
slots after which its TDD pattern or its turns, and its status reports, all repeat.
"""

from typing import NamedTuple

from link.counting.counts import CAUSES, LATE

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
    tail: int  # after the watched slot, for what the engine runs before it can be stopped
    period: int
    periods: int
    draws: int

    @property
    def most_offset(self) -> int:
        return self.period - 1 + self.period * self.draws * (self.periods - 1)

    @property
    def watched(self) -> int:
        """The last watched slot's index on the tape."""
        return self.lead + self.most_offset

    @property
    def slots(self) -> int:
        """How many slots the tape has inputs for."""
        return self.watched + 1 + self.tail


class Loss(NamedTuple):
    """One kind of loss, which is estimated by itself."""

    fate: str  # one of FATES
    outlasts_survival: bool = False  # it also completes a run that outlasts the survival time
    # Whether its episode has a spell of retransmissions (watch.py), or None if that is not asked.
    has_bad_spell: bool | None = None

    @property
    def is_of_backlogs(self) -> bool:
        """Whether a long queue can bring it about."""
        return self.fate in (LATE, "queue-full")


class Stratum(NamedTuple):
    """A kind of loss, and the episodes in which to look for it."""

    loss: Loss
    excerpt: Excerpt
    bad_spell: float = 0.0  # the least that counts as one
