"""What a scenario's options came to, as far as its results need to know."""

from typing import NamedTuple


class QueueOutlook(NamedTuple):
    """What is expected of a queue before the run."""

    demand: float  # the share of slots that the load needs, which is over 1 in an overload
    overflow: float  # the most of the packets that random arrivals might lose to it
    settles: bool  # whether it forgets its empty start within the warm-up


class OperatingPoint(NamedTuple):
    """The SNRs, threshold and load that a link runs at, and how its losses may cluster.

    `cluster` is how many packets one mishap might take, `backlog` how many one long queue might,
    and `behind_a_gap` how many the receiver might hold back for one that is lost.
    """

    esn0: float | None
    ebn0: float | None
    fb_ebn0: float | None
    alpha: float | None  # the feedback detector's threshold
    p0_theory: float | None  # the false-ACK rate, by the feedback channel's formula
    p1_theory: float | None  # the false-NAK rate, likewise
    cluster: int
    load: float | None = None  # packets that arrive in a slot
    backlog: int = 1
    queue: QueueOutlook | None = None
    behind_a_gap: int = 0
    offset_settles: bool = True  # whether any outer loop's steady state was found

    @property
    def late_cluster(self) -> int:
        """How many packets might be late together."""
        return max(self.cluster, self.backlog, self.behind_a_gap)

    @property
    def is_steady(self) -> bool:
        """Whether the counted packets met the steady state."""
        return self.offset_settles and (self.queue is None or self.queue.settles)

    def packets_a_slot(self, utilisation: float, t_bar: float) -> float:
        """The load, or with a full queue the packets that the link takes in a slot."""
        return self.load or utilisation / t_bar
