"""What the range finders of L share: the block's size and precision, and the result."""

import math
from dataclasses import replace

import numpy as np

from .._spectrum.survey import Survey
from .._support.types import FLOAT32, FLOAT64, Array, DType
from .convergence import Model
from .job import Job, Restart, Subspace
from .orthogonalize import Basis
from .precision import ERROR_FLOOR, is_single_enough, rounding_error, single_drift

# An automatic rank that outgrows the block starts again this much larger, at least.
_RANK_GROWTH = 1.4


def build_model(job: Job, survey: Survey, points: Array) -> Model:
    """Settle the kernel and the rank on these points, and return their model."""
    operator = survey.operator
    kernel, rank = job.request.settle(operator.eigenvalues(points))
    # The spare Ritz values are far from converged, and only bound the counts' own.
    spare, points = slice(rank + 1, None), points.copy()
    counted = survey.lowest(len(points))[spare]
    points[spare] = np.clip(counted, points[: rank + 1].max(), points[spare])
    floor = ERROR_FLOOR[job.request.dtype]
    return Model(survey, points, min(rank, len(points) - 1), kernel, floor)


def choose_precision(
    job: Job, survey: Survey, model: Model, rank: int, lessons: Restart
) -> DType:
    """Return the precision of the block, and refuse one that would not fit."""
    request, width = job.request, len(model.points)
    single = not lessons.needs_double and is_single_enough(request, survey, model)
    work = FLOAT32 if single else FLOAT64
    job.backend.require_memory(job.laplacian.n_nodes, width, work, rank, request.dtype)
    return work


def object_to(
    job: Job,
    survey: Survey,
    model: Model,
    points: Array,
    planned_rank: int,
    precision: DType,
    lessons: Restart,
) -> Restart | None:
    """Return a reason to start again, if the Ritz values give one."""
    request, width = job.request, len(points)
    rank = request.settle(survey.operator.eigenvalues(points))[1]
    if width - rank < max((width - planned_rank) // 3, 1):  # little oversampling left
        count = request.expected_rank(survey, points[:1])
        return replace(lessons, least_rank=max(math.ceil(_RANK_GROWTH * rank), count))
    if precision == FLOAT32 and not is_single_enough(
        request, survey, model, lenient=True
    ):
        return replace(lessons, needs_double=True)
    return None


def conclude(
    job: Job,
    survey: Survey,
    basis: Basis,
    precision: DType,
    degree: tuple[int, int],
    problems: tuple[str, ...] = (),
) -> Subspace:
    """Settle the request on the Ritz values, and describe the result."""
    eigenvalues = survey.operator.eigenvalues(basis.values)
    kernel, rank = job.request.settle(eigenvalues)
    rounding = rounding_error(job.laplacian, kernel, eigenvalues[: rank + 1], rank)
    spectrum, faults = survey.spectrum(basis.values[: rank + 1]), [*problems, *rounding]
    found = basis, eigenvalues, kernel, rank, spectrum, faults, not faults
    drift = single_drift(survey) if precision == FLOAT32 else 0.0
    return Subspace(*found, precision, degree, drift=drift)
