"""Graph families that are hard for a filtering method, each in its own way."""

import numpy as np
from scipy import sparse
from sklearn.neighbors import kneighbors_graph

from random_wavelet_features import datasets


def from_pairs(sources, targets, n_nodes, weights=None):
    weights = np.ones(len(sources)) if weights is None else weights
    matrix = sparse.coo_array((weights, (sources, targets)), shape=(n_nodes,) * 2)
    matrix = matrix.tocsr()
    return sparse.csr_array(matrix.maximum(matrix.T))


def join(*parts):
    return sparse.csr_array(sparse.block_diag(parts))


def path(n, rng=None):
    return from_pairs(np.arange(n - 1), np.arange(1, n), n)


def even_cycle(n, rng=None):
    n -= n % 2
    return from_pairs(np.arange(n), (np.arange(n) + 1) % n, n)


def star(n, rng=None):
    return from_pairs(np.zeros(n - 1, int), np.arange(1, n), n)


def complete(n, rng=None):
    return sparse.csr_array(1 - np.eye(n))


def grid(n, rng=None):
    side = path(int(np.sqrt(n)))
    return sparse.csr_array(sparse.kronsum(side, side))


def hypercube(n, rng=None):
    bits = int(np.log2(n))
    nodes = np.repeat(np.arange(2**bits), bits)
    return from_pairs(nodes, nodes ^ np.tile(1 << np.arange(bits), 2**bits), 2**bits)


def binary_tree(n, rng=None):
    return from_pairs(np.arange(1, n), (np.arange(1, n) - 1) // 2, n)


def random_tree(n, rng):
    return from_pairs(np.arange(1, n), rng.integers(np.arange(1, n)), n)


def hubs(n, rng):
    hub = (n * rng.random(2 * n) ** 6).astype(int)
    return random_tree(n, rng) + from_pairs(rng.integers(n, size=2 * n), hub, n)


def expander(n, rng):
    return from_pairs(*rng.integers(n, size=(2, 6 * n)), n)


def mesh(n, rng):
    edges = sparse.csr_array(kneighbors_graph(rng.random((n, 2)), 8))
    return sparse.csr_array(edges.maximum(edges.T))


def lollipop(n, rng=None):
    head = n // 8
    graph = join(complete(head), path(n - head))
    return graph + from_pairs([head - 1], [head], n)


def weak_barbell(n, rng=None):
    half = n // 2
    graph = join(complete(half), complete(n - half))
    return graph + from_pairs([0], [half], n, [1e-12])


def caves(n, rng):
    count = n // 10
    ends = 10 * np.arange(count)
    links = 10.0 ** rng.uniform(-8, -1, count - 1)
    rooms = join(*[complete(10)] * count)
    return rooms + from_pairs(ends[:-1], ends[1:] + 1, 10 * count, links)


def small_components(n, rng):
    pieces = [random_tree(size, rng) for size in rng.integers(2, 9, size=n // 25)]
    pieces.append(sparse.csr_array((5, 5)))
    return join(*pieces, mesh(n - sum(piece.shape[0] for piece in pieces), rng))


def copies(n, rng):
    return join(*[random_tree(n // 12, rng)] * 12)


def _reweighted(graph, rng, decades):
    entries = sparse.triu(graph).tocoo()
    weights = 10.0 ** rng.uniform(-decades / 2, decades / 2, entries.nnz)
    return from_pairs(entries.row, entries.col, graph.shape[0], weights)


def wide_weight_mesh(n, rng):
    return _reweighted(grid(n), rng, 10)


def wide_weight_tree(n, rng):
    return _reweighted(random_tree(n, rng), rng, 6)


def swiss_roll(n, rng):
    return datasets.make_swiss_roll_graph(n, random_state=rng).graph.adjacency


def community(n, rng):
    return datasets.make_community_graph(n, random_state=rng).graph.adjacency


FAMILIES = {
    family.__name__: family
    for family in (
        path,
        even_cycle,
        star,
        complete,
        grid,
        hypercube,
        binary_tree,
        random_tree,
        hubs,
        expander,
        mesh,
        lollipop,
        weak_barbell,
        caves,
        small_components,
        copies,
        wide_weight_mesh,
        wide_weight_tree,
        swiss_roll,
        community,
    )
}


def make(name, n_nodes, seed=0):
    return FAMILIES[name](n_nodes, np.random.default_rng(seed))
