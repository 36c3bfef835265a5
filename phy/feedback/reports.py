"""What the engines need from a feedback channel that carries *reports* of several bits.

Under asynchronous HARQ, one report answers several frames. The receiver sends the bits that it has,
and the transmitter detects as many as it expects, which may be more. So a report is given as one
value for each expected bit: SENDS_ACK or SENDS_NAK, and then SENDS_NOTHING for each that is
missing.

Such a channel is a `Feedback` and a `ReportFeedback`. The NamedTuple of its draws implements
`draw_feedback` and `read_report`. A *link* is one of a run's independent copies of the link, whose
number picks its random streams, and it has a *row* of the draws.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.feedback.feedback import SENDS_ACK, SENDS_NAK, RandomStream
from phy.random import Purpose, philox
from phy.simd.jit import inline_or_kernel
from phy.simd.lanes import lane


class Reading(NamedTuple):
    """What the transmitter makes of a report: for each bit, its metric and whether it is an ACK."""

    samples: tuple[float, ...]
    acks: tuple[bool, ...]
    is_dtx: bool = False  # the detector found no report, so every bit reads as NAK


class ReportFeedback(ABC):
    """The reference engine's side of a channel for reports."""

    @abstractmethod
    def observe_report(
        self,
        draws: Any,
        stream: RandomStream,
        sent: Sequence[int],
        *,
        bits_before: int,
        data_gain: complex | None,
        flips: Collection[int],
    ) -> Reading:
        """Send and detect the report of one slot, with the draws in the first row.

        `bits_before` is how many bits the link's earlier reports were expected to have. A script
        may have set the slot's `data_gain`, or may force a wrong decision at the positions `flips`.
        """


def read_report(
    draws: Any,
    row: int,
    seed: Any,
    link: int,
    slot: int,
    bits_before: int,
    sent: NDArray[np.int8],
    intervals: NDArray[np.int8],
) -> bool:
    """In a kernel: `observe_report`. It gives `is_dtx`.

    For each of `sent` it fills in the interval, as feedback.py explains it: usually 1 for an ACK.
    """
    raise TypeError("read_report runs only inside kernels")


@inline_or_kernel
def fill_at_random(sent: NDArray[np.int8], seed: Any, link: int, slot: int) -> None:
    """Make a slot's report a random message, of up to 32 bits."""
    word = lane(philox(seed, 0, slot, link, Purpose.REPORT_BITS.value)[0], 0)
    for at in range(len(sent)):
        sent[at] = SENDS_ACK if word >> at & 1 else SENDS_NAK
