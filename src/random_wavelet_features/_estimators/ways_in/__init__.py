"""What ``X`` means to `RandomWaveletFeatures`: one class for each way in."""

from typing import Any

from sklearn.base import BaseEstimator

from .bipartite import Bipartite
from .distances import Distances
from .edges import holds_edges, read_new_nodes
from .labels import Labels
from .points import Points
from .protocol import Located, WayIn
from .weights import Weights

AFFINITIES: dict[str, Any] = {
    "precomputed": Weights,
    "nearest_neighbors": Points,
    "precomputed_nearest_neighbors": Distances,
    "bipartite": Bipartite,
}
BY_MODE: dict[str, Any] = {way.mode: way for way in (Labels, *AFFINITIES.values())}


def way_in_for(estimator: BaseEstimator) -> type[WayIn]:
    """Return the way in that the parameters choose. Tags ask before any check."""
    if estimator.graph is not None:
        return Labels
    way_in = AFFINITIES.get(str(estimator.affinity), Points)
    is_measured = way_in is Points and str(estimator.metric) == "precomputed"
    return Distances if is_measured else way_in


def locate(way_in: WayIn, estimator: BaseEstimator, X: object) -> Located:
    """Read ``X`` at ``transform``: as the way in does, or as new nodes' edges."""
    if way_in.takes_edges and holds_edges(X) and not way_in.holds_labels(X):
        nodes, edges = read_new_nodes(X, way_in.graph)
        return Located(nodes, edges[nodes < 0])
    return way_in.locate(estimator, X)
