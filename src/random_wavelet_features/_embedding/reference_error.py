"""The error of features, against more accurate eigenvectors from a coarse start.

Where a fit takes that route, finding the eigenvectors again is several times cheaper
than applying h(L). What lies past them weighs less than the optimum, so it can only
matter if the features are far from the best.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._blocks.local import LocalBackend
from .._blocks.protocol import Backend
from .._eigen.coarse.relaxation import Coarse, survey_coarsely
from .._eigen.job import Job, Restart, Settings
from .._eigen.precision import is_single_enough
from .._eigen.request import Request
from .._eigen.sizing import build_model
from .._filtering.costs import Costs
from .._filtering.functions import heights
from .._filtering.panels import panel_width
from .._spectrum.survey import Question, surveys
from .._support.progress import Progress
from .._support.types import FLOAT32, FLOAT64
from .result import Embedding

# Products' worth of dense algebra for each pair of panels.
_ALGEBRA = 3
_NEAR_OPTIMUM = 1.15


def measure_against_reference(
    embedding: Embedding, costs: Costs, backend: Backend, budget: float
) -> float | None:
    """Return the relative error, or None if this way is unfit or over ``budget``."""
    laplacian, rank = costs.operator.laplacian, embedding.features.shape[1]
    settings = Settings("adaptive", None, None, None, embedding.seed + 1)
    width = settings.width(rank)
    n_panels = width // panel_width(FLOAT32)
    seconds = costs.coarsening(n_panels) + costs.products(_ALGEBRA * n_panels, n_panels)
    if (
        seconds >= budget
        or embedding.degree[1] != 1  # the columns are not eigenvectors
        or not isinstance(backend, LocalBackend)
    ):
        return None
    request = Request(embedding.kernel, rank, embedding.truncation_error, FLOAT64)
    job = Job(laplacian, request, settings, backend, Progress())
    question = Question(
        lambda _: width, settings.seed, backend.n_threads, probes="signs"
    )
    glance = next(surveys(costs.operator, question))
    if not (survey := survey_coarsely(job, glance, question)):
        return None
    try:
        finder = Coarse.plan(job, survey, rank, Restart())
    except MemoryError:  # applying h(L) takes far less
        return None
    # One more than a fit makes leaves about a tenth of its errors' energy.
    finder = replace(finder, n_solves=finder.n_solves + 1)
    # The fit met the same limit, so a guess just past it should not double the cost.
    model = build_model(job, survey, survey.lowest(width))
    if is_single_enough(request, survey, model, lenient=True):
        finder = replace(finder, precision=FLOAT32)
    reference = finder.find(finder.draw())
    if isinstance(reference, Restart):
        return None

    weights = heights(embedding.kernel, reference.eigenvalues)
    factors = embedding.unscale()[:, None] / np.sqrt(weights[0])
    cross, gram = reference.basis.block.cross(embedding.features, factors)
    inside = reference.basis.rotation.T @ cross
    squares, axes = linalg.eigh(gram - inside.T @ inside)
    rows = np.vstack([inside, (axes * np.sqrt(np.maximum(squares, 0))).T])
    kernel = np.diag(np.append(weights / weights[0], np.zeros(rank)))
    error = float(np.abs(linalg.eigvalsh(kernel - rows @ rows.T)).max())
    return error if error <= _NEAR_OPTIMUM * kernel[rank, rank] else None
