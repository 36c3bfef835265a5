"""Noticing a compilation: to tell a user what the wait is, or to start a helper."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, cast

from numba.core import event


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce, self._has_announced = announce, False

    def on_start(self, _: Any) -> None:
        if not self._has_announced:
            self._has_announced = True
            self._announce()

    def on_end(self, _: Any) -> None: ...


def at_first_compilation(announce: Callable[[], None]) -> AbstractContextManager[Any]:
    """Within this context, call a function once if anything has to be compiled."""
    listening = event.install_listener("numba:compile", _FirstCompilation(announce))
    return cast(AbstractContextManager[Any], listening)
