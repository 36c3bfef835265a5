"""Chunks onto an executor, and their counts back. Only this module holds futures.

A *job* is one scenario's run. A *chunk* is a batch of its packets, which any worker can count by
itself. A long chunk's links are shared among the workers in *parts*, so that a run of few chunks
keeps them all busy. A *task* is a chunk or a part that has been sent to a worker. A *build* is a
hash of harqlab's sources, which a worker must share to give the same bits.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from link.counting.counts import Counts
from link.engines.chunks import Chunk
from link.errors import RunError, reworded
from link.runner.build import OtherBuildError
from link.runner.cluster import Cluster
from link.runner.jobs import Job
from link.runner.rare_job import RareJob
from link.runner.remote_chunk import RemoteChunk, emulate_remote
from link.runner.workers import Work, emulate, threads
from link.scenario import Scenario
from link.scenario.protocol import worker_count
from phy.errors import InstallationError

_MOST_FAILURES = 3
_CHUNKS_PER_WORKER = 2  # one to work on, and one to start as soon as that is done
_PATIENCE = 1.0  # seconds; waiting for ever would keep Ctrl-C out on some platforms
_LOST = "lost the workers or their scheduler; saved results are unharmed"

AnyJob = Job | RareJob


class Task(NamedTuple):
    """A chunk that has gone to a worker, and how often an executor has dropped it."""

    job: AnyJob
    chunk: Work
    failures: int = 0
    with_gains: bool = False  # it carries the measured gains, which its worker lacked
    whole: "_Whole | None" = None  # the chunk that this is a part of


@dataclass
class _Whole:
    """A chunk that is counted in parts, and the sum of those that are in."""

    task: Task
    parts_left: int
    counts: Counts = field(default_factory=Counts)


class Dispatcher:
    """Sends tasks to an executor, and collects them.

    `stop` is the event that ends the work on our own threads, and is None for a user's executor.
    """

    def __init__(
        self,
        executor: Executor,
        workers: Callable[[], int],
        stop: threading.Event | None,
        cluster: Cluster | None,
    ) -> None:
        self._executor, self._workers, self._stop = executor, workers, stop
        self._cluster = cluster
        self._out: dict[Future[Any], Task] = {}

    @property
    def has_room(self) -> bool:
        """Whether the workers could use another chunk."""
        return len(self._out) < _CHUNKS_PER_WORKER * self._workers()

    def submit(self, task: Task) -> None:
        """Start a chunk, in parts if it is long, or raise a RunError if the executor has closed."""
        chunk, setup = task.chunk, task.job.setup
        parts = chunk.shared_among(self._workers(), setup) if isinstance(chunk, Chunk) else []
        if len(parts) < 2:
            self._start(task)
            return
        whole = _Whole(task, parts_left=len(parts))
        for part in parts:
            self._start(task._replace(chunk=part, whole=whole))

    def _start(self, task: Task) -> None:
        """Give a task to the executor.

        On our own threads it can be stopped, and its warnings name its point. For any other
        executor it is packed to travel.
        """
        engine, setup = task.job.scenario.engine, task.job.setup
        future: Future[Any]
        try:
            if self._stop:
                work = reworded(task.job.rewording)(emulate)
                future = self._executor.submit(work, engine, setup, task.chunk, None, self._stop)
            else:
                remote = RemoteChunk.of(engine, setup, task.chunk, with_gains=task.with_gains)
                future = (self._cluster or self._executor).submit(emulate_remote, remote)
        except Exception as error:  # each kind of executor has its own way to say it is closed
            raise RunError(_LOST) from error
        self._out[future] = task

    def finished(self) -> Iterator[tuple[Task, Any]]:
        """Wait a moment, and give the tasks that are done. Dropped ones are started again.

        So is one whose worker answers None, which asks for the measured gains that it lacks.
        """
        done = wait(self._out, _PATIENCE, FIRST_COMPLETED).done
        if self._cluster and not done:
            self._cluster.warn_if_empty()
        for future in done:
            task = self._out.pop(future, None)
            if task is None or task.job.standing.stopped_by:
                continue
            try:
                counts = future.result()
            except Exception as error:
                self._retry_or_raise(task, error)
                continue
            if counts is None:
                self._start(task._replace(with_gains=True))
            elif (whole := task.whole) is None:
                yield task, counts
            else:
                whole.counts, whole.parts_left = whole.counts + counts, whole.parts_left - 1
                if not whole.parts_left:
                    yield whole.task, whole.counts

    def cancel(self, job: AnyJob | None = None) -> None:
        """Withdraw a job's tasks, or all. Those that have started are left to finish."""
        for future, task in list(self._out.items()):
            if job in (None, task.job) and future.cancel():
                del self._out[future]

    def _retry_or_raise(self, task: Task, error: Exception) -> None:
        """Start a failed task again, unless it would fail again or has failed too often.

        Dask's executor can drop a task, with any error, as one of its workers dies.
        """
        if isinstance(error, CancelledError | BrokenExecutor):
            raise RunError(_LOST) from None
        if self._cluster and isinstance(error, OtherBuildError | ImportError):
            self._cluster.refuse_other_builds()  # a task's error doesn't give its worker's address
        on_our_threads = self._stop is not None
        if on_our_threads or isinstance(error, ValueError | RunError | InstallationError):
            raise error
        if task.failures + 1 == _MOST_FAILURES:
            raise RunError(f"a chunk of the run failed {_MOST_FAILURES} times: {error}") from error
        self._start(task._replace(failures=task.failures + 1))


@contextmanager
def dispatching(executor: Executor | None, scenarios: Sequence[Scenario]) -> Iterator[Dispatcher]:
    """A dispatcher on a user's executor, or else on threads. It leaves no task behind.

    It takes the most workers that any scenario asks for. If none does, it follows a cluster's size.
    """
    workers = max(map(worker_count, scenarios))
    is_sized = any(scenario.workers for scenario in scenarios)
    cluster = Cluster.of(executor)
    with threads(workers) as (pool, stop):
        dispatcher = Dispatcher(
            executor or pool,
            workers=cluster.size if cluster and not is_sized else lambda: workers,
            stop=None if executor else stop,
            cluster=cluster,
        )
        try:
            yield dispatcher
        finally:
            dispatcher.cancel()
