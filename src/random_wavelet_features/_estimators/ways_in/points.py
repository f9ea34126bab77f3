"""The way in with ``affinity="nearest_neighbors"``: ``X`` holds points."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from ..._graph.graph import csr_parts
from ..._graph.rows import find_equal_rows
from ..._graph.suspicions import empty_hub, unmeasured_points
from ..._neighbors.edges import REVERSE_REACH, list_radii, neighbor_graph
from ..._neighbors.metrics import Metric
from ..._neighbors.nearest import Nearest
from ..._neighbors.search import Search
from ..._support.messages import warn
from ..._support.threads import thread_count
from ..._support.types import Array
from .neighborhoods import Neighborhoods, merge_copies
from .protocol import CheckSize, Located, refuse_graph


@dataclass(frozen=True)
class Points(Neighborhoods):
    """Keeps the distinct points, dense or as CSR arrays, and how to measure them."""

    points: Any
    n_dimensions: int
    metric: Any
    metric_params: dict[str, Any] | None
    radii: Array | None  # format 1 did not store them

    mode = "points"

    @classmethod
    def read(cls, estimator: Any, X: Any, check_size: CheckSize) -> tuple[Self, None]:
        """Join each point to its nearest."""
        name, params = estimator.metric, deepcopy(estimator.metric_params)
        metric = Metric.resolve(name, params)
        points = _read_points(estimator, X, name, reset=True)
        check_size(points.shape[0], points.dtype)
        prepared = metric.prepare(points)
        distinct, nodes = merge_copies(find_equal_rows(prepared, prepared))
        points, prepared = points[distinct].copy(), prepared[distinct]
        count = min(int(estimator.n_neighbors), points.shape[0])
        search, n_threads = Search(prepared, metric), thread_count(estimator.n_jobs)
        nearest = _among_themselves(search, prepared, count, n_threads)
        graph, radii = neighbor_graph(nearest, points.dtype), list_radii(nearest)
        if suspicion := empty_hub(prepared, graph, count):
            warn(suspicion)
        if name != "cosine" and (suspicion := unmeasured_points(graph)):
            warn(suspicion)
        kept = csr_parts(points) if sparse.issparse(points) else points
        return cls(
            graph, count, nodes, kept, points.shape[1], name, params, radii
        ), None

    def locate(self, estimator: Any, X: Any) -> Located:
        """Match equal points, and join the others to their nearest."""
        queries = _read_points(estimator, X, self.metric, reset=False)
        if isinstance(self.points, dict):
            queries, dtype = sparse.csr_array(queries), self.points["data"].dtype
        else:
            queries = queries.toarray() if sparse.issparse(queries) else queries
            dtype = self.points.dtype
        if abs(queries).max() < np.finfo(dtype).max:  # as precise as the fitted points
            queries = queries.astype(dtype, copy=False)
        queries = self._metric.prepare(queries)
        nodes = find_equal_rows(queries, self._prepared)
        if (nodes >= 0).all():
            return Located(nodes)
        count, n_threads = (
            REVERSE_REACH * self.n_neighbors,
            thread_count(estimator.n_jobs),
        )
        nearest = self._search.nearest(queries[nodes < 0], count, n_threads)
        return self._join(nodes, nearest, self._radii)

    @staticmethod
    def set_tags(tags: Any) -> None:
        tags.input_tags.sparse = True

    @property
    def _metric(self) -> Metric:
        return Metric.resolve(self.metric, self.metric_params)

    @cached_property
    def _prepared(self) -> Any:
        points = self.points
        if isinstance(points, dict):
            parts = tuple(points[part] for part in ("data", "indices", "indptr"))
            points = sparse.csr_array(parts, (self.graph.n_nodes, self.n_dimensions))
        return self._metric.prepare(points)

    @cached_property
    def _search(self) -> Search:
        return Search(self._prepared, self._metric)

    @cached_property
    def _radii(self) -> Array:
        if self.radii is not None:
            return self.radii
        search, count = self._search, self.n_neighbors
        return list_radii(_among_themselves(search, self._prepared, count, 1))


def _among_themselves(
    search: Search, points: Any, count: int, n_threads: int
) -> Nearest:
    return search.nearest(points, count + 1, n_threads).without_self()


def _read_points(estimator: Any, X: Any, metric: Any, *, reset: bool) -> Any:
    refuse_graph(estimator, X, "points")
    return validate_data(
        estimator,
        X,
        reset=reset,
        accept_sparse="csr",
        dtype=[np.float64, np.float32],
        ensure_all_finite="allow-nan" if metric == "nan_euclidean" else True,
    )
