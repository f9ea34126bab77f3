"""Finds which rows of one matrix are also rows of another."""

from typing import Any

import numpy as np
from scipy import sparse

from .._support.types import FLOAT64, Array

# Entries hashed at a time, to bound the temporaries.
_BATCH_ENTRIES = 2**20


def find_equal_rows(queries: Any, fitted: Any) -> Array:
    """Return for each query the first equal row of ``fitted``, or -1.

    Either matrix may be dense or sparse. Values are compared at the precision of
    ``fitted``.
    """
    with np.errstate(over="ignore"):
        queries = _canonical(queries.astype(fitted.dtype, copy=False))
    fitted = _canonical(fitted)
    candidates = np.flatnonzero(np.isin(_outline(fitted), _outline(queries)))
    if not candidates.size:
        return np.full(queries.shape[0], -1)
    hashes, first = np.unique(_hash_rows(fitted[candidates]), return_index=True)
    places = np.searchsorted(hashes, _hash_rows(queries))
    rows = candidates[first[np.minimum(places, len(hashes) - 1)]]
    differences = (fitted[rows] != queries).tocsr()
    return np.where(np.diff(differences.indptr) == 0, rows, -1)


def _canonical(matrix: Any) -> Any:
    matrix = sparse.csr_array(matrix)
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def _outline(matrix: Any) -> Array:
    """Return a key of each row's length and first entry, which rules most rows out."""
    keys = np.diff(matrix.indptr).astype(np.uint64)
    filled = np.flatnonzero(keys)
    keys[filled] += _hash_entries(matrix, matrix.indptr[filled])
    return keys


def _hash_rows(matrix: Any) -> Array:
    totals = np.zeros(matrix.nnz + 1, dtype=np.uint64)
    for start in range(0, matrix.nnz, _BATCH_ENTRIES):
        batch = slice(start, min(start + _BATCH_ENTRIES, matrix.nnz))
        totals[1:][batch] = _hash_entries(matrix, batch)
    return np.diff(np.cumsum(totals, out=totals)[matrix.indptr])


def _hash_entries(matrix: Any, entries: Array | slice) -> Array:
    values = matrix.data[entries].astype(FLOAT64).view(np.uint64)
    return _mix(_mix(values) + matrix.indices[entries].astype(np.uint64))


def _mix(bits: Array) -> Array:
    """Scramble 64-bit words with the constants of the SplitMix64 generator."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits
