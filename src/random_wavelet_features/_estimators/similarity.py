"""Similarities between fitted nodes, asked for by label."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np

from .._blocks.protocol import Backend
from .._filtering.panels import slices
from .._graph.queries import read_labels
from .._readers.labels import label_array, object_array
from .._support import parameters
from .._support.memory import require_memory
from .._support.threads import serial_blas, stop_if_cancelled
from .._support.types import Array
from .ways_in.protocol import WayIn

# Features, scores or candidates held at a time by one task.
_BATCH_ENTRIES = 2**20
# Nodes that share one pass over the embedding.
_QUERIES = 256


class SimilarityMixin:
    """Dot products of the rows of ``embedding_``."""

    _own_columns: Any
    nodes_: Array
    _way_in: WayIn
    _backend: Callable[..., Backend]
    _check_fitted: Callable[..., None]

    def similarity(self, u: Any, v: Any) -> Any:
        """Return the dot products of the features of nodes, pair by pair.

        Parameters
        ----------
        u, v : label or sequence of labels
            Equally many fitted nodes; or one node, to pair with each of the others.

        Returns
        -------
        ndarray of shape (n_pairs,)
            The approximate kernel values, after ``normalize``. A number if ``u`` and
            ``v`` are both single labels.

        Examples
        --------
        >>> from random_wavelet_features import Graph, RandomWaveletFeatures
        >>> path = Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")])
        >>> features = RandomWaveletFeatures(sigma=2, normalize="unit").fit(path)
        >>> features.similarity(["a", "a"], ["b", "d"]).round(2).tolist()
        [0.97, 0.58]
        """
        left, right = self._rows_of(u), self._rows_of(v)
        if left.ndim and right.ndim and len(left) != len(right):
            raise ValueError(
                f"u and v are read pair by pair, but hold {len(left)} and {len(right)} "
                "labels. For all pairs, multiply the rows that transform gives."
            )
        left, right = np.broadcast_arrays(left, right)
        features = self._own_columns
        products = np.empty(left.size, features.dtype)
        for batch in slices(left.size, _BATCH_ENTRIES // features.shape[1] + 1):
            pair = (np.asarray(features[rows.flat[batch]]) for rows in (left, right))
            products[batch] = np.einsum("ij,ij->i", *pair)
        return products if left.ndim else products[0]

    def most_similar(self, nodes: Any, n: int = 10) -> tuple[Array, Array]:
        """Return the nodes with the largest `similarity` to each given one.

        The search is exact, and needs some tens of megabytes beside its result.

        Parameters
        ----------
        nodes : label or sequence of labels
            Fitted nodes. One label counts as a sequence of one.
        n : int, default=10
            How many to return for each, cut to the number of other nodes.

        Returns
        -------
        labels : ndarray of shape (len(nodes), n)
            The most similar first, without the node itself. Equal scores come in the
            order of ``nodes_``.
        scores : ndarray of shape (len(nodes), n)
            Their similarities.

        Examples
        --------
        >>> from random_wavelet_features import Graph, RandomWaveletFeatures
        >>> path = Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")])
        >>> features = RandomWaveletFeatures(sigma=2, normalize="unit").fit(path)
        >>> features.most_similar(["a", "d"], n=2)[0].tolist()
        [['b', 'c'], ['c', 'b']]
        """
        parameters.integer(1).check("most_similar", "n", n)
        rows, features = self._rows_of(nodes).reshape(-1), self._own_columns
        everyone = np.arange(len(self.nodes_))
        n = min(int(n), len(everyone) - 1)
        what = f"Listing {n:,} nodes for each of {len(rows):,}"
        require_memory(24 * len(rows) * n, what, "Ask for fewer at a time.")
        found = np.empty((len(rows), n), np.intp)
        scores = np.empty(found.shape, features.dtype)
        backend = self._backend()
        with serial_blas():
            for batch in slices(len(rows), max(_QUERIES // (n // 32 + 1), 1)):
                queries = np.asarray(features[rows[batch]])
                search = partial(_best_in_chunk, queries, rows[batch], max(n, 1))
                best = _merge(backend.map_rows(search, features, everyone), n)
                found[batch], scores[batch] = best
        return self.nodes_[found], scores

    def _rows_of(self, labels: Any) -> Array:
        """Return the rows of a sequence of labels, or of one label as a 0-D array."""
        self._check_fitted()
        graph = self._way_in.graph_of_rows
        is_one = isinstance(labels, str | bytes) or not hasattr(labels, "__iter__")
        if isinstance(labels, tuple | frozenset) and all(
            isinstance(part, Hashable) for part in labels
        ):
            is_one = graph._index.find(object_array([labels]))[0] >= 0
        if is_one:
            return graph._index.rows(label_array(object_array([labels]))).reshape(())
        return graph._index.rows(read_labels(labels, graph))

    def _similarities(self, row: int) -> Array:
        """Return one node's dot product with every node."""
        return np.asarray(self._own_columns @ np.asarray(self._own_columns[row]))


def _best_in_chunk(
    queries: Array, own_rows: Array, count: int, features: Array, rows: Array
) -> tuple[Array, Array]:
    """Return each query's best among consecutive ``rows``, its own coming last."""
    parts: list[tuple[Array, Array]] = []
    for tile in slices(len(rows), _BATCH_ENTRIES // len(queries)):
        stop_if_cancelled()
        scores = queries @ features[tile].T
        places = own_rows - rows[tile.start]
        is_here = (places >= 0) & (places < scores.shape[1])
        scores[is_here, places[is_here]] = -np.inf
        parts.append((np.broadcast_to(rows[tile], scores.shape), scores))
        parts = [_merge([*parts[:-1], _best(*parts[-1], count)], count)]
    return parts[0]


def _best(rows: Array, scores: Array, count: int) -> tuple[Array, Array]:
    """Return the ``count`` best of each row in place order; the first of any tied."""
    if scores.shape[1] <= count:
        return rows, scores
    last = np.partition(scores, -count)[:, [-count]]
    is_kept = scores >= last
    for row in np.flatnonzero(np.count_nonzero(is_kept, axis=1) > count):
        tied = np.flatnonzero(scores[row] == last[row])
        is_kept[row, tied[count - np.count_nonzero(is_kept[row]) :]] = False
    return rows[is_kept].reshape(-1, count), scores[is_kept].reshape(-1, count)


def _merge(parts: list[tuple[Array, Array]], count: int) -> tuple[Array, Array]:
    """Return the ``count`` best of lists that come in node order, best first."""
    rows, scores = map(np.hstack, zip(*parts, strict=True))
    order = np.argsort(-scores, kind="stable")[:, :count]
    return np.take_along_axis(rows, order, 1), np.take_along_axis(scores, order, 1)
