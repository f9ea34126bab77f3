"""What the estimators share: cloning, storage, and fits that are all or nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import validate_data

from .._graph.graph import Graph
from .._graph.labels import label_array, object_array
from .._graph.tables import is_frame
from .._support import parameters, storage
from .._support.messages import show
from .._support.types import Array


class GraphTransformer(TransformerMixin, BaseEstimator):
    """A transformer with a ``graph`` parameter."""

    graph: Any
    _rules: ClassVar[dict[str, parameters.Rule]]

    def __sklearn_clone__(self) -> Self:
        # The graph is data, which a fit never changes: share it, whatever its form.
        without_graph = self._shallow_copy()
        without_graph.graph = None
        twin = super(GraphTransformer, without_graph).__sklearn_clone__()
        twin.graph = self.graph
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return storage.pack(dict(self.__dict__))

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self.__dict__.update(storage.unpack(stored, type(self)))

    def _shallow_copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    @contextmanager
    def _refitting(self) -> Iterator[Self]:
        """Yield a draft to fit, which replaces this estimator only on success."""
        values = self.get_params(deep=False)
        parameters.check_all(type(self).__name__, self._rules, **values)
        draft = self._shallow_copy()
        for name in ("n_features_in_", "feature_names_in_"):
            draft.__dict__.pop(name, None)
        yield draft
        self.__dict__ = draft.__dict__

    def _label_rows(self, X: Any, graph: Graph, *, reset: bool) -> Array:
        """Return the graph's row for each node label in ``X``."""
        rows = graph._index.rows(_read_labels(X, graph))
        if is_frame(X) and (reset or hasattr(self, "feature_names_in_")):
            validate_data(self, X, reset=reset, skip_check_array=True)
        elif reset:
            self.n_features_in_ = 1
        return rows

    def _accept_labels(self, tags: Any) -> None:
        """Set the input tags of an estimator whose ``X`` holds node labels."""
        tags.input_tags.one_d_array = True
        tags.input_tags.categorical = tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = []


def _read_labels(X: Any, graph: Graph) -> Array:
    """Return the labels in a 1-D or one-column ``X``, each with its own type."""
    if isinstance(X, str | bytes) or not hasattr(X, "__iter__") or sparse.issparse(X):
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
    if is_frame(X):
        return label_array(X.iloc[:, 0] if hasattr(X, "iloc") else X.to_series())
    if shape is not None:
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
