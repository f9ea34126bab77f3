"""Nearest points from a matrix of distances. A sparse one holds only the near pairs."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._support.types import Array
from .nearest import Nearest, rounded

# Entries sorted at a time, to bound the temporaries.
_BATCH_ENTRIES = 2**20
# Distances made by a matrix product keep half their digits, so copies of a point come
# out up to about this share of a neighbour's distance apart.
_COPY_RESOLUTION = 1e-6


def smallest_entries(matrix: Any, count: int, groups: Array | None = None) -> Nearest:
    """Return each row's nearest columns, or with ``groups`` its nearest groups."""
    n_rows, n_columns = matrix.shape
    step = max(_BATCH_ENTRIES * n_rows // max(matrix.size, 1), 1)
    columns = slice(None) if groups is None else np.unique(groups, return_index=True)[1]
    parts = []
    for start in range(0, n_rows, step):
        block = matrix[start : start + step]
        if sparse.issparse(block):
            pairs = _stored_pairs(
                block, np.arange(n_columns) if groups is None else groups
            )
        else:
            pairs = _smallest_pairs(rounded(block[:, columns]), count)
        parts.append(Nearest.select(*pairs, block.shape[0], count))
    return Nearest.stack(parts)


def group_copies(nearest: Nearest) -> Array:
    """Return for each point the first one that lies at no distance from it."""
    size, is_used = len(nearest.indices), np.isfinite(nearest.distances)
    farthest = nearest.distances.max(axis=1, where=is_used, initial=0)
    resolution = _COPY_RESOLUTION * np.median(farthest)
    rows, columns, _ = nearest.pairs(nearest.distances <= resolution)
    links = sparse.coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
    groups = connected_components(links.tocsr(), directed=False)[1]
    return np.unique(groups, return_index=True)[1][groups]


def as_matrix(nearest: Nearest, n_columns: int) -> Any:
    """Return the lists as CSR rows, in which a distance of 0 is still an entry."""
    rows, columns, distances = nearest.pairs()
    values = np.maximum(distances, np.finfo(distances.dtype).tiny)
    return sparse.csr_array(
        (values, (rows, columns)), (len(nearest.indices), n_columns)
    )


def _smallest_pairs(block: Array, count: int) -> tuple[Array, Array, Array]:
    last = min(count, block.shape[1]) - 1
    rows, columns = np.nonzero(block <= np.partition(block, last)[:, [last]])
    return rows, columns, block[rows, columns]


def _stored_pairs(block: Any, groups: Array) -> tuple[Array, Array, Array]:
    """Return each row's least stored distance to each group."""
    rows = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
    columns, order = groups[block.indices], np.argsort(block.data, kind="stable")
    keys = (rows * len(groups) + columns)[order]
    kept = order[np.unique(keys, return_index=True)[1]]
    return rows[kept], columns[kept], block.data[kept]
