"""Telling a user of the long steps that come before a run, such as a calibration."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Done = TypeVar("Done")
Listener = Callable[[str, int, int], None]
"""It gets what is being done, the steps that are over, and the steps in all."""
_listener: ContextVar[Listener] = ContextVar("listener", default=lambda *_: None)


@contextmanager
def telling_of_preparation(listener: Listener) -> Iterator[None]:
    """Within this context, tell a listener of this thread's long preparations."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def in_parallel(
    what: str | None, work: Callable[[Item], Done], items: Iterable[Item], workers: int
) -> list[Done]:
    """Do some work on each item, on threads. If `what` names it, any listener hears of each."""
    items, tell = list(items), _listener.get()
    done: list[Done] = []
    pool = ThreadPoolExecutor(workers)
    try:
        for future in [pool.submit(work, item) for item in items]:
            if what:
                tell(what, len(done), len(items))
            done.append(future.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # for Ctrl-C
    if what and items:
        tell(what, len(items), len(items))
    return done
