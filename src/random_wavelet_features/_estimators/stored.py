"""The fitted records as the plain values that ``docs/saving.md`` lists, and back."""

from dataclasses import fields
from typing import Any

from .._embedding.extension import Extension
from .._embedding.result import Embedding
from .ways_in import BY_MODE

# The fields of an `Embedding` that are stored as public attributes.
_PUBLIC = ("kernel", "spectrum", "cutoff", "truncation_error", "degree")


def to_plain(attributes: dict[str, Any]) -> dict[str, Any]:
    """Replace the records, whose classes are private, by a dictionary."""
    state = dict(attributes)
    if "_result" in state:
        way_in = state.pop("_way_in")
        kept = {field.name: getattr(way_in, field.name) for field in fields(way_in)}
        fitted = {"mode": way_in.mode, **kept, **vars(state.pop("_result"))}
        del state["_extension"]
        for name in (*_PUBLIC, "features", "warnings"):
            del fitted[name]
        state.update(_graph=fitted.pop("graph"), _fitted=fitted)
    return state


def from_plain(state: dict[str, Any]) -> dict[str, Any]:
    """Invert `to_plain`."""
    if "_fitted" in state:
        values = {**state.pop("_fitted"), "graph": state.pop("_graph")}
        values.update({name: state[f"{name}_"] for name in _PUBLIC}, features=None)
        for key, kind in (("_way_in", BY_MODE[values["mode"]]), ("_result", Embedding)):
            names = {field.name for field in fields(kind)} & values.keys()
            state[key] = kind(**{name: values[name] for name in names})
        state["_extension"] = Extension(values["graph"].adjacency)
    return state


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
