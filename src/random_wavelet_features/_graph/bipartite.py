"""The graph between the rows and the columns of a matrix."""

import numpy as np
from scipy import sparse

from .._readers.labels import sided_labels
from .._readers.weights import narrow_indices
from .._support.types import Array, Sparse
from .graph import Graph


def bipartite_graph(
    matrix: Sparse, row_labels: Array | None = None, column_labels: Array | None = None
) -> Graph:
    """Return the graph whose edges are the entries of a matrix from `read_weights`.

    The rows come first, labelled ``("source", label)``, and then the columns,
    labelled ``("target", label)``. Labels are as `checked_nodes` gives them, and
    positions by default. The matrix is copied.
    """
    sides = zip((row_labels, column_labels), matrix.shape, strict=True)
    nodes = sided_labels(*(np.arange(n) if side is None else side for side, n in sides))
    blocks = [[None, matrix], [matrix.T, None]]
    adjacency = narrow_indices(sparse.block_array(blocks, format="csr"))
    return Graph._from_matrix(adjacency, nodes, "any")
