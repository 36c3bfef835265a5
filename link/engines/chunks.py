"""How a run is cut into independent links, and the links into chunks of work.

The cut depends on the setup alone, and a longer run starts with the whole chunks of a shorter
one. In bit stream 1 links start short, so that even a small run has many to judge its own spread
by. In bit stream 2 they are long enough from the first that most of their work is counted, and
where a warm-up is costly, a small run has only a few.

A *link* is one transmitter and receiver, with random streams of its own. It sends some packets to
reach the steady state, its *warm-up*, and the packets after those are *counted*: they enter the
results. A *chunk* is the links that a worker takes in one go.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.adaptation import COLD_LINK
from link.engines.setup import Setup
from link.scenario.bit_streams import FIRST_BIT_STREAM

LINKS_PER_CHUNK = 64
"""The links in the first chunks, unless `_first_links` has fewer. It affects the bits."""
MIN_LINK_PACKETS = 16
"""The fewest packets that a link counts, in a chunk that is not cut short. It affects the bits."""
_USUAL_LINK = 1024  # the packets that links grow to, unless their warm-up is long
_BITS_IN_A_CHUNK = 2**26  # a fraction of a second's work, where its links allow that
_WARM_UPS_IN_A_LINK = 6  # in bit stream 2, so that a seventh of the work is not counted
_FEWEST_LINKS = 4  # in a whole chunk of bit stream 2
BITS_WORTH_SHARING = 2**23
"""The least work in a part of a chunk. Less takes a worker about as long as getting ready."""


class Chunk(NamedTuple):
    """Consecutive links that count `packets` in all, as evenly as they can."""

    number: int
    first_link: int
    links: int
    packets: int

    def starts(self) -> NDArray[np.int64]:
        """How many packets come before each link, and last their total. Shape (links + 1,)."""
        each, spare = divmod(self.packets, self.links)
        index = np.arange(self.links + 1, dtype=np.int64)
        return np.asarray(each * index + np.minimum(index, spare))

    def cut_to(self, packets: int, setup: Setup) -> "Chunk":
        """This chunk, with fewer packets and links if the run has only `packets` left to count."""
        if packets >= self.packets:
            return self
        links = math.ceil(packets / shortest_link(setup))
        if setup.bit_stream != FIRST_BIT_STREAM and packets > MIN_LINK_PACKETS:
            links = max(links, 2)  # a second takes another core, and shows a spread
        return self._replace(links=min(self.links, links), packets=packets)

    def shared_among(self, workers: int, setup: Setup) -> list["Chunk"]:
        """This chunk's links in up to so many parts, whose counts add up to its own.

        A chunk that is quick stays whole, and so do links that take no longer together than alone.
        """
        at_once, starts = setup.decoder.frames_at_once, self.starts().tolist()
        most = work_of(self, setup) // BITS_WORTH_SHARING
        count = max(min(workers, math.ceil(self.links / at_once), most), 1)
        edges = [self.links * part // count for part in range(count + 1)]
        return [
            Chunk(self.number, self.first_link + first, end - first, starts[end] - starts[first])
            for first, end in pairwise(edges)
        ]


def work_of(chunk: Chunk, setup: Setup) -> int:
    """About how long a chunk takes, in bits of the decoder's. Idle lanes count as if busy."""
    at_once = setup.decoder.frames_at_once
    each = math.ceil(chunk.packets / chunk.links) + setup.uncounted
    return at_once * math.ceil(chunk.links / at_once) * each * setup.decoder.work_bits


def shortest_link(setup: Setup) -> int:
    """The packets that a link aims to count at least, in a chunk that is cut short.

    That is MIN_LINK_PACKETS, or a quarter of the traffic's warm-up if that is more. Otherwise
    warming up would be nearly all the work.
    """
    return max(MIN_LINK_PACKETS, setup.traffic.warm_up // 4 if setup.traffic else 0)


CAME_WRONG, CAME_RIGHT = 1, 2


class Payloads(NamedTuple):
    """A user's data for a chunk's counted packets, and room for what the receiver delivers."""

    sent: NDArray[np.uint8]  # (packets, payload bytes)
    received: NDArray[np.uint8]
    delivered: NDArray[np.bool_]  # (packets,)
    arrivals: NDArray[np.uint8]  # where blocks cut packets: each byte's 0, CAME_WRONG or CAME_RIGHT

    @classmethod
    def of(cls, sent: NDArray[np.uint8]) -> "Payloads":
        """Payloads of which none has arrived."""
        return cls(
            sent=sent,
            received=np.zeros_like(sent),
            delivered=np.zeros(len(sent), np.bool_),
            arrivals=np.zeros(sent.shape, np.uint8),
        )

    def reassemble(self) -> None:
        """Where blocks cut packets: deliver those of which every byte came, and drop the rest."""
        self.delivered[:] = self.arrivals.all(axis=1)
        self.received[~self.delivered] = 0

    def part(self, first: int, end: int) -> "Payloads":
        """A view of some consecutive packets."""
        return Payloads._make(array[first:end] for array in self)


def chunks(setup: Setup, packets: int) -> Iterator[Chunk]:
    """Cut a run of this many packets into chunks, in order.

    Links lengthen as the run goes on, up to many times their warm-up. Then chunks take more links,
    but grow by at most an eighth of the packets so far. Every number here affects the bits.
    """
    # The packets that one link counts. The longer it is, the less of its work is warm-up.
    fewest, shortest = _first_links(setup)
    longest = max(
        shortest, _USUAL_LINK, min(32 * setup.warm_up, 4096), min(16 * setup.warm_up, 2**17)
    )
    most_packets = _BITS_IN_A_CHUNK // setup.decoder.work_bits
    number, done, first_link = 0, 0, COLD_LINK + 1 if setup.adaptation else 0
    while done < packets:
        length = min(max(done // LINKS_PER_CHUNK, shortest), longest)
        wanted = min(done // 8, most_packets)
        links = fewest * max(1, wanted // (fewest * longest))
        chunk = Chunk(number=number, first_link=first_link, links=links, packets=links * length)
        yield chunk.cut_to(packets - done, setup)
        number += 1
        first_link += links
        done += chunk.packets


def _first_links(setup: Setup) -> tuple[int, int]:
    """How many links the first chunks have, and the packets that each of those counts."""
    if setup.bit_stream == FIRST_BIT_STREAM:
        # Under link adaptation, each link also spends tries on finding its start.
        has_tries = setup.adaptation and setup.start.span
        length = 2 * setup.warm_up if has_tries else setup.warm_up // 2
        return LINKS_PER_CHUNK, max(MIN_LINK_PACKETS, length)
    links, to_warm_up = LINKS_PER_CHUNK, setup.uncounted * setup.decoder.work_bits
    fewest = _FEWEST_LINKS if setup.decoder.frames_at_once == 1 else LINKS_PER_CHUNK
    while links > fewest and links * to_warm_up > _BITS_IN_A_CHUNK:
        links //= 2
    return links, max(MIN_LINK_PACKETS, _WARM_UPS_IN_A_LINK * setup.uncounted)
