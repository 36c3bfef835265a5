"""The traffic: how packets arrive, what resends them above HARQ, and when they are due."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from link.scenario.options import Options
from link.scenario.parsers.traffic import Arrivals
from link.scenario.parsers.values import hertz_of
from link.scenario.parts.part import Part, feature


@dataclass(frozen=True, kw_only=True)
class TrafficPart(Part):
    """With no feature, the queue is always full, and each packet is handed up as it is decoded."""

    options = (
        *("load", "arrivals", "arrivals_column", "arrivals_unit", "queue", "idle"),
        *("status_period", "fast_arq", "rounds", "reorder", "deadline", "survival"),
    )
    choices: ClassVar = {"arrivals": ("poisson", "periodic", "live"), "idle": ("flush", "wait")}

    pattern: str | None  # poisson, periodic or live
    messages: Any  # those of a file, in place of a pattern
    load: float | None  # in packets per slot, if it was given
    load_per_second: float | None  # if it was given as a rate
    queue_size: int
    flushes: bool  # whether an idle link sends filler, to collect the ACKs that packets still need
    status_period: int  # of the outer ARQ (RLC AM), in slots. 0 if there is none
    fast_arq: int  # the slots that its notice takes, besides the propagation. 0 if there is none
    rounds: int  # the most times that a packet goes through HARQ
    reorder: int  # the slots to wait for a missing packet
    deadline: int | None  # the longest delay that is in time, in slots
    survival: int | None  # the late messages in a row that do no harm
    payload_bytes: int
    slot_time: float

    @classmethod
    def of(cls, options: Options, given: Mapping[str, Any]) -> Self:
        """Resolve a scenario's options."""
        arrivals = options.arrivals
        return cls(
            pattern=arrivals if isinstance(arrivals, str) else None,
            messages=None if isinstance(arrivals, str) else arrivals,
            load=options.load,
            load_per_second=hertz_of(given.get("load")),
            queue_size=options.queue or 0,
            flushes=options.idle == "flush",
            status_period=options.status_period or 0,
            fast_arq=options.fast_arq or 0,
            rounds=options.rounds or 1,
            reorder=options.reorder or 0,
            deadline=options.deadline,
            survival=options.survival,
            payload_bytes=options.payload_bytes or 0,
            slot_time=options.slot_time,
        )

    @feature("a `load`")
    def has_pattern(self) -> bool:
        """Whether packets arrive as a Poisson or periodic process."""
        return self.pattern is not None and not self.is_live

    @feature("a file of `arrivals`")
    def has_messages(self) -> bool:
        return self.messages is not None

    @feature("the relay's live arrivals")
    def is_live(self) -> bool:
        return self.pattern is Arrivals.LIVE

    @feature("an outer ARQ, which `status_period` turns on")
    def has_outer_arq(self) -> bool:
        return self.status_period > 0

    @feature("`fast_arq`")
    def has_fast_arq(self) -> bool:
        return self.fast_arq > 0

    @feature("`reorder`")
    def has_reordering(self) -> bool:
        return self.reorder > 0

    @feature("a `deadline`")
    def has_deadline(self) -> bool:
        return self.deadline is not None

    @feature("`survival`")
    def has_survival_time(self) -> bool:
        return self.survival is not None

    @property
    def has_queue(self) -> bool:
        """Whether packets arrive in time, in any way."""
        return self.pattern is not None or self.has_messages

    @property
    def has_rounds(self) -> bool:
        """Whether a layer above HARQ may send a packet through it again."""
        return self.has_outer_arq or self.has_fast_arq

    @property
    def is_poisson(self) -> bool:
        return self.pattern == "poisson"

    @property
    def packets_a_message(self) -> float:
        """The mean number of packets in a message, which is 1 without a file of arrivals."""
        if not self.has_messages:
            return 1.0
        return float(self.messages.packets(self.payload_bytes).mean())

    @cached_property
    def mean_packet_bytes(self) -> float:
        """The mean bytes of a packet, without any padding after the end of a message."""
        if not self.has_messages:
            return self.payload_bytes
        return float(self.messages.packet_lengths(self.payload_bytes).mean())

    def megabits_a_second(self, packets_a_slot: float) -> float:
        """The payload that so many packets in each slot come to, in Mbit/s."""
        return 8e-6 * self.mean_packet_bytes * packets_a_slot / self.slot_time

    @property
    def file_seconds_a_slot(self) -> float:
        """The seconds of a file of arrivals that one slot plays.

        That is the slot time, unless a `load` is given: then it is the load over the file's packets
        per second.
        """
        if self.load is None:
            return self.slot_time
        return float(self.load / self.messages.load(1.0, self.payload_bytes))
