"""Runs Dask collections to the end, or to a clear error; never waits forever."""

import asyncio
import gc
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
import dask.array
import distributed
from dask.utils import parse_timedelta

from .types import Features

# How long a wait lasts before the client and its workers are checked on.
_POLL_SECONDS = 1.0
# A smaller block is computed sooner than the garbage is collected, and harms no worker.
_COLLECT_FROM_BYTES = 2**24
# The graph and the per-node vectors are put in the task graph on purpose: that is the
# recipe from which a lost worker's copy is made again.
_QUIET = {"distributed.admin.large-graph-warning-threshold": "1 PB"}
# Dask's settings belong to the process: overlapping changes would restore each other's.
_settings_lock = threading.Lock()


def active_client() -> distributed.Client | None:
    """Return the active ``Client``, which in a task is its worker's, or None."""
    try:
        client = distributed.get_client()
    except ValueError:
        return None
    # Inside its ``with`` block, a client stays the current one after it is closed.
    return None if client.status == "closed" else client


def current_worker() -> distributed.Worker | None:
    """Return the worker on which the caller runs as a task, or None."""
    try:
        return distributed.get_worker()
    except ValueError:
        return None


def is_lost(collection: object) -> bool:
    """Return whether the cluster has let go of a collection that it held."""
    return any(
        future.status == "cancelled" or future.client.status != "running"
        for future in distributed.futures_of(collection)
    )


def client_holding(features: Features) -> distributed.Client | None:
    """Return the client whose cluster holds the features; None if this process does."""
    if is_lost(features):
        raise RuntimeError(
            "The embedding is gone: the Dask client that it was fitted with was closed "
            "or restarted. Fit again. To keep an embedding, pickle the estimator or "
            "write embedding_ to Zarr before the client is closed."
        )
    return next((future.client for future in distributed.futures_of(features)), None)


class Runner:
    """Computes through a ``Client``, or on Dask's threads if that is None."""

    def __init__(self, client: Any, n_threads: int) -> None:
        self.client, self._n_threads = client, n_threads

    def workers(self) -> dict[str, dict[str, Any]]:
        """Return what the scheduler knows of each worker, by its address."""
        with self._explaining_failures():
            return self.client.scheduler_info(n_workers=-1)["workers"]

    def persist(self, *collections: Any) -> tuple[Any, ...]:
        """Compute the collections together, and keep them where they are."""
        if self.client is None:
            return dask.persist(*collections, **self._on_threads())
        arrays = [each for each in collections if isinstance(each, dask.array.Array)]
        if sum(array.nbytes for array in arrays) >= _COLLECT_FROM_BYTES:
            gc.collect()  # Dask's reference cycles keep earlier blocks on the workers
        with self._explaining_failures(), _giving_way():
            with _settings_lock, dask.config.set(_QUIET):
                persisted = tuple(self.client.persist(list(collections)))
            futures = distributed.futures_of(persisted)
            for _ in self._while_a_worker_runs():
                waiting = [future for future in futures if future.status != "finished"]
                if not waiting:
                    break
                for future in waiting:
                    if future.status in ("error", "cancelled"):
                        future.result(_POLL_SECONDS)
                with suppress(TimeoutError):
                    waiting[-1].exception(_POLL_SECONDS)  # waits, and fetches nothing
        return persisted

    def compute(self, parts: list[Any]) -> list[Any]:
        """Return the values of delayed parts that are small enough for this process."""
        if self.client is None:
            return list(dask.compute(*parts, **self._on_threads()))
        with self._explaining_failures(), _giving_way():
            with _settings_lock, dask.config.set(_QUIET):
                futures = self.client.compute(parts)
            # A timeout would abandon the download, so it is watched from outside.
            download = asyncio.run_coroutine_threadsafe(
                self.client.gather(futures, asynchronous=True),
                self.client.loop.asyncio_loop,
            )
            try:
                for _ in self._while_a_worker_runs():
                    if wait([download], _POLL_SECONDS).done:
                        break
                return download.result()
            finally:
                download.cancel()

    def _on_threads(self) -> dict[str, object]:
        # Left to itself, Dask would send this process's data to any open client.
        is_redirected = dask.config.get("scheduler", None) in (None, "dask.distributed")
        choice = {"scheduler": "threads"} if is_redirected else {}
        return {"num_workers": self._n_threads, **choice}

    def _while_a_worker_runs(self) -> Iterator[None]:
        """Yield again and again; raise once nothing is left that could do the work."""
        patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        last_seen = time.monotonic()
        while True:
            yield
            if self.client.status != "running":
                raise CancelledError
            if time.monotonic() - last_seen < _POLL_SECONDS:
                continue
            if any(each.get("status") != "paused" for each in self.workers().values()):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > patience:
                raise RuntimeError(
                    f"The Dask cluster has had no running worker for {patience:g} s: "
                    "all are lost, or paused for lack of memory. Add workers or memory "
                    "and try again; to wait longer, raise Dask's setting "
                    "distributed.comm.timeouts.connect."
                )

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            if self.client.status != "running":
                raise CancelledError
            if self.client.asynchronous:
                raise RuntimeError(
                    "Waiting for the Dask cluster here would block its event loop. Use "
                    "a Client without asynchronous=True. If Dask is pickling a fitted "
                    "estimator, to send it to or from a task, write embedding_ to Zarr "
                    "and send the path instead."
                )
            yield
        except distributed.KilledWorker as error:
            raise RuntimeError(
                "One task killed several Dask workers in a row, most likely for lack "
                "of memory. Each worker must hold the sparse graph and a few panels "
                "for each of its threads: give it more memory, or fewer threads."
            ) from error
        except Exception as error:  # a closing client fails in many ways
            is_dropped = isinstance(error, CancelledError | ConnectionError)
            if not is_dropped and self.client.status == "running":
                raise
            raise RuntimeError(
                "The Dask cluster dropped the work: its scheduler is gone, or the "
                "client was closed or restarted. Reconnect and fit again."
            ) from error


@contextmanager
def _giving_way() -> Iterator[None]:
    """In a task, leave the worker's thread to the tasks that are waited for."""
    with ExitStack() as stack:
        if current_worker() is not None:
            with suppress(KeyError):  # older Dask, if the task has seceded already
                stack.enter_context(distributed.worker_client())
        yield
