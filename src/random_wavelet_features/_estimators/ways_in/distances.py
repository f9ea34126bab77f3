"""The way in with ``affinity="precomputed_nearest_neighbors"``: ``X`` is distances."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_non_negative, validate_data

from ..._graph.graph import csr_parts, square_csr
from ..._graph.rows import find_equal_rows
from ..._graph.suspicions import weights_as_distances
from ..._neighbors.distances import as_matrix, group_copies, smallest_entries
from ..._neighbors.edges import REVERSE_REACH, list_radii, neighbor_graph
from ..._support.messages import warn
from ..._support.types import Array
from .neighborhoods import Neighborhoods, merge_copies
from .protocol import CheckSize, Located, refuse_graph


@dataclass(frozen=True)
class Distances(Neighborhoods):
    """Keeps each row's smallest entries, by which a fitted sample is known again."""

    smallest: dict[str, Array]
    radii: Array

    mode = "distances"

    @classmethod
    def read(cls, estimator: Any, X: Any, check_size: CheckSize) -> tuple[Self, None]:
        """Join each sample to its nearest."""
        matrix = _read_distances(estimator, X, reset=True)
        size = matrix.shape[0]
        if matrix.shape != (size, size):
            raise ValueError(
                f"Distances between samples must be square; got shape {matrix.shape}. "
                'For points use affinity="nearest_neighbors".'
            )
        check_size(size, matrix.dtype)
        if suspicion := weights_as_distances(matrix):
            warn(suspicion)
        count = min(int(estimator.n_neighbors), _most_others(matrix))
        nearest = smallest = smallest_entries(matrix, count + 1)
        distinct, nodes = merge_copies(group_copies(smallest))
        if nodes is not None:
            nearest = smallest_entries(matrix[distinct], count + 1, nodes)
        nearest = nearest.without_self()
        graph = neighbor_graph(nearest, matrix.dtype)
        n_alone = int(np.isinf(nearest.distances[:, 0]).sum())
        if nodes is not None and n_alone and graph.n_nodes > 1:
            warn(
                f"{n_alone:,} samples have only their own copies for neighbours in X. "
                "Store more neighbours in each row, drop the copies, or pass the "
                'points with affinity="nearest_neighbors".'
            )
        kept = csr_parts(as_matrix(smallest, size))
        return cls(graph, count, nodes, kept, list_radii(nearest)), None

    def locate(self, estimator: Any, X: Any) -> Located:
        """Match fitted rows, and join the others to their nearest."""
        matrix, count = _read_distances(estimator, X, reset=False), self.n_neighbors
        smallest = as_matrix(smallest_entries(matrix, count + 1), matrix.shape[1])
        nodes = find_equal_rows(smallest, square_csr(self.smallest))
        if self.sample_nodes is not None:
            nodes = np.where(nodes < 0, -1, self.sample_nodes[nodes])
        if (nodes >= 0).all():
            return Located(nodes)
        new = matrix[nodes < 0]
        nearest = smallest_entries(new, REVERSE_REACH * count, self.sample_nodes)
        return self._join(nodes, nearest, self.radii)

    @staticmethod
    def set_tags(tags: Any) -> None:
        given = tags.input_tags
        given.sparse = given.pairwise = given.positive_only = True


def _most_others(matrix: Any) -> int:
    """Return the most distances to other samples that a row holds, and at least 1."""
    if not sparse.issparse(matrix):
        return max(len(matrix) - 1, 1)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return int(np.bincount(rows[rows != matrix.indices]).max(initial=1))


def _read_distances(estimator: Any, X: Any, *, reset: bool) -> Any:
    refuse_graph(estimator, X, "distances")
    floats = [np.float64, np.float32]
    matrix = validate_data(estimator, X, reset=reset, accept_sparse="csr", dtype=floats)
    check_non_negative(matrix, f"{type(estimator).__name__} as distances")
    return matrix
