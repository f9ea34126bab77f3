"""Graphs from NetworkX, igraph and PyGSP, recognised without importing them."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np

from .._support.messages import show, show_all, warn
from .._support.types import Array
from .labels import NodeIndex, checked_nodes, label_array, object_array
from .weights import bad_weight_error, find_bad_weight, from_pairs


def _is_instance(data: object, module: str) -> bool:
    graph_class = getattr(sys.modules.get(module), "Graph", None)
    return graph_class is not None and isinstance(data, graph_class)


def is_pygsp(data: object) -> bool:
    """Tell whether ``data`` is a PyGSP graph, whose matrix is ``data.W``."""
    return _is_instance(data, "pygsp.graphs")


def is_graph_object(data: object) -> bool:
    """Tell whether ``data`` is a NetworkX, igraph or PyGSP graph."""
    return is_pygsp(data) or any(_is_instance(data, m) for m in ("networkx", "igraph"))


def read_graph_object(graph: Any, weight: Hashable) -> tuple[Any, Array, bool]:
    """Return a NetworkX or igraph graph's matrix, labels, and whether it is directed.

    An undirected graph gives its upper triangle, so that parallel edges add up
    whichever way each was entered.
    """
    read = _read_networkx if _is_instance(graph, "networkx") else _read_igraph
    nodes, sources, targets, raw = read(graph, weight)

    def edge(position: int) -> str:
        ends = nodes[[sources[position], targets[position]]]
        return f"the edge ({show_all(ends)})"

    weights = np.ones(len(sources))
    if raw is not None:
        try:
            weights = raw.astype(np.float64)
        except (TypeError, ValueError):
            position = next(i for i, value in enumerate(raw) if not _is_real(value))
            raise ValueError(
                f"The weight {show(raw[position])} of {edge(position)} is not a real "
                f"number. Convert the {show(weight)} attribute, or pass weight=None."
            ) from None
    bad = find_bad_weight(weights)
    if bad is not None:
        raise bad_weight_error(weights[bad], edge(bad))
    if not graph.is_directed():
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return from_pairs(sources, targets, weights, len(nodes)), nodes, graph.is_directed()


def attribute_weights(
    attributes: Sequence[Mapping[Any, Any]], weight: Hashable
) -> Array | None:
    """Return the named attribute of every edge, or None if the graph is unweighted."""
    values = object_array(map(methodcaller("get", weight), attributes))
    return _complete(values, weight, (name for edge in attributes for name in edge))


def _complete(values: Array, weight: Hashable, known: Any) -> Array | None:
    """Give weight 1 to edges that lack the attribute, as both libraries do."""
    absent = np.fromiter(map({type(None)}.__contains__, map(type, values)), bool)
    if absent.all():
        if weight != "weight" and values.size:
            raise ValueError(
                f"weight={show(weight)} is not an edge attribute of this graph. Its "
                f"edge attributes are: {show_all(dict.fromkeys(known)) or 'none'}."
            )
        return None
    if absent.any():
        warn(
            f"{absent.sum()} of {len(absent)} edges have no {show(weight)} attribute "
            "and get weight 1. Set it on every edge, or ignore it with "
            "Graph(data, weight=None)."
        )
        values[absent] = 1.0
    return values


def _is_real(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _read_networkx(
    graph: Any, weight: Hashable
) -> tuple[Array, Array, Array, Array | None]:
    nodes = label_array(list(graph))
    edges = list(graph.edges(data=True))
    index = NodeIndex(nodes)
    sources, targets = (
        index.rows(object_array(map(itemgetter(end), edges))) for end in (0, 1)
    )
    if weight is None:
        return nodes, sources, targets, None
    attributes = list(map(itemgetter(2), edges))
    return nodes, sources, targets, attribute_weights(attributes, weight)


def _read_igraph(
    graph: Any, weight: Hashable
) -> tuple[Array, Array, Array, Array | None]:
    named = "name" in graph.vertex_attributes()
    nodes = checked_nodes(graph.vs["name"]) if named else np.arange(graph.vcount())
    sources, targets = np.array(graph.get_edgelist(), dtype=np.intp).reshape(-1, 2).T
    if weight is None:
        return nodes, sources, targets, None
    known = graph.edge_attributes()
    values = graph.es[weight] if weight in known else [None] * len(sources)
    return nodes, sources, targets, _complete(object_array(values), weight, known)
