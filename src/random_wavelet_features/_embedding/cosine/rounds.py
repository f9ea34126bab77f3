"""The leading subspace of the unit-diagonal kernel ``C = S h(L) S``.

C has other eigenvectors than L, so no range filter can find them. Each round multiplies
the block by C itself and takes the Nystrom form, whose eigenvalues also steer sigma.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._blocks.protocol import Backend, Block
from ..._eigen.precision import ERROR_FLOOR
from ..._eigen.request import WIDE_KERNEL, Request, block_width
from ..._eigen.routes import announce, is_dense_cheaper
from ..._filtering.costs import Costs
from ..._filtering.functions import heights
from ..._filtering.operator import Operator
from ..._filtering.panels import panel_width
from ..._filtering.polynomials import MAX_DEGREE, ChebyshevSeries
from ..._filtering.series import (
    cheapest_series,
    check_series,
    expand,
    is_single_accurate,
)
from ..._graph.laplacian import Laplacian
from ..._spectrum.survey import outline
from ..._support.progress import Progress
from ..._support.types import FLOAT32, FLOAT64, Array, DType
from .axes import UNRESOLVED, Axes, settle_rank
from .bandwidth import Bandwidth, Trial
from .dense import QUICK_DENSE
from .diagonal import SMALLEST_ENTRY, Diagonal, Probes, relative
from .nystrom import Nystrom, Powers
from .row_sums import guess_rank, guess_slope, guess_steepness

MAX_ROUNDS = 60
_USUAL_ROUNDS, _USUAL_ERROR = 4, 0.01
# Each entry of the diagonal is then off by about 9%.
_N_PROBES = 256

# How much too low the truncation error usually is at first.
_SHORTFALL = 1.1
# How far the steepness may move before the diagonal, and the block, are made anew.
_DIAGONAL_REACH, _BLOCK_REACH = 0.3, 1.0

# The series' share of the error: as planned, and as tolerated.
_SERIES_SHARE, _MAX_SERIES_SHARE = 0.02, 0.06
_FINEST_SERIES = 1e-14
# An error in C below this is not reported, however small the optimum.
_NOTABLE = 1e-8
# An automatic rank that outgrows the block starts again this much larger.
_RANK_GROWTH = 2
# The eigenvalues left out are flat if their mean is this share of the first of them,
# and more than the error in the diagonal could account for.
_FLAT_TAIL, _NOTABLE_TAIL = 0.7, 0.1


@dataclass(frozen=True)
class Restart:
    """What the next attempt knows that the first did not."""

    least_rank: int = 1
    needs_double: bool = False
    needs_dense: bool = False
    trials: tuple[Trial, ...] = ()


@dataclass(frozen=True)
class Job:
    """What the rounds work from."""

    costs: Costs
    laplacian: Laplacian
    request: Request
    backend: Backend
    progress: Progress

    def width(self, rank: int) -> int:
        """Powers separate less sharply than a range filter, so they need more room."""
        given = self.request.n_oversamples
        return block_width(rank, max(rank // 4 + 8, 24) if given is None else given)


def solve_by_rounds(
    costs: Costs, request: Request, backend: Backend, progress: Progress
) -> Axes | None:
    """Return C's leading axes, or None if a dense solve should find them."""
    job = Job(costs, costs.operator.laplacian, request, backend, progress)
    outcome: Axes | Restart = Restart()
    while isinstance(outcome, Restart):
        width = job.width(request.rank or outcome.least_rank)
        if outcome.needs_dense or is_dense_cheaper(job.laplacian.n_nodes, width):
            return None
        with progress.stage("estimating lambda_K"):
            attempt = Cosine.plan(job, outcome)
        if attempt.operator is costs.operator:
            announce("polynomial", "no factorisation is known to be cheaper")
        else:
            announce("factored", "the series of h in the resolvent costs less")
        outcome = attempt.find(attempt.draw())
    return outcome


@dataclass(frozen=True)
class State:
    """The C of one round."""

    steepness: float
    rough: Diagonal
    diagonal: Diagonal
    level: float  # the first eigenvalue that is left out, as far as it is known
    growth: float  # of the logarithm of the row sums, with the steepness
    measured_at: float | None = None  # the steepness, if the diagonal is not the rough
    trials: tuple[Trial, ...] = ()

    @property
    def series_tol(self) -> float:
        """The error allowed in h, which S magnifies."""
        return max(_SERIES_SHARE * self.level * self.diagonal.smallest, _FINEST_SERIES)


