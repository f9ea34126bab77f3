"""What ``X`` means to `RandomWaveletFeatures` when it is a graph or points."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from .._graph.graph import Graph, as_graph, csr_parts, square_csr
from .._graph.labels import label_array
from .._graph.libraries import is_graph_object
from .._graph.matrices import match_columns, move_columns, read_rows, read_square
from .._graph.neighbors import neighbor_graph, neighbor_rows
from .._graph.rows import find_equal_rows
from .._graph.tables import is_frame
from .._support.messages import show_all
from .._support.types import Array

# The private fitted state: plain values and arrays, listed in docs/saving.md.
Fitted: TypeAlias = dict[str, Any]

_POINT_CHECKS = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


def read_fit_input(
    estimator: Any, X: Any, check_size: Callable[[int, Any], None], n_threads: int
) -> tuple[Graph, Fitted]:
    """Return the graph that ``X`` gives, and what `transform` needs to know of ``X``.

    ``check_size(n_nodes, dtype)`` is called before any slow conversion.
    """
    if estimator.affinity == "nearest_neighbors":
        points = _read_points(estimator, X, reset=True).copy()
        check_size(points.shape[0], points.dtype)
        stored = csr_parts(points) if sparse.issparse(points) else points
        fitted = {"points": stored, "n_neighbors": int(estimator.n_neighbors)}
        graph = neighbor_graph(points, estimator.n_neighbors, n_threads)
        return graph, {"mode": "points", **fitted}

    given, by_label = None, True
    if _is_whole_graph(X):
        graph = as_graph(X)
        estimator.n_features_in_ = graph.n_nodes
    else:
        if sparse.issparse(X) and X.shape[0] == X.shape[-1]:
            check_size(X.shape[0], np.float32 if X.dtype == np.float32 else np.float64)
        matrix, labels = read_square(X)
        graph = Graph._from_matrix(matrix, labels, "any")
        validate_data(estimator, X if is_frame(X) else matrix, skip_check_array=True)
        if graph._adjacency is not matrix:  # rows as given must be recognised too
            given = csr_parts(matrix)
        if is_frame(X):
            by_label = bool((match_columns(X.columns, graph.nodes) >= 0).all())
    return graph, {"mode": "graph", "given_rows": given, "by_label": by_label}


def read_transform_input(
    estimator: Any, X: Any, graph: Graph, fitted: Fitted, n_threads: int
) -> tuple[Array, Any]:
    """Return each sample's fitted node or -1, and the edges of those with none."""
    if fitted["mode"] == "points":
        queries, points = _read_points(estimator, X, reset=False), fitted["points"]
        if isinstance(points, dict):
            parts = tuple(points[part] for part in ("data", "indices", "indptr"))
            points = sparse.csr_array(parts, shape=(graph.n_nodes, queries.shape[1]))
        matches = find_equal_rows(queries, points)
        if (matches >= 0).all():
            return matches, None
        new = queries[matches < 0]
        return matches, neighbor_rows(points, new, fitted["n_neighbors"], n_threads)

    if _is_whole_graph(X):
        return _rows_of_same_graph(as_graph(X), graph), None
    rows = _read_weights(estimator, X, graph, fitted["by_label"])
    matches = find_equal_rows(rows, graph.adjacency)
    if fitted["given_rows"] is not None:
        as_given = find_equal_rows(rows, square_csr(fitted["given_rows"]))
        matches = np.where(as_given >= 0, as_given, matches)
    return matches, rows[matches < 0]


def _is_whole_graph(X: Any) -> bool:
    return isinstance(X, Graph) or is_graph_object(X)


def _read_points(estimator: Any, X: Any, *, reset: bool) -> Any:
    if _is_whole_graph(X):
        raise TypeError(
            'With affinity="nearest_neighbors", X holds points, but this is a graph. '
            'Use affinity="precomputed".'
        )
    return validate_data(estimator, X, reset=reset, **_POINT_CHECKS)


def _read_weights(estimator: Any, X: Any, graph: Graph, by_label: bool) -> Any:
    """Return rows of edge weights, with columns in the order of the fitted nodes."""
    if not is_frame(X):
        rows = read_rows(X)
        validate_data(estimator, rows, reset=False, skip_check_array=True)
        return rows
    nodes = _column_nodes(X, graph) if by_label else None
    if nodes is None or hasattr(estimator, "feature_names_in_"):
        validate_data(estimator, X, reset=False, skip_check_array=True)
    if nodes is None:
        return read_rows(X)
    if np.array_equal(np.sort(nodes), np.arange(graph.n_nodes)):
        return move_columns(read_rows(X), nodes)
    unknown = [name for name, i in zip(X.columns, nodes, strict=True) if i < 0]
    absent = graph.nodes[np.setdiff1d(np.arange(graph.n_nodes), nodes)]
    raise ValueError(
        f"The columns of X must be the {graph.n_nodes} fitted nodes, each once. "
        f"Unknown: {show_all(unknown, 5) or 'none'}. Missing: "
        f"{show_all(absent, 5) or 'none'}. Reindex the columns to nodes_, or pass an "
        "array to match them by position."
    )


def _column_nodes(frame: Any, graph: Graph) -> Array | None:
    """Return the node of each column or -1; None if either side has no labels."""
    nodes, positions = (
        match_columns(frame.columns, graph.nodes),
        np.arange(graph.n_nodes),
    )
    if (nodes < 0).all() and np.array_equal(graph.nodes, positions):
        return None
    is_numbered = np.array_equal(label_array(list(frame.columns)), positions)
    return None if is_numbered and (nodes < 0).any() else nodes


def _rows_of_same_graph(other: Graph, graph: Graph) -> Array:
    """Return the fitted row of each node of ``other``, the fitted graph reordered."""
    rows = graph._index.find(other.nodes)
    if other is graph:
        return rows
    if other.n_nodes == graph.n_nodes and (rows >= 0).all():
        expected = graph.adjacency
        weights = move_columns(other.adjacency, rows).astype(expected.dtype)
        if not (weights != expected[rows]).nnz:
            return rows
    raise ValueError(
        f"transform got {other!r}, which is not the fitted {graph!r}: its nodes or its "
        "weights differ. For new nodes, pass a matrix of their edge weights to the "
        "fitted nodes, in the order of nodes_; for a new graph, fit again."
    )
