"""Recognises what holds an edge list, and lays it out as a table of columns."""

from collections import Counter
from collections.abc import Hashable, ItemsView, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from numbers import Integral, Number
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse

from .._support.messages import show, show_all, warn
from .._support.types import Array
from . import frames, names
from .foreign import from_tensor, is_instance, is_tensor, refuse_unread_graph
from .frames import Column, as_column, column_values, object_array
from .libraries import is_graph_object


@dataclass(frozen=True)
class Table:
    """The columns of an edge list."""

    columns: Sequence[Column]
    # None if the columns are known by position alone.
    names: Sequence[Any] | None = None
    # The positions of the columns that are levels of a row index.
    index: Sequence[int] = ()
    # One value or mapping of attributes for each edge, where the container has them.
    values: Column | None = None
    # Rows are tuples, in which a third field is the weight whatever its name.
    of_tuples: bool = False

    @property
    def header(self) -> list[Any]:
        """The names of the columns, and then those of the index."""
        return list(self.names or ())

    @property
    def width(self) -> int:
        """The number of columns, without the index."""
        return len(self.columns) - len(self.index)

    def select(self, positions: Iterable[int]) -> list[Column]:
        """Return the columns at ``positions``."""
        return [self.columns[position] for position in positions]


def read_table(edges: Any, source: Hashable, target: Hashable, weight: Any) -> Table:
    """Return the columns of ``edges``; the other arguments settle what is ambiguous."""
    edges = frames.collect(edges)
    if frames.is_frame(edges):
        table = Table(frames.frame_columns(edges), frames.column_names(edges))
        return _with_index(table, frames.pandas_index(edges))
    _refuse_other_things(edges)
    if weight is None and _is_simple_edge_view(edges):
        edges = _pairs_of_view(edges)
    asked = (source, target, weight)
    by_position = any(
        isinstance(a, Integral) and not isinstance(a, bool) for a in asked
    )
    if isinstance(edges, Mapping):
        return _from_mapping(edges, source is not None and target is not None)
    if (index := frames.pandas_index(edges)) is not None:
        table = _with_index(Table([], [], values=as_column(edges)), index)
        if len(table.columns) > 1 and not _holds_rows(edges):
            return table
    if getattr(edges, "nlevels", 1) > 1 and None not in edges.names and not by_position:
        levels = _with_index(Table([], []), edges)
        return replace(levels, index=(), of_tuples=True)
    if is_tensor(edges) or hasattr(edges, "__array__") or _is_two_columns(edges):
        array = _as_array(edges)
        if array.dtype.names and array.ndim == 1:
            fields = array.dtype.names
            columns = [array[field] for field in fields]
            return Table(columns, None if by_position else fields, of_tuples=True)
        if array.ndim == 2:
            if not by_position:
                _check_orientation(array, is_tensor(edges))
            return Table(list(array.T))
    rows = list(edges)
    if by_position:
        return Table(_transpose(rows))
    is_view = type(edges).__module__.startswith("networkx.")
    if is_view and getattr(edges, "keys", None) is True:
        rows = [row[:2] + row[3:] for row in rows]  # without a multigraph's keys
    return _from_rows(rows, isinstance(edges, ItemsView))


def _is_simple_edge_view(edges: Any) -> bool:
    """Recognise NetworkX's ``graph.edges``, unless the graph is a multigraph."""
    views = "networkx.classes.reportviews"
    return is_instance(edges, views, "OutEdgeView") and not is_instance(
        edges, views, "OutMultiEdgeView"
    )


def _pairs_of_view(view: Any) -> list[Any]:
    """Return the pairs that NetworkX lists, and say if it holds weights for them."""
    if any(names.is_weight(name) for name in set().union(*view.values())):
        warn(
            "The view graph.edges lists pairs, so every edge has weight 1 and the "
            "graph's weights are ignored. Pass weight='weight' or use Graph(graph) for "
            "those, or pass weight=False to confirm unit weights."
        )
    return list(view)


def _holds_rows(series: Any) -> bool:
    return any(isinstance(cell, tuple | list) for cell in series.iloc[:1])


def _refuse_other_things(edges: Any) -> None:
    refuse_unread_graph(edges)
    is_sparse_tensor = is_tensor(edges) and "sparse" in str(edges.layout)
    if sparse.issparse(edges) or is_sparse_tensor or is_graph_object(edges):
        raise TypeError(
            f"A {type(edges).__name__} is a graph, not an edge list: use Graph(data)."
        )
    is_iterable = isinstance(edges, Iterable) or hasattr(edges, "__array__")
    if isinstance(edges, str | bytes) or not is_iterable:
        raise TypeError(
            f"edges must be a frame, an array or an iterable of tuples; got "
            f"{show(edges)}. Read a file with pandas.read_csv first."
        )


