"""One scenario's run, as a sum of chunks.

Chunks finish in any order but are added up in theirs, and the stopping rule is asked after each.
So where a run stops depends on its seed alone.

A *chunk* is a numbered batch of packets, which any worker can count by itself. A run's *standing*
is how far it is towards its limits, from 0 to 1, and the one that it has reached, if any.
"""

import time
from collections.abc import Mapping
from typing import NamedTuple

from link.counting.counts import Counts
from link.engines.chunks import Chunk, chunks
from link.engines.setup import Setup
from link.errors import Rewording
from link.estimation.sequential import sample_until_sure
from link.results.result import Result
from link.runner.stopping import Standing, standing
from link.scenario import Scenario

_MOST_GROWTH = 8  # how far past what is counted a guess at the run's length may reach


class Counted(NamedTuple):
    """A finished chunk, and the seconds that it added to its run."""

    counts: Counts
    seconds: float


ChunkKey = tuple[int, int]
"""A chunk's number and its packets. A run's last chunk is cut short, so the number isn't enough."""


class Job:
    """The chunks that a run has asked for, and the total of those that are in."""

    def __init__(
        self,
        scenario: Scenario,
        setup: Setup,
        stored: Mapping[ChunkKey, Counted],
        rewording: Rewording = str,
    ) -> None:
        """`stored` has the chunks that earlier runs counted. `rewording` is for warnings."""
        self.scenario, self.setup, self.rewording = scenario, setup, rewording
        self.counts, self.seconds = Counts(), 0.0
        self.standing = Standing(fraction=0.0, stopped_by=None)
        self._stored = stored
        self._chunks = chunks(setup, scenario.packets)
        self._packets_asked = 0
        self._next_to_add = 0
        self._early: dict[int, tuple[Chunk, Counts]] = {}  # by number; they wait for earlier ones
        self._clock = time.perf_counter()

    @property
    def added(self) -> int:
        """How many chunks are in the total."""
        return self._next_to_add

    def result(self) -> Result:
        """What has been counted so far."""
        return Result(
            scenario=self.scenario,
            _point=self.setup.operating_point,
            _counts=self.counts,
            seconds=self.seconds,
            stopped_by=self.standing.stopped_by,
            prediction=None,
            bit_stream=self.setup.bit_stream,
        )

    def wants_more(self) -> bool:
        """Whether another chunk is likely to be needed. A wrong guess only wastes time.

        With a limit on errors or precision, the run's length is extrapolated from its standing.
        """
        fraction, stopped_by = self.standing
        needed, counted = self.scenario.packets, self.counts.packets
        if self.scenario.errors or self.scenario.precision:
            guess = min(counted / fraction, _MOST_GROWTH * counted) if fraction else 0
            needed = min(needed, max(int(guess), counted + 1))
        return not stopped_by and self._packets_asked < needed

    def next_chunk(self) -> tuple[Chunk, Counts | None]:
        """The chunk to ask for next, with its counts if an earlier run stored them."""
        chunk = next(self._chunks)
        self._packets_asked += chunk.packets
        stored = self._stored.get((chunk.number, chunk.packets))
        return chunk, stored.counts if stored else None

    def add(self, chunk: Chunk, counts: Counts) -> dict[ChunkKey, Counted]:
        """Take a finished chunk, and add to the total all those whose turn has now come.

        Returns the chunks that were added and are not yet stored.
        """
        self._early[chunk.number] = chunk, counts
        new: dict[ChunkKey, Counted] = {}
        self.standing = sample_until_sure(
            self.standing,
            add_batch=lambda _: self._add_next_in_order(new),
            is_sure=lambda so_far: so_far.stopped_by is not None,
        )
        return new

    def _add_next_in_order(self, new: dict[ChunkKey, Counted]) -> Standing | None:
        """Add the next chunk to the total, and to `new` unless it is stored.

        Returns the run's standing, or None if that chunk has not finished yet.
        """
        if self._next_to_add not in self._early:
            return None
        chunk, counts = self._early.pop(self._next_to_add)
        key = chunk.number, chunk.packets
        before, self._clock = self._clock, time.perf_counter()
        if (counted := self._stored.get(key)) is None:
            counted = new[key] = Counted(counts, seconds=self._clock - before)
        self.counts += counted.counts
        self.seconds += counted.seconds
        self._next_to_add += 1
        return standing(self.scenario, self.counts, self.setup.operating_point)
