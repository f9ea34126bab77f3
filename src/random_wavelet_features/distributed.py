"""Features that outgrow one machine, on Dask. Needs the ``dask`` extra."""

from typing import Any

import numpy as np

from ._blocks.protocol import Backend
from ._estimators.features import RandomWaveletFeatures
from ._support.memory import require_memory
from ._support.messages import warn
from ._support.threads import thread_count

try:
    from ._blocks.on_dask import DaskBackend
except ImportError as error:
    raise ImportError(
        "random_wavelet_features.distributed needs Dask: install this library's 'dask' "
        "extra, or run pip install 'dask[array,distributed]'."
    ) from error

__all__ = ["DaskRandomWaveletFeatures"]


class DaskRandomWaveletFeatures(RandomWaveletFeatures):
    """`RandomWaveletFeatures` with the N x K block spread over Dask workers.

    It has the same parameters and fitted attributes, and runs the same algorithm. It
    uses the active ``distributed.Client``, or Dask's threaded scheduler if there is
    none. ``embedding_``, `fit_transform` and `transform` are Dask arrays, chunked by
    rows, in the caller's node order. A lost worker costs only time.

    Notes
    -----
    The sparse graph and a few panels of 64 bytes a node must fit on the client and on
    each worker. ``n_jobs`` sets the client's threads; a worker runs one single-threaded
    task on each of its own. ``memory`` is not used. Pickling a fitted estimator
    gathers its embedding; write ``embedding_`` to Zarr if that is too large.

    Examples
    --------
    >>> from random_wavelet_features import datasets
    >>> from random_wavelet_features.distributed import DaskRandomWaveletFeatures
    >>> graph = datasets.make_swiss_roll_graph(600, random_state=0).graph
    >>> features = DaskRandomWaveletFeatures(64, random_state=0).fit_transform(graph)
    >>> features.chunks
    ((150, 150, 150, 150), (64,))
    >>> features[:5].compute().shape
    (5, 64)
    """

    def _backend(self) -> Backend:
        return DaskBackend(thread_count(self.n_jobs))

    def _cache(self) -> None:
        if self.memory is not None:
            warn(
                "memory is ignored on Dask, as a cache would have to gather the "
                "embedding. Fit once and write embedding_ to Zarr instead."
            )

    def __getstate__(self) -> dict[str, Any]:
        gathered = self._shallow_copy()
        if hasattr(self, "embedding_"):  # a reference to a cluster would not outlive it
            require_memory(
                2 * self.embedding_.nbytes,
                "Pickling, which gathers the embedding,",
                "Write embedding_ to Zarr instead.",
            )
            gathered.embedding_ = np.asarray(self.embedding_)
        return RandomWaveletFeatures.__getstate__(gathered)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        super().__setstate__(stored)
        if "embedding_" in self.__dict__:
            self.embedding_ = self._backend().adopt(np.asarray(self.embedding_))
