"""The paper's baseline, general graph random features, for ``exp(-sigma**2 L)``.

With ``U`` the normalised adjacency and ``f`` the Poisson(sigma**2 / 2) mass function,
``sum(f(k) U**k)`` is the kernel's square root. Random walks estimate each of its rows
without bias, so the product of two independent feature sets estimates the kernel.
"""

import itertools

import numpy as np
from scipy import sparse, stats

from random_wavelet_features import Graph


def walk_features(
    graph: Graph,
    sigma: float,
    rng: np.random.Generator,
    n_walkers: int = 8,
    halting: float = 0.1,
) -> sparse.csr_array:
    """Return one sparse N x N feature set."""
    n_nodes = graph.n_nodes
    steps = sparse.csr_array(sparse.eye_array(n_nodes) - graph.laplacian())
    steps.eliminate_zeros()
    n_neighbors = np.diff(steps.indptr)
    start = node = np.repeat(np.arange(n_nodes), n_walkers)
    load = np.full(len(node), 1 / n_walkers)
    deposits = []
    for length in itertools.count():
        deposits.append((load * stats.poisson.pmf(length, sigma**2 / 2), start, node))
        goes_on = (rng.random(len(node)) >= halting) & (n_neighbors[node] > 0)
        if not goes_on.any():
            break
        start, node, load = start[goes_on], node[goes_on], load[goes_on]
        entry = steps.indptr[node] + rng.integers(n_neighbors[node])
        load = load * steps.data[entry] * n_neighbors[node] / (1 - halting)
        node = steps.indices[entry]
    values, rows, columns = map(np.concatenate, zip(*deposits, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(n_nodes, n_nodes))
