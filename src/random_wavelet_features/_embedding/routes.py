"""The one place that chooses how the range is found."""

from dataclasses import replace
from typing import Any

from .._blocks.protocol import Backend
from .._range.adaptive import Adaptive
from .._range.job import Finder, Job, Restart, Settings, Subspace
from .._range.paper import Paper
from .._spectrum.survey import Survey, survey_spectrum
from .._support.types import FLOAT32, DType
from .exact import Exact, is_dense_cheaper, solve_densely, take_null_space

_FIRST_ATTEMPT = Restart()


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
    # The paper has no automatic choices, and its counts are too blurred for them.
    if settings.method == "paper":
        is_open = request.kernel is None or request.rank is None
        return Paper.plan(job, _survey(job, lessons) if is_open else None)
    if len(laplacian.null_components) > (request.rank or laplacian.n_nodes):
        return Exact(job, take_null_space)
    if is_dense_cheaper(laplacian.n_nodes, settings.width(request.rank or 1)):
        return Exact(job, solve_densely)
    survey = _survey(job, lessons)
    rank = max(request.expected_rank(survey), lessons.least_rank)
    if is_dense_cheaper(laplacian.n_nodes, settings.width(rank)):
        return Exact(job, solve_densely)
    return Adaptive.plan(job, survey, rank, lessons)


def find_range(job: Job, finder: Finder, signals: Any) -> Subspace:
    """Run the finder, and choose again for as long as it proves its plan unusable."""
    while isinstance(outcome := finder.find(signals), Restart):
        signals.release()
        with job.progress.stage("estimating lambda_K"):
            finder = locate_cutoff(job, outcome)
        signals = finder.draw()
    return outcome


def _survey(job: Job, lessons: Restart) -> Survey:
    """Count eigenvalues sharply enough to place the cut."""
    width = replace(job.settings, method="adaptive").width
    return survey_spectrum(
        job.operator,
        lambda survey: width(
            max(job.request.expected_rank(survey), lessons.least_rank)
        ),
        seed=job.settings.seed,
        n_threads=job.backend.n_threads,
        is_flat=job.request.is_flat,
        trust_lanczos=lessons.trust_lanczos,
    )
