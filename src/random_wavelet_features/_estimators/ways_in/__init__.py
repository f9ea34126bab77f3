"""What ``X`` means to `RandomWaveletFeatures`: one class for each way in."""

from typing import Any

from .labels import Labels
from .points import Points
from .protocol import WayIn
from .weights import Weights

AFFINITIES: dict[str, Any] = {"precomputed": Weights, "nearest_neighbors": Points}
BY_MODE: dict[str, Any] = {way.mode: way for way in (Labels, *AFFINITIES.values())}


def way_in_for(estimator: Any) -> type[WayIn]:
    """Return the way in that the parameters choose. Tags ask before any check."""
    if estimator.graph is not None:
        return Labels
    return AFFINITIES.get(str(estimator.affinity), Points)
