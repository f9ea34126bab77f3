"""Algorithm 1 with every choice made from the spectrum, and a convergence test."""

import math
from typing import Any

import numpy as np

from .._blocks.protocol import Backend, Block
from .._embedding.algorithm import Method, Solution
from .._embedding.exact import WiderThanFilteringError, is_dense_cheaper
from .._filtering.operator import LaplacianOperator
from .._filtering.polynomials import MAX_DEGREE, JacobiFilter, Polynomial
from .._spectrum.survey import sharpen
from .._support.types import FLOAT32, FLOAT64, Array
from .convergence import Model, Verdict
from .orthogonalize import Basis, orthonormalize
from .planning import next_filter
from .precision import ERROR_FLOOR, is_single_enough, rounding_error
from .request import Target, heights
from .sizing import Settings, expected_rank, survey_for

MAX_PASSES = 60

# Plan for this much of the allowed excess: a second pass costs more than the margin.
_PLANNING_GOAL = 0.3
# The most that a first pass may favour the lowest point, for each precision.
_FIRST_GROWTH = {FLOAT32: 2e4, FLOAT64: 1e10}
# Later passes start from separated vectors. They are sized from the last one, to leave
# this much rounding in the wanted vectors, within these multiples of the first growth.
_ROUNDING_GOAL = {FLOAT32: 1e-4, FLOAT64: 1e-7}
_GROWTH_RANGE = (1e-3, 1e3)
# The square of this, times float64's rounding, still leaves four digits.
_MAX_CONDITION = 1e6
# With a kernel filter the basis itself must be orthonormal to near rounding.
_MAX_FINAL_CONDITION = 1e2
# After a second pass the counts are kept at least as sharp as the filter. Otherwise a
# repeated eigenvalue at the cut looks like a band that is yet to be filtered out.
_SHARPNESS = 2
# An automatic rank that outgrows the block starts again this much larger, at least.
_RANK_GROWTH = 1.4


