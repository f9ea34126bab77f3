"""Algorithm 1 with the paper's settings: fixed degrees, one pass, no test."""

import math
from typing import Any

import numpy as np

from .._blocks.local import LocalBlock
from .._blocks.protocol import Backend, Block
from .._embedding.algorithm import Method, Solution
from .._filtering.operator import LaplacianOperator
from .._filtering.polynomials import Polynomial, jackson_low_pass
from .._spectrum.survey import survey_at_degree
from .._support.types import Array
from .orthogonalize import Basis, orthonormalize
from .request import Target, heights
from .sizing import Settings, expected_rank, survey_for

_DEGREES = (60, 30)
# One more Cholesky step on such a block is as orthogonal as Householder QR.
_MAX_CONDITION = 1e2
# Features that hold less than this share of the expected trace get a warning.
_POOR_TRACE_SHARE = 0.25


def paper_width(rank: int, settings: Settings, n_nodes: int) -> int:
    """Return K + r, with r = max(K / 10, 15) unless it is given."""
    given = settings.n_oversamples
    extra = max(math.ceil(rank / 10), 15) if given is None else given
    return min(rank + extra, n_nodes)


class Paper(Method):
    """The published method. It keeps all K + r columns."""

    def __init__(self, target: Target, settings: Settings, backend: Backend) -> None:
        self.target, self._settings, self._backend = target, settings, backend
        self._range_degree, self.kernel_degree = settings.degree or _DEGREES
        self.precision = target.dtype

    def locate_cutoff(self) -> None:
        """Run the dichotomy, on about 2 ln N Gaussian probes."""
        target, backend = self.target, self._backend
        self.operator = operator = LaplacianOperator(target.laplacian)
        n_nodes = operator.n_nodes
        self._survey = counts = survey_at_degree(
            operator,
            self._range_degree,
            self._settings.seed,
            backend.n_threads,
            n_probes=max(math.ceil(2 * math.log(n_nodes)), 1),
            gaussian=True,
        )
        if target.kernel is None or target.rank is None:
            # The paper has no automatic choices, and its counts are too blurred.
            self._survey = survey_for(target, self._settings, operator, backend)
        self._rank = min(expected_rank(target, self._survey), n_nodes)
        lowest = self._survey.lowest(min(self._rank + 1, n_nodes))
        self._eigenvalues = self._survey.operator.eigenvalues(lowest)
        self.kernel = target.settle(self._eigenvalues)[0]
        self.width = paper_width(self._rank, self._settings, n_nodes)
        backend.require_memory(
            n_nodes, self.width, self.precision, self.width, target.dtype
        )
        self._pending = []
        if self.width < n_nodes:
            cutoff = counts.density.eigenvalue(self._rank)
            self._pending.append(
                jackson_low_pass(
                    cutoff, operator.lower, operator.upper, self._range_degree
                )
            )

    def draw(self, backend: Backend, seed: int) -> Block:
        """Return Gaussian signals, or the identity once K + r reaches N."""
        if self.width < self.operator.n_nodes:
            return super().draw(backend, seed)
        return LocalBlock.identity(self.operator, self.precision, backend.n_threads)

    def next_range_filter(self) -> Polynomial | None:
        """Return the Jackson-Chebyshev low-pass, once."""
        return self._pending.pop().polynomial() if self._pending else None

    def orthonormalize(self, block: Block) -> Basis:
        """Return the QR basis."""
        return orthonormalize(block, _MAX_CONDITION, ritz=False)

    @property
    def n_features(self) -> int:
        """The number of directions to keep."""
        return self.width

    def conclude(self, directions: Any, weights: Array, points: Array) -> Solution:
        """Describe the result, with the two failures that show without a test."""
        is_identity = self.width == self.operator.n_nodes
        problems = []
        if 2 * self.kernel_filter_error > self.target.tol:
            problems.append(
                f"a polynomial of degree {self.kernel_degree} misses the square root "
                f"of h by {self.kernel_filter_error:.2g}; lower sigma, raise the "
                'second degree, or use method="adaptive"'
            )
        expected = heights(self.kernel, self._eigenvalues[: self._rank]).sum()
        if not is_identity and weights.sum() < _POOR_TRACE_SHARE * expected:
            problems.append(
                f"the features hold only {weights.sum() / expected:.0%} of the weight "
                f"of the best ones, as a filter of degree {self._range_degree} cannot "
                'isolate so few eigenvectors; raise it, or use method="adaptive"'
            )
        return Solution(
            self._backend.adopt(directions) if is_identity else directions,
            weights,
            self.operator.eigenvalues(np.asarray(points)),
            self.kernel,
            self._rank,
            self._survey.spectrum(),
            self.precision,
            (0 if is_identity else self._range_degree, self.kernel_degree),
            problems=problems,
        )
