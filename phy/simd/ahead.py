"""Compiling on a second core.

numba compiles one function at a time in a process. So while this one works through a run's kernels
from the first, another process takes some from the last, and saves them in the cache. This one
finds them there when it gets to them. It never waits for a kernel, so a helper that fails costs
only the gain.

A helper needs most of a second to get ready. So the first one starts as soon as anything has to be
compiled, and stands by until it is told which kernels to take. A link with no real PHY gives it
none, and has then spent half a second of an idle core.

A *helper* here is that process, and not one of jit.py's inlined functions.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pkgutil import resolve_name
from queue import SimpleQueue
from typing import Any

import numba
from numba.core import serialize
from numba.core.registry import cpu_target

from phy.simd.announcing import at_first_compilation
from phy.simd.cache import can_save, is_left_to_compile

Call = tuple[Any, ...]
"""A kernel, and then some arguments of the types that it will be called with."""

_HELPER = (
    "import pickle, sys; sys.path[:], modules = pickle.load(sys.stdin.buffer);"
    "from phy.simd.ahead import serve; serve(modules)"
)


class _SecondCore:
    """The helpers that a context has started. Each takes one list of kernels, and then ends."""

    def __init__(self) -> None:
        self._started: list[subprocess.Popen[bytes]] = []
        self._is_standing_by = False

    @property
    def is_busy(self) -> bool:
        return not self._is_standing_by and any(each.poll() is None for each in self._started)

    def stand_by(self) -> None:
        """Start a helper, unless one is running or it would have nowhere to save its work."""
        if self._is_standing_by or self.is_busy or not can_save():
            return
        command, nowhere = [sys.executable, "-I", "-c", _HELPER], subprocess.DEVNULL
        with suppress(OSError):
            self._started.append(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
            )
            self._tell((sys.path, _modules_of_phy()))
            self._is_standing_by = True

    def give(self, kernels: list[tuple[str, Any]]) -> None:
        """Have a helper compile some kernels, by their full names and signatures."""
        self.stand_by()
        if self._is_standing_by:
            self._is_standing_by = False
            with suppress(OSError):
                self._tell(serialize.dumps((_modules_of_phy(), kernels)))

    def _tell(self, message: object) -> None:
        pipe = self._started[-1].stdin
        assert pipe is not None
        pickle.dump(message, pipe)
        pipe.flush()

    def stop(self) -> None:
        for helper in self._started:
            helper.kill()
            helper.communicate()


_second_core: ContextVar[_SecondCore | None] = ContextVar("second_core", default=None)


def _modules_of_phy() -> list[str]:
    """What a kernel runs for a seam is known only once the module that implements it is in."""
    return [name for name in list(sys.modules) if name.startswith("phy.")]


@contextmanager
def with_a_second_core() -> Iterator[None]:
    """Within this context, this thread's `compile_ahead` may use a helper. None outlives it."""
    core = _SecondCore()
    token = _second_core.set(core)
    try:
        with at_first_compilation(core.stand_by):
            yield
    finally:
        _second_core.reset(token)
        core.stop()


def compile_ahead(calls: Sequence[Call]) -> None:
    """Have a helper compile the kernels of these calls, from the last, if any must be compiled."""
    core = _second_core.get()
    if core is None or numba.config.DISABLE_JIT or core.is_busy:
        return
    typed = [(kernel, tuple(map(numba.typeof, arguments))) for kernel, *arguments in calls[::-1]]
    named = [
        (f"{kernel.py_func.__module__}.{kernel.py_func.__name__}", signature)
        for kernel, signature in typed
        if is_left_to_compile(kernel, signature)
    ]
    if named:
        core.give(named)


def serve(first_modules: Sequence[str]) -> None:
    """In the helper: get ready, and then compile the kernels that it is given."""
    gc.disable()  # this process is too short-lived to gain from it
    work: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen_to_parent, args=[work], daemon=True).start()
    try:
        for module in first_modules:
            import_module(module)
        cpu_target.target_context.refresh()  # which numba would do as it first compiles
        modules, kernels = pickle.loads(work.get())
        for module in modules:
            import_module(module)
        for name, signature in kernels:
            resolve_name(name).compile(signature)
    finally:
        os._exit(0)  # Python's own way out would abort while the other thread reads stdin


def _listen_to_parent(work: SimpleQueue[bytes]) -> None:
    """Pass on the work, and end the helper with its parent, which holds its input open."""
    try:
        work.put(pickle.load(sys.stdin.buffer))
        os.read(sys.stdin.fileno(), 1)
    finally:
        os._exit(0)  # also if the parent died before, or while, it wrote
