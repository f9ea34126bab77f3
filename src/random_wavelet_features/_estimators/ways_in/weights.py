"""The default way in: ``X`` is a graph, then rows of edge weights to its nodes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._graph.graph import Graph, as_graph, csr_parts, square_csr
from ..._graph.rows import find_equal_rows
from ..._graph.suspicions import distances_as_weights
from ..._readers.axes import is_cross_table, match_columns
from ..._readers.frames import collect, column_names, is_frame, pandas_index
from ..._readers.labels import label_array
from ..._readers.matrices import move_columns, read_rows, read_square
from ..._support.messages import show_all, warn
from ..._support.types import Array
from .protocol import CheckSize, Located, WayIn, check_features, is_whole_graph


@dataclass(frozen=True)
class Weights(WayIn):
    """Keeps an asymmetric input's rows, and whether frames are matched by label."""

    given_rows: dict[str, Array] | None = None
    by_label: bool = True

    mode = "graph"

    @classmethod
    def read(cls, estimator: Any, X: Any, check_size: CheckSize) -> tuple[Self, None]:
        if is_whole_graph(X):
            graph = as_graph(X)
            estimator.n_features_in_ = graph.n_nodes
            return cls(graph), None
        if sparse.issparse(X) and X.shape[0] == X.shape[-1]:
            check_size(X.shape[0], np.float32 if X.dtype == np.float32 else np.float64)
        X = collect(X)
        matrix, labels = read_square(X)
        graph = Graph._from_matrix(matrix, labels, "any")
        check_features(estimator, X, graph.n_nodes, reset=True)
        if suspicion := distances_as_weights(graph.adjacency):
            warn(suspicion)
        given = None if graph._adjacency is matrix else csr_parts(matrix)
        names = column_names(X) if is_frame(X) else []
        by_label = not names or (match_columns(names, graph.nodes) >= 0).all()
        return cls(graph, given, bool(by_label)), None

    def locate(self, estimator: Any, X: Any) -> Located:
        """Match rows of weights, or the fitted graph in another order."""
        X = collect(X)
        if is_whole_graph(X) or _is_whole_cross_table(X, self.graph):
            return Located(_rows_of_same_graph(as_graph(X), self.graph))
        rows = _read_weights(estimator, X, self.graph, self.by_label)
        matches = find_equal_rows(rows, self.graph.adjacency)
        if self.given_rows is not None:
            as_given = find_equal_rows(rows, square_csr(self.given_rows))
            matches = np.where(as_given >= 0, as_given, matches)
        return Located(matches, rows[matches < 0])

    @staticmethod
    def set_tags(tags: Any) -> None:
        given = tags.input_tags
        given.sparse = given.pairwise = given.positive_only = True


def _is_whole_cross_table(X: Any, graph: Graph) -> bool:
    """Tell whether it takes both axes of a cross table to list the fitted nodes."""
    if not is_cross_table(X) or X.shape[1] >= graph.n_nodes:
        return False
    axes = (pandas_index(X), column_names(X))
    found = np.union1d(*(match_columns(axis, graph.nodes) for axis in axes))
    return np.array_equal(found, np.arange(graph.n_nodes))


def _read_weights(estimator: Any, X: Any, graph: Graph, by_label: bool) -> Any:
    """Return rows of edge weights, with columns in the order of the fitted nodes."""
    if not is_frame(X):
        rows = read_rows(X)
        check_features(estimator, rows, rows.shape[1], reset=False)
        return rows
    nodes = _column_nodes(column_names(X), graph) if by_label else None
    if nodes is None or hasattr(estimator, "feature_names_in_"):
        check_features(estimator, X, X.shape[1], reset=False)
    if nodes is None:
        return read_rows(X)
    if np.array_equal(np.sort(nodes), np.arange(graph.n_nodes)):
        return move_columns(read_rows(X), nodes)
    unknown = [name for name, i in zip(column_names(X), nodes, strict=True) if i < 0]
    absent = graph.nodes[np.setdiff1d(np.arange(graph.n_nodes), nodes)]
    raise ValueError(
        f"The columns of X must be the {graph.n_nodes} fitted nodes, each once. "
        f"Unknown: {show_all(unknown, 5) or 'none'}. Missing: "
        f"{show_all(absent, 5) or 'none'}. Reindex the columns to nodes_, or pass an "
        "array to match them by position."
    )


def _column_nodes(names: list[Any], graph: Graph) -> Array | None:
    """Return the node of each column or -1; None if either side has no labels."""
    nodes, positions = match_columns(names, graph.nodes), np.arange(graph.n_nodes)
    if (nodes < 0).all() and np.array_equal(graph.nodes, positions):
        return None
    is_numbered = np.array_equal(label_array(names), positions)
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
