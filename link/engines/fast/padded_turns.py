"""Fixed turns in which each feedback bit shares a report with random others, for `report_bits`.

The link's own bit takes each position of the report in turn, slot by slot. All else is as in
fixed_turns.py, and timing.py explains the words.
"""

from typing import Any, NamedTuple

import numpy as np

from link.counting.counts import Counts
from link.engines.draws import Draws
from link.engines.fast import fixed_turns
from link.engines.fast.report_tally import Reports, read_and_count
from link.engines.fast.state import is_counted
from link.engines.fast.timing import feed_back, first_turn, open_turn, pass_turn
from link.machine import entries
from phy.feedback.feedback import SENDS_NOTHING
from phy.feedback.reports import fill_at_random
from phy.simd.jit import implements
from phy.simd.references import by_reference


@by_reference
class PaddedTurns(NamedTuple):
    round_trip: int
    reports: Reports  # which all have the most bits

    def added_to(self, counts: Counts) -> Counts:
        """The slot loop's counts, with those of the reports."""
        return counts + self.reports.counts()


implements(first_turn, PaddedTurns)(fixed_turns.stay_with_process_0)
implements(open_turn, PaddedTurns)(fixed_turns.open_next_slot)
implements(pass_turn, PaddedTurns)(fixed_turns.pass_to_next_process)


@implements(feed_back, PaddedTurns)
def _feed_back(timing: PaddedTurns, row: int, lane: Any, entry: Any, draws: Draws) -> Any:
    """Send the slot's report, or silence, and read our own bit of it."""
    if not entries.asks_for_feedback(entry):
        return entry, np.int64(0)
    sent, bit = timing.reports.sent, entries.feedback_sent(entry)
    position = (lane.slot - 1) % len(sent)
    if bit == SENDS_NOTHING:
        for at in range(len(sent)):
            sent[at] = SENDS_NOTHING
    else:
        fill_at_random(sent, draws.seed, lane.link, lane.slot)
        sent[position] = bit
    read_and_count(timing.reports, len(sent), 0, is_counted(lane, lane.charged), row, lane, draws)
    return entry, np.int64(timing.reports.intervals[position])
