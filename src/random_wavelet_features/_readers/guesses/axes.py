"""Signs that the two axes of a frame are not one graph's nodes."""

from typing import Any

from ..._support.messages import show, show_all, warn
from ..._support.types import Array
from ..foreign import is_instance
from ..labels import is_numbered
from ..names import find_sides, name_key

SAME_NODES = (
    "If both axes hold the labels of nodes, reindex both to their union, with "
    "fill_value=0."
)
_TWO_SIDES = (
    'If rows and columns are two kinds of thing, use affinity="bipartite", or '
    "Graph.from_edges with bipartite=True."
)


def warn_of_two_sides(frame: Any, shared: Array) -> None:
    """Point out a label on two axes with names such as user and item."""
    axes = (frame.index.name, frame.columns.name)
    if find_sides(axes):
        warn(
            f"The label {show(shared[0])} is on both axes, {show_all(axes)}, and is "
            f"read as one node. {_TWO_SIDES} If not, rename the axes."
        )


def warn_of_numbering(axis: Any) -> None:
    """Say that 0, 1, 2, ... are not taken as labels, unless pandas made them up."""
    if not is_instance(axis, "pandas", "RangeIndex"):
        warn(
            f"The axis {show_all(axis, 3)} is taken as merely numbered, so the other "
            f"one labels the nodes. {SAME_NODES}"
        )


def warn_of_unrelated_axes(
    frame: object, index: Array, columns: Array, are_named: bool
) -> None:
    """Warn of axes that share no label, unless one numbers or respells the other."""
    is_plain = any(is_numbered(axis, loosely=True) for axis in (index, columns))
    if are_named or not (is_plain or _respells(columns, index)):
        warn(
            f"{no_shared_label(frame)} Here they are matched by position; to confirm "
            "that, pass Graph(frame.to_numpy(), nodes=frame.index)."
        )


def no_shared_label(frame: Any) -> str:
    """Describe axes that share no label."""
    return (
        f"The frame's index ({show_all(frame.index, 3)}) and its columns "
        f"({show_all(frame.columns, 3)}) share no label. {_TWO_SIDES}"
    )


def _respells(columns: Array, index: Array) -> bool:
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
