"""The paper's two random graphs, built in near-linear time.

The paper does not give their parameters. These are the defaults of PyGSP's
``SwissRoll`` and ``Community``.
"""

import numpy as np
from scipy.spatial import KDTree
from sklearn.utils import Bunch

from ._graph.graph import Graph
from ._readers.weights import from_pairs
from ._support import parameters
from ._support.memory import require_memory
from ._support.types import Array, RandomState

__all__ = ["make_community_graph", "make_swiss_roll_graph"]

_RULES = {
    **parameters.COMMON_RULES,
    "n_nodes": parameters.integer(1),
    "n_communities": parameters.integer(1),
}
# The Swiss roll drops edges lighter than this.
_MIN_WEIGHT = 1e-6
# Peak memory for each edge, from the list of pairs to the symmetric matrix.
_BYTES_PER_EDGE = 120


def make_swiss_roll_graph(n_nodes: int, *, random_state: RandomState = None) -> Bunch:
    """Sample a rolled-up sheet, and join near points with Gaussian weights.

    With ``u`` and ``v`` uniform and ``t = pi sqrt(15 u + 1)``, a point is
    ``(t cos t, 21 v, t sin t)``, centred and scaled into [-1, 1]. Points at distance
    ``d`` get weight ``exp(-d**2 n_nodes / 4)`` unless that is below 1e-6. Weights span
    six orders of magnitude, and a few nodes may be isolated.

    Parameters
    ----------
    n_nodes : int
        Number of nodes.
    random_state : int, RandomState or Generator, optional
        Seeds the points.

    Returns
    -------
    sklearn.utils.Bunch
        ``graph``, a `Graph`; ``coords`` of shape (n_nodes, 3); and ``target``, the
        position ``t`` along the roll.

    Examples
    --------
    >>> from random_wavelet_features import datasets
    >>> roll = datasets.make_swiss_roll_graph(500, random_state=0)
    >>> roll.graph.n_nodes, roll.coords.shape, roll.target.shape
    (500, (500, 3), (500,))
    """
    parameters.check_all("make_swiss_roll_graph", _RULES, **locals())
    _require_memory(n_nodes, 8 * n_nodes)
    rng = np.random.default_rng(parameters.draw_seed(random_state))
    along, across = rng.random((2, n_nodes))
    turn = np.pi * np.sqrt(15 * along + 1)
    coords = np.column_stack([turn * np.cos(turn), 21 * across, turn * np.sin(turn)])
    coords -= coords.mean(axis=0)
    coords /= np.abs(coords).max() or 1.0

    twice_variance = 4 / n_nodes
    pairs = _near_pairs(coords, np.sqrt(-twice_variance * np.log(_MIN_WEIGHT)))
    squares = np.square(coords[pairs[:, 0]] - coords[pairs[:, 1]]).sum(axis=1)
    graph = _graph(pairs, np.exp(-squares / twice_variance), n_nodes)
    return Bunch(graph=graph, coords=coords, target=turn)


def make_community_graph(
    n_nodes: int, n_communities: int = 8, *, random_state: RandomState = None
) -> Bunch:
    """Sample dense geometric communities, with a few random edges between them.

    A third of the nodes are shared equally among the communities, and the rest at
    random. A community's nodes lie at uniform radius and angle in a disc of radius
    ``sqrt(size)``, and are joined when closer than ``sqrt(2 sqrt(n_nodes)) / 2``. Each
    pair across communities is joined with probability ``1 / n_nodes``. All weights
    are 1. Time is near-linear in the edges, which grow as ``n_nodes ** 1.5``.

    Parameters
    ----------
    n_nodes : int
        Number of nodes.
    n_communities : int, default=8
        Number of communities, at most ``n_nodes``.
    random_state : int, RandomState or Generator, optional
        Seeds the graph.

    Returns
    -------
    sklearn.utils.Bunch
        ``graph``, a `Graph`; ``coords`` of shape (n_nodes, 2), with the communities
        on a circle; and ``target``, each node's community.

    Examples
    --------
    >>> from random_wavelet_features import datasets
    >>> data = datasets.make_community_graph(300, 3, random_state=0)
    >>> data.graph.n_nodes, sorted(set(data.target.tolist()))
    (300, [0, 1, 2])
    """
    parameters.check_all("make_community_graph", _RULES, **locals())
    if n_communities > n_nodes:
        raise ValueError(
            f"n_communities={n_communities} is more than n_nodes={n_nodes}; lower it."
        )
    _require_memory(n_nodes, 0.7 * n_nodes**1.5)
    rng = np.random.default_rng(parameters.draw_seed(random_state))
    least = max(n_nodes // (3 * n_communities), 1)
    chances = np.full(n_communities, 1 / n_communities)
    sizes = least + rng.multinomial(n_nodes - least * n_communities, chances)
    target = np.repeat(np.arange(n_communities), sizes)

    radii = rng.random(n_nodes) * np.sqrt(sizes[target])
    offsets = radii * np.exp(2j * np.pi * rng.random(n_nodes))
    reach = np.sqrt(2 * np.sqrt(n_nodes)) / 2
    # Discs are further apart than an edge reaches, so one tree serves them all.
    spacing = np.sqrt(sizes.max()) + reach
    ring = spacing / np.sin(np.pi / max(n_communities, 2))
    positions = ring * np.exp(2j * np.pi * target / n_communities) + offsets
    coords = np.column_stack([positions.real, positions.imag])

    # Give every pair its chance at once, then keep those that cross communities.
    n_pairs = n_nodes * (n_nodes - 1) // 2
    drawn = rng.choice(n_pairs, rng.binomial(n_pairs, 1 / n_nodes), replace=False)
    distance, first = np.divmod(drawn, n_nodes)
    bridges = np.column_stack([first, (first + distance + 1) % n_nodes])
    bridges = bridges[target[bridges[:, 0]] != target[bridges[:, 1]]]

    pairs = np.vstack([_near_pairs(coords, reach), bridges])
    graph = _graph(pairs, np.ones(len(pairs)), n_nodes)
    return Bunch(graph=graph, coords=coords, target=target)


def _require_memory(n_nodes: int, n_edges: float) -> None:
    what = f"A graph of {n_nodes:,} nodes"
    require_memory(_BYTES_PER_EDGE * n_edges, what, "Lower n_nodes.")


def _near_pairs(coords: Array, radius: float) -> Array:
    return KDTree(coords).query_pairs(radius, output_type="ndarray")


def _graph(pairs: Array, weights: Array, n_nodes: int) -> Graph:
    matrix = from_pairs(pairs[:, 0], pairs[:, 1], weights, n_nodes)
    return Graph._from_matrix(matrix, None, "conflicts")
