"""The report that a lane of the fast engine has in hand, and the tallies of all reports.

A *report* carries several feedback bits in one slot. A *lane* runs one link, and `row` is its
number. A report is *counted*, and so enters the results, if the first frame that it answers is.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.engines.draws import Draws
from link.engines.fast.state import COUNTED
from phy.feedback.feedback import SENDS_ACK, SENDS_NOTHING
from phy.feedback.reports import read_report
from phy.simd.jit import inline
from phy.simd.references import by_reference

_SENT, _MISREAD, _READ_AS_DTX = range(3)


@by_reference
class Reports(NamedTuple):
    sent: NDArray[np.int8]  # the report in hand, as phy/feedback/reports.py takes it
    intervals: NDArray[np.int8]  # and as it was read
    least_for_ack: NDArray[np.int8]  # each bit's lowest interval that counts as an ACK
    lengths: NDArray[np.int64]  # by COUNTED, and by the bits expected
    fates: NDArray[np.int64]  # by COUNTED, and by _SENT, _MISREAD or _READ_AS_DTX

    @classmethod
    def allocate(cls, most_bits: int) -> Self:
        """Room for the longest report, with none counted."""
        return cls(
            sent=np.zeros(most_bits, np.int8),
            intervals=np.zeros(most_bits, np.int8),
            least_for_ack=np.ones(most_bits, np.int8),
            lengths=np.zeros((2, most_bits + 1), np.int64),
            fates=np.zeros((2, 3), np.int64),
        )

    def counts(self) -> Counts:
        """The tallies of the counted reports."""
        sent, misread, read_as_dtx = self.fates[COUNTED].tolist()
        return Counts.of(
            reports=self.lengths[COUNTED].tolist(),
            sent_reports=sent,
            misread_reports=misread,
            dtx_reports=read_as_dtx,
        )


@inline
def read_and_count(
    reports: Reports, length: int, bits_before: int, counted: Any, row: int, lane: Any, draws: Draws
) -> None:
    """Send the first `length` of `reports.sent` in the lane's slot, and fill its `intervals`."""
    sent, read, seed = reports.sent[:length], reports.intervals, draws.seed
    is_dtx = read_report(draws.feedback, row, seed, lane.link, lane.slot, bits_before, sent, read)
    is_sent, is_misread, counted = sent[0] != SENDS_NOTHING, False, np.uint64(counted)
    for at in range(length):
        is_misread |= (read[at] >= reports.least_for_ack[at]) != (sent[at] == SENDS_ACK)
    reports.lengths[counted, np.uint64(length)] += 1
    reports.fates[counted, _SENT] += is_sent
    reports.fates[counted, _MISREAD] += is_sent & is_misread
    reports.fates[counted, _READ_AS_DTX] += is_dtx
