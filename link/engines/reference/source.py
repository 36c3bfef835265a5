"""Where a stepper's packets come from: a queue that is always full, or the link's traffic.

A packet is *counted* if it comes after the warm-up, and so enters the results. It is *settled* once
it will never be sent again, and *awaited* until the receiver hands it up or it is lost. A packet's
`age` is how many newer ones its HARQ process has taken. *Filler* is a dummy packet that pushes real
ones out of a process's window. A *status report* is the outer ARQ's (RLC AM's).

A *stepper* runs one independent link, slot by slot. The traffic `state` has a row for each link in
progress, and here there is only one: hence the 0 that leads each index and call.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from link.counting.counts import CAUSES, Outage
from link.engines.reference.slot import Segment, SlotFields, Turn
from link.engines.traffic import fast_arq, turns
from link.engines.traffic.plan import Pattern
from link.engines.traffic.state import DELIVERED, Segments, TrafficState
from phy.simd.jit import bound

_FATE = ["number", "arrival", "outcome"]


class Source:
    """One link's queue, and any outer or fast ARQ. It calls the fast engine's kernels."""

    def __init__(self, state: TrafficState, link: int, pattern: Pattern | None) -> None:
        self.state, self._number, self._pattern = state, link, pattern
        self._link = state.links[0]
        # Views of the fields that each slot reads, since NumPy is slow to pick them from a record.
        self._totals = state.links[["arrived", "length", "lacking"]]
        self._handed_up = state.links["handed_up"]
        self._requeued = state.links["requeued"]
        self._taken = state.process["taken"]
        self._fates = state.windows[_FATE]
        self._rounds = state.windows[["number", "arrival", "rounds"]]
        self._begin_slot: Callable[..., None] = bound(turns.begin_slot, state)
        self._retire_oldest: Callable[..., bool] = bound(turns.retire_oldest, state)
        self._take: Callable[..., int] = bound(turns.take, state)
        self._note_attempt: Callable[..., None] = bound(turns.note_attempt, state)
        turns.begin_link(state, 0, link, 0)
        self._slot = 0
        self._arrived_before = self._overflow = 0
        self._sends_notice = False
        self.was_typical_start = False  # whether counting may start from the latest `take_block`

    @property
    def arrived(self) -> int:
        """How many packets have arrived."""
        return int(self._link["arrived"])

    @property
    def has_packet(self) -> bool:
        """Whether the queue has a packet. With no gap between arrivals, it is always full."""
        return bool(self._totals.item()[1]) or not self.state.mean_gap

    @property
    def is_settled(self) -> bool:
        """Whether each counted packet is done with the air: it will never be sent again."""
        return not self._link["unsettled"]

    @property
    def is_finished(self) -> bool:
        """Whether the link can end: its counted packets are settled, and none is still awaited."""
        return self.is_settled and not self._link["awaited"]

    def count_after(self, last_uncounted: int, packets: int) -> range:
        """Count the `packets` that follow number `last_uncounted`, and give their numbers."""
        turns.count_after(self.state, 0, last_uncounted, packets)
        return range(last_uncounted + 1, last_uncounted + packets + 1)

    def let_in(self, packets: int) -> range:
        """Queue a caller's own packets, to arrive in the next slot.

        Gives their numbers, or none if they don't all fit.
        """
        first = self._let_in(0, self._slot + 1, packets)
        return range(first, first + packets if first else 0)

    def begin_slot(self, slot: int) -> None:
        """Take in the slot's arrivals and reports, and note how many found the queue full."""
        self._slot, self._sends_notice = slot, False
        arrived, length, lacking = self._totals.item()
        self._begin_slot(0, slot)
        now_arrived, now_length, now_lacking = self._totals.item()
        admitted = now_length - length - (lacking - now_lacking)
        self._arrived_before, self._overflow = arrived, now_arrived - arrived - admitted

    def retire_oldest(self, process: int) -> tuple[Outage, ...]:
        """A process's oldest block leaves. Gives the packets that are now lost for good."""
        leaving = self._fates.item(self._window_index(process, self.state.window - 1))
        lost = self._never_noticed(process) if self.state.notice_delay and leaving[0] else []
        if self._retire_oldest(0, process, self._slot):
            lost.append(leaving)
            if isinstance(packing := self.state.packing, Segments):
                lost = packing.lost[0, : packing.links["lost"].item()][_FATE].tolist()
        return tuple(
            Outage(link=self._number, packet=number, slot=arrival, cause=CAUSES[cause])
            for number, arrival, cause in lost
        )

    def _never_noticed(self, process: int) -> list[Any]:
        """The fate of any undelivered packet that still waits for a notice, as the next leaves."""
        number, _, outcome = fate = self.state.previous[_FATE].item(0, process)
        return [fate] if number and outcome != DELIVERED else []

    def was_delivered(self, process: int) -> bool:
        """Whether the packet that a process has just taken came right in an earlier round."""
        number, _, outcome = self._fates.item(self._window_index(process, 0))
        return bool(number > 0 and outcome == DELIVERED)

    def note_frame(self, process: int, *, is_heard_as_new: bool, passed: bool) -> None:
        """Tell any fast ARQ what the receiver made of a frame."""
        if self.state.notice_delay:
            self._sends_notice = self._note_frame(0, process, self._slot, is_heard_as_new, passed)

    def note_nak(self, process: int) -> None:
        """Tell any fast ARQ that a process has read a NAK."""
        if self.state.notice_delay:
            self._note_nak(0, process)

    def take(self, process: int) -> int:
        """The number of a process's next packet: negative for filler, or 0 for none."""
        return self._take(0, process, self._slot)

    def take_block(self, process: int, block_bytes: int) -> tuple[int, tuple[Segment, ...]]:
        """As `take`, for a transport block of some size. It gives that block's segments too."""
        packing = self.state.packing
        assert isinstance(packing, Segments)
        packing.links["block_bytes"] = block_bytes
        self.was_typical_start = self.state.mean_gap == 0 and self._may_start_counting(0)
        if not (number := self.take(process)):
            return 0, ()
        at = self._window_index(process, 0)
        segments = packing.in_block[at][: packing.counts[at]][["number", "first_byte", "length"]]
        return number, tuple(map(Segment._make, segments.tolist()))

    def note_attempt(self, process: int, age: int, cause_if_lost: str | None) -> None:
        """Record the outcome of a frame. `cause_if_lost` is None once its packet is delivered."""
        outcome = CAUSES.index(cause_if_lost) if cause_if_lost else DELIVERED
        self._note_attempt(0, process, age, self._slot, outcome)

    def fields(self, process: int | None, age: int | None, is_idle: bool) -> SlotFields:
        """The `Slot` fields that tell of the traffic. `age` is that of the packet on air."""
        arrived, length, _ = self._totals.item()  # with no load, a packet arrives as it is taken
        number = arrival = rounds = 0
        if process is not None and age is not None:
            number, arrival, rounds = self._rounds.item(self._window_index(process, age))
        turn = Turn(
            process=process,
            arrivals=tuple(range(self._arrived_before + 1, arrived + 1)),
            overflow=self._overflow,
            requeued=self._requeued.item(),
            queue=length,
            idle=is_idle,
            arrival_slot=arrival if number > 0 else None,
            round=rounds if number > 0 else None,
            notice=self._sends_notice,
        )
        return {"turn": turn, "handed_up": self._hand_ups(), "message": self._message_of(number)}

    @cached_property
    def _let_in(self) -> Callable[..., int]:
        """The kernel behind `let_in`, bound on first use so that only a live link compiles it."""
        return bound(turns.let_in, self.state)

    @cached_property
    def _note_frame(self) -> Callable[..., bool]:
        return bound(fast_arq.note_frame, self.state)

    @cached_property
    def _note_nak(self) -> Callable[..., None]:
        return bound(fast_arq.note_nak, self.state)

    @cached_property
    def _may_start_counting(self) -> Callable[..., bool]:
        return bound(turns.may_start_counting, self.state)

    def _message_of(self, packet: int) -> int | None:
        """The number of the message that a packet belongs to, from 1, if it has one."""
        if packet <= 0 or not (self._pattern and self._pattern.sizes):
            return None
        first = int(self._link["first_in_pattern"])
        return 1 + self._pattern.message_at(first + packet - 1) - self._pattern.message_at(first)

    def _hand_ups(self) -> tuple[tuple[int, int], ...]:
        """The number and the delay of each packet that was handed up in this slot."""
        count = self._handed_up.item()
        return tuple(sorted(self.state.handed_up[0, :count].tolist())) if count else ()

    def _window_index(self, process: int, age: int) -> tuple[int, int, int]:
        """Where in `state.windows` a process holds a packet."""
        taken = self._taken.item(0, process)
        return 0, process, turns.index_in_window(taken, age, self.state.window)
