"""The two cases that need no filtering: a small problem, and a large null space."""

import numpy as np
from scipy import linalg

from .._blocks.local import LOWER_MEMORY
from .._blocks.protocol import Backend
from .._filtering.operator import LaplacianOperator
from .._range.precision import rounding_error
from .._range.request import Target, heights
from .._spectrum.density import SpectralDensity
from .._spectrum.survey import TINY, snap_eigenvalues, survey_at_degree
from .._support.memory import require_memory
from .._support.types import FLOAT64
from .algorithm import Solution

# From this share of N, the block's own algebra costs more than a dense solve.
_DENSE_SHARE = 0.6
# N x N matrices that LAPACK's divide and conquer holds at once.
_DENSE_MATRICES = 4
# Only an outline of the spectrum is needed when none of it is filtered.
_OUTLINE_DEGREE = 64


class WiderThanFilteringError(Exception):
    """The counts put an automatic rank where a dense solve is cheaper."""


def is_dense_cheaper(n_nodes: int, width: int) -> bool:
    """Tell whether to decompose the Laplacian rather than filter ``width`` signals."""
    return n_nodes <= TINY or width >= _DENSE_SHARE * n_nodes


def solve_densely(target: Target, backend: Backend) -> Solution:
    """Rayleigh-Ritz with the identity for a basis."""
    laplacian = target.laplacian
    require_memory(
        _DENSE_MATRICES * laplacian.n_nodes**2 * FLOAT64.itemsize,
        f"Embedding {laplacian.n_nodes:,} nodes at a rank near their number",
        LOWER_MEMORY,
    )
    dense = laplacian.matrix().toarray().T
    eigenvalues, vectors = linalg.eigh(dense, driver="evd", overwrite_a=True)
    eigenvalues = snap_eigenvalues(eigenvalues, laplacian)
    kernel, rank = target.settle(eigenvalues)
    problems = rounding_error(target, kernel, eigenvalues, rank)
    return Solution(
        backend.adopt(vectors[:, :rank].astype(target.dtype, order="C")),
        np.minimum.accumulate(heights(kernel, eigenvalues[:rank])),
        eigenvalues[:rank],
        kernel,
        rank,
        SpectralDensity._exact(eigenvalues),
        FLOAT64,
        converged=not problems,
        problems=problems,
    )


def solve_in_null_space(target: Target, backend: Backend, seed: int) -> Solution:
    """Take the null vectors of the largest components, when there are more than K."""
    laplacian = target.laplacian
    eigenvalues = np.full(len(laplacian.null_components), laplacian.lower)
    kernel, rank = target.settle(eigenvalues)
    survey = survey_at_degree(
        LaplacianOperator(laplacian), _OUTLINE_DEGREE, seed, backend.n_threads
    )
    return Solution(
        backend.adopt(laplacian.null_vectors(rank).astype(target.dtype)),
        heights(kernel, eigenvalues[:rank]),
        eigenvalues[:rank],
        kernel,
        rank,
        survey.spectrum(),
        FLOAT64,
    )
