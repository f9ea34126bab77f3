"""Nearest-neighbour edges between points."""

from typing import Any

from scipy import sparse

from .._support.threads import serial_blas
from .graph import Graph
from .matrices import read_rows


def neighbor_graph(points: Any, n_neighbors: int, n_threads: int) -> Graph:
    """Join two points by a unit edge when either is among the other's nearest."""
    n_points = points.shape[0]
    if n_points == 1:
        return Graph(sparse.csr_array((1, 1), dtype=points.dtype))
    edges = _search(points, None, min(n_neighbors, n_points - 1), n_threads)
    return Graph._from_matrix(edges, None, "conflicts")


def neighbor_rows(points: Any, queries: Any, n_neighbors: int, n_threads: int) -> Any:
    """Return unit edges from each query to its nearest points."""
    return _search(points, queries, min(n_neighbors, points.shape[0]), n_threads)


def _search(points: Any, queries: Any, n_neighbors: int, n_threads: int) -> Any:
    # Imported here because it would add a large part to this library's import time.
    from sklearn.neighbors import NearestNeighbors

    if queries is not None and sparse.issparse(queries) and not sparse.issparse(points):
        queries = queries.toarray()
    index = NearestNeighbors(n_neighbors=n_neighbors, n_jobs=n_threads).fit(points)
    with serial_blas():  # the search sets a limit of its own, which is not thread-safe
        edges = index.kneighbors_graph(queries)
    return read_rows(edges.astype(points.dtype))
