"""A Dask cluster as an executor."""

import json
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from link.engines.setup import BIT_STREAM
from link.errors import InputError, RunError, warn
from link.files.reading import MEGABYTE, decode, read_bytes
from link.runner.workers import check_bit_stream

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60
_RECOUNT_SECONDS = 0.5


@contextmanager
def dask_executor(scheduler: str) -> Iterator[Executor]:
    """Connect to a scheduler, by its address or its file, and check its workers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('`scheduler` needs Dask: pip install ".[cluster]"') from None
    if not scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("`scheduler` must be an address, such as tcp://HOST:8786, or a file")
    is_file = "://" not in scheduler and (Path(scheduler).is_file() or scheduler.endswith(".json"))
    address = _address_in(scheduler) if is_file else scheduler
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask's errors for a bad address are of many kinds
        reason = str(error)
        if "ssl_context" in reason:
            reason = (
                "TLS needs certificates; name them under distributed.comm.tls in Dask's settings"
            )
        raise RunError(f"cannot reach the scheduler at {address}: {reason}") from None
    try:
        _await_first_worker(client, address, is_batch=is_file)
        try:
            client.run(check_bit_stream, BIT_STREAM)
        except ImportError:
            raise RunError(f"a worker of {address} lacks this release of harqlab") from None
        yield client.get_executor()
    finally:
        client.close(timeout=_CONNECT_SECONDS)


def _address_in(path: str) -> str:
    """Dask can read the file itself, but waits for ever on one that is missing or damaged."""
    text = decode(read_bytes(path, MEGABYTE))
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if isinstance(address := json.loads(text)["address"], str) and "://" in address:
            return address
    raise InputError(f"{path} is not the file that dask scheduler --scheduler-file writes")


def _await_first_worker(client: Any, address: str, is_batch: bool) -> None:
    """A batch system's workers may wait in its queue for hours."""
    while True:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            return
        except TimeoutError:
            if not is_batch:
                raise RunError(
                    f"the scheduler at {address} has no workers; run dask worker"
                ) from None
            warn(f"the scheduler at {address} has no workers yet; still waiting")


class ClusterSize:
    """Call it for the threads that a Dask cluster has now, since workers come and go."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads, self._next_count = 1, 0.0

    @classmethod
    def of(cls, executor: Executor | None) -> "ClusterSize | None":
        """The size of the cluster behind an executor, if it is Dask's."""
        client = getattr(executor, "_client", None)
        return cls(client) if hasattr(client, "nthreads") else None

    def __call__(self) -> int:
        if time.monotonic() > self._next_count:
            with suppress(Exception):  # if the scheduler is lost, its tasks will say so
                threads = self._client.nthreads(callback_timeout=_CONNECT_SECONDS)
                self._threads = max(sum(threads.values()), 1)
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
        return self._threads
