"""The sign that a valid graph is all but disconnected."""

import numpy as np

from .graph import Graph
from .laplacian import row_sums

# A node whose edges weigh less than this share of its loop is as good as isolated.
_NEGLIGIBLE_SHARE = 1e-6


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
