"""Edge lists in any container, to a directed matrix and its node labels."""

import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse

from .._support.messages import show, show_all, warn
from .._support.types import Array
from . import tables
from .labels import (
    NodeIndex,
    checked_nodes,
    factorize,
    is_missing,
    label_array,
    object_array,
    sided_labels,
)
from .libraries import attribute_weights, is_graph_object
from .weights import bad_weight_error, find_bad_weight, from_pairs, real_weights

_Columns = tuple[Array, Array, Array | None]


def read_edges(
    edges: Any,
    source: Hashable,
    target: Hashable,
    weight: Hashable,
    nodes: Any,
    bipartite: bool,
) -> tuple[Any, Array]:
    """Return the directed CSR matrix of an edge list, and the label of each row."""
    sources, targets, raw_weights = _columns(edges, source, target, weight)
    labels, codes = factorize(_interleave(sources, targets))
    ends = codes.reshape(-1, 2)
    missing_label = _missing(labels)
    missing_ends = missing_label[ends]
    weights = np.ones(len(ends)) if raw_weights is None else _numbers(raw_weights)

    no_weight = np.isnan(weights)
    empty = missing_ends.all(axis=1) & (no_weight | (raw_weights is None))
    incomplete = np.flatnonzero((missing_ends.any(axis=1) | no_weight) & ~empty)
    if incomplete.size:
        row = incomplete[0]
        part = ("source", "target", "weight")[[*missing_ends[row], True].index(True)]
        raise ValueError(
            f"The edge in row {row} (counting from 0), ({show(sources[row])}, "
            f"{show(targets[row])}), has a missing {part} (NaN or empty). Fill it in "
            "or drop the row. If a node is really called 'NA' or 'null', read the file "
            "with keep_default_na=False."
        )
    weights = np.where(empty, 0, weights).astype(weights.dtype, copy=False)
    bad = find_bad_weight(weights)
    if bad is not None:
        where = f"row {bad}, the edge ({show(sources[bad])}, {show(targets[bad])}),"
        raise bad_weight_error(weights[bad], where)

    if missing_label.any():  # without them, the labels may now be sortable
        labels, codes = factorize(labels[ends[~empty].ravel()])
        ends, weights = codes.reshape(-1, 2), weights[~empty]
    if bipartite:
        (first, rows), (second, columns) = (factorize(labels[end]) for end in ends.T)
        labels = sided_labels(label_array(first), label_array(second))
        ends = np.column_stack([rows, len(first) + columns])
    labels = label_array(labels)
    mixed_columns = (sources.dtype == object) != (targets.dtype == object)
    _warn_of_lookalikes(labels, mixed_columns)
    if nodes is not None:
        listed = checked_nodes(nodes)
        labels, ends = listed, NodeIndex(listed).rows(labels, "nodes=")[ends]
    return from_pairs(ends[:, 0], ends[:, 1], weights, len(labels)), labels


def _columns(
    edges: Any, source: Hashable, target: Hashable, weight: Hashable
) -> _Columns:
    if tables.is_frame(edges):
        return tables.read_columns(edges, source, target, weight)
    if sparse.issparse(edges) or is_graph_object(edges):
        raise TypeError(
            f"A {type(edges).__name__} is a graph, not an edge list: use Graph(data)."
        )
    if isinstance(edges, str | bytes) or not isinstance(edges, Iterable):
        raise TypeError(
            f"edges must be a frame, an array or an iterable of tuples; got "
            f"{show(edges)}. Read a file with pandas.read_csv first."
        )
    if hasattr(edges, "__array__") and (array := np.asarray(edges)).ndim == 2:
        _check_width(array.shape[1], len(array), source, target)
        columns = list(array.T)
    else:
        columns = _transpose_rows(list(edges), source, target)
    sources = _pick(columns, "source", 0 if source is None else source)
    targets = _pick(columns, "target", 1 if target is None else target)
    tables.check_no_header_row(sources, targets)

    if weight is False:
        return sources, targets, None
    if len(columns) == 3 and len(sources) and isinstance(columns[2][0], Mapping):
        name = "weight" if weight is None else weight
        return sources, targets, attribute_weights(columns[2].tolist(), name)
    if weight is None and (len(columns) != 3 or {source, target} - {None, 0, 1}):
        return sources, targets, None
    return sources, targets, _pick(columns, "weight", 2 if weight is None else weight)


