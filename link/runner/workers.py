"""What a worker runs, and the threads that are the usual workers.

A *chunk* is a batch of one run's packets, and *kernels* are the loops that numba compiles.
"""

import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Any

from link.engines.chunks import Chunk, Payloads
from link.engines.fast import engine as fast
from link.engines.rare import sampler
from link.engines.reference import engine as reference
from link.engines.setup import Setup
from link.errors import reworded
from link.planning.scenario_setup import setup_of
from link.runner.rare_tasks import Pilot, Replicate
from link.scenario import Scenario
from link.scenario.options import OPTIONS
from link.scenario.protocol import worker_count
from phy.simd.ahead import with_a_second_core

Work = Chunk | Pilot | Replicate

_ENGINES = {"fast": fast, "reference": reference}
_compiled: set[tuple[object, ...]] = set()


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
    chunk: Work,
    payloads: Payloads | None = None,
    stop: threading.Event | None = None,
) -> Any:
    """Count one chunk, or do one task of a rare-event run. This is what a worker runs.

    `engine` is "fast" or "reference". `payloads` is a user's data to send in place of random bits,
    and setting `stop` ends the work early.
    """
    stop = stop or threading.Event()
    if isinstance(chunk, Chunk):
        return _ENGINES[engine].emulate(setup, chunk, payloads, stop)
    return chunk.run(setup, stop)


def compile_kernels(scenarios: Iterable[Scenario], payloads: Payloads | None = None) -> None:
    """Compile or load what the scenarios will run, here and now, with or without users' payloads.

    Then no run's seconds include it, and Ctrl-C need not wait for a worker to finish it.
    """
    for scenario in scenarios:
        if (kernels := (*_kernels_of(scenario), payloads is None)) not in _compiled:
            with with_a_second_core() if worker_count(scenario) > 1 else nullcontext():
                with reworded(lambda _: None):  # whoever runs the link will warn of it
                    setup = setup_of(scenario)
                _ENGINES[scenario.engine].compile_kernels(setup, payloads)
            if scenario.rare:
                sampler.compile_kernels(setup)
            _compiled.add(kernels)


def _kernels_of(scenario: Scenario) -> tuple[object, ...]:
    """A key for the kernels that a scenario runs. They depend on its choices, not its numbers."""
    values = (getattr(scenario, name) for name in OPTIONS if name not in ("scheme", "order"))
    choices = (each if isinstance(each, str | bool) else type(each) for each in values)
    return scenario.parts.is_in_time, *choices
