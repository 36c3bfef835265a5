"""A link whose feedback is judged by several thresholds, and what its transmitter is told.

With `attempt_p0`, each attempt's answer has a threshold of its own, and the transmitter is told ACK
or NAK. A *soft* scheme's transmitter is told the *interval* instead: how many of the scheme's
thresholds the detector's statistic exceeds. Results count only its top interval as an ACK.

The fast engine reads every threshold at once, and looks the rest up. The reference engine asks one
detector after another, so their equal digests are a check.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.channels.channel import Channel
from phy.feedback.feedback import Feedback
from phy.simd.jit import inline
from phy.simd.references import by_reference


@by_reference
class Judge(NamedTuple):
    """`Thresholds` as kernels take them. A link with one threshold has None."""

    least_for_ack: NDArray[np.int8]  # the lowest interval that is an ACK, by the attempts so far
    is_soft: bool


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """`detectors` are the link's feedback channel at each of its thresholds, rising.

    `by_attempt` has the index of the one that judges attempt 1, 2, ..., and is empty if the scheme
    is soft. Its last serves for any later attempt.
    """

    detectors: tuple[Feedback, ...]
    by_attempt: tuple[int, ...] = ()

    @property
    def is_soft(self) -> bool:
        return not self.by_attempt

    def judges_of(self, attempt: int) -> tuple[Feedback, ...]:
        """The detectors that read an attempt's answer, rising. The last says if it is an ACK."""
        if self.is_soft:
            return self.detectors
        return (self.detectors[self.by_attempt[min(max(attempt, 1), len(self.by_attempt)) - 1]],)

    def beside(self, data: Channel) -> Self:
        """With each detector set to reuse whatever the data channel has drawn already."""
        return replace(self, detectors=tuple(each.beside(data) for each in self.detectors))

    @property
    def all_in_one(self) -> Feedback:
        """The channel whose kernels read every threshold at once."""
        laxest, *others = self.detectors
        return replace(laxest, stricter=tuple(each.threshold for each in others))

    def for_kernels(self, attempts: int) -> Judge:
        """For a packet that has had from 0 to so many attempts."""
        deciding = (self.judges_of(attempt)[-1] for attempt in range(attempts + 1))
        least = [1 + self.detectors.index(each) for each in deciding]
        return Judge(least_for_ack=np.array(least, np.int8), is_soft=self.is_soft)

    def key(self) -> list[Any]:
        """All that the bits depend on, as JSON values."""
        return [[each.key() for each in self.detectors], self.by_attempt]


@inline
def least_for_ack(judge: Judge | None, attempts: Any) -> Any:
    """The lowest interval that is an ACK, in the answer to a packet that has had these attempts."""
    if judge is None:
        return 1
    return judge.least_for_ack[attempts]


@inline
def as_observed(judge: Judge | None, interval: Any, is_ack: Any) -> Any:
    """What the transmitter is told: 1 for ACK and 0 for NAK, or if it is soft the interval."""
    if judge is None:
        return np.int64(is_ack)
    return np.int64(interval if judge.is_soft else is_ack)
