"""Where a stepper's packets come from: a queue that is always full, or the link's traffic."""

from typing import Any

from link.engines.reference.slot import Turn
from link.engines.traffic import turns
from link.engines.traffic.state import DELIVERED, TrafficState
from link.results.counts import CAUSES, Outage


class Source:
    """One link's queue and outer ARQ. It calls the kernels that the fast engine does."""

    def __init__(self, state: TrafficState, link: int) -> None:
        self.state, self._number = state, link
        self._link = state.links[0]
        turns.begin_link(state, 0, link, 0)
        self._slot = self._process = 0
        self._before = self._link.copy()
        self._requeued = self._overflow = 0

    @property
    def arrived(self) -> int:
        """How many packets have arrived."""
        return int(self._link["arrived"])

    @property
    def is_finished(self) -> bool:
        """Whether all the packets that are counted have been settled."""
        return not self._link["unsettled"]

    def count_after(self, last_uncounted: int, packets: int) -> range:
        """Count some packets that are yet to arrive, and give their numbers."""
        turns.count_after(self.state, 0, last_uncounted, packets)
        return range(last_uncounted + 1, last_uncounted + packets + 1)

    def begin_slot(self, slot: int) -> None:
        """Take in the slot's arrivals and its status report."""
        self._slot, self._process = slot, turns.process_of(self.state.processes, slot)
        self._before = before = self._link.copy()
        turns.begin_slot(self.state, 0, slot)
        self._requeued = int(before["lacking"] - self._link["lacking"])
        admitted = int(self._link["length"] - before["length"]) - self._requeued
        self._overflow = self.arrived - int(before["arrived"]) - admitted

    def retire_oldest(self) -> Outage | None:
        """The process's oldest packet leaves. Gives it if it is lost for good."""
        packet = self._held(self.state.window - 1).copy()
        if not turns.retire_oldest(self.state, 0, self._process, self._slot):
            return None
        number, arrival, cause = packet[["number", "arrival", "outcome"]].item()
        return Outage(link=self._number, packet=number, slot=arrival, cause=CAUSES[cause])

    def take(self) -> int:
        """The number of the process's next packet: negative for filler, or 0 for none."""
        return turns.take(self.state, 0, self._process, self._slot)

    def note_attempt(self, age: int, cause_if_lost: str | None) -> None:
        """What a frame came to. The cause is None once its packet has been delivered."""
        outcome = CAUSES.index(cause_if_lost) if cause_if_lost else DELIVERED
        turns.note_attempt(self.state, 0, self._process, age, self._slot, outcome)

    def turn(self, age: int | None, is_idle: bool) -> Turn:
        """The slot as a trace shows it. `age` is that of the packet on air."""
        packet = None if age is None else self._held(age)
        is_real = packet is not None and packet["number"] > 0
        return Turn(
            process=self._process,
            arrivals=tuple(range(int(self._before["arrived"]) + 1, self.arrived + 1)),
            overflow=self._overflow,
            requeued=self._requeued,
            queue=int(self._link["length"]),
            idle=is_idle,
            arrival_slot=int(packet["arrival"]) if packet is not None and is_real else None,
            round=int(packet["rounds"]) if packet is not None and is_real else None,
        )

    def _held(self, age: int) -> Any:
        taken = self.state.process[0, self._process]["taken"]
        place = turns.place_in_window(taken, age, self.state.window)
        return self.state.windows[0, self._process, place]
