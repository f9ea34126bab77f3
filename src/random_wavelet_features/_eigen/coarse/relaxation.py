"""The coarse start: eigenvectors of a coarse graph, carried up and relaxed.

Relaxing a vector ``u`` replaces it by a multigrid solution of ``L x = theta u``. Its
cost, unlike a range filter's, does not grow as the wanted eigenvalues shrink. Whatever
it cannot show to be accurate is left to another route.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import linalg

from ..._blocks.local import LocalBlock
from ..._filtering.panels import panel_width, symmetric_inner
from ..._filtering.polynomials import JacobiFilter
from ..._spectrum.survey import Question, Survey
from ..._support.progress import Progress
from ..._support.threads import map_tasks
from ..._support.types import FLOAT32, Array, DType
from ..convergence import Model
from ..job import Job, Restart, Subspace
from ..orthogonalize import MAX_CONDITION, Basis, orthonormalize
from ..sizing import build_model, choose_precision, conclude, object_to
from .counts import CoarseSurvey, count_on_coarse_graph
from .residuals import Residuals, RitzPairs, Tolerances
from .v_cycle import SMOOTHING

# Relaxing gains a few digits quickly, and further ones slowly. The coarse graph must
# promise this optimum, and the Ritz values a part of it.
_MIN_OPTIMUM, _LENIENCE = 5e-4, 0.1
# A guess from the first counts may put the eigenvalues this much too high.
_DOUBT = 3
# Past this width a second pass is likely, and its algebra outweighs a second solve.
_WIDE = 512
_MAX_PASSES = 7
# A pass divides the excess by this at best.
_BEST_GAIN = 15
# The coarse graph is filtered with more signals, so that all those kept are accurate,
# and to this growth by Chebyshev's rate, of which the Jacobi filter reaches 2e4.
_SPARE_SHARE, _GROWTH = 0.1, 4e5
# The tests need the last Ritz value to lie clear of the cut.
_MIN_GAP = 1.03
# Relaxed vectors are nearly orthogonal, so float32 does for their Gram matrix too.
_MAX_CONDITION = 5


def survey_coarsely(job: Job, rough: Survey, question: Question) -> CoarseSurvey | None:
    """Count on a coarse graph, if relaxing can reach the accuracy asked for."""

    def is_within_reach(survey: Survey, doubt: float) -> bool:
        points = survey.lowest(question.count(survey)) / doubt
        return build_model(job, survey, points).optimum >= _MIN_OPTIMUM

    if job.laplacian.regularization:  # coarsening is built on a null vector
        return None
    if not is_within_reach(rough.extrapolate(), _DOUBT):
        return None
    survey = count_on_coarse_graph(rough, question)
    return survey if survey and is_within_reach(survey, 1) else None


@dataclass(frozen=True)
class Coarse:
    """One attempt, with a block sized for ``rank``. It lives in this process."""

    job: Job
    survey: CoarseSurvey
    rank: int
    precision: DType
    lessons: Restart
    n_solves: int  # before the first test

    @classmethod
    def plan(cls, job: Job, survey: CoarseSurvey, rank: int, lessons: Restart) -> Self:
        """Choose the precision of the block."""
        model = build_model(job, survey, survey.lowest(job.settings.width(rank)))
        work = choose_precision(job, survey, model, rank, lessons)
        return cls(job, survey, rank, work, lessons, 1 + (len(model.points) > _WIDE))

    def draw(self) -> LocalBlock:
        """Return smooth signals on the coarsest graph."""
        job, last, lanes = self.job, self.survey.last, panel_width(FLOAT32)
        width = job.settings.width(self.rank)
        width += lanes * math.ceil(_SPARE_SHARE * width / lanes)
        cut = min(float(last.density.eigenvalue(width)), last.upper / 2)
        cut = max(cut, last.reach / 4)  # repeated eigenvalues may put it at 0
        rate = 2 * math.asinh(math.sqrt(cut / (last.upper - cut)))
        low_pass = JacobiFilter(cut, last.upper, math.ceil(math.log(_GROWTH) / rate))
        block = LocalBlock(last.operator, width, self.precision, job.backend.n_threads)
        return block.draw(job.settings.seed).filter(low_pass.polynomial(), Progress())

    def find(self, signals: LocalBlock) -> Subspace | Restart:
        """Carry their Ritz vectors up, and relax those until the tests are met."""
        try:
            return self._iterate(signals)
        except (FloatingPointError, linalg.LinAlgError):  # a bound was too low
            return self._give_up("relaxing diverged")
        finally:
            self.survey.levels.release()

    def _iterate(self, signals: LocalBlock) -> Subspace | Restart:
        job, survey, stage = self.job, self.survey, self.job.progress.stage
        width, n_threads = job.settings.width(self.rank), job.backend.n_threads
        with stage("orthogonalising"):
            basis = orthonormalize(signals, MAX_CONDITION, ritz=True)
            signals.multiply(basis.rotation)
        last = signals.operator.unit * basis.values[width - 1] / survey.operator.unit
        work = self.precision
        block = LocalBlock(survey.operator, width, work, n_threads, gram_dtype=work)
        step = partial(self._start, signals, last)
        for n_passes in range(_MAX_PASSES):
            with stage("filtering signals", block.n_panels):
                block.edit(step, job.progress)
            with stage("orthogonalising"):
                basis = orthonormalize(block, _MAX_CONDITION, ritz=True)
            points = np.clip(basis.values, survey.operator.lower, survey.upper)
            points[: len(survey.known_lowest())] = survey.operator.lower
            basis = replace(basis, values=points)
            model = build_model(job, survey, points)
            with stage("testing the basis"):
                outcome = self._test(block, basis, model, is_first=not n_passes)
            if isinstance(outcome, Restart):
                return outcome
            excess = max(outcome.error_excess, outcome.bias_excess)
            if excess <= 1:
                degree = SMOOTHING + (self.n_solves + n_passes) * (2 * SMOOTHING + 2)
                subspace = conclude(job, survey, basis, work, (degree, 1))
                return replace(subspace, evidence=outcome)
            if not excess < _BEST_GAIN ** (_MAX_PASSES - 1 - n_passes):
                break
            step = partial(self._relax, points[-1])
            with stage("orthogonalising"):
                block.multiply(basis.rotation)
        return self._give_up("relaxing was too slow")

    def _start(
        self, signals: LocalBlock, last: float, index: int, panel: Array
    ) -> Array:
        panel[...] = self.survey.levels.lift(signals.panels[index])
        for _ in range(self.n_solves - 1):
            panel[...] = self._relax(last, index, panel)
        return self._relax(last, index, panel)

    def _relax(self, last: float, index: int, panel: Array) -> Array:
        """Relax a panel, with its own Rayleigh quotients. ``last`` ends the block."""
        levels = self.survey.levels
        with np.errstate(over="raise", invalid="raise"):
            right = levels.operator.times(panel)
            gram, projection = (symmetric_inner(panel, x) for x in (panel, right))
            quotients = np.linalg.solve(gram, projection).astype(panel.dtype)
            np.matmul(panel, quotients, out=right)
            return levels.solve(right, levels.operator.unit * last, panel)

    def _test(
        self, block: LocalBlock, basis: Basis, model: Model, *, is_first: bool
    ) -> Residuals | Restart:
        """Return what the residuals show, or a reason to start again."""
        job, survey, points = self.job, self.survey, basis.values
        sized = self.rank, self.precision, self.lessons
        if restart := object_to(job, survey, model, points, *sized):
            return restart
        if model.optimum < _LENIENCE * _MIN_OPTIMUM:
            return self._give_up("the kernel is too steep to relax")
        if not points[-1] > _MIN_GAP * points[model.rank] > 0:
            return self._give_up("an eigenvalue is repeated past the cut")
        pairs = RitzPairs(
            block, basis.rotation, points, survey.levels, job.settings.seed
        )
        last = survey.operator.unit * points[-1]
        tolerances = Tolerances.of(model, last)
        tests = [
            lambda: not is_first or pairs.is_complete(model.rank),
            lambda: pairs.error_excess(tolerances),
            lambda: pairs.bias_excess(tolerances),
        ]
        is_complete, *excesses = map_tasks(_run, tests, job.backend.n_threads)
        if not is_complete:
            return self._give_up("the coarse graph may have lost an eigenvector")
        return Residuals(model.without_kernel(), last, tolerances, *excesses)

    def _give_up(self, reason: str) -> Restart:
        return replace(self.lessons, coarse_failure=reason)


def _run(test: Callable[[], float]) -> float:
    with np.errstate(over="raise", invalid="raise"):
        return test()
