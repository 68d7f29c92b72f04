"""Running independent tasks here, on several cores or on a cluster, with the same results."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, fields
from functools import cache
from threading import Lock
from typing import Any, Protocol, TypeVar, runtime_checkable

from padpy.errors import PadpyError, require_count
from padpy.progress import Progress
from padpy.settings import ONE_THREAD, Limits, limits

Item = TypeVar("Item")
Result = TypeVar("Result")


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


class _OneBlasThread:
    """BLAS sums in another order with more threads, and those would compete with the workers."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limiter = _controller().limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limiter.restore_original_limits()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


one_blas_thread = _OneBlasThread()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(function: Callable[[Item], Result], item: Item, settings: Limits) -> Result:
    for field in fields(settings):
        setattr(limits, field.name, getattr(settings, field.name))
    with nullcontext() if ONE_THREAD.items() <= os.environ.items() else one_blas_thread:
        return function(item)


@contextmanager
def local_pool(jobs: int, fork: bool = False) -> Iterator[futures.Executor]:
    """Worker processes, killed on leaving. Forking spares them their imports, but is safe only without threads."""
    import multiprocessing

    from loky import ProcessPoolExecutor

    context = multiprocessing.get_context("fork") if fork else None
    pool = ProcessPoolExecutor(jobs, context=context, initializer=_ignore_interrupts, env=ONE_THREAD)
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


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group, but only the parent should answer it."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: Workers,
    progress: Progress | None = None,
    total: int | None = None,
) -> Iterator[Result]:
    """Results in the order of the items. Only a few tasks are pending at a time, so memory stays flat."""
    jobs = available_cores() if workers.jobs == -1 else workers.jobs
    require_count("jobs", jobs)
    total = len(items) if total is None else total  # type: ignore[arg-type]
    for done, result in enumerate(_results(function, items, min(jobs, total), workers.executor), 1):
        if progress:
            progress(done, total)
        yield result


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
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except futures.BrokenExecutor as error:
            raise PadpyError("A worker process died, perhaps for lack of memory. Try fewer jobs.") from error
        finally:
            # Our own pool is about to be killed, which settles its tasks.
            if executor is not None:
                for future in pending:
                    future.cancel()