def _with_index(table: Table, index: Any) -> Table:
    """Add the levels of a pandas index that no column repeats, as the last columns."""
    if index is None:
        return table
    levels = [
        (name, level)
        for name, level in _levels(index)
        if name is None or name not in table.header
    ]
    return _with_levels(table, levels)


def _levels(index: Any) -> list[tuple[Any, Column]]:
    if index.nlevels == 1:
        return _split(index.name, as_column(index))
    levels = map(index.get_level_values, range(index.nlevels))
    return list(zip(index.names, map(as_column, levels), strict=True))


def _split(name: Any, level: Column) -> list[tuple[Any, Column]]:
    """Return an index of tuples as one level for each of their parts."""
    if len(level) and _are_edges(column_values(level[:1])):
        cells = column_values(level)
        if _are_edges(cells):
            return [(None, part) for part in _transpose(cells.tolist())]
    return [(name, level)]


def _with_levels(table: Table, levels: list[tuple[Any, Column]]) -> Table:
    width = len(table.columns)
    return replace(
        table,
        columns=[*table.columns, *(level for _, level in levels)],
        names=[*table.header, *(name for name, _ in levels)],
        index=range(width, width + len(levels)),
    )


def _is_two_columns(edges: Any) -> bool:
    """Recognise ``(sources, targets)``, as `numpy.nonzero` gives them."""
    return (
        isinstance(edges, tuple | list)
        and len(edges) == 2
        and all(isinstance(end, np.ndarray) or is_tensor(end) for end in edges)
        and edges[0].shape == edges[1].shape
    )


def _as_array(edges: Any) -> Array:
    if isinstance(edges, tuple | list):
        return np.array(list(map(column_values, edges)))
    if np.ma.isMaskedArray(edges) and not edges.dtype.names:
        return np.where(np.ma.getmaskarray(edges), None, edges.data)  # type: ignore[call-overload]
    return from_tensor(edges) if is_tensor(edges) else np.asarray(edges)


def _check_orientation(array: Array, of_torch: bool) -> None:
    """Refuse two rows of integers that could as well be an ``edge_index``."""
    if array.dtype.kind not in "iu" or array.shape not in ((2, 2), (2, 3)):
        return
    if array.shape == (2, 2) and (not of_torch or array[0, 1] == array[1, 0]):
        return
    message = (
        f"The shape {array.shape} is ambiguous: the edges may be its rows, or its "
        "columns as in an edge_index. If it is one, transpose it; if each row is an "
        "edge, pass source=0, target=1."
    )
    if of_torch or _is_likely_edge_index(array):
        raise ValueError(message)
    warn(f"{message} The rows are taken, with the third column as the weight.")


def _is_likely_edge_index(array: Array) -> bool:
    """Tell whether the columns are three different edges among nodes 0 to N - 1."""
    edges, ids = set(map(tuple, array.T.tolist())), np.unique(array).tolist()
    is_simple = len(edges) == 3 and all(source != target for source, target in edges)
    return is_simple and ids == list(range(len(ids)))


def _from_mapping(edges: Mapping[Any, Any], ends_are_named: bool) -> Table:
    keys, values = list(edges), list(edges.values())
    if _are_edges(keys) and not _is_adjacency(edges, values):
        return _from_pairs(keys, values, isinstance(edges, Counter))
    is_table = ends_are_named or names.find_endpoints(keys) is not None
    if is_table and all(_is_sequence(value) for value in values):
        columns = list(map(as_column, values))
        if len(set(map(len, columns))) == 1:
            return Table(columns, keys)
    raise ValueError(
        "A mapping of edges takes (source, target) to a weight or to attributes, or "
        f"'source' and 'target' to columns of one length. This one has the keys "
        f"{show_all(keys, 3)}. If it takes nodes to their neighbours, use "
        "Graph(networkx.Graph(data)); if it takes each to one other, pass its items()."
    )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | Mapping | set)


def _are_edges(keys: Iterable[Any]) -> bool:
    return all(
        isinstance(key, tuple | frozenset) and len(key) in (2, 3) for key in keys
    )


