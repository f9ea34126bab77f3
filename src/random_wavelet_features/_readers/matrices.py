"""Matrices of edge weights: SciPy, NumPy, PyTorch, nested lists and frames."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from .._support.messages import show
from .._support.types import Array
from .axes import is_cross_table, place_axes
from .foreign import from_tensor, is_tensor, refuse_unread_graph
from .frames import collect, frame_matrix, is_frame
from .guesses.lookalikes import check_labels
from .tables import has_endpoint_columns
from .weights import (
    bad_weight_error,
    find_bad_weight,
    from_pairs,
    narrow_indices,
    real_weights,
)

_OTHER_WAYS_IN = (
    "For an edge list use Graph.from_edges(edges); for node labels set graph=; for "
    'points set affinity="nearest_neighbors".'
)


def read_rows(data: Any) -> Any:
    """Return a canonical CSR copy of a 2-D matrix of finite, non-negative weights."""
    if not sparse.issparse(data):
        data = _numeric_matrix(collect(data))
    if data.ndim != 2:
        raise ValueError(
            f"Expected a 2-D matrix of edge weights; got shape {data.shape}. Reshape "
            f"your data with reshape(1, -1) if it is a single row. {_OTHER_WAYS_IN}"
        )
    if data.dtype.kind == "c":
        entries = sparse.coo_array(data)
        bad = find_bad_weight(entries.data)
        if bad is not None:
            where = f"entry ({entries.row[bad]}, {entries.col[bad]})"
            raise bad_weight_error(entries.data[bad], where)
        data = entries.real
    matrix = _to_csr(data)
    bad = find_bad_weight(matrix.data)
    if bad is not None:
        row = np.searchsorted(matrix.indptr, bad, side="right") - 1
        where = f"entry ({row}, {matrix.indices[bad]})"
        raise bad_weight_error(matrix.data[bad], where, _laplacian_hint(matrix))
    return matrix


def read_square(data: Any) -> tuple[Any, Array | None]:
    """Return a square matrix as `read_rows` does, and its labels if it has any."""
    data = collect(data)
    if has_endpoint_columns(data):
        raise ValueError(
            f"This frame of shape {data.shape} is an edge table, not a square "
            f"adjacency matrix. {_OTHER_WAYS_IN}"
        )
    try:
        matrix = read_rows(data)
    except ValueError as error:
        shape: tuple[int, ...] = getattr(data, "shape", ())
        is_oblong = len(shape) == 2 and shape[0] != shape[1]
        if is_oblong and not is_cross_table(data) and "square" not in str(error):
            raise ValueError(f"{_not_square(shape)} Also: {error}") from None
        raise
    if 0 in matrix.shape:
        empty = "sample" if matrix.shape[0] == 0 else "feature"
        raise ValueError(
            f"The graph has no nodes: found 0 {empty}(s) (shape={matrix.shape}) while "
            "a minimum of 1 is required."
        )
    if matrix.shape[0] != matrix.shape[1] and not is_cross_table(data):
        raise ValueError(_not_square(matrix.shape))
    if not is_frame(data):
        return matrix, None
    nodes, rows, columns = place_axes(data)
    check_labels(nodes)
    if columns is None:
        return matrix, nodes
    if rows is None:
        return move_columns(matrix, columns), nodes
    cells = matrix.tocoo()
    ends = (rows[cells.row], columns[cells.col])
    return from_pairs(*ends, cells.data, len(nodes)), nodes


def move_columns(matrix: Any, destinations: Array) -> Any:
    """Return the CSR matrix with column ``j`` moved to ``destinations[j]``."""
    indices = destinations.astype(matrix.indices.dtype)[matrix.indices]
    parts = (matrix.data.copy(), indices, matrix.indptr.copy())
    moved = sparse.csr_array(parts, shape=matrix.shape)
    moved.sort_indices()
    return moved


def _not_square(shape: tuple[int, ...]) -> str:
    return f"An adjacency matrix must be square; got shape {shape}. {_OTHER_WAYS_IN}"


def _numeric_matrix(data: Any) -> Any:
    """Return what is not a SciPy matrix as one, or as a NumPy array."""
    if isinstance(data, str | bytes) or data is None or hasattr(data, "__fspath__"):
        raise TypeError(
            "Expected a graph: a square matrix, a Graph, or a NetworkX, igraph or "
            f"PyGSP graph; got {show(data)}. Read files with pandas, scipy.io or "
            "NetworkX first."
        )
    refuse_unread_graph(data)
    if isinstance(data, Mapping | Set):
        raise ValueError(
            f"Expected a square matrix; got a {type(data).__name__}. {_OTHER_WAYS_IN}"
        )
    if is_tensor(data):
        return from_tensor(data)
    if np.ma.isMaskedArray(data):
        data = data.filled(0)
    try:
        array = frame_matrix(data) if is_frame(data) else np.asarray(data)
        if array.dtype.kind in "OUS" and array.ndim == 2:
            return array.astype(np.float64)
    except ValueError as error:
        raise ValueError(
            f"Expected a square matrix of numbers ({error}). {_OTHER_WAYS_IN}"
        ) from None
    return array


def _to_csr(data: Any) -> Any:
    """Copy to CSR. Weights become floats first, so that repeats cannot overflow."""
    if not sparse.issparse(data):
        matrix = sparse.csr_array(real_weights(data))
    elif data.format in ("csr", "csc"):
        parts = (real_weights(data.data), data.indices, data.indptr)
        build = sparse.csr_array if data.format == "csr" else sparse.csc_array
        matrix = build(parts, shape=data.shape, copy=True).tocsr()
    else:
        entries = data.tocoo(copy=True)
        parts_coo = (real_weights(entries.data), (entries.row, entries.col))
        matrix = sparse.coo_array(parts_coo, shape=data.shape).tocsr()
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return narrow_indices(matrix)


def _laplacian_hint(matrix: Any) -> str:
    """Name the usual cause when only the diagonal is positive."""
    diagonal = matrix.diagonal()
    n_positive = np.count_nonzero(diagonal > 0)
    if (
        n_positive
        and np.isfinite(matrix.data).all()
        and n_positive == np.count_nonzero(matrix.data > 0)
    ):
        return "This looks like a Laplacian: pass the adjacency matrix instead."
    return ""
