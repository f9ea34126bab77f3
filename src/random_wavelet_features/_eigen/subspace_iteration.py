"""Filtered subspace iteration, with every choice made from the spectrum."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._blocks.protocol import Block
from .._filtering.functions import root_series
from .._filtering.polynomials import MAX_DEGREE, JacobiFilter
from .._spectrum.survey import Survey
from .._support.types import FLOAT32, FLOAT64, Array, DType
from .convergence import Leaks, Model, Verdict
from .job import Job, Restart, Subspace
from .orthogonalize import (
    MAX_CONDITION,
    MAX_ORTHOGONAL_CONDITION,
    Basis,
    orthonormalize,
)
from .planning import next_filter
from .precision import ERROR_FLOOR
from .sizing import build_model, choose_precision, conclude, object_to

MAX_PASSES = 60

# Plan for this much of the allowed excess: a second pass costs more than the margin.
_PLANNING_GOAL = 0.3
# The most that a first pass may favour the lowest point, for each precision.
_FIRST_GROWTH = {FLOAT32: 2e4, FLOAT64: 1e10}
# Later passes start from separated vectors. They are sized from the last one, to leave
# this much rounding in the wanted vectors, within these multiples of the first growth.
_ROUNDING_GOAL = {FLOAT32: 1e-4, FLOAT64: 1e-7}
_GROWTH_RANGE = (1e-3, 1e3)
# After a second pass the counts are kept at least as sharp as the filter. Otherwise a
# repeated eigenvalue at the cut looks like a band that is yet to be filtered out.
_SHARPNESS = 2


@dataclass(frozen=True)
class State:
    """All that one pass hands to the next."""

    survey: Survey
    model: Model  # the best estimate of the spectrum, to plan with
    max_growth: float
    goal: float = _PLANNING_GOAL
    filters: tuple[JacobiFilter, ...] = ()
    basis: Basis | None = None
    verdict: Verdict | None = None
    leaks: Leaks | None = None
    # The basis is the filters times the signals times mixing * exp(log_scale).
    mixing: Array | None = None
    log_scale: float = 0.0

    @property
    def degree(self) -> int:
        """The degree of all the filters so far."""
        return sum(each.degree for each in self.filters)


@dataclass(frozen=True)
class Adaptive:
    """One attempt, with a block sized for ``rank``. One pass is usually enough."""

    job: Job
    start: State
    rank: int
    precision: DType
    lessons: Restart

    @classmethod
    def plan(cls, job: Job, survey: Survey, rank: int, lessons: Restart) -> Self:
        """Choose the width and the precision of the block."""
        model = build_model(job, survey, survey.lowest(job.settings.width(rank)))
        work = choose_precision(job, survey, model, rank, lessons)
        return cls(job, State(survey, model, _FIRST_GROWTH[work]), rank, work, lessons)

    def draw(self) -> Block:
        """Return Gaussian signals."""
        operator, width = self.start.survey.operator, len(self.start.model.points)
        seed = self.job.settings.seed
        return self.job.backend.draw(operator, width, self.precision, seed)

    def find(self, signals: Block) -> Subspace | Restart:
        """Make passes until the test is met, or the degree is spent."""
        fixed, state = self.job.settings.degree, self.start
        budget = fixed[0] if fixed else MAX_DEGREE
        while True:
            outcome = self._make_pass(state, signals, budget - state.degree)
            if isinstance(outcome, Restart):
                return outcome
            state = outcome
            assert state.basis is not None
            assert state.verdict is not None
            is_done = state.verdict.excess <= 1 or len(state.filters) >= MAX_PASSES
            if state.degree >= budget or (is_done and not fixed):
                return self._conclude(state, state.basis, state.verdict)
            with self.job.progress.stage("orthogonalising"):
                signals = state.basis.block.multiply(state.basis.rotation)

    def _make_pass(self, state: State, block: Block, budget: int) -> State | Restart:
        """Filter, find the Ritz pairs, test them, and correct the model with them."""
        job, survey, fixed = self.job, state.survey, self.job.settings.degree
        limits = state.goal, state.max_growth, budget
        chosen = next_filter(state.model, state.filters, *limits, spend_all=bool(fixed))
        with job.progress.stage("filtering signals", block.n_panels):
            block = block.filter(chosen.polynomial(), job.progress)
        with job.progress.stage("orthogonalising"):
            limit = (
                MAX_ORTHOGONAL_CONDITION if fixed and fixed[1] > 1 else MAX_CONDITION
            )
            try:
                basis = orthonormalize(block, limit, ritz=True)
            except FloatingPointError:
                if not self.lessons.trust_lanczos and self.precision == FLOAT64:
                    raise
                return replace(self.lessons, trust_lanczos=False, needs_double=True)
            operator = survey.operator
            points = operator.points(operator.unit * basis.values)
            if points[-1] > survey.upper and survey.upper < operator.upper:
                return replace(self.lessons, trust_lanczos=False)
            np.clip(points, operator.lower, survey.upper, out=points)
            points[: len(survey.known_lowest())] = operator.lower
            basis = replace(basis, values=points)
            model = build_model(job, survey, points)
            sized = self.rank, self.precision, self.lessons
            return object_to(job, survey, model, points, *sized) or self._learn(
                state, chosen, basis, model
            )

    def _learn(
        self, before: State, chosen: JacobiFilter, basis: Basis, model: Model
    ) -> State:
        """Return the state after a pass."""
        job, points, eps = self.job, basis.values, np.finfo(self.precision).eps
        mixing = basis.mixing if before.mixing is None else before.mixing @ basis.mixing
        size = np.abs(mixing).max()
        mixing, log_scale = mixing / size, before.log_scale + math.log(size)
        survey, filters = before.survey, (*before.filters, chosen)
        state = replace(
            before, filters=filters, basis=basis, mixing=mixing, log_scale=log_scale
        )

        squares = np.einsum("ij,ij->j", mixing, mixing)
        log_amplitudes = np.log(squares + np.finfo(FLOAT64).tiny) + 2 * log_scale
        # Rounding in the block, and in a Gram matrix that squares its condition.
        unit = 2 * eps + np.finfo(FLOAT64).eps * basis.condition
        evidence = log_amplitudes, unit * basis.sensitivity
        verdict = model.measure(model.log_gain(filters), *evidence)
        degree = _SHARPNESS * state.degree
        if verdict.excess > 1 and before.filters and degree > 2 * survey.density.degree:
            survey = survey.recount(degree, job.settings.seed, job.backend.n_threads)
            model = build_model(job, survey, points)
            verdict = model.measure(model.log_gain(filters), *evidence)
        leaks = Leaks(model.without_kernel(), model.log_gain(filters), *evidence)
        state = replace(state, survey=survey, verdict=verdict, leaks=leaks)
        if verdict.excess <= 1 and not job.settings.degree:
            return state

        # Hold the counts' estimates to what the Ritz values, upper bounds, allow.
        lowest = np.full(len(points), -np.inf)
        tested = model.eigenvalues[: len(verdict.bias)]
        lowest[: len(tested)] = survey.operator.points(tested - verdict.bias)
        lowest = np.maximum.accumulate(lowest)
        model = build_model(
            job, survey, np.clip(survey.lowest(len(points)), lowest, points)
        )
        # If the model thinks better of the basis than the test, aim lower by as much.
        predicted = model.predict(model.log_gain(filters)).excess
        goal = _PLANNING_GOAL * min(predicted / max(verdict.excess, 1), 1)
        rounding = basis.sensitivity[: model.rank + 1].max() * float(eps)
        growth = before.model.growth(chosen) * _ROUNDING_GOAL[self.precision] / rounding
        low, high = (_FIRST_GROWTH[self.precision] * end for end in _GROWTH_RANGE)
        growth = min(max(growth, low), high)
        return replace(state, model=model, goal=goal, max_growth=growth)

    def _conclude(self, state: State, basis: Basis, verdict: Verdict) -> Subspace:
        """Describe the result, and why it falls short if it does."""
        job, operator, fixed = self.job, state.survey.operator, self.job.settings.degree
        kernel_degree, kernel_filter, problems = fixed[1] if fixed else 1, None, []
        if verdict.kernel_excess > 1:
            problems.append(
                f"the range filter's degree of {state.degree} is too low; raise it, or "
                'use degree="auto"'
                if fixed
                else f"the range filter reached its limit ({MAX_PASSES} passes, or "
                f"degree {MAX_DEGREE:,}); raise n_oversamples, lower sigma, or use the "
                "normalized Laplacian"
            )
        if kernel_degree > 1:
            kernel = job.request.settle(operator.eigenvalues(basis.values))[0]
            series = root_series(kernel, operator, kernel_degree)
            optimum = build_model(job, state.survey, basis.values).optimum
            kernel_filter = series.polynomial()
            if 2 * series.error > 0.1 * optimum + ERROR_FLOOR[job.request.dtype]:
                problems.append(
                    f"a polynomial of degree {kernel_degree} cannot follow the square "
                    'root of h; raise the second degree, or use degree="auto"'
                )
        result = basis, self.precision, (state.degree, kernel_degree), tuple(problems)
        subspace = conclude(job, state.survey, *result)
        return replace(subspace, kernel_filter=kernel_filter, evidence=state.leaks)
