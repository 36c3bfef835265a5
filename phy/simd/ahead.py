"""Compiling on a second core.

numba compiles one function at a time in a process. So while this one works through a run's kernels
from the first, another process takes some from the last, and saves them in the cache. This one
finds them there when it gets to them. It never waits for a kernel, so a helper that fails costs
only the gain.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

import numba
from numba.core import serialize

from phy.simd.cache import is_left_to_compile

Call = tuple[Any, ...]
"""A kernel, and then some arguments of the types that it will be called with."""

_HELPER = (
    "import pickle, sys; sys.path[:], work = pickle.load(sys.stdin.buffer);"
    "from phy.simd.ahead import compile_each; compile_each(*pickle.loads(work))"
)
_helpers: ContextVar[list["subprocess.Popen[bytes]"] | None] = ContextVar("helpers", default=None)


@contextmanager
def with_a_second_core() -> Iterator[None]:
    """Within this context, this thread's `compile_ahead` may start a helper. None outlives it."""
    started: list[subprocess.Popen[bytes]] = []
    token = _helpers.set(started)
    try:
        yield
    finally:
        _helpers.reset(token)
        for helper in started:
            helper.kill()
            helper.communicate()


def compile_ahead(calls: Sequence[Call]) -> None:
    """Have a helper compile the kernels of these calls, from the last, if any must be compiled."""
    started = _helpers.get()
    if started is None or numba.config.DISABLE_JIT or any(each.poll() is None for each in started):
        return
    typed = [(kernel, tuple(map(numba.typeof, arguments))) for kernel, *arguments in calls[::-1]]
    named = [
        (f"{kernel.py_func.__module__}.{kernel.py_func.__name__}", signature)
        for kernel, signature in typed
        if is_left_to_compile(kernel, signature)
    ]
    if named:
        # What a kernel runs for a seam is known only once the module that implements it is in.
        modules = [name for name in list(sys.modules) if name.startswith("phy.")]
        work = serialize.dumps((sys.path, serialize.dumps((modules, named))))
        command, nowhere = [sys.executable, "-I", "-c", _HELPER], subprocess.DEVNULL
        with suppress(OSError):
            helper = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere
            )
            started.append(helper)
            assert helper.stdin is not None
            helper.stdin.write(work)
            helper.stdin.flush()


def compile_each(modules: Sequence[str], kernels: Sequence[tuple[str, Any]]) -> None:
    """In the helper: compile some kernels, by their full names and signatures."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for module in modules:
        import_module(module)
    for name, signature in kernels:
        resolve_name(name).compile(signature)


def _end_with_parent() -> None:
    """The helper's input stays open for as long as the process that started it lives."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)
