"""Which chunk runs next, when several runs share the workers.

A *job* is one scenario's run, and a *chunk* is a batch of its packets: the unit of work that goes
to a worker, or that a database has stored from an earlier run.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from link.runner.dispatch import AnyJob, Dispatcher, Task
from link.runner.jobs import ChunkKey, Counted


class Advance(NamedTuple):
    """A job whose total has grown, and the chunks of it that were not stored before."""

    job: AnyJob
    new: dict[ChunkKey, Counted]


def drive(jobs: Iterable[AnyJob], dispatcher: Dispatcher) -> Iterator[Advance]:
    """Run the jobs to their ends. A later one starts only when the earlier ones leave room."""
    waiting = iter(jobs)
    active: list[AnyJob] = []

    def next_job() -> AnyJob | None:
        """The first job that wants another chunk, or else the next one that is waiting."""
        job = next((job for job in active if job.wants_more()), None)
        if job is None and (job := next(waiting, None)):
            active.append(job)
        return job

    def add(job: AnyJob, chunk: Any, counts: Any) -> Iterator[Advance]:
        """Give a job a chunk, retire the job if that ends it, and report any growth."""
        before = job.added
        new = job.add(chunk, counts)
        if job.standing.stopped_by:
            active.remove(job)
            dispatcher.cancel(job)
        if job.added > before:
            yield Advance(job, new)

    while True:
        if dispatcher.has_room and (job := next_job()):
            chunk, stored = job.next_chunk()
            if stored is None:
                dispatcher.submit(Task(job, chunk))
            else:
                yield from add(job, chunk, stored)
        elif active or not dispatcher.has_room:
            for task, counts in dispatcher.finished():
                yield from add(task.job, task.chunk, counts)
        else:
            return
