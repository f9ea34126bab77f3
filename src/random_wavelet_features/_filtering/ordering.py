"""The node order in which the step runs fastest."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._support.types import Array

# Rows that the wavefront advances at a time: 16 kB of each panel.
CHUNK_ROWS = 256
# The step asks for a neighbour's values this many entries before it needs them, which
# hides the memory's latency where no order is banded. Index arrays are padded to match.
LOOKAHEAD = 64
# SciPy sorts each node's neighbours by insertion, so larger hubs are not expanded.
_HUB_DEGREE = 10_000


def cuthill_mckee(adjacency: Any) -> Array:
    """Return the reverse Cuthill-McKee order, in linear time even around hubs."""
    is_hub = np.diff(adjacency.indptr) > _HUB_DEGREE
    if is_hub.any():
        adjacency = sparse.csr_array(sparse.diags_array(1.0 - is_hub) @ adjacency)
        adjacency.eliminate_zeros()
    return reverse_cuthill_mckee(adjacency, symmetric_mode=True)


def banded_order(adjacency: Any) -> Array:
    """Return the nodes in an order that keeps neighbours close in memory.

    Within each chunk rows are sorted by length, so that the processor predicts where
    the loop over a row ends.
    """
    order = cuthill_mckee(adjacency)
    n_nodes = len(order)
    longest = np.iinfo(np.uint8).max  # one byte, for which NumPy has a radix sort
    lengths = np.full(-(-n_nodes // CHUNK_ROWS) * CHUNK_ROWS, longest, dtype=np.uint8)
    lengths[:n_nodes] = np.minimum(np.diff(adjacency.indptr), longest)[order]
    within = np.argsort(lengths.reshape(-1, CHUNK_ROWS), axis=1, kind="stable")
    within += np.arange(0, len(lengths), CHUNK_ROWS)[:, None]
    return order[within.ravel()[:n_nodes]]


def inverse_order(order: Array) -> Array:
    """Return the position of each node in ``order``."""
    position = np.empty_like(order)
    position[order] = np.arange(len(order), dtype=order.dtype)
    return position


def chunk_reach(indptr: Array, indices: Array) -> Array:
    """Return for each chunk of rows the last chunk that it or an earlier one reads."""
    starts = np.append(indptr[:-1:CHUNK_ROWS], indptr[-1])
    reach = np.arange(len(starts) - 1)
    filled = np.flatnonzero(np.diff(starts))
    farthest = np.maximum.reduceat(indices, starts[filled]) // CHUNK_ROWS
    reach[filled] = np.maximum(filled, farthest)
    return np.maximum.accumulate(reach)
