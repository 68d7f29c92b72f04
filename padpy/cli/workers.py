"""Where a command's tasks run."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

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
