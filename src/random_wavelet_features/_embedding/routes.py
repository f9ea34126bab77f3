"""The one place that chooses how the range is found.

Counting eigenvalues by polynomials of the Laplacian starts at a low degree. Each time
before the degree is raised, the counts so far predict what the *polynomial* route would
still cost. If starting from a coarse graph should cost less, it takes the *coarse*
route; failing that, if a factorisation is known to cost less, the *factored* one.
"""

import logging
import math
from dataclasses import replace
from typing import Any

from .._blocks.protocol import Backend
from .._eigen.coarse.counts import CoarseSurvey
from .._eigen.coarse.relaxation import Coarse, survey_coarsely
from .._eigen.job import Finder, Job, Restart, Settings, Subspace
from .._eigen.subspace_iteration import Adaptive
from .._filtering.costs import Costs
from .._filtering.panels import panel_width
from .._filtering.polynomials import MAX_DEGREE
from .._filtering.resolvent import FactorisationError
from .._spectrum.factored import count_by_solves
from .._spectrum.survey import (
    N_PROBES,
    RESOLVED,
    STIFF_DEGREE,
    Question,
    Survey,
    surveys,
)
from .._support.types import FLOAT32, DType
from .cosine.rounds import Cosine
from .exact import (
    Exact,
    is_dense_cheaper,
    is_too_rough,
    solve_cosine_densely,
    solve_densely,
    take_null_space,
)
from .paper import Paper

_logger = logging.getLogger("random_wavelet_features")

_FIRST_ATTEMPT = Restart()
_SMALL = "the graph is small, or the rank is near its size"
_NO_FACTOR = "no factorisation is known to be cheaper"
# A range filter's degree is about this over the angle of the last signal's eigenvalue.
_DEGREE_BY_ANGLE = 10
# Solves with each panel, to count or to filter, whatever the graph.
_SOLVES = 7
# From so many nodes, Gaussian probes are a large part of a fit on the faster routes.
_SLOW_DRAW = 50_000
_PROBE_PANELS = N_PROBES // panel_width(FLOAT32)


def check_memory(
    n_nodes: int, rank: int, dtype: DType, settings: Settings, backend: Backend
) -> None:
    """Refuse a rank that cannot fit even in the least precision, before any work."""
    width = min(settings.width(rank), n_nodes)
    work, kept = (dtype, width) if settings.method == "paper" else (FLOAT32, rank)
    backend.require_memory(n_nodes, width, work, min(kept, n_nodes), dtype)


def locate_cutoff(job: Job, lessons: Restart = _FIRST_ATTEMPT) -> Finder:
    """Estimate lambda_K, and return the way to the eigenvectors below it."""
    laplacian, request, settings = job.laplacian, job.request, job.settings
    if job.recall is not None:
        return Exact(job, job.recall)
    # The paper has no automatic choices, and its counts are too blurred for them.
    if settings.method == "paper":
        is_open = request.kernel is None or request.rank is None
        return Paper.plan(job, _survey(job, lessons) if is_open else None)
    if settings.normalize == "cosine" and laplacian.degrees.any():
        return _plan_cosine(job, lessons)
    if len(laplacian.null_components) > (request.rank or laplacian.n_nodes):
        _announce("null space", "the graph has more components than the rank")
        return Exact(job, take_null_space)
    rank = request.rank or 1
    if not is_dense_cheaper(laplacian.n_nodes, settings.width(rank)):
        survey = _survey(job, lessons)
        rank = max(request.expected_rank(survey), lessons.least_rank)
        if not is_dense_cheaper(laplacian.n_nodes, settings.width(rank)):
            if isinstance(survey, CoarseSurvey):
                return Coarse.plan(job, survey, rank, lessons)
            return Adaptive.plan(job, survey, rank, lessons)
    _announce("dense", _SMALL)
    return Exact(job, solve_densely)


def find_range(job: Job, finder: Finder, signals: Any) -> Subspace:
    """Run the finder, and choose again for as long as it proves its plan unusable."""
    while isinstance(outcome := finder.find(signals), Restart):
        signals.release()
        with job.progress.stage("estimating lambda_K"):
            finder = locate_cutoff(job, outcome)
        signals = finder.draw()
    return outcome


