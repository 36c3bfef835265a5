"""Running scenarios chunk by chunk, on threads or on any executor.

Chunks finish in any order but are added up in theirs, and the stopping rule is asked after each.
So where a run stops depends on its seed alone.
"""

import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Container, Generator, Iterable, Iterator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager

from link.engines import setup as local
from link.engines.chunks import Chunk, Payloads, chunks
from link.engines.fast import engine as fast
from link.engines.reference import engine as reference
from link.engines.setup import Setup
from link.errors import RunError
from link.results.counts import Counts
from link.results.interval import outage_interval
from link.results.result import Result
from link.scenario import Scenario

_MOST_FAILURES = 3

Known = Mapping[tuple[int, int], tuple[Counts, float]]
"""Chunks counted earlier, by (number, packets), with the seconds that each took."""


def worker_count(scenario: Scenario) -> int:
    """The scenario's workers, or all the cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return scenario.workers or (len(affinity(0)) if affinity else os.cpu_count() or 1)


@contextmanager
def threads(workers: int) -> Iterator[tuple[Executor, threading.Event]]:
    """A pool, and an event that tells its work to stop on the way out. Kernels free the GIL."""
    pool, stop = ThreadPoolExecutor(workers), threading.Event()
    try:
        yield pool, stop
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def emulate(
    engine: str,
    setup: Setup,
    chunk: Chunk,
    payloads: Payloads | None = None,
    stop: threading.Event | None = None,
) -> Counts:
    """Count one chunk. This is what a worker runs."""
    check_bit_stream(setup.bit_stream)
    module = fast if engine == "fast" else reference
    counts: Counts = module.emulate(setup, chunk, payloads, stop or threading.Event())
    return counts


def check_bit_stream(wanted: int) -> None:
    """On a worker: refuse to work for a harqlab that draws other bits."""
    if wanted != local.BIT_STREAM:
        raise RunError(
            f"a worker has bit stream version {local.BIT_STREAM}, and this harqlab has {wanted}; "
            "install the same release on both"
        )


def progress_to_limits(scenario: Scenario, counts: Counts, cluster: int) -> dict[str, float]:
    """How far the counts are towards each limit, where 1 is there."""
    shares = {"packets": counts.packets / scenario.packets}
    if scenario.precision and counts.outages:
        low, high = outage_interval(counts, cluster)
        shares["precision"] = (
            scenario.precision * counts.outages / counts.packets / (high - low)
        ) ** 2
    if scenario.errors:
        shares["errors"] = counts.outages / scenario.errors
    return shares


def limit_reached(shares: Mapping[str, float]) -> str | None:
    """The limit that ends a run, if any."""
    return next(
        (name for name in ("errors", "precision", "packets") if shares.get(name, 0) >= 1), None
    )


class Job:
    """One scenario's run: the chunks that are out, and the total of those that are in."""

    def __init__(self, scenario: Scenario, setup: Setup, known: Known) -> None:
        self.scenario, self.setup, self.point = scenario, setup, setup.operating_point
        self.counts, self.seconds, self.fraction = Counts(), 0.0, 0.0
        self.stopped_by: str | None = None
        self.out: deque[tuple[Chunk, Future[Counts]]] = deque()
        self._known = known
        self._chunks = chunks(setup, scenario.packets)
        self._packets_asked = 0
        self._failures = Counter[Chunk]()
        self._clock = time.perf_counter()

    def result(self) -> Result:
        """What has been counted so far."""
        return Result(
            self.scenario,
            self.point,
            self.counts,
            self.seconds,
            self.stopped_by,
            None,
            self.setup.bit_stream,
        )

    def wants_more(self) -> bool:
        """Whether another chunk is likely to be needed. A wrong guess only wastes time."""
        needed = self.scenario.packets
        if self.scenario.errors or self.scenario.precision:
            guess = self.counts.packets / self.fraction if self.fraction else 0
            needed = min(
                needed, max(int(min(guess, 8 * self.counts.packets)), self.counts.packets + 1)
            )
        return not self.stopped_by and self._packets_asked < needed

    def ask(self, submit: Callable[["Job", Chunk], Future[Counts]]) -> Future[Counts]:
        """Start the next chunk, unless it is known already."""
        chunk = next(self._chunks)
        self._packets_asked += chunk.packets
        if known := self._known.get((chunk.number, chunk.packets)):
            future: Future[Counts] = Future()
            future.set_result(known[0])
        else:
            future = submit(self, chunk)
        self.out.append((chunk, future))
        return future

    def retry(self, submit: Callable[["Job", Chunk], Future[Counts]]) -> Iterator[Future[Counts]]:
        """Ask again for chunks that an executor dropped. Dask's can, as one of its workers dies."""
        for at, (chunk, future) in enumerate(list(self.out)):
            error = future.exception() if future.done() else None
            if error and not isinstance(error, ValueError | RunError):
                self._failures[chunk] += 1
                if self._failures[chunk] == _MOST_FAILURES:
                    raise RunError(f"a chunk failed {_MOST_FAILURES} times: {error!r}") from error
                self.out[at] = chunk, submit(self, chunk)
                yield self.out[at][1]

    def collect(self, done: Container[Future[Counts]]) -> Iterator[tuple[Chunk, Counts, float]]:
        """Add up the chunks that are next in order, and yield the ones that are new."""
        while self.out and self.out[0][1] in done and not self.stopped_by:
            chunk, future = self.out.popleft()
            counts, known = future.result(), self._known.get((chunk.number, chunk.packets))
            before, self._clock = self._clock, time.perf_counter()
            seconds = known[1] if known else self._clock - before
            self.counts, self.seconds = self.counts + counts, self.seconds + seconds
            shares = progress_to_limits(self.scenario, self.counts, self.point.cluster)
            self.fraction, self.stopped_by = min(max(shares.values()), 1), limit_reached(shares)
            if not known:
                yield chunk, counts, seconds


def drive(
    jobs: Iterable[Job], executor: Executor | None, workers: int
) -> Generator[tuple[Job, list[tuple[Chunk, Counts, float]]], None, None]:
    """Run the jobs to their ends. Yields a job, and its new chunks, whenever it has moved on."""
    waiting = iter(jobs)
    active: list[Job] = []
    running: set[Future[Counts]] = set()
    with threads(workers) as (pool, stop):

        def submit(job: Job, chunk: Chunk) -> Future[Counts]:
            arguments = (job.scenario.engine, job.setup, chunk, None, None if executor else stop)
            try:
                return (executor or pool).submit(emulate, *arguments)
            except Exception as error:  # each kind of executor has its own way to say it is closed
                raise BrokenExecutor from error

        try:
            while True:
                while len(running) < 2 * workers:
                    job = next((job for job in active if job.wants_more()), None)
                    if job is None and (job := next(waiting, None)):
                        active.append(job)
                    if job is None:
                        break
                    running.add(job.ask(submit))
                if not active:
                    return
                # The timeout lets Ctrl-C through on every platform.
                running = wait(running, 1, FIRST_COMPLETED).not_done
                for job in list(active):
                    done = {future for _, future in job.out if future.done()}
                    running.update(job.retry(submit) if executor else ())
                    before, new = job.counts, list(job.collect(done))
                    if job.stopped_by:
                        active.remove(job)
                        running -= {future for _, future in job.out if future.cancel()}
                    if job.counts is not before:
                        yield job, new
        except (CancelledError, BrokenExecutor):
            raise RunError(
                "lost the workers or their scheduler; saved results are unharmed"
            ) from None
        finally:
            for future in running:
                future.cancel()
