"""Signs that a NetworkX or igraph graph holds more than is read from it."""

import re
from collections.abc import Callable, Hashable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from ..._support.messages import show, show_all, warn
from ..._support.types import Array, Sparse
from ..names import is_weight, name_key
from ..weights import from_pairs

# Node attributes in which converters and file readers leave the labels.
_OLD_LABELS = r"name|label|id|nxname|(old|orig|original)(name|label|id|node|nodeid)?"


def warn_of_old_labels(
    nodes: Array, attributes: Iterable[str], values_of: Callable[[str], list[object]]
) -> None:
    """Warn of an attribute that gives each node another label of its own."""
    for name in attributes:
        values = values_of(name) if re.fullmatch(_OLD_LABELS, name_key(name)) else []
        are_labels = all(isinstance(value, Hashable) for value in values)
        if not are_labels or len(set(values) - {None}) < len(nodes):
            continue
        spellings = zip(values, nodes.tolist(), strict=True)
        if any(old not in (node, str(node)) for old, node in spellings):
            warn(
                f"The nodes are labelled {show_all(nodes, 3)}, though the attribute "
                f"{show(name)} holds other labels ({show_all(values, 3)}). To use "
                "those, relabel the graph (networkx.relabel_nodes, or igraph's "
                "vs['name']); to confirm these, list them in Graph(data, nodes=)."
            )
            return


def warn_of_unlisted_weights(attributes: Iterable[Iterable[Hashable]]) -> None:
    """Warn if the edges of a view that lists only pairs have weights."""
    if any(map(is_weight, set().union(*attributes))):
        warn(
            "The view graph.edges lists pairs, so the graph's weights are ignored. "
            "Pass weight='weight' or use Graph(graph) for those, or pass weight=False "
            "to confirm unit weights."
        )


def warn_of_other_edges(network: Any, known: Sparse) -> None:
    """Warn if a NetworkX graph, read as a list of nodes, has edges other than these."""
    row_of = {node: row for row, node in enumerate(network)}
    listed = network.edges(data="weight", default=1)
    edges = [
        (row_of[u], row_of[v], w if isinstance(w, Real) else 1) for u, v, w in listed
    ]
    sources, targets, weights = np.array(edges, float).reshape(-1, 3).T
    given = from_pairs(sources, targets, weights, len(row_of))
    given = given.maximum(given.T)
    is_same = not (given.astype(bool) != known.astype(bool)).nnz
    # Unit weights on either side may only mean that the weights were left out.
    if is_same and (given.data != 1).any() and (known.data != 1).any():
        is_same = np.allclose(given.data, known.sorted_indices().data, atol=0)
    if not is_same:
        warn(
            "With graph= set, X only lists nodes, so its edges are ignored, and they "
            "differ from those of graph. To use them, fit with graph=X; to confirm "
            "the nodes alone, pass list(X)."
        )
