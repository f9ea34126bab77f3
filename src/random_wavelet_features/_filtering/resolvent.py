"""A rational change of variable, for spectra too stiff for any polynomial of L.

With ``M = L - lower``, the operator ``M (M + shift)^-1`` has the Laplacian's
eigenvectors and spreads eigenvalues of the order of ``shift`` over all of [0, 1].
Low-degree polynomials of it then do what would take degree ``sqrt(upper / shift)`` in
``L``. Each product is a solve with one sparse factorisation.
"""

import threading
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._graph.laplacian import Laplacian
from .._support.threads import stop_if_cancelled
from .._support.types import Array, DType
from .operator import _NO_DOTS, Operator
from .ordering import cuthill_mckee, inverse_order
from .panels import slices
from .reference import run_steps

# The most factor entries to risk: those of a dense graph of 8,000 nodes. It bounds the
# factorisation, which cannot be interrupted, to seconds and under a gigabyte.
MAX_FILL = 32_000_000


def fill_bound(laplacian: Laplacian) -> float:
    """Return a number of entries that a good Cholesky factor would not exceed."""
    adjacency, n_nodes = laplacian.adjacency, laplacian.n_nodes
    # Leaves and chains are eliminated for free; at most two nodes a cycle remain.
    n_cycles = adjacency.nnz / 2 - n_nodes + laplacian.components.max() + 1
    by_cycles = 3 * n_nodes + 2 * max(n_cycles, 0) ** 2
    position = inverse_order(cuthill_mckee(adjacency))
    filled = np.flatnonzero(np.diff(adjacency.indptr))
    first = np.minimum.reduceat(position[adjacency.indices], adjacency.indptr[filled])
    envelope = n_nodes + np.maximum(position[filled] - first, 0).sum(dtype=np.float64)
    return float(min(by_cycles, envelope))


class ResolventOperator(Operator):
    """``M (M + shift)^-1``, in float64."""

    def __init__(self, laplacian: Laplacian, shift: float) -> None:
        self.laplacian, self.shift = laplacian, shift
        self.order = np.arange(self.n_nodes)
        self.lower, self.upper = 0.0, float(self.points(np.array(laplacian.upper)))
        self._lock = threading.Lock()  # SciPy does not promise concurrent solves

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.laplacian, self.shift)

    @cached_property
    def _factors(self) -> Any:
        identity = sparse.eye_array(self.n_nodes)
        above = self.laplacian.matrix() - self.laplacian.lower * identity
        return splu(
            sparse.csc_array(above / self.shift + identity),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )

    def rounding(self, dtype: DType) -> float:
        return super().rounding(dtype) * (1 + self.laplacian.upper / self.shift)

    def eigenvalues(self, points: Array) -> Array:
        inside = np.clip(points, 0, 1 - np.finfo(np.float64).eps)
        values = self.laplacian.lower + self.shift * inside / (1 - inside)
        return np.minimum(values, self.laplacian.upper)

    def points(self, eigenvalues: Array) -> Array:
        above = np.maximum(eigenvalues - self.laplacian.lower, 0)
        return above / (above + self.shift)

    def advance(
        self,
        steps: Array,
        current: Array,
        previous: Array,
        signals: Array | None = None,
        dots: Array = _NO_DOTS,
    ) -> tuple[Array, Array]:
        signals = current if signals is None else signals
        for one in slices(len(steps), 1):
            stop_if_cancelled()
            run_steps(self._multiply, steps[one], current, previous, signals, dots[one])
            current, previous = previous, current
        return current, previous

    def _multiply(self, panel: Array) -> Array:
        with self._lock:
            return panel - self._factors.solve(panel)