def _plan_cosine(job: Job, lessons: Restart) -> Finder:
    """Choose for the unit-diagonal kernel, which a series of h has to follow."""
    rank = job.request.rank or lessons.least_rank
    if is_dense_cheaper(job.laplacian.n_nodes, job.settings.width(rank)):
        _announce("dense", _SMALL)
        return Exact(job, solve_cosine_densely)
    if lessons.needs_dense or is_too_rough(job):
        _announce(
            "dense", "h is too flat or too rough to filter, and the graph is small"
        )
        return Exact(job, solve_cosine_densely)
    finder = Cosine.plan(job, lessons)
    if finder.operator is job.operator:
        _announce("polynomial", _NO_FACTOR)
    else:
        _announce("factored", "the series of h in the resolvent costs less")
    return finder


def _survey(job: Job, lessons: Restart) -> Survey:
    """Count eigenvalues through whichever operator will filter sooner."""
    request, settings, costs = job.request, job.settings, job.costs
    width = replace(settings, method="adaptive").width
    question = Question(
        lambda survey: width(max(request.expected_rank(survey), lessons.least_rank)),
        settings.seed,
        job.backend.n_threads,
        request.is_flat,
    )
    reason, is_free = _NO_FACTOR, settings.method != "paper" and not settings.degree
    if is_free and job.laplacian.n_nodes >= _SLOW_DRAW and costs.is_spatial:
        question = replace(question, probes="signs")
    may_coarsen = is_free and job.backend.has_panels_at_hand
    if lessons.coarse_failure:
        may_coarsen, reason = False, f"{lessons.coarse_failure}, and {reason}"
    for survey in surveys(job.operator, question, trust_lanczos=lessons.trust_lanczos):
        guess = survey if survey.is_final else survey.extrapolate()
        seconds, n_panels = _polynomial_cost(guess, question, costs)
        if may_coarsen and costs.coarsening(n_panels) < seconds:
            may_coarsen = False
            if coarse := survey_coarsely(job, survey, question):
                size = coarse.last.operator.n_nodes
                _announce("coarse", f"a graph of {size:,} nodes has like eigenvectors")
                return coarse
        if not is_free:
            # These degrees are the Laplacian's, for as long as that can be counted.
            is_stiff = not survey.is_final and survey.density.degree >= STIFF_DEGREE
            seconds = costs.products(MAX_DEGREE) if is_stiff else 0.0
        n_panels += _PROBE_PANELS
        if elimination := costs.factor_within(seconds, _SOLVES, n_panels):
            job.operator.release()
            try:
                factored = count_by_solves(survey, elimination, question)
            except FactorisationError as error:
                costs.rule_out_factoring()
                reason = f"the factorisation failed: {error}"
                continue
            _announce(
                "factored",
                f"a factor of {elimination.entries:,.0f} entries costs "
                f"{costs.factoring(_SOLVES, n_panels) / seconds:.0%} of what "
                "polynomials would",
            )
            return factored
    _announce("polynomial", reason)
    return survey


def _polynomial_cost(
    guess: Survey, question: Question, costs: Costs
) -> tuple[float, int]:
    """Return the seconds left on that route, and the panels of signals."""
    count, lower = question.count(guess), guess.operator.lower
    share = (guess.density.eigenvalue(count) - lower) / (guess.upper - lower)
    angle = max(2 * math.asin(math.sqrt(share)), RESOLVED / MAX_DEGREE)
    signals = math.ceil(count / panel_width(FLOAT32))
    seconds = costs.products(_DEGREE_BY_ANGLE / angle, signals)
    if not guess.is_final:  # each product gives two moments
        degree = max(RESOLVED / angle - guess.density.degree, 0)
        seconds += costs.products(degree / 2, _PROBE_PANELS)
    return seconds, signals


def _announce(route: str, reason: str) -> None:
    extra = {"route": route, "reason": reason}
    _logger.debug("taking the %s route: %s", route, reason, extra=extra)
