"""The two cases that need no filtering: a small problem, and a large null space."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._blocks.local import LOWER_MEMORY
from .._range.job import Job, Subspace
from .._range.precision import rounding_error
from .._spectrum.density import SpectralDensity
from .._spectrum.survey import TINY, snap_eigenvalues, survey_at_degree
from .._support.memory import require_memory
from .._support.types import FLOAT64, DType

# From this share of N, the block's own algebra costs more than a dense solve.
_DENSE_SHARE = 0.6
# N x N matrices that LAPACK's divide and conquer holds at once.
_DENSE_MATRICES = 4
# Only an outline of the spectrum is needed when none of it is filtered.
_OUTLINE_DEGREE = 64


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
    require_memory(
        _DENSE_MATRICES * laplacian.n_nodes**2 * FLOAT64.itemsize,
        f"Embedding {laplacian.n_nodes:,} nodes at a rank near their number",
        LOWER_MEMORY,
    )
    with job.progress.stage("solving densely"):
        dense = laplacian.matrix().toarray().T
        values, vectors = linalg.eigh(dense, driver="evd", overwrite_a=True)
    values = snap_eigenvalues(values, laplacian)
    kernel, rank = job.request.settle(values)
    basis, spectrum = Eigenvectors(vectors), SpectralDensity._exact(values)
    problems = rounding_error(laplacian, kernel, values, rank)
    return Subspace(basis, values, kernel, rank, spectrum, problems, not problems)


def take_null_space(job: Job) -> Subspace:
    """Take the null vectors of the largest components, when there are more than K."""
    laplacian, seed, n_threads = job.laplacian, job.settings.seed, job.backend.n_threads
    values = np.full(len(laplacian.null_components), laplacian.lower)
    kernel, rank = job.request.settle(values)
    with job.progress.stage("taking the null space"):
        basis = Eigenvectors(laplacian.null_vectors(rank))
        survey = survey_at_degree(job.operator, _OUTLINE_DEGREE, seed, n_threads)
    return Subspace(basis, values, kernel, rank, survey.spectrum(), [], True)
