"""Where a command's tasks run."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from padpy.errors import PadpyError

_WORTH_WORKERS = 16


@contextmanager
def workers(jobs: int | None, scheduler: str | None, tasks: int) -> Iterator[dict[str, Any]]:
    """The ``jobs`` and ``executor`` arguments for these options."""
    from padpy.engine.parallel import available_cores

    jobs = min(jobs or (available_cores() if tasks >= _WORTH_WORKERS else 1), max(tasks, 1))
    if scheduler:
        with _dask_client(scheduler) as client:
            yield {"jobs": 1, "executor": client}
    elif jobs > 1 and sys.platform == "linux":
        with _forked(jobs) as pool:
            yield {"jobs": 1, "executor": pool}
    else:
        yield {"jobs": jobs, "executor": None}


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise PadpyError("--scheduler needs Dask: install padpy with its extra [dask].") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PadpyError(f"No Dask scheduler answers at {address} ({error}).") from None


@contextmanager
def _forked(jobs: int) -> Iterator[Any]:
    """This process has no other threads, so it can fork, which spares each worker the imports."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from padpy.engine.parallel import ignore_interrupts

    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), ignore_interrupts)
    try:
        yield pool
    except KeyboardInterrupt:
        # A pool whose workers are killed prints tracebacks as it notices, and as it shuts down. No file is open yet.
        threading.excepthook = lambda _: None
        for child in multiprocessing.active_children():
            child.kill()
            child.join()
        os._exit(130)
    finally:
        pool.shutdown(cancel_futures=True)
