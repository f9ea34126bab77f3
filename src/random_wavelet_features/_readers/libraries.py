"""Graphs from NetworkX, igraph and PyGSP, recognised without importing them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import chain
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np

from .._support.messages import show, show_all, warn
from .._support.types import Array, Sparse
from .foreign import is_instance
from .frames import object_array
from .guesses.networks import warn_of_old_labels
from .labels import NodeIndex, check_labels, checked_nodes, is_numbered, label_array
from .names import find_name, find_weight
from .weights import from_pairs, parse_weights, valid_weights

_Parts = tuple[Array, Array, Array, Array | None]


def is_pygsp(data: object) -> bool:
    """Tell whether ``data`` is a PyGSP graph, whose matrix is ``data.W``."""
    return is_instance(data, "pygsp.graphs", "Graph")


def is_graph_object(data: object) -> bool:
    """Tell whether ``data`` is a NetworkX, igraph or PyGSP graph."""
    libraries = ("networkx", "igraph", "pygsp.graphs")
    return any(is_instance(data, library, "Graph") for library in libraries)


def read_graph_object(
    graph: Any, weight: Hashable, nodes_are_given: bool
) -> tuple[Sparse, Array, bool]:
    """Return a NetworkX or igraph graph's matrix, labels, and whether it is directed.

    An undirected graph gives its upper triangle, so that parallel edges add up
    whichever way each was entered.
    """
    read = _read_networkx if is_instance(graph, "networkx", "Graph") else _read_igraph
    nodes, sources, targets, raw = read(graph, weight, nodes_are_given)
    check_labels(nodes)

    def edge(position: int) -> str:
        ends = nodes[[sources[position], targets[position]]]
        return f"the edge ({show_all(ends)})"

    weights = np.ones(len(sources)) if raw is None else parse_weights(raw, edge)
    weights = valid_weights(weights, edge)
    if not graph.is_directed():
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return from_pairs(sources, targets, weights, len(nodes)), nodes, graph.is_directed()


def attribute_weights(
    attributes: Sequence[Mapping[Any, object]], weight: Hashable
) -> Array | None:
    """Return the named attribute of every edge, or None if the graph is unweighted."""
    known = list(dict.fromkeys(chain.from_iterable(attributes)))
    return _find_weights(
        known, lambda name: map(methodcaller("get", name), attributes), weight
    )


def _find_weights(
    known: list[Hashable], values_of: Callable[[Any], Iterable[Any]], weight: Hashable
) -> Array | None:
    """Find an attribute as a column of a frame is found.

    Edges that lack it get weight 1, as they do in both libraries.
    """
    position = find_name(known, weight)
    if position is None and weight != "weight":
        raise ValueError(
            f"weight={show(weight)} is not an edge attribute of this graph. Its edge "
            f"attributes are: {show_all(known) or 'none'}."
        )
    position = find_weight(known) if position is None else position
    if position is None:
        return None
    weight = known[position]
    values = object_array(values_of(weight))
    absent = np.fromiter(map({type(None)}.__contains__, map(type, values)), bool)
    if absent.all() and weight == "weight":
        return None
    if absent.any():
        warn(
            f"{absent.sum()} of {len(absent)} edges have no {show(weight)} attribute "
            "and get weight 1. Set it on every edge, or ignore it with "
            "Graph(data, weight=None)."
        )
        values[absent] = [np.float32(1)]  # the narrowest type, so the others decide
    return values


def _read_networkx(graph: Any, weight: Hashable, nodes_are_given: bool) -> _Parts:
    nodes = label_array(list(graph))
    edges = list(graph.edges(data=True))
    index = NodeIndex(nodes)
    sources, targets = (
        index.rows(object_array(map(itemgetter(end), edges))) for end in (0, 1)
    )
    if not nodes_are_given and nodes.dtype != object and len(nodes):
        held = [attributes for _, attributes in graph.nodes(data=True)]
        if nodes.min() in (0, 1) and is_numbered(np.sort(nodes) - nodes.min()):
            warn_of_old_labels(nodes, held[0], lambda name: [n.get(name) for n in held])
    if weight is None or not edges:
        return nodes, sources, targets, None
    attributes = list(map(itemgetter(2), edges))
    return nodes, sources, targets, attribute_weights(attributes, weight)


def _read_igraph(graph: Any, weight: Hashable, nodes_are_given: bool) -> _Parts:
    held = graph.vertex_attributes()
    # igraph.Graph.from_networkx keeps the labels in _nx_name.
    name = next((name for name in ("name", "_nx_name") if name in held), None)
    nodes = checked_nodes(graph.vs[name]) if name else np.arange(graph.vcount())
    if not nodes_are_given and name != "_nx_name":
        others = held if name is None else {"_nx_name"} & set(held)
        warn_of_old_labels(nodes, others, graph.vs.get_attribute_values)
    sources, targets = np.array(graph.get_edgelist(), dtype=np.intp).reshape(-1, 2).T
    if weight is None or not len(sources):
        return nodes, sources, targets, None
    raw = _find_weights(graph.edge_attributes(), graph.es.get_attribute_values, weight)
    return nodes, sources, targets, raw
