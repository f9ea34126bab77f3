"""Signs that a valid input is not what its user meant. Each gives a warning or None."""

from typing import Any

import numpy as np
from scipy import sparse

from .graph import Graph
from .laplacian import row_sums

# So many nodes show what kind of matrix this is.
_SAMPLE = 128
# Distances have few zeros: the diagonal, and copies of a point.
_DENSE_SHARE = 0.5
# Standard deviations by which the triangles must differ from those of random weights.
_SIGNIFICANCE = 4.0
# A node whose edges weigh less than this share of its loop is as good as isolated.
_NEGLIGIBLE_SHARE = 1e-6


def distances_as_weights(adjacency: Any) -> str | None:
    """Recognise a dense matrix of distances.

    Their roots obey the triangle inequality. Once each node's mean is taken out, the
    large eigenvalues of distances are negative and those of similarities positive,
    which the trace of the cube tells.
    """
    n_nodes = adjacency.shape[0]
    if n_nodes < 4 or adjacency.nnz < _DENSE_SHARE * n_nodes * (n_nodes - 1):
        return None
    size = min(n_nodes, _SAMPLE)
    nodes = np.random.default_rng(0).choice(n_nodes, size, replace=False)
    weights = adjacency[nodes][:, nodes].toarray().astype(np.float64)
    weights /= weights.max() or 1.0
    roots, slack = np.sqrt(weights), 1e-3
    if roots.diagonal().max() > 10 * slack or len(np.unique(weights)) <= 2:
        return None
    if any((roots > row + row[:, None] + slack).any() for row in roots):
        return None
    means = weights.sum(axis=0) / (size - 2)
    centred = weights - means - means[:, None] + means.sum() / (size - 1)
    np.fill_diagonal(centred, 0)
    spread = max(float(np.sqrt(np.square(centred).sum() / size / (size - 1))), 1e-9)
    by_chance = np.sqrt(6 * size * (size - 1) * (size - 2)) * spread**3
    if np.einsum("ij,jk,ki", centred, centred, centred) > -_SIGNIFICANCE * by_chance:
        return None
    return (
        "The entries of X look like distances, but they are read as edge weights, "
        "which tie the farthest nodes most strongly. For distances use "
        'affinity="precomputed_nearest_neighbors". If they are weights, pass Graph(X).'
    )


def weights_as_distances(matrix: Any) -> str | None:
    """Recognise similarities by a constant diagonal that no entry exceeds."""
    values = matrix.data if sparse.issparse(matrix) else matrix
    own = matrix.diagonal().min()
    if not own or not np.isclose(own, values.max(), atol=0) or values.min() == own:
        return None
    return (
        "The largest entries of X are on its diagonal, so they look like similarities, "
        'but they are read as distances. For similarities use affinity="precomputed".'
    )


def negligible_weights(graph: Graph, rank: int | None) -> str | None:
    """Recognise an affinity so narrow that each node is similar only to itself."""
    adjacency, n_nodes = graph.adjacency, graph.n_nodes
    loops = adjacency.diagonal()
    if not loops.any():
        return None
    is_faint = row_sums(adjacency) - loops < _NEGLIGIBLE_SHARE * loops
    n_faint, rank = int(is_faint.sum()), rank or n_nodes
    n_tied = int((is_faint & (np.diff(adjacency.indptr) > 1)).sum())
    is_most = 2 * n_faint > n_nodes and (n_tied or n_faint > rank)
    if not is_most and n_tied < rank:
        return None
    return (
        f"At {n_faint:,} of {n_nodes:,} nodes the edge weights are negligible beside "
        "the diagonal, so the graph is all but disconnected and the features say "
        "little. If this is an RBF affinity, lower gamma or scale the points, or pass "
        'the points themselves with affinity="nearest_neighbors".'
    )


def empty_hub(points: Any, graph: Graph, n_neighbors: int) -> str | None:
    """Recognise a point of zeros that most others have for a neighbour."""
    degrees = np.diff(graph.adjacency.indptr)
    hubs = np.flatnonzero(degrees > max(graph.n_nodes / 2, 3 * n_neighbors))
    empty = hubs[abs(points[hubs]).sum(axis=1) == 0]
    if not len(empty):
        return None
    return (
        "X has rows of zeros, such as empty documents, and they are among the nearest "
        f"neighbours of {degrees[empty[0]]:,} other points. Drop them, or use "
        'metric="cosine", which leaves them isolated.'
    )


def unmeasured_points(graph: Graph) -> str | None:
    """Recognise points that have no neighbour, which takes a metric that failed."""
    n_alone = int((np.diff(graph.adjacency.indptr) == 0).sum())
    if not n_alone or graph.n_nodes == 1:
        return None
    return (
        f"The metric gave only NaN or infinity for {n_alone:,} of {graph.n_nodes:,} "
        "points, so they have no neighbours. Drop them, or choose another metric."
    )
