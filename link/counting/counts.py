"""What an engine counts. Counts from separate links add up, in any order.

A *link* is one independent replica of the scenario, and a run is many. An *outage* is a packet that
was not delivered right.
"""

from dataclasses import dataclass, fields, replace
from itertools import zip_longest
from typing import Any, NamedTuple

CAUSES = ("false-ack", "attempts-used-up", "crc-miss", "missed-grant", "queue-full", "wrong-length")
LATE = "late"
"""The cause of a packet that was delivered, but after its deadline."""
FIRST_OUTAGES = 10


class Outage(NamedTuple):
    """A lost packet: its link, its number there, the slot of its arrival, and the cause."""

    link: int
    packet: int
    slot: int
    cause: str

    @property
    def place(self) -> str:
        """LINK:PACKET, as ``harqlab trace --outage`` takes it."""
        return f"{self.link}:{self.packet}"


@dataclass(frozen=True)
class Counts:
    """Totals over the counted packets of some links. A tuple has no trailing zeros."""

    links: int = 0
    packets: int = 0
    transmissions: int = 0
    slots: int = 0
    causes: tuple[int, ...] = ()  # outages, by CAUSES
    feedback: tuple[int, ...] = ()  # symbols, at 2·sent + observed
    decodes: tuple[int, ...] = ()  # by the copies in the buffer, if they are all of one packet
    failures: tuple[int, ...] = ()  # those of the `decodes` that failed
    latency: tuple[int, ...] = ()  # first right deliveries, by slots since the first attempt
    # Sums over links of products of a link's outages y and packets n, for the interval.
    sum_yy: int = 0
    sum_yn: int = 0
    sum_nn: int = 0
    digest: int = 0  # a hash of the links' events, summed modulo 2⁶⁴
    first_outages: tuple[Outage, ...] = ()
    # These are zero unless grants can be missed.
    missed_grants: int = 0
    dtx: tuple[int, ...] = ()  # slots in which the detector got noise alone, by observed
    duplicates: int = 0
    other_wrong: int = 0  # wrong payloads that were handed up, besides the "crc-miss" outages
    # These are zero without traffic options, and from `late` on without a deadline.
    delay: tuple[int, ...] = ()  # first right deliveries, by slots since the arrival
    late: int = 0  # outages too
    late_yy: int = 0  # as above, for y late packets
    late_yn: int = 0
    first_late: tuple[Outage, ...] = ()  # of those that were delivered
    # These are zero without a file of arrivals, and in what the releases stored.
    messages: int = 0
    late_messages: int = 0
    messages_yy: int = 0  # as above, for y late messages of n
    messages_yn: int = 0
    messages_nn: int = 0
    # This is zero without asynchronous HARQ.
    stalls: int = 0  # data slots in which a packet waited, and so did every process
    # These are zero unless feedback goes in reports.
    reports: tuple[int, ...] = ()  # by the bits that the transmitter expected
    sent_reports: int = 0  # those for which the receiver sent anything
    misread_reports: int = 0  # those of the sent ones with any bit read wrong
    dtx_reports: int = 0  # that the detector took for silence, whether or not they were
    # These are empty without a survival time. Each is Σy, Σyy and Σyn over the links, where n is a
    # link's messages if there is a file of them, and otherwise its packets.
    survival_failures: tuple[int, ...] = ()
    stops: tuple[int, ...] = ()  # runs of late messages that outlast the survival time
    # These are zero without link adaptation. They are of the transport blocks that begin with a
    # counted packet, but for the last.
    mcs: tuple[int, ...] = ()  # blocks, by their MCS
    offsets: tuple[int, ...] = ()  # blocks, by the outer loop's offset: see offsets.py
    first_answers: tuple[int, ...] = ()  # to their first attempts, as read: NAKs and ACKs
    right_bytes: int = 0  # of the counted packets that were delivered
    # This is zero without a fast ARQ, which brings `duplicates` too.
    notices: int = 0  # that the receiver sent, on finding a false ACK

    @classmethod
    def of(cls, **values: Any) -> "Counts":
        """Counts from plain integers and lists.

        Lists of counts lose their trailing zeros, and lists of outages keep only the first few. So
        equal counts compare equal, in whatever order they were added.
        """
        values["digest"] = values.get("digest", 0) % 2**64
        for name, value in values.items():
            if name in _LISTS:
                values[name] = tuple(sorted(Outage(*outage) for outage in value)[:FIRST_OUTAGES])
            elif not isinstance(value, int):
                values[name] = _trimmed(value)
        return cls(**values)

    @property
    def outages(self) -> int:
        """Packets that were not delivered right."""
        return sum(self.causes)

    def late_as_outages(self) -> "Counts":
        """These counts, with the late packets in the place of the lost ones.

        The code for the outage's interval then serves for the share of late packets.
        """
        return replace(self, causes=(self.late,), sum_yy=self.late_yy, sum_yn=self.late_yn)

    def messages_as_packets(self) -> "Counts":
        """These counts, with messages in the place of packets, and the late ones as lost.

        The code for the outage's interval then serves for the share of late messages.
        """
        return replace(
            self,
            packets=self.messages,
            causes=(self.late_messages,),
            sum_yy=self.messages_yy,
            sum_yn=self.messages_yn,
            sum_nn=self.messages_nn,
        )

    def runs_as_outages(self, sums: tuple[int, ...]) -> "Counts":
        """These counts, with `survival_failures` or `stops` in the place of the lost packets.

        Any messages take the place of the packets, as in `messages_as_packets`.
        """
        events, squares, products = padded(sums, 3)
        units = self.messages_as_packets() if self.messages else self
        return replace(units, causes=(events,), sum_yy=squares, sum_yn=products)

    def __add__(self, other: "Counts") -> "Counts":
        total: dict[str, Any] = {}
        for name in _NAMES:
            mine, theirs = getattr(self, name), getattr(other, name)
            if isinstance(mine, int) or name in _LISTS:
                total[name] = mine + theirs
            else:
                total[name] = [a + b for a, b in zip_longest(mine, theirs, fillvalue=0)]
        return Counts.of(**total)


_LISTS = ("first_outages", "first_late")
_NAMES = [field.name for field in fields(Counts)]


def padded(values: tuple[int, ...], size: int) -> tuple[int, ...]:
    """A tuple of counts with its trailing zeros back."""
    return values + (0,) * (size - len(values))


def _trimmed(values: list[int]) -> Any:
    """The values as a tuple, without trailing zeros."""
    end = len(values)
    while end and not values[end - 1]:
        end -= 1
    return tuple(values[:end])
