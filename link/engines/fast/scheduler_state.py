"""What the fast engine keeps of asynchronous HARQ: the schedule as tables, and each link's waits.

A *frame* is one transmission, and its *answer* is the feedback bit on it. A *report* carries the
answers to several frames in one uplink slot. A slot's *phase* is its place in the TDD pattern, from
0. Each link in progress has a *row* of the arrays. A *mask* has a bit for each HARQ process.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import Counts
from link.engines.fast.report_tally import Reports
from link.engines.fast.state import COUNTED
from link.scenario.schedule import Schedule
from phy.simd.jit import inline
from phy.simd.lanes import LANES
from phy.simd.references import by_reference

_RING = 32  # a process waits for one answer at most, and there are no more processes than this

PHASE = np.dtype(
    [
        ("to_data", "i8"),  # slots until the first data slot from here on, so 0 in one
        ("data_before", "i8"),  # the pattern's data slots before this one
        ("to_report", "i8"),  # K1: slots until the report that answers a frame in this one
        ("static_position", "i8"),  # of that frame's bit, under the static codebook
        ("static_length", "i8"),  # of that report
    ]
)
ANSWER = np.dtype(
    [
        ("process", "i8"),
        ("frame_slot", "i8"),
        ("report_slot", "i8"),
        ("phase", "i8"),  # of the frame's slot
        ("bit", "i8"),  # the receiver's: SENDS_ACK, SENDS_NAK, or SENDS_NOTHING if it has no grant
        ("is_counted", "i8"),
    ]
)
LINK = np.dtype(
    [
        ("phase", "i8"),  # of the lane's slot
        ("is_slot_taken", "i8"),  # whether a frame has been sent in it
        ("is_deciding", "i8"),  # whether the loaded process has just had its answer
        ("frames", "i8"),  # sent so far
        ("stalls", "i8"),  # since the last frame
        # How many answers have been asked for, sent in a report, and given to their processes.
        ("asked", "i8"),
        ("reported", "i8"),
        ("answered", "i8"),
        ("report_bits", "i8"),  # that the reports so far were expected to have
        ("unanswered", "i8"),  # the process whose last frame asked for no feedback, or −1
        # Masks of the processes that want to retransmit, that are free but hold a real packet, and
        # that are free and hold none.
        ("retransmitting", "i8"),
        ("holding", "i8"),
        ("empty", "i8"),
    ]
)


@by_reference
class Scheduler(NamedTuple):
    """The rules, then one row for each link in progress, then what has been counted."""

    phases: NDArray[Any]  # (period,) of PHASE
    data_slots: int  # in one period
    report_delay: int
    is_static: bool

    links: NDArray[Any]  # (LANES,) of LINK
    last_frame: NDArray[np.int64]  # (LANES, processes): the slot of each one's
    answers: NDArray[Any]  # (LANES, _RING) of ANSWER, in order of time; see `answer_at`
    reports: Reports

    # Each of these is by COUNTED first.
    stalls: NDArray[np.int64]
    bits: NDArray[np.int64]  # then by NAK, nothing or ACK sent, and by the bit read

    @classmethod
    def allocate(cls, schedule: Schedule) -> Self:
        """For links that have not begun."""
        return cls(
            phases=_phases_of(schedule),
            data_slots=len(schedule.data_slots),
            report_delay=schedule.report_delay,
            is_static=schedule.is_static,
            links=np.zeros(LANES, LINK),
            last_frame=np.zeros((LANES, schedule.processes), np.int64),
            answers=np.zeros((LANES, _RING), ANSWER),
            reports=Reports.allocate(schedule.most_report_bits),
            stalls=np.zeros(2, np.int64),
            bits=np.zeros((2, 3, 2), np.int64),
        )

    def added_to(self, counts: Counts) -> Counts:
        """The slot loop's counts, with the stalls and the feedback, which it leaves to us."""
        nak, nothing, ack = self.bits[COUNTED].tolist()
        own = Counts.of(feedback=nak + ack, dtx=nothing, stalls=self.stalls.item(COUNTED))
        return counts + own + self.reports.counts()


def _phases_of(schedule: Schedule) -> NDArray[Any]:
    """A PHASE for each slot of the pattern."""
    phases = np.zeros(schedule.period, PHASE)
    phases["to_data"] = [schedule.next_data_slot(at + 1) - at - 1 for at in range(schedule.period)]
    phases["data_before"] = np.searchsorted(schedule.data_slots, np.arange(schedule.period) + 1)
    for slot in schedule.data_slots:
        phase, report_slot = phases[slot - 1], schedule.report_slot(slot)
        answered = schedule.slots_answered_by(report_slot)
        phase["to_report"] = report_slot - slot
        phase["static_position"], phase["static_length"] = answered.index(slot), len(answered)
    return phases


@inline
def answer_at(scheduler: Scheduler, row: int, number: Any) -> Any:
    """The record of the answer that has so many others before it, if it is still awaited."""
    return scheduler.answers[row, np.uint64(number & (_RING - 1))]
