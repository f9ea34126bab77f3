"""Exact entries of ``h(L)``: filter one impulse for each column, a panel at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._blocks.local import filtering_bytes
from .._filtering.linear_operator import accurate_series, series_on_points
from .._filtering.operator import LaplacianOperator
from .._filtering.panels import gaussian_panel, new_panel, panel_width, slices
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
        series = accurate_series(kernel, laplacian, SERIES_TOL)
        self._operator = LaplacianOperator(laplacian)
        self._polynomial = series_on_points(self._operator, series).polynomial()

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
        wanted = self._operator.position[rows]

        def write(span: slice, responses: Array) -> None:
            view[:, span] = responses[wanted]

        self._map_impulses(write, columns)
        return result

    def diagonal(self, nodes: Array) -> Array:
        """Return ``h(L)[i, i]`` for each of ``nodes``."""
        wanted = self._operator.position[nodes]
        parts = self._map_impulses(
            lambda span, responses: np.diag(responses[wanted[span]]).copy(), nodes
        )
        return np.concatenate([np.empty(0), *parts])

    def mean_diagonal(self) -> float:
        """Return the mean of the diagonal; on a large graph, a repeatable estimate."""
        n_nodes = self._laplacian.n_nodes
        if n_nodes <= _EXACT_TRACE_NODES:
            return float(self.diagonal(np.arange(n_nodes)).mean())

        def quadratic_form(index: int) -> float:
            signs = gaussian_panel(new_panel(n_nodes, FLOAT64), 0, (3, index))
            np.copysign(1, signs, out=signs)
            responses = self._operator.apply(self._polynomial, signs)
            return float(np.einsum("ij,ij", signs, responses))

        tasks = range(_TRACE_PROBES // _LANES)
        total = sum(map_tasks(quadratic_form, tasks, self._n_threads))
        return total / (_TRACE_PROBES * n_nodes)

    def _map_impulses(
        self, function: Callable[[slice, Array], Any], nodes: Array
    ) -> list[Any]:
        operator = self._operator

        def respond(span: slice) -> Any:
            count = span.stop - span.start
            impulses = new_panel(operator.n_nodes, FLOAT64)
            impulses[operator.position[nodes[span]], np.arange(count)] = 1
            return function(span, operator.apply(self._polynomial, impulses)[:, :count])

        return map_tasks(respond, slices(len(nodes), _LANES), self._n_threads)
