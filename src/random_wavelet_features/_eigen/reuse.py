"""Whether eigenpairs that were found for one kernel are accurate enough for another."""

from .._graph.laplacian import Laplacian
from .precision import is_drift_harmless, rounding_error
from .request import Request
from .result import Eigenpairs


def is_accurate_for(pairs: Eigenpairs, request: Request, laplacian: Laplacian) -> bool:
    """Put what was measured of the pairs to the tests of a request of the same rank."""
    kernel, rank = request.settle(pairs.values)
    if pairs.problems or rounding_error(laplacian, kernel, pairs.values, rank):
        return False
    if pairs.evidence is None:
        return True
    model = pairs.evidence.model.with_kernel(kernel, rank)
    return pairs.evidence.excess(model) <= 1 and is_drift_harmless(
        request, model, pairs.drift, lenient=True
    )
