"""A basis that was found for one kernel, put to use for another."""

from dataclasses import replace

from .job import Job, Subspace
from .precision import is_drift_harmless, rounding_error


def reuse(job: Job, subspace: Subspace) -> Subspace | None:
    """Return the Ritz pairs under this job's request, if they pass its tests."""
    request, values, evidence = job.request, subspace.eigenvalues, subspace.evidence
    kernel, rank = request.settle(values)
    if not subspace.converged or rank > subspace.rank:
        return None
    if evidence is not None:
        model = evidence.model.with_kernel(kernel, rank)
        if not evidence.excess(model) <= 1 or not is_drift_harmless(
            request, model, subspace.drift, lenient=True
        ):
            return None
    if rounding_error(job.laplacian, kernel, values[: rank + 1], rank):
        return None
    return replace(subspace, kernel=kernel, rank=rank)
