"""A Laplacian laid out for the step, and polynomials of it applied to panels."""

import math
import threading
from abc import ABC, abstractmethod
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._graph.laplacian import Laplacian
from .._support import jit
from .._support.threads import stop_if_cancelled
from .._support.types import FLOAT64, Array, DType
from . import reference
from .ordering import CHUNK_ROWS, LOOKAHEAD, banded_order, chunk_reach, inverse_order
from .panels import CACHE_LINE, new_panel, slices
from .polynomials import Polynomial

# On smaller graphs SciPy finishes sooner than numba is imported.
_COMPILED_FROM_NODES = 1000
_COMPILED_FROM_ENTRIES = 100_000
# What one wavefront may keep in flight: a thread's share of a last-level cache.
_WAVEFRONT_BYTES = 4 * 2**20
# Matrix entries in one compiled call, which cannot be interrupted: a fraction of a
# second.
_ENTRIES_PER_CALL = 50_000_000
_MAX_STEPS_PER_CALL = 32
# Rows whose values are computed at a time, to bound the float64 temporaries.
_SETUP_ROWS = 2**14

_NO_DOTS = np.zeros((0, 2))


def _compiled_step() -> ModuleType:
    if not jit.is_usable():
        return reference
    from . import compiled

    return compiled


class Operator(ABC):
    """A symmetric operator with the Laplacian's eigenvectors, in the same order.

    Its own eigenvalues, called *points*, lie in ``[lower, upper]``. Row ``i`` of a
    panel belongs to node ``order[i]``.
    """

    laplacian: Laplacian
    order: Array
    lower: float
    upper: float

    @property
    def n_nodes(self) -> int:
        """The number of rows."""
        return self.laplacian.n_nodes

    @cached_property
    def position(self) -> Array:
        """The row of each node."""
        return inverse_order(self.order)

    def rounding(self, dtype: DType) -> float:
        """Return how far rounding can move the lowest point."""
        return 2 * float(np.finfo(dtype).eps) * self.upper

    @abstractmethod
    def eigenvalues(self, points: Array) -> Array:
        """Return the Laplacian's eigenvalues that correspond to ``points``."""

    @abstractmethod
    def points(self, eigenvalues: Array) -> Array:
        """Invert `eigenvalues`."""

    @abstractmethod
    def advance(
        self,
        steps: Array,
        current: Array,
        previous: Array,
        signals: Array | None = None,
        dots: Array = _NO_DOTS,
    ) -> tuple[Array, Array]:
        """Run `reference.run_steps` in place; return the newest two panels."""

    def to_panel(self, signals: Array, dtype: DType, first: int = 0) -> Array:
        """Return as a new panel the signals, in node order, from column ``first``."""
        panel = new_panel(self.n_nodes, dtype)
        lanes = panel.shape[1]
        n_groups, spare = divmod(signals.shape[1], lanes)
        if signals.dtype == dtype and signals.flags.c_contiguous and not spare:
            # Taking from a slice of columns would first copy the slice.
            lines = self.order * np.intp(n_groups) + first // lanes
            signals.reshape(-1, lanes).take(lines, axis=0, out=panel, mode="clip")
        else:
            columns = signals[:, first : first + lanes]
            panel[self.position, : columns.shape[1]] = columns
        return panel

    def from_panel(self, panel: Array, width: int, out: Array | None = None) -> Array:
        """Return a panel's first ``width`` signals, in node order."""
        out = np.empty((self.n_nodes, width), panel.dtype) if out is None else out
        row = np.dtype((np.void, width * panel.itemsize))  # moved as one item
        out.view(row)[:, 0][self.order] = panel[:, :width].view(row)[:, 0]
        return out

    def apply(self, polynomial: Polynomial, panel: Array) -> Array:
        """Return the polynomial times ``panel``, which may be overwritten."""
        spare = new_panel(self.n_nodes, panel.dtype)
        if not polynomial.is_series:
            return self.advance(polynomial.steps, panel, spare)[0]
        # From zeros, the first step of a series needs no product.
        current = new_panel(self.n_nodes, panel.dtype)
        np.multiply(panel, float(polynomial.steps[0, 3]), out=current)
        return self.advance(polynomial.steps[1:], current, spare, panel)[0]

    def filter(self, polynomial: Polynomial, signals: Array) -> Array:
        """Return the polynomial times a panel's worth of signals, in node order."""
        panel = self.apply(polynomial, self.to_panel(signals, signals.dtype))
        return self.from_panel(panel, signals.shape[1])

    def multiply(self, panel: Array) -> Array:
        """Return the operator times ``panel``, which is left as it is."""
        steps = np.array([[1.0, 0.0, 0.0, 0.0]])
        return self.advance(steps, panel, new_panel(self.n_nodes, panel.dtype))[0]