@dataclass(frozen=True)
class Cosine:
    """One attempt, with a block sized for ``rank``."""

    job: Job
    bandwidth: Bandwidth
    probes: Probes
    operator: Operator
    start: State
    rank: int
    precision: DType
    lessons: Restart

    @classmethod
    def plan(cls, job: Job, lessons: Restart) -> Self:
        """Guess sigma or the rank from a glance at the diagonal."""
        request, laplacian = job.request, job.laplacian
        bandwidth = Bandwidth.of(request, laplacian)
        probes = Probes(job.costs, job.backend, job.request.seed)
        guess, trials = guess_steepness(
            request, laplacian, bandwidth, probes, lessons.trials
        )
        steepness, rough, growth = guess
        rank = request.rank or max(
            guess_rank(request, laplacian, rough), lessons.least_rank
        )
        level = min(request.tol, _USUAL_ERROR) * rough.row_sum
        start = State(steepness, rough, rough, level, growth, trials=trials)

        h, tol = relative(bandwidth.kernel(steepness), laplacian), start.series_tol
        n_panels = -(-job.width(rank) // panel_width(FLOAT32))
        wanted = laplacian.lower, tol, _USUAL_ROUNDS + 1, n_panels
        operator, series = cheapest_series(h, job.costs, *wanted)
        is_single = (
            not lessons.needs_double
            and (operator.is_compiled or request.dtype == FLOAT32)
            and is_single_accurate(operator, series, tol)
        )
        work = FLOAT32 if is_single else FLOAT64
        return cls(job, bandwidth, probes, operator, start, rank, work, lessons)

    def draw(self) -> Block:
        """Return Gaussian signals."""
        job, operator, work = self.job, self.operator, self.precision
        width, dtype = job.width(self.rank), job.request.dtype
        job.backend.require_memory(operator.n_nodes, 2 * width, work, self.rank, dtype)
        return job.backend.draw(operator, width, work, job.request.seed)

    def find(self, signals: Block) -> Axes | Restart:
        """Make rounds until sigma has settled and the test is met."""
        job, block, state = self.job, signals, self.start
        if job.request.kernel is not None:
            state = self._move(state, state.steepness)
        floor = ERROR_FLOOR[job.request.dtype]
        powers = Powers(np.eye(job.width(self.rank)))
        while True:
            series, scale = self._series(state), state.diagonal.scale
            with job.progress.stage("filtering signals", block.n_panels):
                arguments = series.polynomial(), scale, job.progress
                block, gram, cross = block.filter_between(*arguments)
            noise = max(series.error, float(np.finfo(self.precision).eps))
            noise /= max(state.diagonal.smallest, SMALLEST_ENTRY)
            # Gaussian signals have a squared length of about N, and later ones of 1.
            length = 1 if powers.n_products else job.laplacian.n_nodes
            form = Nystrom.of(gram, cross, length, min(noise, state.level))
            rank = min(
                settle_rank(job.request, job.laplacian, form.weights)[0],
                len(form.weights) - 1,
            )
            level = max(form.weights[rank], floor * form.weights[0])
            state = replace(state, level=float(level))
            is_enough = powers.is_enough(form, max(state.level, noise)) and (
                noise <= _MAX_SERIES_SHARE * state.level
                or self._series(state).degree <= series.degree
            )
            outcome: State | Restart = state
            if is_enough or powers.n_products:  # the first round is too blind to steer
                outcome = self._steer(state, series, form)
            if isinstance(outcome, Restart):
                return outcome
            if (is_enough and outcome is state) or powers.n_products >= MAX_ROUNDS:
                return self._conclude(state, block, form, series, is_enough, noise)
            with job.progress.stage("orthogonalising"):
                block, powers = block.multiply(form.rotation), powers.advance(form)
                if outcome is not state:
                    ratios = outcome.diagonal.scale / np.where(scale > 0, scale, 1)
                    block = block.scale_rows(ratios)
                    step = abs(outcome.steepness - state.steepness)
                    powers = powers.before_change(state.level, step)
            state = outcome

    def _series(self, state: State) -> ChebyshevSeries:
        laplacian, tol = self.job.laplacian, state.series_tol
        h = relative(self.bandwidth.kernel(state.steepness), laplacian)
        series = expand(h, self.operator, laplacian.lower, tol)
        if series.degree == MAX_DEGREE:  # settle for less, and warn of it
            level = max(state.level, _USUAL_ERROR * state.rough.row_sum)
            tol = replace(state, level=level).series_tol
            series = expand(h, self.operator, laplacian.lower, tol)
        check_series(series, laplacian, tol)
        return series

    def _steer(
        self, state: State, series: ChebyshevSeries, form: Nystrom
    ) -> State | Restart:
        """Return the state itself if its C is the right one, or else what to change."""
        rank, error = settle_rank(self.job.request, self.job.laplacian, form.weights)
        width, trials, steepness = len(form.weights), state.trials, state.steepness
        if width - rank < max((width - self.rank) // 2, 1):
            return replace(self.lessons, least_rank=_RANK_GROWTH * rank)
        if state.measured_at is None:  # C changes anyway, so aim exactly
            miss = self.bandwidth.miss(error * _SHORTFALL, slack=1)
        else:
            miss = self.bandwidth.miss(error)
        if miss:
            slope = guess_slope(state.growth, form.weights, rank)
            trials = (*trials, Trial(steepness, miss, slope))
            steepness = self.bandwidth.propose(trials)
        if abs(steepness - self.start.steepness) > _BLOCK_REACH:
            return replace(self.lessons, trials=trials)
        tolerated = state.series_tol * _MAX_SERIES_SHARE / _SERIES_SHARE
        if self.precision == FLOAT32 and not is_single_accurate(
            self.operator, series, tolerated
        ):
            trials = (*trials, Trial(steepness, 0.0))
            return replace(self.lessons, needs_double=True, trials=trials)
        if steepness == state.steepness and state.measured_at is not None:
            return state
        moved = self._move(replace(state, trials=trials), steepness)
        if steepness != state.steepness and moved.rough.smallest < SMALLEST_ENTRY:
            return replace(self.lessons, trials=(*trials, Trial(steepness, math.inf)))
        return moved

    def _move(self, state: State, steepness: float) -> State:
        """Return the state at another steepness, with an accurate diagonal."""
        kernel, rough = self.bandwidth.kernel(steepness), state.rough
        at = state.measured_at
        with self.job.progress.stage("estimating the diagonal"):
            if steepness != state.steepness:
                rough = self.probes.glance(kernel, self.operator, like=rough)
            if at is not None and abs(steepness - at) <= _DIAGONAL_REACH:
                diagonal = state.diagonal.moved(state.rough, rough)
            else:
                diagonal = self.probes.measure(kernel, self.operator, rough, _N_PROBES)
                at = steepness
        return replace(
            state, steepness=steepness, rough=rough, diagonal=diagonal, measured_at=at
        )

    def _conclude(
        self,
        state: State,
        block: Block,
        form: Nystrom,
        series: ChebyshevSeries,
        is_enough: bool,
        noise: float,
    ) -> Axes | Restart:
        job, kernel = self.job, self.bandwidth.kernel(state.steepness)
        problems, is_flat = [], _has_flat_tail(job, form.weights)
        if is_flat and job.laplacian.n_nodes <= QUICK_DENSE:
            return replace(self.lessons, needs_dense=True)
        if state.diagonal.smallest < SMALLEST_ENTRY:
            problems.append(UNRESOLVED)
        elif not is_enough:
            problems.append(
                f"{MAX_ROUNDS} products with the kernel did not separate its leading "
                "directions; raise n_oversamples or sigma"
            )
        elif noise > _MAX_SERIES_SHARE * state.level + _NOTABLE * form.weights[0]:
            problems.append(
                "no series follows h as closely as so small an error needs; lower "
                "n_components or sigma, or smooth any kink in h"
            )
        elif is_flat:
            problems.append(
                "the last columns are arbitrary, as the directions left out weigh "
                "almost as much; use normalize='unit', lower n_components, or narrow "
                "a dense affinity"
            )
        with job.progress.stage("counting eigenvalues"):
            spectrum = outline(
                job.costs.operator, job.request.seed, job.backend.n_threads
            )
        top = heights(kernel, np.array([job.laplacian.lower]))[0]
        rank = settle_rank(job.request, job.laplacian, form.weights)[0]
        directions = block.export(form.rotation[:, :rank], job.request.dtype)
        scale = state.diagonal.scale / math.sqrt(top)
        degree = 0, series.degree
        return Axes(
            directions, form.weights, scale, kernel, spectrum, degree, tuple(problems)
        )


def _has_flat_tail(job: Job, weights: Array) -> bool:
    """Tell whether powers of C cannot rank its last kept directions.

    Any choice of them has a small error then, but few are of use. C's trace is known.
    """
    n_nodes = np.count_nonzero(job.laplacian.degrees)
    rank, error = settle_rank(job.request, job.laplacian, weights)
    if n_nodes <= len(weights) or error > WIDE_KERNEL:  # that has a warning of its own
        return False
    mean = (n_nodes - weights.sum()) / (n_nodes - len(weights))
    return bool(mean >= _FLAT_TAIL * weights[rank] and mean > _NOTABLE_TAIL)