def _transpose_rows(rows: list[Any], source: Hashable, target: Hashable) -> list[Array]:
    kinds = set(map(type, rows))
    for kind in kinds:
        if issubclass(kind, str | bytes | Mapping) or not issubclass(kind, Iterable):
            row = next(i for i, edge in enumerate(rows) if type(edge) is kind)
            raise ValueError(
                f"Row {row} is {show(rows[row])}, but each edge must be a tuple "
                "(source, target) or (source, target, weight)."
            )
    if not kinds <= {tuple, list}:
        rows = list(map(tuple, rows))
    widths = np.fromiter(map(len, rows), np.intp, len(rows))
    width = int(widths.max(initial=2))
    _check_width(width, len(rows), source, target)
    for row in np.flatnonzero(widths < width).tolist():  # reported later, as missing
        rows[row] = (*rows[row], *[None] * (width - widths[row]))
    return [object_array(map(itemgetter(column), rows)) for column in range(width)]


def _check_width(width: int, n_rows: int, source: Hashable, target: Hashable) -> None:
    if width in (2, 3) or (width > 3 and None not in (source, target)):
        return
    remedy = (
        "If this is an edge_index with one edge in each column, transpose it."
        if n_rows in (2, 3)
        else "Select the columns, or use Graph(data) for an adjacency matrix."
    )
    raise ValueError(
        f"An edge list has shape (E, 2) or (E, 3); got ({n_rows}, {width}). {remedy}"
    )


def _pick(columns: list[Array], role: str, position: Any) -> Array:
    is_position = isinstance(position, int | np.integer) and position is not True
    if not is_position or not 0 <= position < len(columns):
        raise ValueError(
            f"{role}={show(position)} is not a column: these edges have only the "
            f"unnamed columns {show_all(range(len(columns)))}."
        )
    return columns[position]


def _interleave(sources: Array, targets: Array) -> Array:
    """Return both ends of each edge in reading order, with every label exact."""
    if sources.dtype != targets.dtype or sources.dtype.kind not in "iufO":
        sources, targets = label_array(sources), label_array(targets)
    same = sources.dtype == targets.dtype
    ends = np.empty(2 * len(sources), sources.dtype if same else object)
    ends[0::2], ends[1::2] = sources, targets
    return ends


def _missing(values: Array) -> Array:
    if values.dtype == object:
        return np.fromiter(map(is_missing, values.tolist()), bool, len(values))
    return np.asarray(values != values)


def _numbers(values: Array) -> Array:
    """Return weights as floats, with NaN for the missing ones."""
    if values.dtype.kind == "c":
        return values
    if values.dtype.kind in "biuf":
        return real_weights(values)
    if values.dtype.kind not in "mM":
        try:
            return values.astype(np.float64)
        except (TypeError, ValueError):
            pass
    weights = np.full(len(values), np.nan)
    for row in np.flatnonzero(~_missing(values.astype(object))):
        try:
            weights[row] = float(values[row])
        except (TypeError, ValueError):
            raise ValueError(
                f"The weight {show(values[row])} in row {row} (counting from 0) is not "
                "a real number. Convert the column first; for a decimal comma, read "
                "the file with decimal=','."
            ) from None
    return weights


def _warn_of_lookalikes(labels: Array, mixed_columns: bool) -> None:
    """Warn of labels that differ only by padding, Unicode form or their type."""
    if labels.dtype != object:
        return
    seen: dict[str, object] = {}
    for label in labels.tolist():
        if isinstance(label, str) or mixed_columns:
            text = unicodedata.normalize("NFKC", str(label)).strip().lstrip("\ufeff")
            other = seen.setdefault(text, label)
            if other is not label:
                warn(
                    f"The labels {show(other)} and {show(label)} differ only by "
                    "whitespace, Unicode form or type, and are separate nodes. If they "
                    "are one, strip the spaces (skipinitialspace=True), apply "
                    "str.normalize('NFKC'), and give both endpoint columns one type."
                )
                return
