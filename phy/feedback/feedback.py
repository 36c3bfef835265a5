"""What the engines need from a feedback channel: what is observed, if ACK, NAK or nothing is sent.

A feedback channel is one module, with a line in link/planning/choices.py. It has a `Feedback`
subclass, and a NamedTuple of its *draws*, for which it implements `draw_feedback` and
`read_interval`. Like fades, draws have a row for each link in progress, and a column for each of
LANES slots.

A detector holds a statistic against a threshold. Kernels may hold it against several at once, and
give the *interval* that it fell in: how many of them it exceeds. With one, that is 1 for an ACK.

A *link* is one of a run's independent copies of the link, whose number picks its random streams.
Draws are the channel's random values, such as its noise and fades. The two functions are stubs: a
kernel runs the one that `implements` registered for the type of `draws`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from phy.channels.channel import Channel
from phy.channels.fading import NO_FADING, Fading
from phy.simd.jit import inline

SENDS_NAK, SENDS_NOTHING, SENDS_ACK = -1, 0, 1


def symbol_of(ack: bool | None) -> int:
    """What is sent: SENDS_ACK or SENDS_NAK for a bit, and SENDS_NOTHING for None, which is DTX."""
    return SENDS_NOTHING if ack is None else SENDS_ACK if ack else SENDS_NAK


class RandomStream(NamedTuple):
    """The seed, link and slot, which fix a slot's random numbers for any one purpose."""

    seed: int
    link: int
    slot: int


@dataclass(frozen=True, kw_only=True)
class Feedback(ABC):
    """A feedback channel and its detector."""

    ebn0: float  # in dB, or infinity without noise
    alpha: float | None = 0.0  # the threshold, if it is the paper's
    fading: Fading = NO_FADING
    reciprocal: bool = False  # it meets the data's fade
    stricter: tuple[float, ...] = ()  # further values of `threshold` for kernels, rising

    @property
    def threshold(self) -> float:
        """What the detector's statistic must exceed for an ACK, as kernels take it."""
        return self.alpha or 0.0

    def with_p0(self, rate: float) -> Self:
        """The same channel, with the threshold at which a NAK reads as ACK at this rate.

        It raises `ValueError` if no threshold makes false ACKs so rare.
        """
        raise ValueError("this feedback channel has a fixed threshold")

    @property
    def has_formulas(self) -> bool:
        """Whether `ebn0`, `p0` and `p1` hold for every bit that it carries."""
        return True

    @property
    def bits_fail_together(self) -> bool:
        """Whether the errors in a report of several bits depend on each other."""
        return True

    @property
    @abstractmethod
    def p0(self) -> float:
        """The NAK-to-ACK error probability."""

    @property
    @abstractmethod
    def p1(self) -> float:
        """The ACK-to-NAK error probability."""

    @property
    @abstractmethod
    def dtx_ack(self) -> float:
        """The DTX-to-ACK probability: that silence is detected as ACK."""

    def beside(self, data: Channel) -> Self:
        """This feedback channel, set to reuse whatever the data channel has drawn already."""
        return self

    @abstractmethod
    def for_kernels(self, links: int) -> Any:
        """Allocate the NamedTuple of draws that kernels take, with one row for each link."""

    @abstractmethod
    def observe(
        self,
        draws: Any,
        stream: RandomStream,
        ack: bool | None,
        *,
        data_gain: complex | None,
        flip: bool,
    ) -> tuple[float, bool]:
        """The detector's metric in one slot of the first row, and whether it exceeds `threshold`.

        `ack` is what was sent, or None for DTX. A script may have set the slot's `data_gain`, or
        may `flip` a right decision.
        """

    @abstractmethod
    def key(self) -> list[Any]:
        """All that its bits depend on but `fading`, as JSON values: noise and threshold first."""


def draw_feedback(draws: Any, row: int, seed: Any, link: int, first_slot: int, fades: Any) -> None:
    """In a kernel: draw a link's feedback channel in LANES slots from `first_slot`, into one row.

    That row of the data channel's `fades` is drawn already.
    """
    raise TypeError("draw_feedback runs only inside kernels")


def read_interval(draws: Any, row: int, slot: int, sent: int) -> int:
    """In a kernel: a slot's interval. `sent` is SENDS_ACK, SENDS_NAK or SENDS_NOTHING."""
    raise TypeError("read_interval runs only inside kernels")


@inline
def interval_of(statistic: Any, thresholds: Any, scale: Any) -> int:
    """How many of some thresholds a statistic exceeds, once each is multiplied by `scale`."""
    interval = 0
    for threshold in thresholds:
        interval += statistic > threshold * scale
    return interval
