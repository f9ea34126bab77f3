"""The two cases that need no filtering: a small problem, and a large null space."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._blocks.local import LOWER_MEMORY
from .._eigen.job import Job, Subspace, UnitDiagonal
from .._eigen.precision import rounding_error
from .._filtering.functions import Vectorized, heights
from .._filtering.polynomials import MAX_DEGREE, chebyshev_series
from .._spectrum.density import SpectralDensity
from .._spectrum.survey import TINY, snap_eigenvalues, survey_at_degree
from .._support.memory import require_memory
from .._support.types import FLOAT64, Array, DType
from .cosine.bandwidth import Bandwidth
from .cosine.rounds import QUICK_DENSE, UNRESOLVED, describe, settle_rank

# From this share of N, the block's own algebra costs more than a dense solve.
_DENSE_SHARE = 0.6
# N x N matrices that LAPACK's divide and conquer holds at once.
_DENSE_MATRICES = 4
# A smaller entry of h(L)'s diagonal is mostly the rounding of the eigenvectors.
_SMALLEST_ENTRY, _SMALLEST_HEIGHT = 1e-22, 1e-250
# A smooth h is far closer to its series than this.
_FINE = 1e-7
# Only an outline of the spectrum is needed when none of it is filtered.
_OUTLINE_DEGREE = 64


def is_too_rough(job: Job) -> bool:
    """Tell whether, on a small graph, h has a kink or a jump that no series follows."""
    kernel, laplacian = job.request.kernel, job.laplacian
    if kernel is None or laplacian.n_nodes > QUICK_DENSE:
        return False
    ends = laplacian.lower, laplacian.upper
    return chebyshev_series(Vectorized(kernel), *ends, tol=_FINE).degree == MAX_DEGREE


def is_dense_cheaper(n_nodes: int, width: int) -> bool:
    """Tell whether to decompose the Laplacian rather than filter ``width`` signals."""
    return n_nodes <= TINY or width >= _DENSE_SHARE * n_nodes


@dataclass(frozen=True)
class Eigenvectors:
    """A basis that is at hand, as a dense or sparse matrix in node order."""

    matrix: Any

    def export(self, count: int, dtype: DType) -> Any:
        """Return the first vectors as features."""
        return self.matrix[:, :count].astype(dtype)


@dataclass(frozen=True)
class Exact:
    """A `Finder` that needs no signals."""

    job: Job
    solve: Callable[[Job], Subspace]

    def draw(self) -> None:
        return None

    def find(self, signals: None) -> Subspace:
        return self.solve(self.job)


def solve_densely(job: Job) -> Subspace:
    """Rayleigh-Ritz with the identity for a basis."""
    laplacian = job.laplacian
    values, vectors = _decompose(job)
    kernel, rank = job.request.settle(values)
    basis, spectrum = Eigenvectors(vectors), SpectralDensity._exact(values)
    problems = rounding_error(laplacian, kernel, values, rank)
    return Subspace(basis, values, kernel, rank, spectrum, problems, not problems)


def solve_cosine_densely(job: Job) -> Subspace:
    """Decompose L, and then the unit-diagonal kernel for each sigma that is tried."""
    laplacian, bandwidth = job.laplacian, Bandwidth.of(job.request, job.laplacian)
    values, vectors = _decompose(job)

    def attempt(steepness: float) -> tuple[float, tuple[Array, Array, bool]]:
        weights = heights(bandwidth.kernel(steepness), values)
        diagonal = np.einsum("ij,ij,j->i", vectors, vectors, weights)
        least = _SMALLEST_ENTRY * weights[0] + _SMALLEST_HEIGHT
        has_edges = laplacian.degrees > 0
        scale = has_edges / np.sqrt(np.maximum(diagonal, least))
        root = scale[:, None] * vectors * np.sqrt(weights)
        kernel, is_resolved = root @ root.T, bool((diagonal >= least)[has_edges].all())
        miss = math.inf
        if is_resolved and job.request.kernel is None:
            miss = bandwidth.miss(settle_rank(job, -linalg.eigvalsh(-kernel))[1])
        return miss, (kernel, scale, is_resolved)

    with job.progress.stage("solving densely"):
        steepness, (kernel, scale, is_resolved), _ = bandwidth.search(attempt)
        weights, axes = linalg.eigh(-kernel, driver="evd", overwrite_a=True)
    cosine = UnitDiagonal(scale, np.maximum(-weights, 0))
    found = Eigenvectors(axes), bandwidth.kernel(steepness), cosine
    problems = [] if is_resolved else [UNRESOLVED]
    return describe(job, *found, SpectralDensity._exact(values), problems)


def _decompose(job: Job) -> tuple[Array, Array]:
    laplacian = job.laplacian
    require_memory(
        _DENSE_MATRICES * laplacian.n_nodes**2 * FLOAT64.itemsize,
        f"Embedding {laplacian.n_nodes:,} nodes at a rank near their number",
        LOWER_MEMORY,
    )
    with job.progress.stage("solving densely"):
        dense = laplacian.matrix().toarray().T
        values, vectors = linalg.eigh(dense, driver="evd", overwrite_a=True)
    return snap_eigenvalues(values, laplacian), vectors


def take_null_space(job: Job) -> Subspace:
    """Take the null vectors of the largest components, when there are more than K."""
    laplacian, seed, n_threads = job.laplacian, job.settings.seed, job.backend.n_threads
    values = np.full(len(laplacian.null_components), laplacian.lower)
    kernel, rank = job.request.settle(values)
    with job.progress.stage("taking the null space"):
        basis = Eigenvectors(laplacian.null_vectors(rank))
        survey = survey_at_degree(job.operator, _OUTLINE_DEGREE, seed, n_threads)
    return Subspace(basis, values, kernel, rank, survey.spectrum(), [], True)
