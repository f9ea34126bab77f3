"""Tables with a row for each node of a given graph: attributes, and signals."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from .._support.messages import show, show_all, warn
from .._support.types import Array, Matrix
from .axes import match_labels
from .frames import collect, column_names, is_frame, pandas_index
from .labels import checked_nodes, is_numbered, label_array
from .matrices import read_matrix, refuse_empty, to_csr
from .names import is_reference
from .weights import real_weights

_ENCODE = "Drop what is no number, or encode it, as OneHotEncoder does."
_SET_INDEX = (
    "If a column of attributes labels the nodes, make it a pandas index: set_index."
)


def read_attributes(data: object, nodes: Array) -> tuple[Matrix, list[Hashable] | None]:
    """Return finite floats with a row for each of ``nodes``, and any column names.

    A pandas index is matched by label, and anything else by position. A sparse result
    is CSR; a dense one may be the caller's own array.
    """
    data = collect(data)
    cells = read_matrix(data, f"{_SET_INDEX} {_ENCODE}", numerals=False)
    cells = cells.reshape(-1, 1) if cells.ndim == 1 else cells
    if cells.ndim != 2 or cells.dtype.kind not in "biuf":
        raise ValueError(
            "attributes must be a table of real numbers with a row for each node; got "
            f"{cells.dtype} of shape {cells.shape}. {_ENCODE}"
        )
    refuse_empty(cells, "attributes is empty")
    values = to_csr(cells) if sparse.issparse(cells) else real_weights(cells)
    if (index := pandas_index(data)) is not None:
        rows = match_labels(nodes, checked_nodes(index))
        if (rows < 0).any():
            raise ValueError(
                f"The index of attributes ({show_all(index, 3)}) is missing the nodes "
                f"{show_all(nodes[rows < 0], 5)}. Add their rows, as with reindex("
                "graph.nodes, fill_value=0); or set_index to the column of labels; or "
                "pass attributes.to_numpy() to match the rows by position."
            )
        values = values[rows]
    elif values.shape[0] != len(nodes):
        raise ValueError(
            f"attributes has {values.shape[0]:,} rows, but the graph has "
            f"{len(nodes):,} nodes. Give a row for each, in the order of graph.nodes."
        )
    else:
        rows = np.arange(len(nodes))
    names = column_names(data) if is_frame(data) else None
    if names:
        _warn_of_label_column(cells, names, nodes, rows)
    if not np.isfinite(values if isinstance(values, np.ndarray) else values.data).all():
        entries = sparse.coo_array(values)
        first = np.argmin(np.isfinite(entries.data))
        node, column = nodes[entries.row[first]], entries.col[first]
        raise ValueError(
            f"attributes has NaN or infinity at node {show(node)}, in column "
            f"{show(names[column] if names else column)}. Fill it in, as fillna and "
            "SimpleImputer do, or drop the column."
        )
    return values, names


def _warn_of_label_column(
    cells: Matrix, names: list[Hashable], nodes: Array, rows: Array
) -> None:
    """Point out a column that lists every node: named as ids, or in another order."""
    tops = _flat(cells.max(axis=0))
    # N distinct ids reach N - 1, which rules out most columns, and all that are binary.
    for column in np.flatnonzero(tops >= max(len(nodes) - 1, 2)):
        name, ids = names[column], _flat(cells[:, [column]])
        are_whole = (ids == np.rint(ids)).all() and float(abs(ids).max()) < 2**63
        if not are_whole or len(np.unique(ids)) < len(nodes):
            continue
        found = match_labels(nodes, ids.astype(np.int64))
        is_named = is_reference(name) or "node" in str(name).lower()
        if (found >= 0).all() and (is_named or (found != rows).any()):
            warn(
                f"The column {show(name)} of attributes holds every node's label, but "
                f"is read as an attribute, and does not match the rows. {_SET_INDEX} "
                "Else pass attributes.to_numpy(), in the order of graph.nodes."
            )


def _flat(cells: Matrix) -> Array:
    return np.ravel(cells if isinstance(cells, np.ndarray) else cells.toarray())


def read_signals(data: object, nodes: Array) -> Matrix:
    """Return signals by position, and warn of an index that says otherwise."""
    data = collect(data)
    if (index := pandas_index(data)) is not None and len(index) == len(nodes):
        labels = label_array(index)
        rows = match_labels(labels, nodes)
        is_moved = (rows >= 0) & (rows != np.arange(len(rows)))
        if is_moved.any() and ((rows >= 0).all() or not is_numbered(labels)):
            warn(
                f"The signal's index ({show_all(labels, 3)}) has the nodes in another "
                f"order than the graph ({show_all(nodes, 3)}), but rows are read by "
                "position. Pass signal.loc[graph.nodes] to match them by label, or "
                "signal.to_numpy() to confirm the order."
            )
    return read_matrix(data, _ENCODE)
