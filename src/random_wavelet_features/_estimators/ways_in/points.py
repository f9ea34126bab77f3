"""The way in with ``affinity="nearest_neighbors"``: ``X`` holds points."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from ..._graph.graph import csr_parts
from ..._graph.neighbors import neighbor_graph, neighbor_rows
from ..._graph.rows import find_equal_rows
from ..._support.threads import thread_count
from ..._support.types import Array
from .protocol import CheckSize, WayIn, is_whole_graph


@dataclass(frozen=True)
class Points(WayIn):
    """Keeps the points, dense or as CSR arrays."""

    points: Any
    n_neighbors: int

    mode = "points"

    @classmethod
    def read(cls, estimator: Any, X: Any, check_size: CheckSize) -> tuple[Self, None]:
        """Join each point to its nearest."""
        points = _read_points(estimator, X, reset=True).copy()
        check_size(points.shape[0], points.dtype)
        count = int(estimator.n_neighbors)
        graph = neighbor_graph(points, count, thread_count(estimator.n_jobs))
        kept = csr_parts(points) if sparse.issparse(points) else points
        return cls(graph, kept, count), None

    def locate(self, estimator: Any, X: Any) -> tuple[Array, Any]:
        """Match equal points, and join the others to their nearest."""
        queries, points = _read_points(estimator, X, reset=False), self.points
        if isinstance(points, dict):
            parts = tuple(points[part] for part in ("data", "indices", "indptr"))
            points = sparse.csr_array(parts, (self.graph.n_nodes, queries.shape[1]))
        matches = find_equal_rows(queries, points)
        if (matches >= 0).all():
            return matches, None
        new, n_threads = queries[matches < 0], thread_count(estimator.n_jobs)
        return matches, neighbor_rows(points, new, self.n_neighbors, n_threads)

    @staticmethod
    def set_tags(tags: Any) -> None:
        tags.input_tags.sparse = True


def _read_points(estimator: Any, X: Any, *, reset: bool) -> Any:
    if is_whole_graph(X):
        raise TypeError(
            'With affinity="nearest_neighbors", X holds points, but this is a graph. '
            'Use affinity="precomputed".'
        )
    floats = [np.float64, np.float32]
    return validate_data(estimator, X, reset=reset, accept_sparse="csr", dtype=floats)
