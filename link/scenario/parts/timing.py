"""The timing: when each HARQ process has its turn, and how long a slot lasts.

A *turn* is a slot in which a process may transmit. With *fixed turns*, the processes take one slot
each, and then pause until the first has its feedback. Under *asynchronous HARQ* a scheduler gives
out the slots, at the times that a `Schedule` allows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from link.scenario.conditions import AUTO, MULTIPATH, as_scheme
from link.scenario.options import Options
from link.scenario.parsers.quantities import bit_rate_of
from link.scenario.parsers.timing import schedule_of
from link.scenario.parts.part import Part, feature
from link.scenario.schedule import Schedule
from mac import SCHEMES


@dataclass(frozen=True, kw_only=True)
class TimingPart(Part):
    """With no feature, one process has every slot, and its feedback by the next."""

    options = ("processes", "propagation", "slot_time", "tdd", "k1", "k3", "codebook")
    choices: ClassVar = {"codebook": ("dynamic", "static")}

    processes: int
    propagation: int  # the slots that a frame takes one way
    slot_time: float  # in seconds
    has_slot_time: bool  # whether the user or NR speaks of time, so that times are worth showing
    schedule: Schedule | None  # None with fixed turns
    has_own_scheme: bool

    @classmethod
    def of(cls, options: Options, given: Mapping[str, Any]) -> Self:
        """Resolve a scenario's options."""
        has_subcarriers = bool(options.scs) or options.fb_channel in MULTIPATH
        is_typed = bool(given.keys() & {"slot_time", "speed"} or bit_rate_of(given.get("load")))
        return cls(
            processes=options.processes,
            propagation=options.propagation or 0,
            slot_time=options.slot_time,
            has_slot_time=is_typed or has_subcarriers or options.mcs == AUTO,
            schedule=schedule_of(vars(options).get),
            has_own_scheme=as_scheme(options.scheme) not in SCHEMES.values(),
        )

    @feature("several `processes`")
    def has_processes(self) -> bool:
        return self.processes > 1

    @feature("a `propagation` delay")
    def has_propagation(self) -> bool:
        return self.propagation > 0

    @feature("asynchronous HARQ, which `tdd` or `k1` turns on")
    def is_asynchronous(self) -> bool:
        return self.schedule is not None

    @feature("a `tdd` pattern")
    def has_tdd(self) -> bool:
        return bool(self.schedule and self.schedule.pattern)

    @feature("a user's own scheme under `tdd` or `k1`")
    def schedules_own_scheme(self) -> bool:
        """Such a scheme may ask for feedback on only some frames, so its round trip varies."""
        return self.is_asynchronous and self.has_own_scheme

    @property
    def round_trips(self) -> tuple[int, ...]:
        """The slots from a process's turn until it can have its next, by the slot of that turn.

        With fixed turns every process needs a slot, and a frame needs its own slot and the
        propagation both ways.
        """
        if self.schedule:
            return self.schedule.round_trips
        return (max(self.processes, 2 * self.propagation + 1),)

    @property
    def round_trip(self) -> int:
        """The longest of the `round_trips`, which differ only under a TDD pattern."""
        return max(self.round_trips)

    @property
    def has_round_trip(self) -> bool:
        """Whether a process may have to wait for its next turn."""
        return self.round_trip > 1 or self.is_asynchronous

    @property
    def pause(self) -> int:
        """The slots in a row that no process can use, even if the queue is full."""
        return self.schedule.pause if self.schedule else self.round_trip - self.processes

    @property
    def offered_share(self) -> float:
        """The share of slots that are offered to the processes, whether or not one is ready."""
        return self.schedule.data_share if self.schedule else self.usable_share

    @property
    def usable_share(self) -> float:
        """The share of slots that the processes use, if the queue is always full."""
        return self.schedule.usable_share if self.schedule else self.processes / self.round_trip

    def delay_of_turn(self, turn: int) -> int:
        """The slots from a packet's first turn, which is 0, until this one reaches the receiver.

        Under a TDD pattern it is that for the longest round trip.
        """
        return turn * self.round_trip + self.propagation

    def turns_within(self, deadline: int) -> int:
        """How many of a packet's turns reach the receiver within so many slots of its first."""
        return max((deadline - self.propagation) // self.round_trip + 1, 0)

    def in_slots(self, by_turn: Sequence[float]) -> tuple[float, ...]:
        """A pmf over a process's turns, as one over the slots until the receiver has the packet."""
        by_slot = [0.0] * (self.delay_of_turn(len(by_turn) - 1) + 1 if by_turn else 0)
        for turn, chance in enumerate(by_turn):
            by_slot[self.delay_of_turn(turn)] = float(chance)
        return tuple(by_slot)

    def milliseconds(self, slots: float) -> float:
        """How long some slots last."""
        return 1000 * slots * self.slot_time

    def delay_ms(self, slots: float) -> float:
        """A delay in ms. One of k slots lasts k + 1, since the packet is on air in the last."""
        return self.milliseconds(slots + 1)
