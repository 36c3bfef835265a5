"""A limit on the solver's time, for an answer that nobody would wait for."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_end = ContextVar("end", default=math.inf)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Give the solver this much of the thread's CPU time, which other programs don't use up."""
    token = _end.set(time.thread_time() + seconds)
    try:
        yield
    finally:
        _end.reset(token)


def check_time() -> None:
    """Raise a TimeoutError past the limit. Each of the solver's long loops calls this."""
    if _end.get() < math.inf and time.thread_time() > _end.get():  # the clock is a system call
        raise TimeoutError
