"""Exact entries of ``h(L)``: filter one impulse for each column, a panel at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._blocks.local import filtering_bytes
from .._filtering.costs import Costs
from .._filtering.functions import Vectorized
from .._filtering.operator import LaplacianOperator, Operator
from .._filtering.panels import gaussian_panel, new_panel, panel_width, slices
from .._filtering.polynomials import Polynomial
from .._filtering.series import cheapest_series, check_series, expand
from .._graph.laplacian import Laplacian
from .._support.memory import require_memory
from .._support.threads import map_tasks
from .._support.types import FLOAT64, Array, DType, SpectralFunction

# The series' error relative to max h: a few hundred roundings.
SERIES_TOL = 1e-13
# Up to this size the trace is summed exactly; beyond, it is estimated from probes.
_EXACT_TRACE_NODES = 10_000
_TRACE_PROBES = 512

_LANES = panel_width(FLOAT64)


class KernelBlocks:
    """Computes blocks of one kernel matrix, never more than is asked for."""

    def __init__(
        self, laplacian: Laplacian, kernel: SpectralFunction, n_threads: int
    ) -> None:
        self._laplacian, self._n_threads = laplacian, n_threads
        self._h, self._costs = Vectorized(kernel), Costs(LaplacianOperator(laplacian))
        # An h too steep for any polynomial magnifies rounding in the resolvent too.
        series = expand(self._h, self._costs.operator, laplacian.lower, SERIES_TOL)
        check_series(series, laplacian, SERIES_TOL)

    def block(self, rows: Array, columns: Array, dtype: DType) -> Array:
        """Return ``h(L)[rows][:, columns]``, filtering the shorter side."""
        require_memory(
            len(rows) * len(columns) * dtype.itemsize
            + filtering_bytes(self._laplacian.n_nodes, self._n_threads),
            f"A kernel block of {len(rows):,} by {len(columns):,} nodes",
            "Ask for fewer nodes at a time, or use RandomWaveletFeatures.",
        )
        result = np.empty((len(rows), len(columns)), dtype)
        view = result
        if len(rows) < len(columns):
            rows, columns, view = columns, rows, result.T

        def write(span: slice, responses: Array, position: Array) -> None:
            view[:, span] = responses[position[rows]]

        self._map_impulses(write, columns)
        return result

    def diagonal(self, nodes: Array) -> Array:
        """Return ``h(L)[i, i]`` for each of ``nodes``."""

        def read(span: slice, responses: Array, position: Array) -> Array:
            return np.diag(responses[position[nodes[span]]]).copy()

        return np.concatenate([np.empty(0), *self._map_impulses(read, nodes)])

    def mean_diagonal(self) -> float:
        """Return the mean of the diagonal; on a large graph, a repeatable estimate."""
        n_nodes = self._laplacian.n_nodes
        if n_nodes <= _EXACT_TRACE_NODES:
            return float(self.diagonal(np.arange(n_nodes)).mean())

        operator, polynomial = self._filter_for(_TRACE_PROBES)

        def quadratic_form(index: int) -> float:
            signs = gaussian_panel(new_panel(n_nodes, FLOAT64), 0, (3, index))
            np.copysign(1, signs, out=signs)
            responses = operator.apply(polynomial, signs)
            return float(np.einsum("ij,ij", signs, responses))

        tasks = range(_TRACE_PROBES // _LANES)
        total = sum(map_tasks(quadratic_form, tasks, self._n_threads))
        return total / (_TRACE_PROBES * n_nodes)

    def _filter_for(self, n_signals: int) -> tuple[Operator, Polynomial]:
        """Return the fastest way to filter so many signals."""
        laplacian, n_panels = self._laplacian, -(-n_signals // _LANES)
        wanted = laplacian.lower, SERIES_TOL, 1, n_panels
        operator, series = cheapest_series(self._h, self._costs, *wanted)
        return operator, series.polynomial()

    def _map_impulses(
        self, function: Callable[[slice, Array, Array], Any], nodes: Array
    ) -> list[Any]:
        operator, polynomial = self._filter_for(len(nodes))

        def respond(span: slice) -> Any:
            count = span.stop - span.start
            impulses = new_panel(operator.n_nodes, FLOAT64)
            impulses[operator.position[nodes[span]], np.arange(count)] = 1
            responses = operator.apply(polynomial, impulses)[:, :count]
            return function(span, responses, operator.position)

        return map_tasks(respond, slices(len(nodes), _LANES), self._n_threads)
