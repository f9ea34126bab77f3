"""What every way in does."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
from sklearn.utils.validation import validate_data

from ..._graph.graph import Graph
from ..._readers.frames import column_names, is_frame
from ..._readers.libraries import is_graph_object
from ..._support.types import Array

# Takes the number of nodes and the dtype; to be called before any slow conversion.
CheckSize: TypeAlias = Callable[[int, Any], None]


class Located(NamedTuple):
    """Where the samples of ``X`` are in the fitted graph."""

    nodes: Array  # each sample's fitted node, or -1 for a new one
    edges: Any = None  # for each new one, a CSR row of weights to the fitted nodes
    anchors: Any = None  # and one of the shares that it copies from their features


@dataclass(frozen=True)
class WayIn(ABC):
    """One meaning of ``X``. Its fields are plain values, stored beside ``mode``."""

    graph: Graph

    mode: ClassVar[str]
    takes_edges: ClassVar[bool] = True  # whether new nodes may come as dictionaries

    @classmethod
    @abstractmethod
    def read(
        cls, estimator: Any, X: Any, check_size: CheckSize
    ) -> tuple[Self, Array | None]:
        """Read ``X`` at ``fit``; also return the rows that it names, None for all."""

    @abstractmethod
    def locate(self, estimator: Any, X: Any) -> Located:
        """Read ``X`` at ``transform``."""

    def holds_labels(self, X: Any) -> bool:
        """Tell whether mappings in ``X`` name fitted nodes, and not new ones' edges."""
        return False

    @property
    def graph_of_rows(self) -> Graph:
        """The graph with one node for each row of ``embedding_``."""
        return self.graph

    def to_rows(self, features: Any) -> Any:
        """Return ``embedding_``, given the features of the nodes of ``graph``."""
        return features

    def to_nodes(self, rows: Any) -> Any:
        """Invert `to_rows`."""
        return rows

    @staticmethod
    @abstractmethod
    def set_tags(tags: Any) -> None:
        """Tell scikit-learn what ``X`` is."""


def is_whole_graph(X: Any) -> bool:
    """Tell a graph object from a matrix."""
    return isinstance(X, Graph) or is_graph_object(X)


def check_features(estimator: Any, X: Any, n_columns: int, *, reset: bool) -> None:
    """Let scikit-learn count the columns, and see their names if all are text."""
    names = column_names(X) if is_frame(X) else []
    is_named = len(names) == n_columns and set(map(type, names)) == {str}
    checked = X if is_named else np.empty((1, n_columns))
    validate_data(estimator, checked, reset=reset, skip_check_array=True)


def refuse_graph(estimator: Any, X: Any, holds: str) -> None:
    """Raise if ``X`` is a graph where the ``affinity`` expects something else."""
    if is_whole_graph(X):
        raise TypeError(
            f'With affinity="{estimator.affinity}", X holds {holds}, but this is a '
            'graph. Use affinity="precomputed".'
        )
