"""The labels on the two axes of a frame that is an adjacency matrix."""

import re
from typing import Any

import numpy as np

from .._support.messages import show, show_all, warn
from .._support.types import Array
from .foreign import is_instance
from .frames import column_names, object_array, pandas_index
from .labels import NodeIndex, checked_nodes, factorize, label_array
from .names import find_sides, name_key

# What readers and people call a row or a column that they know only by its place.
_POSITION = r"(?:index|row|col|column|feature|sample|node|unnamed:|[fvx])?[ _]?(\d+)"
_TWO_SIDES = (
    'If rows and columns are two kinds of thing, use affinity="bipartite", or '
    "Graph.from_edges with bipartite=True."
)


def match_columns(columns: Any, nodes: Array) -> Array:
    """Return the node that each column name stands for, or -1.

    A CSV file gives back integer row labels but text column names, so names that
    match no label are compared as text.
    """
    names = label_array(list(columns))
    rows = NodeIndex(nodes).find(names)
    if (rows < 0).all():
        as_text = NodeIndex(object_array(map(str, nodes.tolist())))
        rows = as_text.find(object_array(map(str, names.tolist())))
    return rows


def is_cross_table(frame: Any) -> bool:
    """Tell whether both axes are named, as ``crosstab`` and ``pivot`` leave them.

    Such axes hold labels even if these are 0, 1, 2, ..., and each lists only the nodes
    that occur on its side.
    """
    index = pandas_index(frame)
    return index is not None and None not in (index.name, frame.columns.name)


def place_axes(frame: Any) -> tuple[Array, Array | None, Array | None]:
    """Return a frame's nodes, and the node of each row and of each column.

    None stands for the nodes in order. The frame is square, or a cross table.
    """
    columns = checked_nodes(column_names(frame))
    if pandas_index(frame) is None:
        return columns, None, None
    index = checked_nodes(frame.index)
    found = match_columns(columns, index)
    is_same = len(index) == len(columns) and bool((found >= 0).all())
    if is_cross_table(frame):
        _check_cross_table(frame, index[found[found >= 0]], is_same)
    if is_same:
        return index, None, found
    if is_cross_table(frame):
        both = object_array([*index.tolist(), *columns[found < 0].tolist()])
        nodes, places = factorize(both)
        found[found < 0] = np.arange(len(index), len(both))
        return label_array(nodes), places[: len(index)], places[found]
    return _labelled_axis(frame, index, columns, found), None, None


def _check_cross_table(frame: Any, shared: Array, is_same: bool) -> None:
    axes = (frame.index.name, frame.columns.name)
    if not len(shared):
        raise _no_shared_label_error(frame)
    if find_sides(axes) is not None:
        message = (
            f"The label {show(shared[0])} is on both axes, {show_all(axes)}, and would "
            f"be read as one node. {_TWO_SIDES} If not, rename the axes."
        )
        if not is_same:
            raise ValueError(message)
        warn(message)
    ends_in_all = frame.index[-1] == frame.columns[-1] == "All" and min(frame.shape) > 1
    if ends_in_all and frame.iloc[-1, -1] == frame.iloc[:-1, :-1].sum().sum():
        raise ValueError(
            "The row and the column 'All' are totals, not a node. Make the table "
            "without margins=True."
        )


def _labelled_axis(frame: Any, index: Array, columns: Array, found: Array) -> Array:
    """Return the labels of one axis, when the other is merely numbered."""
    positions, disjoint = np.arange(len(index)), (found < 0).all()
    for axis, own, other in (
        (frame.index, index, columns),
        (frame.columns, columns, index),
    ):
        if np.array_equal(own, positions) and (disjoint or axis.name is None):
            if not disjoint and not is_instance(axis, "pandas", "RangeIndex"):
                warn(
                    f"The axis {show_all(own, 3)} is taken as merely numbered, so the "
                    f"nodes are {show_all(other, 3)}. If both axes hold labels, "
                    "reindex both to their union, with fill_value=0."
                )
            return other
    if not disjoint:
        raise ValueError(
            f"The frame's columns {show_all(columns[found < 0], 5)} are not in its "
            "index. A labelled adjacency matrix needs the same nodes on both axes: "
            "reindex both to their union, with fill_value=0."
        )
    if _is_numbering(columns) or _is_numbering(index) or _respell(columns, index):
        return index
    raise _no_shared_label_error(frame)


def _is_numbering(labels: Array) -> bool:
    """Recognise 1, 2, 3, and names such as "0", "V1" and "column_0" that count up."""
    matches = [re.fullmatch(_POSITION, str(label), re.I) for label in labels.tolist()]
    numbers = [int(match[1]) if match else None for match in matches]
    counted = list(range(len(labels) + 1))
    return numbers in (counted[:-1], counted[1:])


def _respell(columns: Array, index: Array) -> bool:
    """Tell whether each column is its row's label with one prefix or suffix for all.

    R, for one, writes the column of node 5 as "X5", and of "New York" as "New.York".
    """
    ours, theirs = (list(map(name_key, axis.tolist())) for axis in (columns, index))
    return any(
        all(map(holds, ours, theirs)) and len(set(map(remove, ours, theirs))) == 1
        for holds, remove in (
            (str.endswith, str.removesuffix),
            (str.startswith, str.removeprefix),
        )
    )


def _no_shared_label_error(frame: Any) -> ValueError:
    return ValueError(
        f"The frame's index ({show_all(frame.index, 3)}) and its columns "
        f"({show_all(frame.columns, 3)}) share no label, so it is not an adjacency "
        f"matrix. {_TWO_SIDES} To match them by position, pass frame.to_numpy()."
    )
