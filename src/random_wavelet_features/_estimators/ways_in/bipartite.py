"""The way in with ``affinity="bipartite"``: ``X`` joins samples to features."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_array

from ..._graph.bipartite import bipartite_graph
from ..._graph.rows import find_equal_rows
from ..._readers.foreign import is_tensor
from ..._readers.frames import (
    collect,
    column_names,
    is_frame,
    object_array,
    pandas_index,
)
from ..._readers.labels import label_array
from ..._readers.matrices import move_columns, read_rows
from ..._readers.tables import has_endpoint_columns
from ..._support.types import Array
from .protocol import CheckSize, Located, WayIn, check_features, refuse_graph

_FLOATS = [np.float64, np.float32]


@dataclass(frozen=True)
class Bipartite(WayIn):
    """Keeps how many of the nodes are samples; they come first."""

    n_samples: int

    mode = "bipartite"

    @classmethod
    def read(cls, estimator: Any, X: Any, check_size: CheckSize) -> tuple[Self, Array]:
        X = collect(X)
        if is_frame(X) and X.shape[1] <= 3 and has_endpoint_columns(X):
            raise ValueError(
                'With affinity="bipartite", X has one row for each sample, but this is '
                "an edge table. Fit on Graph.from_edges(X, bipartite=True) instead."
            )
        matrix = _read_table(estimator, X, reset=True)
        check_size(sum(matrix.shape), matrix.dtype)
        graph = bipartite_graph(matrix, _labels(pandas_index(X)), _column_labels(X))
        return cls(graph, matrix.shape[0]), np.arange(matrix.shape[0])

    def locate(self, estimator: Any, X: Any) -> Located:
        """Match equal samples; the others' entries are their edges."""
        X = collect(X)
        matrix = _read_table(estimator, X, reset=False)
        edges = sparse.csr_array(
            (matrix.data, matrix.indices + self.n_samples, matrix.indptr),
            (matrix.shape[0], self.graph.n_nodes),
        )
        if (columns := self._column_nodes(X)) is not None:
            edges = move_columns(edges, np.append(np.arange(self.n_samples), columns))
        nodes = find_equal_rows(edges, self.graph.adjacency)
        nodes[nodes >= self.n_samples] = -1  # an empty row equals an unused feature's
        return Located(nodes, edges[nodes < 0])

    @staticmethod
    def set_tags(tags: Any) -> None:
        tags.input_tags.sparse = tags.input_tags.positive_only = True

    def _column_nodes(self, X: Any) -> Array | None:
        """Return the nodes of a frame's columns, if both it and the fit named them.

        scikit-learn checks only names that are text, and ids of items seldom are.
        """
        if not is_frame(X):
            return None
        names, numbers = column_names(X), list(range(X.shape[1]))
        fitted = [name for _, name in self.graph.nodes[self.n_samples :]]
        labels = object_array(("target", name) for name in names)
        is_repeated = _labels(names) is None
        if numbers in (fitted, names) and (
            is_repeated or (self.graph._index.find(labels) < 0).any()
        ):
            return None
        if is_repeated:
            raise ValueError(
                "X names a column more than once. Give it the fitted columns, or pass "
                "an array to match them by position."
            )
        return self.graph._index.rows(labels, "the fitted columns")


def _column_labels(X: Any) -> Array | None:
    return _labels(column_names(X)) if is_frame(X) else None


def _labels(axis: Any) -> Array | None:
    """Return the labels on an axis of a frame, unless some repeat."""
    if axis is None:
        return None
    labels = label_array(object_array(axis))
    return labels if len(set(labels.tolist())) == len(labels) else None


def _read_table(estimator: Any, X: Any, *, reset: bool) -> Any:
    refuse_graph(estimator, X, "a matrix of samples and features")
    # Frames and tensors are read exactly and kept sparse. The others get the errors of
    # scikit-learn, which speak of samples and features.
    if is_tensor(X):
        X = read_rows(X)
    elif not is_frame(X):
        X = check_array(X, accept_sparse=["csr", "csc", "coo"], dtype=_FLOATS)
    if 0 in X.shape:
        raise ValueError(f"X needs a sample and a feature; got shape {X.shape}.")
    check_features(estimator, X, X.shape[1], reset=reset)
    return read_rows(X)
