"""What every way in does."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

from ..._graph.graph import Graph
from ..._graph.libraries import is_graph_object
from ..._support.types import Array

# Takes the number of nodes and the dtype; to be called before any slow conversion.
CheckSize: TypeAlias = Callable[[int, Any], None]


@dataclass(frozen=True)
class WayIn(ABC):
    """One meaning of ``X``. Its fields are plain values, stored beside ``mode``."""

    graph: Graph

    mode: ClassVar[str]

    @classmethod
    @abstractmethod
    def read(
        cls, estimator: Any, X: Any, check_size: CheckSize
    ) -> tuple[Self, Array | None]:
        """Read ``X`` at ``fit``; also return the rows that it names, None for all."""

    @abstractmethod
    def locate(self, estimator: Any, X: Any) -> tuple[Array, Any]:
        """Return each sample's fitted node or -1, and the edges of those with none."""

    @staticmethod
    @abstractmethod
    def set_tags(tags: Any) -> None:
        """Tell scikit-learn what ``X`` is."""


def is_whole_graph(X: Any) -> bool:
    """Tell a graph object from a matrix."""
    return isinstance(X, Graph) or is_graph_object(X)