class _Layout(NamedTuple):
    indptr: Array
    indices: Array
    values: Array
    diagonal: Array
    reach: Array


class LaplacianOperator(Operator):
    """The Laplacian itself, divided by a power of two so that float32 can hold it."""

    def __init__(self, laplacian: Laplacian, order: Array | None = None) -> None:
        self.laplacian = laplacian
        adjacency = laplacian.adjacency
        is_large = (
            self.n_nodes >= _COMPILED_FROM_NODES
            or adjacency.nnz >= _COMPILED_FROM_ENTRIES
        )
        self._step = _compiled_step() if is_large else reference
        if order is None:
            order = banded_order(adjacency) if is_large else np.arange(self.n_nodes)
        self.order = order
        self._unit = 2.0 ** math.frexp(laplacian.upper)[1]
        self.lower = laplacian.lower / self._unit
        self.upper = laplacian.upper / self._unit
        self._layouts: dict[DType, _Layout] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.laplacian, self.order)

    @property
    def is_compiled(self) -> bool:
        """Whether the steps run on the compiled path."""
        return self._step is not reference

    def eigenvalues(self, points: Array) -> Array:
        return np.clip(points, self.lower, self.upper) * self._unit

    def points(self, eigenvalues: Array) -> Array:
        return eigenvalues / self._unit

    def advance(
        self,
        steps: Array,
        current: Array,
        previous: Array,
        signals: Array | None = None,
        dots: Array = _NO_DOTS,
    ) -> tuple[Array, Array]:
        layout = self._layout(current.dtype)
        signals = current if signals is None else signals
        steps = np.array(steps, dtype=current.dtype)
        for batch in slices(len(steps), self._steps_per_call(layout)):
            stop_if_cancelled()
            self._step.sweep(
                *layout, steps[batch], current, previous, signals, dots[batch]
            )
            if len(steps[batch]) % 2:
                current, previous = previous, current
        return current, previous

    def rows_and_products(self, panels: Array, span: slice) -> tuple[Array, Array]:
        """Return some rows of a block and of the operator times it, in float64."""
        shape = (span.stop - span.start, panels.shape[0] * panels.shape[2])
        rows, products = np.empty(shape, FLOAT64), np.empty(shape, FLOAT64)
        matrix = self._layout(panels.dtype)[:4]
        self._step.rows_and_products(*matrix, panels, span.start, rows, products)
        return rows, products

    def multiply(self, panel: Array) -> Array:
        """Return the operator times ``panel``, rounded only at the end."""
        result = np.empty_like(panel)
        for span in slices(self.n_nodes, _SETUP_ROWS):
            result[span] = self.rows_and_products(panel[None], span)[1]
        return result

    def release(self) -> None:
        """Free the matrix, which is rebuilt if it is needed again."""
        self._layouts = {}

    def _steps_per_call(self, layout: _Layout) -> int:
        n_entries = len(layout.indices) + self.n_nodes
        band = CHUNK_ROWS * (1 + np.mean(layout.reach - np.arange(len(layout.reach))))
        row_bytes = 2 * CACHE_LINE + (4 + layout.values.itemsize) * (
            n_entries / self.n_nodes
        )
        in_cache = _WAVEFRONT_BYTES / (band * row_bytes)
        return int(
            max(1, min(in_cache, _ENTRIES_PER_CALL / n_entries, _MAX_STEPS_PER_CALL))
        )

    def _layout(self, dtype: DType) -> _Layout:
        with self._lock:
            if dtype not in self._layouts:
                self._layouts[dtype] = self._lay_out(dtype)
            return self._layouts[dtype]

    def _lay_out(self, dtype: DType) -> _Layout:
        laplacian, adjacency = self.laplacian, self.laplacian.adjacency
        indptr = np.zeros(self.n_nodes + 1, dtype=adjacency.indptr.dtype)
        np.cumsum(np.diff(adjacency.indptr)[self.order], out=indptr[1:])
        indices = np.zeros(adjacency.nnz + LOOKAHEAD, dtype=np.int32)
        values = np.empty(adjacency.nnz, dtype=dtype)
        for span in slices(self.n_nodes, _SETUP_ROWS):
            nodes = self.order[span]
            rows = adjacency[nodes]
            entries = slice(indptr[span.start], indptr[span.stop])
            indices[entries] = self.position.take(rows.indices)
            np.divide(laplacian.couplings(rows, nodes), self._unit, out=values[entries])
        diagonal = (laplacian.diagonal[self.order] / self._unit).astype(dtype)
        return _Layout(indptr, indices, values, diagonal, chunk_reach(indptr, indices))
