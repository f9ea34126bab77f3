"""The fitted records as the plain values that ``docs/saving.md`` lists, and back.

Each table takes a stored key to the field that holds it. The keys are the format, and
never change; a field may be renamed freely.
"""

from typing import Any

from .._embedding.extension import Extension
from .._embedding.result import Embedding
from .ways_in import BY_MODE

# The fields of an `Embedding` that are stored as public attributes.
_PUBLIC_KEYS = {
    "kernel_": "kernel",
    "spectrum_": "spectrum",
    "cutoff_": "cutoff",
    "truncation_error_": "truncation_error",
    "degree_": "degree",
}
# The others, which are stored in ``_fitted``.
_EMBEDDING_KEYS = {
    "frequencies": "frequencies",
    "laplacian": "laplacian",
    "regularization": "regularization",
    "node_scale": "node_scale",
    "spectrum_start": "spectrum_start",
    "first_eigenvalue": "first_eigenvalue",
    "seed": "seed",
    "normalize": "normalize",
    "row_scale": "row_scale",
    "noise": "noise",
}
_NEIGHBOR_KEYS = {
    "n_neighbors": "n_neighbors",
    "sample_nodes": "sample_nodes",
    "radii": "radii",
    "index": "index",
    "columns": "columns",
}
# The fields of each `WayIn`, by its mode. They too are stored in ``_fitted``.
_WAY_IN_KEYS: dict[str, dict[str, str]] = {
    "labels": {},
    "graph": {"given_rows": "given_rows", "by_label": "by_label"},
    "bipartite": {"n_samples": "n_samples"},
    "distances": {**_NEIGHBOR_KEYS, "smallest": "smallest"},
    "points": {
        **_NEIGHBOR_KEYS,
        "points": "points",
        "n_dimensions": "n_dimensions",
        "metric": "metric",
        "metric_params": "metric_params",
    },
}


def to_plain(attributes: dict[str, Any]) -> dict[str, Any]:
    """Replace the records, whose classes are private, by a dictionary."""
    state = dict(attributes)
    if "_result" in state:
        way_in, embedding = state.pop("_way_in"), state.pop("_result")
        del state["_extension"]
        state["_graph"] = way_in.graph
        state["_fitted"] = {
            "mode": way_in.mode,
            **_by_key(way_in, _WAY_IN_KEYS[way_in.mode]),
            **_by_key(embedding, _EMBEDDING_KEYS),
        }
    return state


def from_plain(state: dict[str, Any]) -> dict[str, Any]:
    """Invert `to_plain`."""
    if "_fitted" in state:
        fitted, graph = state.pop("_fitted"), state.pop("_graph")
        mode = fitted["mode"]
        state["_way_in"] = BY_MODE[mode](graph, **_by_field(fitted, _WAY_IN_KEYS[mode]))
        state["_result"] = Embedding(
            features=None,
            **_by_field(state, _PUBLIC_KEYS),
            **_by_field(fitted, _EMBEDDING_KEYS),
        )
        state["_extension"] = Extension(graph.adjacency)
    return state


def _by_key(record: object, keys: dict[str, str]) -> dict[str, Any]:
    return {key: getattr(record, field) for key, field in keys.items()}


def _by_field(values: dict[str, Any], keys: dict[str, str]) -> dict[str, Any]:
    """Return the values that are there; a field with a default may be left out."""
    return {field: values[key] for key, field in keys.items() if key in values}


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 measured points by Euclidean distance, and made every copy a node."""
    euclidean = {"metric": "euclidean", "metric_params": None}
    state = {**euclidean, **state}
    if state.get("_fitted", {}).get("mode") == "points":
        added = {"n_dimensions": state["n_features_in_"], **euclidean}
        state["_fitted"] = {**state["_fitted"], **added}
        state["_fitted"].update(sample_nodes=None, radii=None)
    return state


# For each older format, the step to the next.
MIGRATIONS = {1: _from_format_1}
