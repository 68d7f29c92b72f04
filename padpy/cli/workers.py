"""Where a command's tasks run."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from padpy.cli.options import remark
from padpy.errors import PadpyError

if TYPE_CHECKING:
    from distributed import Client

    from padpy.parallel import Executor

_WORTH_WORKERS = 16


@contextmanager
def workers(jobs: int | None, scheduler: str | None, tasks: int) -> Iterator[Executor | None]:
    """The executor for these options; None to work in this process."""
    from padpy.parallel import available_cores, local_pool

    if jobs is None:
        jobs = available_cores() if tasks >= _WORTH_WORKERS else 1
    if scheduler:
        with _dask_client(scheduler) as client:
            _wait_for_a_worker(client, scheduler)
            yield client
    elif min(jobs, tasks) > 1:
        with local_pool(min(jobs, tasks), fork=sys.platform == "linux") as pool:
            yield pool
    else:
        yield None


def _dask_client(address: str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise PadpyError("--scheduler needs Dask: install padpy with its extra [dask].") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PadpyError(f"No Dask scheduler answers at {address} ({error}).") from None


def _wait_for_a_worker(client: Client, address: str) -> None:
    from padpy.settings import limits

    if client.nthreads():
        return
    remark(f"The Dask scheduler at {address} has no workers. Waiting up to {limits.max_worker_wait} s for one.")
    try:
        # An adaptive cluster starts a worker only when it has a task.
        client.submit(int, pure=False).result(timeout=limits.max_worker_wait)
    except TimeoutError:
        raise PadpyError(
            f"No worker came. Start one with: dask worker {address}. To wait longer, set PADPY_MAX_WORKER_WAIT."
        ) from None
