"""A Dask cluster as a `concurrent.futures` executor."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor

from supplynet.instances.errors import InputError, import_extra, quoted
from supplynet.solvers.multistart.pool import MOST_WORKERS

_CONNECT_SECONDS = 5  # a scheduler that runs answers at once
_WORKER_SECONDS = 30  # a worker that was started beside it may still be importing


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """The executor of the scheduler at this address, and how many tasks its workers can run at once."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {quoted(address)} ({error}). Start one with: dask scheduler"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {address} has no workers. Start one with: dask worker {address}"
            ) from error
        yield client.get_executor(pure=False), min(sum(client.nthreads().values()), MOST_WORKERS)
