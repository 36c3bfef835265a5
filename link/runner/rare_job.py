"""One scenario's rare-event run, as tasks that any worker can do.

It has three stages, each of which waits for the last:

1. A short plain count, for airtime and delay. A loss that this meets often stays counted.
2. A pilot for each stratum of the other losses (link/engines/rare).
3. Rounds of replicates, until the main loss is sure enough.

Tasks go out in batches. They finish in any order but are taken in theirs, and each batch is sized
by the last, so a run depends on its seed alone.
"""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from link.counting.counts import Counts
from link.engines.chunks import Chunk, chunks
from link.engines.setup import Setup
from link.errors import Rewording
from link.estimation.replicates import RareEstimate
from link.estimation.sequential import relative_sample_size
from link.planning.strata import losses_of
from link.results.metrics import METRICS, usual_loss
from link.results.rare_result import Findings, RareResult
from link.runner.jobs import ChunkKey, Counted, Job
from link.runner.rare_tally import NEGLIGIBLE, RareTally, is_part_of
from link.runner.rare_tasks import Pilot, Replicate
from link.runner.stopping import FEWEST_SOUND_ERRORS, Standing
from link.scenario import Scenario

PLAIN_PACKETS = 2**18
LEAST_ROUNDS = 8
"""Of a user's run. Fewer would say too little of their own spread."""
DEEPEST = 1e-18
"""The rate under which a user's run follows no cause further."""

_LEAST_SHARE, _MOST_BESIDE_THE_MAIN = 0.01, 6  # a smaller part of the main loss gets few replicates
_PILOTS_SHARE = 0.1  # of a progress bar
_SPARE, _MOST_GROWTH = 1.25, 8  # factors on the packets that a longer plain count seems to need


class Goal(NamedTuple):
    """When a run is done: once the first of its `metrics` is sure enough.

    That takes an interval as narrow as `precision`, and as many effective events as a count of
    `worth` packets would have at a rate of up to `near`. Causes under `floor` are only bounded.
    """

    metrics: tuple[str, ...]
    floor: float
    least_rounds: int
    precision: float = math.inf
    worth: float = 0.0
    near: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario) -> "Goal":
        """What a user's run is for: every loss that the link has, and first its usual one."""
        parts, losses = scenario.parts, [each for each in METRICS.values() if each.is_loss]
        own = [
            usual_loss(parts),
            *(each for each in reversed(losses) if not each.unmet_need(parts)),
        ]
        assert scenario.precision is not None
        return cls(
            tuple(dict.fromkeys(each.name for each in own)),
            DEEPEST,
            LEAST_ROUNDS,
            precision=scenario.precision,
        )

    def share_done(self, estimate: RareEstimate) -> float:
        """The work that an estimate has had, over what it needs."""
        value, width = estimate.value, max(estimate.high - estimate.low, 1e-300)
        by_width = relative_sample_size(width, reference_width=self.precision * value)
        needed = self.worth * min(value, self.near)
        return min(by_width, estimate.events / needed) if needed else by_width


_Task = Chunk | Pilot | Replicate