def _is_adjacency(edges: Mapping[Any, Any], values: list[Any]) -> bool:
    """Tell whether the keys are nodes, such as a grid's, and the values neighbours."""
    return any(
        isinstance(other, tuple) and len(other) == len(next(iter(edges)))
        for value in values
        if isinstance(value, Mapping | list | set | tuple)
        for other in (value if not isinstance(value, tuple) else [value, *value])
    )


def _from_pairs(keys: list[Any], values: list[Any], are_counts: bool) -> Table:
    """Lay out edges that are keys, each with a weight or attributes."""
    columns = _transpose(keys)
    if not any(map(_may_be_weight, values)):
        if any(value is not None for value in values):
            warn(
                f"The mapping's values ({show_all(values, 3)}) are not numbers, and "
                "are ignored. Pass its keys() to confirm that."
            )
        return Table(columns)
    if len(columns) == 3 and not isinstance(values[0], Mapping):
        are_keys = all(isinstance(key, Integral) for key in columns[2])
        if are_counts or not are_keys:
            raise ValueError(
                f"The keys, such as {show(keys[0])}, have three parts, and the third "
                "is not a multigraph's edge key. Use (source, target) as the key."
            )
    return Table(columns[:2], values=object_array(values))


def _may_be_weight(value: Any) -> bool:
    if isinstance(value, str):
        return any(map(str.isdigit, value))
    return isinstance(value, Mapping) or hasattr(value, "__float__")


def _from_rows(rows: list[Any], are_items: bool) -> Table:
    fields = _shared_fields(rows)
    if fields is not None:
        return _from_records(rows, fields)
    columns = _transpose(rows)
    if len(columns) == 2 and rows and _are_edges(columns[0]):
        keys, values = columns[0].tolist(), columns[1].tolist()
        if all(isinstance(value, Mapping) for value in values):
            return _from_mapping(dict(zip(keys, values, strict=True)), False)
        if all(isinstance(v, Number) for v in values) and len(set(keys)) == len(keys):
            if not are_items:
                warn(
                    f"Each row, such as {show(rows[0])}, is taken as an edge and its "
                    "weight. Pass dict(edges) to confirm that, or source=0, target=1 "
                    "if the tuples are nodes."
                )
            return _from_pairs(keys, values, False)
    if len(columns) == 4 and isinstance(columns[3][0], Mapping):
        del columns[2]  # a multigraph's keys, before its attributes
    return Table(columns)


def _shared_fields(rows: list[Any]) -> list[Any] | None:
    """Return the field names, if the rows are records or name their fields alike."""
    kinds = set(map(type, rows))
    if kinds and all(issubclass(kind, Mapping) for kind in kinds):
        return list(dict.fromkeys(name for row in rows for name in row))
    if kinds and all(hasattr(kind, "keys") for kind in kinds):  # series, SQL rows
        labelled = {tuple(row.keys()) for row in rows}
        return list(labelled.pop()) if len(labelled) == 1 else None
    # Dask makes a class for each partition, so compare the names and not the classes.
    fields = {getattr(kind, "_fields", None) for kind in kinds}
    if len(fields) == 1 and None not in fields:
        return list(rows[0]._fields)
    return None


def _from_records(rows: list[Any], fields: list[Any]) -> Table:
    if isinstance(rows[0], Mapping):
        return Table(
            [object_array(r.get(name) for r in rows) for name in fields], fields
        )
    columns, levels = _transpose(rows), []
    if fields[0] == "Index":  # as DataFrame.itertuples calls it
        levels = _split(fields.pop(0), columns.pop(0))
    if len(levels) < 2 <= len(fields) and all(map(names.is_automatic, fields)):
        return Table(columns)
    return _with_levels(Table(columns, fields, of_tuples=True), levels)


def _transpose(rows: list[Any]) -> list[Array]:
    kinds = set(map(type, rows))
    for kind in kinds:
        if issubclass(kind, str | bytes | Mapping) or not issubclass(kind, Iterable):
            row = next(i for i, edge in enumerate(rows) if type(edge) is kind)
            raise ValueError(
                f"Row {row} is {show(rows[row])}, but each edge must be a tuple "
                "(source, target) or (source, target, weight). If these are weights, "
                "index them by both endpoints."
            )
    if not all(issubclass(kind, tuple | list) for kind in kinds):
        rows = list(map(tuple, rows))
    widths = np.fromiter(map(len, rows), np.intp, len(rows))
    width = int(widths.max(initial=2))
    for row in np.flatnonzero(widths < width).tolist():  # reported later, as missing
        rows[row] = (*rows[row], *[None] * (width - widths[row]))
    return [object_array(map(itemgetter(column), rows)) for column in range(width)]