class Adaptive(Method):
    """Filtered subspace iteration, which usually ends after one pass."""

    def __init__(self, target: Target, settings: Settings, backend: Backend) -> None:
        self.target, self._settings, self._backend = target, settings, backend
        self._laplacian_operator: LaplacianOperator | None = None
        self.kernel_degree = settings.degree[1] if settings.degree else 1
        # What a restart knows that the first attempt did not.
        self._least_rank, self._trust_lanczos, self._needs_double = 1, True, False

    def locate_cutoff(self) -> None:
        """Survey the spectrum, and size the block from it."""
        target, settings = self.target, self._settings
        if self._laplacian_operator is None:
            self._laplacian_operator = LaplacianOperator(target.laplacian)
        self._survey = survey_for(
            target,
            settings,
            self._laplacian_operator,
            self._backend,
            at_least=self._least_rank,
            trust_lanczos=self._trust_lanczos,
        )
        self.operator = self._survey.operator
        self._sized_for = max(expected_rank(target, self._survey), self._least_rank)
        self.width = settings.adaptive_width(self._sized_for)
        if is_dense_cheaper(self.operator.n_nodes, self.width):
            raise WiderThanFilteringError

        self._model = self._model_of(self._survey.lowest(self.width))
        single = not self._needs_double and is_single_enough(
            target, self.operator, self._model
        )
        self.precision = FLOAT32 if single else FLOAT64
        self._backend.require_memory(
            self.operator.n_nodes,
            self.width,
            self.precision,
            self._sized_for,
            target.dtype,
        )
        self._filters: list[JacobiFilter] = []
        self._verdict: Verdict | None = None
        self._goal, self._restart = _PLANNING_GOAL, False
        self._max_growth = _FIRST_GROWTH[self.precision]
        # The basis is p(L) G times mixing * exp(log_scale).
        self._mixing: Array | None = None
        self._log_scale = 0.0

    @property
    def must_restart(self) -> bool:
        """Whether the basis showed the first estimates to be unusable."""
        return self._restart

    @property
    def n_features(self) -> int:
        """The number of directions to keep."""
        return self._rank

    def next_range_filter(self) -> Polynomial | None:
        """Return the next pass, or None once converged or out of budget."""
        fixed = self._settings.degree
        remaining = (fixed[0] if fixed else MAX_DEGREE) - self._range_degree()
        if self._restart or remaining <= 0:
            return None
        converged = self._verdict is not None and self._verdict.excess <= 1
        if not fixed and (converged or len(self._filters) >= MAX_PASSES):
            return None
        chosen = next_filter(
            self._model,
            self._filters,
            self._goal,
            self._max_growth,
            remaining,
            spend_all=bool(fixed),
        )
        self._filters.append(chosen)
        self._growth = self._model.growth(chosen)
        return chosen.polynomial()

    def orthonormalize(self, block: Block) -> Basis:
        """Find the Ritz pairs, test them, and correct the model with them."""
        limit = _MAX_CONDITION if self.kernel_degree == 1 else _MAX_FINAL_CONDITION
        try:
            basis = orthonormalize(block, limit, ritz=True)
        except FloatingPointError:
            if not self._trust_lanczos and self.precision == FLOAT64:
                raise
            self._trust_lanczos, self._needs_double, self._restart = False, True, True
            nothing = np.empty(0)
            return Basis(block, nothing, nothing, nothing, np.inf, nothing)
        points, survey = basis.values, self._survey
        if points[-1] > survey.upper and survey.upper < self.operator.upper:
            self._trust_lanczos, self._restart = False, True
            return basis
        np.clip(points, self.operator.lower, survey.upper, out=points)
        points[: len(survey.known_lowest())] = self.operator.lower
        self._points = points

        ritz_model = self._model_of(points)
        if self._outgrew_block():
            count = expected_rank(self.target, survey, points[:1])
            self._least_rank = max(math.ceil(_RANK_GROWTH * self._rank), count)
            self._restart = True
        elif self.precision == FLOAT32 and not is_single_enough(
            self.target, self.operator, ritz_model, lenient=True
        ):
            self._needs_double = self._restart = True
        else:
            self._track(basis.mixing)
            self._verdict = self._measure(ritz_model, basis)
            degree = _SHARPNESS * self._range_degree()
            is_blurred = len(self._filters) > 1 and degree > 2 * survey.density.degree
            if self._verdict.excess > 1 and is_blurred:
                seed, n_threads = self._settings.seed, self._backend.n_threads
                self._survey = sharpen(survey, degree, seed, n_threads)
                self._verdict = self._measure(self._model_of(points), basis)
            if self._verdict.excess > 1 or self._settings.degree:
                self._correct_model(points, self._verdict)
                self._correct_growth(basis.sensitivity[: self._rank + 1].max())
        return basis

    def kernel_filter(self) -> Polynomial | None:
        """Return the series of ``sqrt(h)`` if a degree was given for it."""
        self._ritz_model = self._model_of(self._points)
        return super().kernel_filter() if self.kernel_degree > 1 else None

    def conclude(self, directions: Any, weights: Array, points: Array) -> Solution:
        """Describe the result, and why it falls short if it does."""
        assert self._verdict is not None
        model, problems = self._ritz_model, []
        floor = ERROR_FLOOR[self.target.dtype]
        if self._verdict.kernel_excess > 1:
            problems.append(self._why_unconverged())
        if 2 * self.kernel_filter_error > 0.1 * model.optimum + floor:
            problems.append(
                f"a polynomial of degree {self.kernel_degree} cannot follow the square "
                'root of h; raise the second degree, or use degree="auto"'
            )
        eigenvalues = self.operator.eigenvalues(self._points[: self._rank + 1])
        problems += rounding_error(self.target, self.kernel, eigenvalues, self._rank)
        return Solution(
            directions,
            np.minimum.accumulate(weights),
            self.operator.eigenvalues(points),
            self.kernel,
            self._rank,
            self._survey.spectrum(self._points[: self._rank + 1]),
            self.precision,
            (self._range_degree(), self.kernel_degree),
            converged=not problems,
            problems=problems,
        )

    def _range_degree(self) -> int:
        return sum(each.degree for each in self._filters)

    def _why_unconverged(self) -> str:
        if self._settings.degree:
            return (
                f"the range filter's degree of {self._range_degree()} is too low; "
                'raise it, or use degree="auto"'
            )
        return (
            f"the range filter reached its limit ({MAX_PASSES} passes, or degree "
            f"{MAX_DEGREE:,}); raise n_oversamples, lower sigma, or use the normalized "
            "Laplacian"
        )

    def _model_of(self, points: Array) -> Model:
        """Settle the kernel and the rank on these points, and return their model."""
        operator = self.operator
        kernel, rank = self.target.settle(operator.eigenvalues(points))
        self.kernel, self._rank = kernel, rank
        # The spare Ritz values are far from converged, and only bound the counts' own.
        spare = slice(rank + 1, None)
        counted = self._survey.lowest(len(points))[spare]
        points = points.copy()
        points[spare] = np.clip(counted, points[: rank + 1].max(), points[spare])
        return Model(
            self._survey,
            points,
            min(rank, len(points) - 1),
            lambda x: heights(kernel, operator.eigenvalues(x)),
            ERROR_FLOOR[self.target.dtype],
        )

    def _outgrew_block(self) -> bool:
        """Tell whether an automatic rank has eaten most of the oversampling."""
        return self.width - self._rank < max((self.width - self._sized_for) // 3, 1)

    def _track(self, mixing: Array) -> None:
        """Keep the basis expressed in the Gaussian signals, without overflow."""
        total = mixing if self._mixing is None else self._mixing @ mixing
        size = np.abs(total).max()
        self._mixing = total / size
        self._log_scale += math.log(size)

    def _measure(self, model: Model, basis: Basis) -> Verdict:
        assert self._mixing is not None
        squares = np.einsum("ij,ij->j", self._mixing, self._mixing)
        log_amplitudes = np.log(squares + np.finfo(FLOAT64).tiny) + 2 * self._log_scale
        # Rounding in the block, and in a Gram matrix that squares its condition.
        unit = 2 * np.finfo(self.precision).eps
        unit += np.finfo(FLOAT64).eps * basis.condition
        return model.measure(
            model.log_gain(self._filters), log_amplitudes, unit * basis.sensitivity
        )

    def _correct_model(self, points: Array, verdict: Verdict) -> None:
        """Hold the counts' estimates to what the Ritz values, upper bounds, allow."""
        lowest = np.full(len(points), -np.inf)
        lowest[: len(verdict.bias)] = points[: len(verdict.bias)] - verdict.bias
        lowest = np.maximum.accumulate(lowest)
        estimates = np.clip(self._survey.lowest(self.width), lowest, points)
        self._model = self._model_of(estimates)
        # If the model thinks better of the basis than the test, aim lower by as much.
        predicted = self._model.predict(self._model.log_gain(self._filters)).excess
        self._goal = _PLANNING_GOAL * min(predicted / max(verdict.excess, 1), 1)

    def _correct_growth(self, sensitivity: float) -> None:
        rounding = sensitivity * float(np.finfo(self.precision).eps)
        growth = self._growth * _ROUNDING_GOAL[self.precision] / rounding
        low, high = (_FIRST_GROWTH[self.precision] * end for end in _GROWTH_RANGE)
        self._max_growth = min(max(growth, low), high)
