"""Plain threads over independent tasks, with BLAS held to one thread each.

Work is cut into the same tasks whatever the number of threads, and results are
combined in task order, so ``n_jobs`` never changes a bit of the output. No pool
outlives a call, which keeps ``fork`` safe.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_worker = threading.local()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def _set_blas(limits: Any) -> None:
    """Set a limit, or those of an earlier ``info()``, and let any thread set the next.

    From threadpoolctl 3.8, a thread that has set OpenBLAS's limit is the only one heard
    until it leaves a ``with`` block; but the last call to end may be in any thread.
    """
    _blas().limit(limits=limits)
    with _blas().limit(limits=None):
        pass


class _BlasLimit:
    """The process-wide BLAS limit, shared by all the calls under way."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.before: list[dict[str, Any]] = []

    def callers_threads(self) -> int | None:
        """Return the threads that BLAS has when this library is not limiting it."""
        pools = self.before if self.holders else _blas().info()
        return min((pool["num_threads"] for pool in pools), default=None)

    def release_after_fork(self) -> None:
        """Forget holders whose threads did not survive a fork."""
        if self.holders:
            _set_blas(self.before)
        self.lock, self.holders = threading.Lock(), 0


_limit = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.release_after_fork)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread; its idle threads would spin against the filter's."""
    with _limit.lock:
        if not _limit.holders:
            _limit.before = _blas().info()
            _set_blas(1)
        _limit.holders += 1
    try:
        yield
    finally:
        with _limit.lock:
            if _limit.holders == 1:
                _set_blas(_limit.before)
            _limit.holders = max(_limit.holders - 1, 0)


def thread_count(n_jobs: int | None) -> int:
    """Turn ``n_jobs`` into a number of threads, at most the usable cores.

    ``None`` follows BLAS, and so the limits that joblib and Dask set in their workers.
    """
    cores = int(joblib.cpu_count())
    if n_jobs is None:
        with _limit.lock:
            return min(cores, _limit.callers_threads() or cores)
    return max(1, min(cores, n_jobs if n_jobs > 0 else cores + 1 + n_jobs))


def stop_if_cancelled() -> None:
    """End the current task if the call that started it was interrupted."""
    cancelled = getattr(_worker, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def _start_worker(cancelled: threading.Event) -> None:
    _worker.cancelled = cancelled
    with _limit.lock:
        if _limit.holders:  # MKL and OpenMP keep a limit for each thread
            _set_blas(1)


def map_tasks(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    n_threads: int,
    on_done: Callable[[], object] = lambda: None,
) -> list[_Result]:
    """Return ``function(task)`` for each task; Ctrl-C stops the running ones too."""
    tasks = list(tasks)
    results = []
    if min(n_threads, len(tasks)) <= 1:
        for task in tasks:
            results.append(function(task))
            on_done()
        return results

    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        n_threads, initializer=_start_worker, initargs=(cancelled,)
    )
    try:
        for result in pool.map(function, tasks):
            results.append(result)
            on_done()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
    return results
