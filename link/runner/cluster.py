"""A Dask cluster as an executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from link.engines.setup import BIT_STREAM
from link.errors import InputError, RunError
from link.runner.workers import check_bit_stream

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """Connect to a scheduler and check its workers. Gives an executor and the count of threads."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('`scheduler` needs Dask: pip install ".[cluster]"') from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("`scheduler` must be an address, such as tcp://HOST:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise RunError(f"cannot reach the scheduler at {address}: {error}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            client.run(check_bit_stream, BIT_STREAM)
        except TimeoutError:
            raise RunError(f"the scheduler at {address} has no workers; run dask worker") from None
        except ImportError:
            raise RunError(f"a worker of {address} lacks this release of harqlab") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())
    finally:
        client.close(timeout=_CONNECT_SECONDS)
