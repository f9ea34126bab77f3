"""Runs Dask collections to the end, or to a clear error; never waits forever."""

import gc
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import dask
import distributed
from dask.utils import parse_timedelta

_POLL_SECONDS = 1.0
# The graph and the per-node vectors are put in the task graph on purpose: that is the
# recipe from which a lost worker's copy is made again.
_QUIET = {"distributed.admin.large-graph-warning-threshold": "1 PB"}


class Runner:
    """The active ``Client``, or Dask's threaded scheduler when there is none."""

    def __init__(self, n_threads: int) -> None:
        self._n_threads = n_threads
        try:
            self.client = distributed.get_client()
        except ValueError:
            self.client = None

    def workers(self) -> list[dict[str, Any]]:
        """Return what the scheduler knows of each worker."""
        return list(self.client.scheduler_info(n_workers=-1)["workers"].values())

    def persist(self, *collections: Any) -> tuple[Any, ...]:
        """Compute the collections together, and keep them where they are."""
        if self.client is None:
            return dask.persist(*collections, num_workers=self._n_threads)
        gc.collect()  # Dask's reference cycles keep earlier blocks on the workers
        with self._explaining_failures():
            with dask.config.set(_QUIET):
                persisted = tuple(self.client.persist(list(collections)))
            futures = distributed.futures_of(persisted)

            def finish() -> None:
                for future in futures:
                    if future.status in ("error", "cancelled"):
                        future.result(_POLL_SECONDS)
                distributed.wait(futures, _POLL_SECONDS)
                if any(future.status != "finished" for future in futures):
                    raise TimeoutError

            self._keep_trying(finish)
        return persisted

    def compute(self, collection: Any) -> Any:
        """Return the value of a collection that is small enough for this process."""
        if self.client is None:
            return collection.compute(num_workers=self._n_threads)
        with self._explaining_failures():
            with dask.config.set(_QUIET):
                future = self.client.compute(collection)
            return self._keep_trying(lambda: future.result(_POLL_SECONDS))

    def _keep_trying(self, attempt: Callable[[], Any]) -> Any:
        """Repeat an attempt that times out, for as long as some worker can run."""
        patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        last_seen = time.monotonic()
        while True:
            try:
                return attempt()
            except TimeoutError:
                if any(worker.get("status") != "paused" for worker in self.workers()):
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > patience:
                    raise RuntimeError(
                        f"The Dask cluster has had no running worker for {patience:g} "
                        "s: all are lost, or paused for lack of memory. Add workers or "
                        "memory and try again; to wait longer, raise Dask's setting "
                        "distributed.comm.timeouts.connect."
                    ) from None

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker as error:
            raise RuntimeError(
                "One task killed several Dask workers in a row, most likely for lack "
                "of memory. Each worker must hold the sparse graph and a few panels "
                "for each of its threads: give it more memory, or fewer threads."
            ) from error
        except (CancelledError, ConnectionError) as error:
            raise RuntimeError(
                "The Dask cluster dropped the work: its scheduler is gone, or the "
                "client was closed or restarted. Reconnect and fit again."
            ) from error
