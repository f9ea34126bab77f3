"""Reads an estimator's ``X`` as labels of a graph's nodes."""

from typing import Any

import numpy as np
from scipy import sparse

from .._readers.frames import collect, is_frame, is_series, object_array
from .._readers.labels import find_missing, label_array
from .._support.messages import show
from .._support.types import Array
from .graph import Graph


def read_labels(X: Any, graph: Graph) -> Array:
    """Return the labels in a 1-D or one-column ``X``, each with its own type."""
    labels = _labels_in(collect(X), graph)
    if _are_booleans(labels) and not any(map(_is_boolean, graph.nodes)):
        raise ValueError(
            "X is a boolean mask, but with graph= set it holds node labels. Select "
            "the labels first, as in graph.nodes[mask]."
        )
    return labels


def _is_boolean(label: object) -> bool:
    return isinstance(label, bool)


def _are_booleans(labels: Array) -> bool:
    if labels.dtype != object or bool not in set(map(type, labels)):
        return False
    return all(map(_is_boolean, labels[~find_missing(labels)]))


def _labels_in(X: Any, graph: Graph) -> Array:
    is_iterable = hasattr(X, "__iter__") or is_frame(X)
    if isinstance(X, str | bytes) or not is_iterable or sparse.issparse(X):
        raise TypeError(
            "With graph= set, X holds node labels, as a sequence or one column; got "
            f"{show(X)}."
        )
    shape = getattr(X, "shape", None)
    if shape is not None and (len(shape) > 2 or (len(shape) == 2 and shape[1] != 1)):
        raise ValueError(
            "With graph= set, X holds node labels, 1-D or in one column; got shape "
            f"{shape}. Select the column of labels, with a ColumnTransformer in a "
            "pipeline."
        )
    if shape is not None or is_series(X):
        return label_array(X)
    cells = list(X)
    if cells and all(_is_row(cell, graph) for cell in cells):
        cells = [cell[0] for cell in cells]
    return label_array(object_array(cells))


def _is_row(cell: Any, graph: Graph) -> bool:
    """Tell a row with one label in it from a label that is a tuple."""
    if not isinstance(cell, list | tuple | np.ndarray) or len(cell) != 1:
        return False
    return not isinstance(cell, tuple) or graph._index.find(object_array([cell]))[0] < 0