class RareJob:
    """Stands in for a `Job`, so that the same workers and scheduling serve it.

    Its "chunks" are the tasks of the batch in hand, and `added` counts those that it has taken.
    """

    def __init__(
        self, scenario: Scenario, setup: Setup, goal: Goal, rewording: Rewording = str
    ) -> None:
        self.scenario, self.setup, self.rewording, self.goal = scenario, setup, rewording, goal
        self.standing, self.added = Standing(fraction=0.0, stopped_by=None), 0
        self.episode_slots = 0
        self._plain: Job  # the count in hand
        self._counts = Counts()  # of the longest one so far
        self._tally = RareTally(setup.operating_point)
        self._metrics: list[str] = []  # those of the goal that the plain count left unsure
        self._rounds = 0  # that have been asked for
        self._batches = self._plan()
        self._unsent: deque[_Task] = deque()
        self._untaken: deque[_Task] = deque()
        self._early: dict[int, Any] = {}  # what tasks gave, by their ids, until it is their turn
        self._began = self._last_taken = time.perf_counter()
        self._begin_batch()

    def wants_more(self) -> bool:
        return bool(self._unsent)

    def next_chunk(self) -> tuple[_Task, None]:
        return self._unsent.popleft(), None

    def add(self, chunk: _Task, found: Any) -> dict[ChunkKey, Counted]:
        """Take all the finished tasks whose turn has come. None of them is for a database."""
        self._early[id(chunk)] = found
        while self._untaken and id(self._untaken[0]) in self._early:
            task = self._untaken.popleft()
            self._take(task, self._early.pop(id(task)))
        if not self._untaken:
            self._begin_batch()
        return {}

    def _begin_batch(self) -> None:
        batch = next(filter(None, self._batches), [])
        self._unsent, self._untaken = deque(batch), deque(batch)

    def _take(self, task: _Task, found: Any) -> None:
        self.added, self._last_taken = self.added + 1, time.perf_counter()
        if isinstance(task, Chunk):
            self._plain.add(task, found)
            if self._plain.counts.packets > self._counts.packets:
                self._counts, self._tally.plain = self._plain.counts, self._plain.result()
            return
        self.episode_slots += found.slots
        if isinstance(task, Pilot):
            self._tally.surveys[task.loss] = found
        else:
            self._tally.descents[task.ladder.stratum.loss].append(found)
        if self._tally.has_replicates:
            done = min(self._share_done(), self._tally.most_replicates / self.goal.least_rounds)
            fraction = max(_PILOTS_SHARE + (1 - _PILOTS_SHARE) * done, self.standing.fraction)
            self.standing = Standing(min(fraction, 0.99), None)

    def _plan(self) -> Iterator[Sequence[_Task]]:
        """Each batch of tasks in turn. It is asked for the next once the last has been taken."""
        yield from self._plain_counts()
        if not self._is_overloaded:
            self._metrics = [each for each in self.goal.metrics if not self._is_common(each)]
        yield from self._pilots()
        falls_short = self._is_overloaded or self.leaves_a_cause_out or self._share_counted() < 1
        stopped_by = "packets" if falls_short else "precision"
        self._tally.descents = {each: [] for each in self._tally.rounds_between(self._metrics)}
        more, before = self.goal.least_rounds if self._tally.descents else 0, self.simulated_packets
        affordable = (self.scenario.packets - before) / (before or 1)  # a round is about a pilot
        while more:
            if affordable < 1 and self._rounds:
                stopped_by = "packets"
                break
            yield self._next_rounds(max(min(more, int(affordable)), 1))
            a_round = (self.simulated_packets - before) / self._rounds
            affordable = (self.scenario.packets - self.simulated_packets) / a_round
            more = self._rounds_lacking()
        self.standing = Standing(1.0, stopped_by)

    @property
    def _is_overloaded(self) -> bool:
        """Whether the queue is full for good. No episode is long enough, and no loss is rare."""
        return self.setup.queue is not None and self.setup.queue.demand >= 1

    @property
    def leaves_a_cause_out(self) -> bool:
        """Whether any cause of the goal's losses builds up over too many slots to be followed."""
        return any(map(self._tally.leaves_out, self._metrics))

    @property
    def simulated_packets(self) -> float:
        """The packets in all the episodes so far."""
        return self.episode_slots * self._tally.packets_a_slot

    def _is_common(self, name: str) -> bool:
        """Whether the plain count met a loss so often that to estimate it would be slower."""
        return self._tally.counted(name).events >= FEWEST_SOUND_ERRORS

    def _share_counted(self) -> float:
        """The plain count's packets, over those that the goal needs of it."""
        name = self.goal.metrics[0]
        if self._is_overloaded or not self._is_common(name):
            return 1.0
        return self.goal.share_done(self._tally.counted(name))

    def _plain_counts(self) -> Iterator[list[Chunk]]:
        """A short count, and for a common loss longer ones. Each is a plain run of its length."""
        packets = PLAIN_PACKETS
        while True:
            plain = self.scenario.replace(rare=None, precision=None, packets=packets)
            self._plain = Job(plain, self.setup, {})
            yield list(chunks(self.setup, packets))
            if (done := self._share_counted()) >= 1 or packets >= self.scenario.packets:
                return
            self.standing = Standing(max(done, self.standing.fraction), None)
            packets = min(int(packets * min(_SPARE / done, _MOST_GROWTH)), self.scenario.packets)

    def _pilots(self) -> Iterator[list[Pilot]]:
        """A full queue comes last, since it is costly to follow and is mostly far the rarest."""
        strata = [
            stratum
            for stratum in losses_of(self.setup)
            if any(is_part_of(metric, stratum) for metric in self._metrics)
        ]
        per_share = self._tally.packets_a_slot / self.scenario.parts.traffic.packets_a_message
        floor = self.goal.floor * per_share
        yield [Pilot(each, floor) for each in reversed(strata) if each.fate != "queue-full"]
        others = min((sum(self._tally.parts(each).values()) for each in self._metrics), default=0)
        floor = max(floor, NEGLIGIBLE * others * per_share)
        yield [Pilot(each, floor) for each in strata if each.fate == "queue-full"]

    def _next_rounds(self, rounds: int) -> list[Replicate]:
        """The replicates of some more rounds, shared out by what is known so far."""
        between = self._tally.rounds_between(self._metrics)
        numbers = range(self._rounds, self._rounds + rounds)
        self._rounds += rounds
        of_main = self._tally.parts(self._main_metric)
        least = _LEAST_SHARE * sum(of_main.values())
        return [
            Replicate(ladder, number)
            for number in numbers
            for stratum, every in between.items()
            if number % every == 0 and (ladder := self._tally.surveys[stratum].ladder)
            if number < every * _MOST_BESIDE_THE_MAIN or of_main.get(stratum, 0) > least
        ]

    @property
    def _main_metric(self) -> str:
        """The first metric that has replicates, whose precision ends the run."""
        return next(each for each in self._metrics if any(self._tally.parts(each).values()))

    def _share_done(self) -> float:
        """The work so far, over what the main metric needs."""
        estimate = self._tally.sampled(self._main_metric)
        if not estimate.value:  # every replicate has died, and more would hardly fare better
            return self._tally.most_replicates / self.goal.least_rounds
        # No replicate narrows the CRC floor's own interval, so that is left out here.
        floor = self._tally.with_crc_floor(self._main_metric, estimate).causes.get("crc-miss", 0.0)
        return self.goal.share_done(estimate.plus("crc-miss", floor, floor, floor))

    def _rounds_lacking(self) -> int:
        """How many more rounds to ask for: all that seem needed, up to half as many again."""
        needed = max(self._rounds / self._share_done(), self.goal.least_rounds)
        if needed <= self._rounds:
            return 0
        return 2 * math.ceil(min(needed - self._rounds, self._rounds / 2) / 2)

    def result(self) -> RareResult:
        """What has been found so far. Until the replicates begin, that is the plain count."""
        tally, findings = self._tally, Findings({}, ())
        if self._metrics and (tally.has_replicates or self.standing.stopped_by):
            findings = tally.findings(self._metrics, self.goal.least_rounds)
        return RareResult(
            scenario=self.scenario,
            _point=self.setup.operating_point,
            _counts=self._counts,
            seconds=self._last_taken - self._began,
            stopped_by=self.standing.stopped_by,
            prediction=None,
            bit_stream=self.setup.bit_stream,
            _findings=findings,
        )

    def reading(self, name: str) -> RareEstimate:
        """A finished run's estimate of one of its goal's metrics, however it was come by."""
        if name in self._metrics:
            return self._tally.estimate(name)
        return self._tally.with_crc_floor(name, self._tally.counted(name))
