"""What scikit-learn's ``set_output`` wrappers leave undone for a graph."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from sklearn.base import BaseEstimator

from .._graph.graph import as_graph
from .._readers.foreign import is_instance
from .._readers.labels import is_numbered, label_array
from .._support.types import Array
from .ways_in.protocol import is_whole_graph

_Class = TypeVar("_Class", bound=type)


def index_by_label(cls: _Class) -> _Class:
    """Let ``X`` be left out of ``fit_transform``, and index a graph's rows by label.

    scikit-learn wraps both methods as the class is made. Its wrappers require ``X``,
    and know only the index of a frame, so these go around them.
    """
    fit_transform, transform = (vars(cls)[n] for n in ("fit_transform", "transform"))

    @wraps(fit_transform)
    def labelled_fit_transform(
        self: BaseEstimator, X: object = None, *args: object, **kwargs: object
    ) -> object:
        output = fit_transform(self, X, *args, **kwargs)
        is_whole = X is None or is_whole_graph(X)
        return _indexed(output, X, lambda: self.nodes_) if is_whole else output

    @wraps(transform)
    def labelled_transform(self: BaseEstimator, X: object) -> object:
        output = transform(self, X)
        is_whole = is_whole_graph(X)
        return _indexed(output, X, lambda: as_graph(X).nodes) if is_whole else output

    cls.fit_transform = labelled_fit_transform  # type: ignore[attr-defined]
    cls.transform = labelled_transform  # type: ignore[attr-defined]
    return cls


def _indexed(output: Any, X: Any, get_labels: Callable[[], Array]) -> object:
    if hasattr(output, "iloc"):
        # With graph= set, a NetworkX graph may list any of the nodes, in any order.
        is_listed = is_instance(X, "networkx", "Graph")
        labels = label_array(list(X)) if is_listed else get_labels()
        if not is_numbered(labels):
            output.index = labels.copy()
    return output
