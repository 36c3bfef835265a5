"""`Schedule`: when asynchronous HARQ can send a frame, and when that frame's answer comes back.

A *frame* is one transmission. A *data slot* is a D or S slot of the TDD pattern, and carries one
frame. A U slot carries one *report*: the HARQ-ACK bits that answer some earlier frames. Without a
pattern every slot carries both, as in FDD. Slots count from 1, and a slot's *phase* is its place in
the pattern, from 0.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

LONG_RUN = 10**8
"""The slots over which repeating arrivals are taken to drift against a TDD pattern."""
WHY_NO_SILENCE = (
    "listens for feedback in turns with no transmission, but with `tdd` or `k1` a HARQ-ACK report "
    "answers only transmissions"
)


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """NR's HARQ timing, in slots.

    >>> schedule = Schedule(pattern="DDDSU", k1=2, k3=1, processes=16)
    >>> schedule.k1_by_frame, schedule.round_trips
    ((4, 3, 2, 6), (5, 4, 3, 7))
    """

    pattern: str  # a letter for each slot, or empty for FDD
    k1: int  # the least slots from a frame to its report (TS 38.213, 9.2.3)
    k3: int  # the slots from a report's arrival until its processes can act on it
    processes: int
    propagation: int = 0
    is_static: bool = False  # whether the codebook is type 1, and not type 2 (TS 38.213, 9.1)
    asks_for_feedback: bool = True  # false for a scheme that has none, and so never waits

    @property
    def period(self) -> int:
        """The slots after which the pattern repeats."""
        return len(self.pattern) or 1

    def slot_type(self, slot: int) -> str | None:
        """A slot's letter, or None without a pattern."""
        return self.pattern[(slot - 1) % self.period] if self.pattern else None

    def carries_data(self, slot: int) -> bool:
        return self.slot_type(slot) != "U"

    @cached_property
    def data_slots(self) -> tuple[int, ...]:
        """Those of the first period."""
        return tuple(filter(self.carries_data, range(1, self.period + 1)))

    @cached_property
    def _uplink_slots(self) -> tuple[int, ...]:
        """The slots of the first period that carry a report."""
        return tuple(at + 1 for at, letter in enumerate(self.pattern or "U") if letter == "U")

    def _first_from(self, slot: int, among: tuple[int, ...]) -> int:
        """The first slot from `slot` on that is one of `among`, or whole periods from one."""
        periods, phase = divmod(slot - 1, self.period)
        more_periods, at = divmod(bisect_left(among, phase + 1), len(among))
        return (periods + more_periods) * self.period + among[at]

    def next_data_slot(self, slot: int) -> int:
        """The first data slot from this one on."""
        return self._first_from(slot, self.data_slots)

    def report_slot(self, slot: int) -> int:
        """The slot of the report that answers a frame in this slot."""
        return self._first_from(slot + self.k1, self._uplink_slots)

    @property
    def report_delay(self) -> int:
        """The slots from a report's own until its processes have their answers."""
        return 2 * self.propagation + self.k3

    def answer_slot(self, slot: int) -> int:
        """The slot in which the transmitter can act on the answer to something sent in this one."""
        return self.report_slot(slot) + self.report_delay

    def slots_answered_by(self, report_slot: int) -> tuple[int, ...]:
        """The data slots that a report could answer. In a link's first period some are under 1."""
        latest = report_slot - self.k1
        earlier = range(latest - self.period + 1, latest + 1)
        return tuple(
            slot
            for slot in earlier
            if self.carries_data(slot) and self.report_slot(slot) == report_slot
        )

    @cached_property
    def report_lengths(self) -> tuple[int, ...]:
        """The bits that a report can have, rising. A dynamic one has one for a process at most."""
        full = sorted({len(self.slots_answered_by(slot)) for slot in self._uplink_slots} - {0})
        return tuple(full if self.is_static else range(1, min(full[-1], self.processes) + 1))

    @property
    def most_report_bits(self) -> int:
        return self.report_lengths[-1]

    @property
    def k1_by_frame(self) -> tuple[int, ...]:
        """3GPP's K1 for each of the pattern's data slots: the slots from it to its report."""
        return tuple(self.report_slot(slot) - slot for slot in self.data_slots)

    def next_chance(self, slot: int) -> int:
        """The first slot in which a process that sent in this one can send again."""
        return self.next_data_slot(self.answer_slot(slot) if self.asks_for_feedback else slot + 1)

    @cached_property
    def round_trips(self) -> tuple[int, ...]:
        """The HARQ round trip from each of the pattern's data slots, until its `next_chance`."""
        return tuple(self.next_chance(slot) - slot for slot in self.data_slots)

    @property
    def data_share(self) -> float:
        """The share of slots that carry data."""
        return len(self.data_slots) / self.period

    @cached_property
    def usable_share(self) -> float:
        """The share of slots in which a frame is sent, if the queue is always full.

        Every process then sends as soon as it can, whatever its answer was. So this follows the
        slots in which they send, a round of all the processes at a time, until a round repeats.
        """
        ready, slot = [1] * self.processes, 0
        seen: dict[tuple[int, ...], tuple[int, int]] = {}
        while True:
            sent = [slot := self.next_data_slot(max(slot + 1, each)) for each in ready]
            ready = [self.next_chance(each) for each in sent]
            shape = slot % self.period, *(slot - each for each in sent)
            if shape in seen:
                rounds_then, slot_then = seen[shape]
                return self.processes * (len(seen) - rounds_then) / (slot - slot_then)
            seen[shape] = len(seen), slot

    @property
    def pause(self) -> int:
        """About the most slots in a row without a frame, if the queue is always full."""
        uplink = max(self.next_data_slot(slot + 1) - slot - 1 for slot in self.data_slots)
        return max(uplink, round(self.processes / self.usable_share) - self.processes)
