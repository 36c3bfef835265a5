"""What a worker runs, and the threads that are the usual workers."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

from link.engines import setup as local
from link.engines.chunks import Chunk, Payloads
from link.engines.fast import engine as fast
from link.engines.reference import engine as reference
from link.engines.setup import Setup
from link.errors import RunError
from link.results.counts import Counts
from link.scenario import Scenario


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
    count = fast.emulate if engine == "fast" else reference.emulate
    return count(setup, chunk, payloads, stop or threading.Event())


def check_bit_stream(wanted: int) -> None:
    """On a worker: refuse to work for a harqlab that draws other bits."""
    if wanted != local.BIT_STREAM:
        raise RunError(
            f"a worker has bit stream version {local.BIT_STREAM}, and this harqlab has {wanted}; "
            "install the same release on both"
        )
