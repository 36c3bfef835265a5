"""A chunk in progress in the fast engine: where each lane is, and what has been counted.

A *chunk* is a group of independent links, and each *lane* runs one of them at a time. A link's
*counted* packets are those after its warm-up, which enter the results. Each HARQ process keeps its
recent packets and soft buffers in a `ring`, by their numbers. An `entry` is what the scheme does in
a slot (link/machine/entries.py), where an *age* counts back from the newest.

`row` is a lane's number. A packet's or buffer's place in its ring is its number modulo RING.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.counting.counts import CAUSES, Counts
from link.engines.chunks import Chunk
from link.engines.counting_start import CountingStart
from link.engines.outages import listed, no_outages
from link.engines.setup import Setup
from link.machine import entries
from link.machine.rules import MAX_SLOTS_IN_FLIGHT, MAX_WINDOW
from phy.simd.jit import inline, inline_or_python
from phy.simd.lanes import LANES
from phy.simd.references import by_reference

# What a lane is about to do. It is FREE between links, and RETRYING between candidates for one.
# From GRANT_ON_AIR on it waits. It is STUCK if its scheme never moves on, and UNUSED for good
# if there is no memory for it.
FREE, RETRYING, SENDING, TAKING, RECEIVING = range(5)
GRANT_ON_AIR, ON_AIR, DECODING, STUCK, UNUSED = range(5, 10)
# Flags of a packet's fate. It is UPSET if a frame was missed, dropped or put in the wrong buffer.
RIGHT, WRONG, UPSET = 1, 2, 4
# A buffer's owner is a packet's number, or this if it has frames of several.
MIXED = -1
# The tallies that missed grants need. A fast ARQ brings duplicates too.
MISSED_GRANTS, DTX_AS_NAK, DTX_AS_ACK, DUPLICATES, WRONG_DELIVERIES = range(5)
# The rows of the tallies that have two. Writing to a row that nobody reads spares a branch.
UNCOUNTED, COUNTED = range(2)

RING = 2 * MAX_WINDOW  # the recent packets and buffers that a process keeps: a power of two
_FALSE_ACK = CAUSES.index("false-ack")
_ATTEMPTS_USED_UP = CAUSES.index("attempts-used-up")
_CRC_MISS = CAUSES.index("crc-miss")
_MISSED_GRANT = CAUSES.index("missed-grant")

# A process numbers its own packets. Its fields are in its lane during its turn, and parked between.
_OF_A_PROCESS = [
    ("newest", "i8"),
    ("current", "i8"),  # the packet sent last
    ("index", "i8"),  # into the machine's table
    ("newest_buffer", "i8"),  # how many buffers the receiver had opened before this slot
]
PARKED = np.dtype([*_OF_A_PROCESS, ("turns_since_new", "i8")])
LANE = np.dtype(
    [
        ("phase", "i8"),
        ("link_index", "i8"),  # of its link, among the chunk's
        ("link", "i8"),  # that link's number, or that of the candidate being run in its place
        ("tries", "i8"),  # candidates so far
        ("start_slot", "i8"),  # where the candidate must start a packet, or 0
        ("slot", "i8"),
        ("drawn_to", "i8"),  # the last slot that its row of draws has
        ("on_air", "i8"),  # the link's number for the packet sent last
        ("charged", "i8"),  # the link's number for the packet whose airtime this slot is
        ("last_uncounted", "i8"),
        ("last_counted", "i8"),
        ("process", "i8"),  # whose turn it is
        ("ring", "u8"),  # that process's row of `packets` and `buffers`
        *_OF_A_PROCESS,
        ("newest_before", "i8"),  # `newest` before this slot; a query's age counts from it
        ("unlearned", "i8"),  # set when the entry at `index` must be learned
        ("grant", "i8"),  # the scheme's fields in the grant on air
        ("buffer", "i8"),  # that the frame on air goes into, among those of all the processes
        ("clears", "i8"),  # whether the receiver drops what that buffer holds
        ("wrong", "i8"),  # 1 if this slot's decoded bits are not the ones sent
        ("fingerprint", "i8"),  # of those bits
        ("digest", "u8"),
    ]
)
PACKET = np.dtype([("first_slot", "i4"), ("attempts", "i4"), ("fate", "i8")])
BUFFER = np.dtype([("frames", "i4"), ("owner", "i4"), ("tally", "f4"), ("uniform", "u4")])


@by_reference
class ChunkState(NamedTuple):
    """All that the compiled loops keep between calls."""

    first_link: int
    starts: NDArray[np.int64]  # the counted packets before each link, and last their total
    warm_up: int
    start: CountingStart
    window: int  # the packets that a process has in flight
    attempts: int  # M, the most for a packet
    misses_grants: bool
    sends_grants: bool
    timing: Any  # see timing.py
    judge: Any  # see link/engines/thresholds.py. It is None with one threshold
    adapter: Any  # see adaptation.py. It is None with a fixed MCS

    lanes: NDArray[Any]  # (LANES,) of LANE
    parked: NDArray[Any]  # (LANES, processes) of PARKED
    packets: NDArray[Any]  # for each lane and process, a ring of PACKET; see `packet_of`
    buffers: NDArray[Any]  # rings of BUFFER, kept up only for missed grants, or by a rule
    links_begun: NDArray[np.int64]  # (1,)

    slots: NDArray[np.int64]  # by COUNTED, and by a slot's flags
    decodes: NDArray[np.int64]  # by COUNTED, copies (0 if mixed) and passed
    latency: NDArray[np.int64]  # by COUNTED and slots
    grant_tallies: NDArray[np.int64]
    causes: NDArray[np.int64]  # by CAUSES
    first_outages: NDArray[Any]
    link_outages: NDArray[np.int64]  # (links,)
    link_digests: NDArray[np.uint64]  # (links,)

    @classmethod
    def allocate(cls, setup: Setup, chunk: Chunk, timing: Any, adapter: Any = None) -> Self:
        """A chunk of which nothing has been run."""
        rings = LANES * setup.processes, RING
        return cls(
            first_link=chunk.first_link,
            starts=chunk.starts(),
            warm_up=setup.warm_up,
            start=setup.start,
            window=setup.window,
            attempts=setup.attempts,
            misses_grants=setup.protocol.misses_grants,
            sends_grants=setup.protocol.sends_grants,
            timing=timing,
            judge=setup.thresholds and setup.thresholds.for_kernels(setup.attempts),
            adapter=adapter,
            lanes=np.zeros(LANES, LANE),
            parked=np.zeros((LANES, setup.processes), PARKED),
            packets=np.zeros(rings, PACKET),
            buffers=np.zeros(rings, BUFFER),
            links_begun=np.zeros(1, np.int64),
            slots=np.zeros((2, entries.FLAG_VALUES), np.int64),
            decodes=np.zeros((2, setup.attempts + 2, 2), np.int64),
            latency=np.zeros((2, MAX_SLOTS_IN_FLIGHT + LANES), np.int64),
            grant_tallies=np.zeros(WRONG_DELIVERIES + 1, np.int64),
            causes=np.zeros(len(CAUSES), np.int64),
            first_outages=no_outages(),
            link_outages=np.zeros(chunk.links, np.int64),
            link_digests=np.zeros(chunk.links, np.uint64),
        )

    def counts_before(self, row: int) -> bytes:
        """Each packet's attempts so far on one link, newest first, as they stood before this slot.

        With missed grants, the frames in each receive buffer follow. The machine asks for these.
        """
        lane, ages = self.lanes[row], np.arange(self.window)
        counts = packet_of(self, lane["ring"], lane["newest_before"] - ages)["attempts"].tolist()
        if self.misses_grants:
            counts += buffer_of(self, lane["ring"], lane["newest_buffer"] - ages)["frames"].tolist()
        return bytes(counts)

    def counts(self) -> Counts:
        """The finished chunk's tallies, as `Counts`.

        The sums of products are over links, of their outages y and their packets n. They give the
        spread between links, for confidence intervals.
        """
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
            first_outages=listed(self.first_outages, CAUSES),
            missed_grants=tallies[MISSED_GRANTS],
            dtx=[tallies[DTX_AS_NAK], tallies[DTX_AS_ACK]],
            duplicates=tallies[DUPLICATES],
            other_wrong=max(tallies[WRONG_DELIVERIES] - self.causes.item(_CRC_MISS), 0),
        )


@inline_or_python
def packet_of(state: ChunkState, ring: Any, number: Any) -> Any:
    """The record of one of a process's recent packets."""
    return state.packets[ring, number & (RING - 1)]


@inline_or_python
def buffer_of(state: ChunkState, ring: Any, number: Any) -> Any:
    """The record of one of a process's receiver's recent buffers."""
    return state.buffers[ring, number & (RING - 1)]


@inline
def buffer_number(lane: Any, entry: Any) -> Any:
    """The buffer that this slot's frame goes into, by the receiver's count of them."""
    return lane.newest_buffer + entries.buffers_opened(entry) - entries.buffer_age(entry)


@inline
def is_counted(lane: Any, packet: Any) -> Any:
    """Whether a packet is one of those that the lane's link counts."""
    return (lane.last_uncounted < packet) & (packet <= lane.last_counted)


@inline
def cause_if_lost(state: ChunkState, packet: Any) -> int:
    """Why a packet that has not been delivered would be lost, if it left now.

    It is an index into CAUSES. An untroubled packet with attempts left is put down to a false ACK.
    """
    if packet.fate & UPSET:
        return _MISSED_GRANT
    if packet.fate & WRONG:
        return _CRC_MISS
    return _ATTEMPTS_USED_UP if packet.attempts == state.attempts else _FALSE_ACK
