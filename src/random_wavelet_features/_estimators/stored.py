"""The fitted records as the plain values that ``docs/saving.md`` lists, and back."""

from dataclasses import fields
from typing import Any

from .._embedding.result import Embedding
from .ways_in import BY_MODE

# The fields of an `Embedding` that are stored as public attributes.
_PUBLIC = ("kernel", "spectrum", "cutoff", "truncation_error", "degree")


def to_plain(attributes: dict[str, Any]) -> dict[str, Any]:
    """Replace the records, whose classes are private, by a dictionary."""
    state = dict(attributes)
    if "_result" in state:
        way_in = state.pop("_way_in")
        fitted = {"mode": way_in.mode, **vars(way_in), **vars(state.pop("_result"))}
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
    return state
