"""A chunk in progress in the fast engine: where each lane is, and what has been counted."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.chunks import Chunk
from link.engines.setup import Setup
from link.engines.start import CountingStart
from link.machine import entries
from link.machine.rules import MAX_SLOTS_IN_FLIGHT, MAX_WINDOW
from link.results.counts import CAUSES, FIRST_OUTAGES, Counts
from phy.simd.jit import inline, inline_or_python
from phy.simd.lanes import LANES

# What a lane is about to do. It is FREE between links, and from GRANT_ON_AIR on it waits.
# It is STUCK if its scheme never moves on.
FREE, SENDING, TAKING, RECEIVING, GRANT_ON_AIR, ON_AIR, DECODING, STUCK = range(8)
# Flags of a packet's fate. It is UPSET if a frame was missed, dropped or put in the wrong buffer.
RIGHT, WRONG, UPSET = 1, 2, 4
# A buffer's owner is a packet's number, or this if it has frames of several.
MIXED = -1
# The tallies that only missed grants need.
MISSED_GRANTS, DTX_AS_NAK, DTX_AS_ACK, DUPLICATES, WRONG_DELIVERIES = range(5)
# The rows of the tallies that have two. Writing to a row that nobody reads spares a branch.
UNCOUNTED, COUNTED = range(2)

_RING = 2 * MAX_WINDOW
_NO_LINK = 2**62

LANE = np.dtype(
    [
        ("phase", "i8"),
        ("place", "i8"),  # of its link, among the chunk's
        ("link", "i8"),  # that link's number, or that of the candidate being run in its place
        ("tries", "i8"),  # candidates so far
        ("start_slot", "i8"),  # where the candidate must start a packet, or 0
        ("slot", "i8"),
        ("newest", "i8"),  # packet numbers, like the next four
        ("newest_before", "i8"),  # before this slot; a query's age counts from it
        ("current", "i8"),  # the packet sent last, to which silent slots belong too
        ("last_uncounted", "i8"),
        ("last_counted", "i8"),
        ("index", "i8"),  # into the machine's table
        ("unlearned", "i8"),  # set when the entry there must be learned
        ("newest_buffer", "i8"),  # how many buffers the receiver had opened before this slot
        ("grant", "i8"),  # the scheme's fields in the grant on air
        ("buffer", "i8"),  # the one that the frame on air goes into, from 0 to the window less 1
        ("clears", "i8"),  # whether the receiver drops what that buffer holds
        ("wrong", "i8"),  # 1 if this slot's decoded bits are not the ones sent
        ("fingerprint", "i8"),  # of those bits
        ("digest", "u8"),
    ]
)
PACKET = np.dtype([("first_slot", "i4"), ("attempts", "i4"), ("fate", "i8")])
BUFFER = np.dtype([("frames", "i4"), ("owner", "i4")])
OUTAGE = np.dtype([("link", "i8"), ("packet", "i8"), ("slot", "i8"), ("cause", "i8")])


class ChunkState(NamedTuple):
    """All that the compiled loops keep between calls."""

    first_link: int
    starts: NDArray[np.int64]
    warm_up: int
    start: CountingStart
    window: int
    attempts: int
    misses_grants: bool
    sends_grants: bool

    lanes: NDArray[Any]  # (LANES,) of LANE
    packets: NDArray[Any]  # for each lane, a ring of PACKET; see `packet_of`
    buffers: NDArray[Any]  # likewise of BUFFER, kept up only where grants can be missed
    links_begun: NDArray[np.int64]  # (1,)

    slots: NDArray[np.int64]  # by COUNTED, and by a slot's flags
    decodes: NDArray[np.int64]  # by COUNTED, copies (0 if mixed) and passed
    latency: NDArray[np.int64]  # by COUNTED and slots
    grant_tallies: NDArray[np.int64]
    causes: NDArray[np.int64]  # by CAUSES
    first_outages: NDArray[Any]  # of OUTAGE, sorted by link
    link_outages: NDArray[np.int64]  # (links,)
    link_digests: NDArray[np.uint64]  # (links,)

    @classmethod
    def allocate(cls, setup: Setup, chunk: Chunk) -> Self:
        """A chunk of which nothing has been run."""
        first_outages = np.zeros(FIRST_OUTAGES, OUTAGE)
        first_outages["link"] = _NO_LINK
        return cls(
            first_link=chunk.first_link,
            starts=chunk.starts(),
            warm_up=setup.warm_up,
            start=setup.start,
            window=setup.window,
            attempts=setup.attempts,
            misses_grants=setup.protocol.misses_grants,
            sends_grants=setup.protocol.sends_grants,
            lanes=np.zeros(LANES, LANE),
            packets=np.zeros((LANES, _RING), PACKET),
            buffers=np.zeros((LANES, _RING), BUFFER),
            links_begun=np.zeros(1, np.int64),
            slots=np.zeros((2, entries.FLAG_VALUES), np.int64),
            decodes=np.zeros((2, setup.attempts + 2, 2), np.int64),
            latency=np.zeros((2, MAX_SLOTS_IN_FLIGHT + LANES), np.int64),
            grant_tallies=np.zeros(WRONG_DELIVERIES + 1, np.int64),
            causes=np.zeros(len(CAUSES), np.int64),
            first_outages=first_outages,
            link_outages=np.zeros(chunk.links, np.int64),
            link_digests=np.zeros(chunk.links, np.uint64),
        )

    def counts_before(self, row: int) -> bytes:
        """What the machine calls a lane's counts, as they stood before this slot."""
        lane, ages = self.lanes[row], np.arange(self.window)
        counts = packet_of(self, row, lane["newest_before"] - ages)["attempts"].tolist()
        if self.misses_grants:
            counts += buffer_of(self, row, lane["newest_buffer"] - ages)["frames"].tolist()
        return bytes(counts)

    def counts(self) -> Counts:
        """What the finished chunk comes to."""
        slots, decodes, latency = self.slots[COUNTED], self.decodes[COUNTED], self.latency[COUNTED]
        flags = np.arange(len(slots))
        symbol = flags & (entries.FEEDBACK | entries.ACK | entries.OBSERVED_ACK)
        tallies = self.grant_tallies.tolist()
        lost, sizes = self.link_outages, np.diff(self.starts)
        return Counts.of(
            links=len(sizes),
            packets=int(sizes.sum()),
            transmissions=int(slots[flags & entries.SENDS != 0].sum()),
            slots=int(slots.sum()),
            causes=self.causes.tolist(),
            feedback=[
                int(slots[symbol == entries.FEEDBACK | sent | observed].sum())
                for sent in (0, entries.ACK)
                for observed in (0, entries.OBSERVED_ACK)
            ],
            decodes=decodes[1:].sum(axis=1).tolist(),
            failures=decodes[1:, 0].tolist(),
            latency=latency[: latency.nonzero()[0].max(initial=0) + 1].tolist(),
            sum_yy=int(lost @ lost),
            sum_yn=int(lost @ sizes),
            sum_nn=int(sizes @ sizes),
            digest=int(self.link_digests.sum()),
            first_outages=[
                (link, packet, slot, CAUSES[cause])
                for link, packet, slot, cause in self.first_outages.tolist()
                if link != _NO_LINK
            ],
            missed_grants=tallies[MISSED_GRANTS],
            dtx=[tallies[DTX_AS_NAK], tallies[DTX_AS_ACK]],
            duplicates=tallies[DUPLICATES],
            other_wrong=max(
                tallies[WRONG_DELIVERIES] - self.causes.item(CAUSES.index("crc-miss")), 0
            ),
        )


@inline_or_python
def packet_of(state: ChunkState, row: int, number: Any) -> Any:
    """The record of one of a lane's recent packets."""
    return state.packets[row, number & (_RING - 1)]


@inline_or_python
def buffer_of(state: ChunkState, row: int, number: Any) -> Any:
    """The record of one of a lane's receiver's recent buffers."""
    return state.buffers[row, number & (_RING - 1)]


@inline
def buffer_number(lane: Any, entry: Any) -> Any:
    """The buffer that this slot's frame goes into, by the receiver's count of them."""
    return lane.newest_buffer + entries.buffers_opened(entry) - entries.buffer_age(entry)


@inline
def is_counted(lane: Any) -> Any:
    """Whether the lane's current packet is one of those that its link counts."""
    return (lane.last_uncounted < lane.current) & (lane.current <= lane.last_counted)
