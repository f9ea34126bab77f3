"""What points and distances share: a graph of neighbours, where copies are one node."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._graph.graph import Graph
from ..._neighbors.edges import closeness, neighbor_rows
from ..._neighbors.nearest import Nearest
from ..._readers.weights import from_pairs
from ..._support.types import Array
from .protocol import Located, WayIn


@dataclass(frozen=True)
class Neighborhoods(WayIn):
    """Keeps the node of each sample, or None if no two samples are equal."""

    n_neighbors: int
    sample_nodes: Array | None

    takes_edges = False

    @cached_property
    def graph_of_rows(self) -> Graph:
        """The graph in which the first copy of each point has the edges."""
        if self.sample_nodes is None:
            return self.graph
        edges, first = self.graph.adjacency.tocoo(), self._first_samples
        size = len(self.sample_nodes)
        matrix = from_pairs(first[edges.row], first[edges.col], edges.data, size)
        return Graph._from_matrix(matrix, None, "any")

    def to_rows(self, features: Any) -> Any:
        return features if self.sample_nodes is None else features[self.sample_nodes]

    def to_nodes(self, rows: Any) -> Any:
        return rows if self.sample_nodes is None else rows[self._first_samples]

    @cached_property
    def _first_samples(self) -> Array:
        return np.unique(np.asarray(self.sample_nodes), return_index=True)[1]

    def _join(self, nodes: Array, nearest: Nearest, radii: Array) -> Located:
        """Give new points their edges, and draw each towards its nearest fitted point.

        A point beside a fitted one has that one for a neighbour, and so other edges.
        Without the anchor its features would jump as it arrives there.
        """
        edges = neighbor_rows(nearest, self.n_neighbors, radii)
        parts = (
            closeness(nearest),
            nearest.indices[:, 0],
            np.arange(edges.shape[0] + 1),
        )
        return Located(nodes, edges, sparse.csr_array(parts, edges.shape))


def merge_copies(first_copies: Array) -> tuple[Array | slice, Array | None]:
    """Return the distinct samples and each sample's node, from its first copy."""
    distinct, nodes = np.unique(first_copies, return_inverse=True)
    return (slice(None), None) if len(distinct) == len(nodes) else (distinct, nodes)
