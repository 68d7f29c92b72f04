"""Running independent tasks here, on several cores or on a cluster, with the same results."""

import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import dataclass, fields
from functools import cache
from importlib import import_module
from threading import Lock, Thread
from typing import Any, Protocol, TypeVar, runtime_checkable

from padpy.errors import PadpyError, is_single, require_count, warn
from padpy.progress import Progress
from padpy.settings import ONE_THREAD, Limits, limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_BETWEEN_LOOKS = 0.5
_SECONDS_BEFORE_ASKING_DASK = 3
_ALONE = (
    "A function or fitted model of yours may exist only in this one. Run with jobs=1 (--jobs 1), and without a cluster "
    "or an executor."
)


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> futures.Executor: ...
    def nthreads(self) -> dict[str, int]: ...


Executor = futures.Executor | DaskClient


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on the ``executor``, or else in ``jobs`` processes, where -1 means one for each core."""

    jobs: int = 1
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if not (is_single(self.jobs) and self.jobs == -1):
            require_count("jobs", self.jobs)


class _OneBlasThread:
    """BLAS sums in another order with more threads, and those would compete with the workers."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_controller(ONE_THREAD.items() <= os.environ.items()).limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


@cache
def _controller(limited_on_loading: bool) -> Any:
    """The environment limits only what is loaded later, and Dask sets it when NumPy already is."""
    from threadpoolctl import ThreadpoolController

    # SciPy has a BLAS of its own, which must be loaded to be limited.
    import_module("numpy" if limited_on_loading else "scipy.linalg")
    return ThreadpoolController()


one_blas_thread = _OneBlasThread()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(function: Callable[[Item], Result], item: Item, settings: Limits) -> Result:
    for field in fields(settings):
        setattr(limits, field.name, getattr(settings, field.name))
    with one_blas_thread:
        return function(item)


@contextmanager
def local_pool(jobs: int, fork: bool = False) -> Iterator[futures.Executor]:
    """Worker processes, killed on leaving. Forking spares them their imports, but is safe only without threads."""
    import multiprocessing

    from loky import ProcessPoolExecutor

    limits.check_file("max_jobs", jobs, "The worker processes")
    context = multiprocessing.get_context("fork") if fork else None
    pool = ProcessPoolExecutor(
        jobs, context=context, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _pool(jobs: int, executor: Executor | None) -> Iterator[tuple[futures.Executor, int]]:
    """An executor, and how many tasks to keep in flight."""
    if executor is None:
        with local_pool(jobs) as pool:
            yield pool, 16 * jobs
    elif isinstance(executor, DaskClient):
        yield executor.get_executor(pure=False), max(64, 8 * sum(executor.nthreads().values()))
    elif hasattr(executor, "submit"):
        yield executor, max(256, 4 * available_cores())
    else:
        raise PadpyError("executor must be a concurrent.futures executor or a Dask client.")


def _start_worker(parent: int) -> None:
    import gc
    import signal

    # loky has workers collect garbage, which would go through every object that they inherited, and copy its page.
    gc.freeze()
    # Ctrl-C reaches the whole process group, but only the parent should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, so they watch it."""
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _result(future: futures.Future[Result], executor: Executor | None) -> Result:
    """A cluster without workers may yet get some, so it is waited for, but not in silence."""
    if not future.done() and isinstance(executor, DaskClient):
        while not futures.wait([future], _SECONDS_BEFORE_ASKING_DASK).done:
            if not executor.nthreads():
                warn("The Dask cluster has no workers. Waiting for one; start it with: dask worker ADDRESS")
                break
    return future.result()


def run_tasks(
    function: Callable[[Item], Result], items: Iterable[Item], workers: Workers, progress: Progress | None = None
) -> Iterator[Result]:
    """Results in the order of the items, which need a length. Few tasks are pending at once, so memory stays flat."""
    jobs = available_cores() if workers.jobs == -1 else workers.jobs
    total = len(items)  # type: ignore[arg-type]
    # Held here for an executor's threads too: threadpoolctl lets only the thread that set a limit lift it.
    with one_blas_thread:
        for done, result in enumerate(_results(function, items, min(jobs, total), workers.executor), 1):
            if progress:
                progress(done, total)
            yield result


def _cause(error: Exception) -> str:
    """The error behind a pool's own. It arrives as the text of a traceback, in which it is the last unindented line."""
    lines = str(error.__cause__ or error).splitlines()
    return next((line for line in reversed(lines) if line[:1].isalpha()), type(error).__name__)


def _results(
    function: Callable[[Item], Result], items: Iterable[Item], jobs: int, executor: Executor | None
) -> Iterator[Result]:
    if executor is None and jobs <= 1:
        yield from (_work(function, item, limits) for item in items)
        return
    pending: deque[futures.Future[Result]] = deque()
    with _pool(jobs, executor) as (pool, window):
        try:
            for item in items:
                pending.append(pool.submit(_work, function, item, copy(limits)))
                while len(pending) >= window or (pending and pending[0].done()):
                    yield _result(pending.popleft(), executor)
            while pending:
                yield _result(pending.popleft(), executor)
        except pickle.PicklingError as error:
            raise PadpyError(f"The work cannot be sent to other processes ({_cause(error)}). {_ALONE}") from error
        except futures.BrokenExecutor as error:
            if "un-serialize" in str(error):
                raise PadpyError(f"Another process cannot load the work ({_cause(error)}). {_ALONE}") from error
            raise PadpyError("A worker process died, perhaps for lack of memory. Try fewer jobs.") from error
        finally:
            # Our own pool is about to be killed, which settles its tasks.
            if executor is not None:
                for future in pending:
                    future.cancel()
