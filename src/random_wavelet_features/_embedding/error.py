"""Measures ``|h(L) - Z Z.T| / |h(L)|`` by Lanczos iteration, with no N x N array."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._blocks.protocol import Backend
from .._filtering.costs import Costs
from .._filtering.functions import heights
from .._filtering.operator import LaplacianOperator, Operator
from .._filtering.panels import gaussian_panel, new_panel
from .._filtering.polynomials import (
    MAX_DEGREE,
    ChebyshevSeries,
    jackson_factors,
)
from .._filtering.series import cheapest_series
from .._graph.laplacian import Laplacian
from .._support.messages import warn
from .._support.types import FLOAT64, Array, SpectralFunction
from .cosine.diagonal import estimate_diagonal
from .result import Embedding

# The series of h is held to this share of the error being measured.
_SERIES_SHARE = 0.01
# The finest series asked for; and a coarse one, to try when h has a kink.
_FINEST_SERIES = 1e-13
_COARSE_SERIES = 1e-5
# An h with a jump is smoothed to this degree.
_SMOOTHED_DEGREE = 3000
# Each entry of the diagonal is then off by about 6%.
_N_PROBES = 512
_MIN_STEPS, _USUAL_STEPS, _MAX_STEPS = 3, 4, 40
# The steps that would follow one that gains so little gain less than it, together.
_SETTLED = 0.015
# A direction this much weaker than the norm, squared, is the rounding of a Gram matrix.
_EXHAUSTED = 1e-14


def estimate_error(
    embedding: Embedding, laplacian: Laplacian, backend: Backend
) -> float:
    """Return the relative spectral error of the features before ``normalize``.

    Under "cosine" both sides are scaled by a new estimate of the kernel's diagonal.
    """
    kernel, features, seed = embedding.kernel, embedding.features, embedding.seed
    lower, first = embedding.spectrum_start, embedding.first_eigenvalue
    costs, size = (
        Costs(LaplacianOperator(laplacian), backend.has_room),
        laplacian.n_nodes,
    )
    # In units of h(lower), so that squares neither underflow nor overflow.
    unit = float(heights(kernel, np.array([lower]))[0])
    scale, leverage = np.ones((size, 1)), 1.0
    if embedding.normalize == "cosine":
        diagonal = estimate_diagonal(kernel, costs, backend, seed + 1, _N_PROBES)
        lower, first = laplacian.lower, None
        unit = float(heights(kernel, np.array([lower]))[0])
        # S magnifies an error in the series by up to 1 / leverage.
        scale, leverage = diagonal.scale[:, None], diagonal.row_sum * diagonal.smallest
    factors = scale * embedding.unscale()[:, None] / math.sqrt(unit)

    def h(eigenvalues: Array) -> Array:
        return heights(kernel, eigenvalues) / unit

    def multiply(operator: Operator, series: ChebyshevSeries, signals: Array) -> Array:
        if embedding.normalize != "cosine":
            return backend.filter(operator, series.polynomial(), signals)
        return scale * backend.filter(operator, series.polynomial(), scale * signals)

    def residual(operator: Operator, series: ChebyshevSeries, signals: Array) -> Array:
        parts = backend.map_rows(_inner_products, features, signals * factors)
        inner = np.sum(parts, axis=0)
        outer = backend.map_rows(partial(_combinations, inner), features)
        return multiply(operator, series, signals) - np.concatenate(outer) * factors

    share = _SERIES_SHARE * leverage
    tol = max(share * embedding.truncation_error, _FINEST_SERIES)
    while True:
        operator, series = _expand(h, costs, lower, tol)
        if first is None:
            norm = _spectral_norm(partial(multiply, operator, series), size, seed)
        else:
            norm = float(h(np.array([first]))[0])
        error = _spectral_norm(partial(residual, operator, series), size, seed)
        error /= norm or 1  # C is zero if every node is isolated
        needed = max(share * error * min(norm, 1), _FINEST_SERIES)
        if series.error <= 2 * needed or series.error > 2 * tol:
            break
        tol = needed / 4
    if series.error > max(5 * needed, 100 * _FINEST_SERIES):
        warn(
            f"No polynomial of degree up to {MAX_DEGREE:,} follows h closely enough to "
            "measure the error: h has a jump or a kink, or sigma is too large. The "
            "estimate is for a smoothed h, and may be too high."
        )
    return error


def _inner_products(rows: Array, signals: Array) -> Array:
    return rows.T @ signals


def _combinations(coefficients: Array, rows: Array) -> Array:
    return rows @ coefficients


def _expand(
    h: SpectralFunction, costs: Costs, lower: float, tol: float
) -> tuple[Operator, ChebyshevSeries]:
    """Return the cheapest operator and series for ``h``; smooth it if there is none."""
    operator, series = cheapest_series(h, costs, lower, tol, _USUAL_STEPS)
    if series.degree < MAX_DEGREE:
        return operator, series
    if tol < _COARSE_SERIES:
        return _expand(h, costs, lower, _COARSE_SERIES)
    kept = series.coefficients[: _SMOOTHED_DEGREE + 1]
    damped = kept * jackson_factors(_SMOOTHED_DEGREE)
    return operator, ChebyshevSeries(damped, series.lower, series.upper, error=1.0)


def _spectral_norm(apply: Callable[[Array], Array], size: int, seed: int) -> float:
    """Return the norm of a symmetric operator, by block Lanczos on one panel."""
    vectors = _orthonormal(gaussian_panel(new_panel(size, FLOAT64), seed, (2,)), 0)[0]
    lanes, behind, norm = vectors.shape[1], np.zeros(1), 0.0
    matrix = np.zeros((_MAX_STEPS + 1, lanes) * 2)
    for step in range(_MAX_STEPS):
        products = apply(vectors)
        if not step:
            sum_of_squares = size * np.vdot(products, products) / lanes
        products -= behind
        matrix[step, :, step] = vectors.T @ products
        products -= vectors @ matrix[step, :, step]
        band = matrix[: step + 1, :, : step + 1].reshape((step + 1) * lanes, -1)
        before, norm = norm, float(np.abs(np.linalg.eigvalsh(band)).max())
        if step + 1 >= _MIN_STEPS and norm - before <= _SETTLED * norm:
            # An eigenvalue 10% above a crowd of others takes so long to come forward.
            crowd = min(sum_of_squares / norm**2, size) if norm else 0
            if step + 1 >= _MIN_STEPS + math.log(max(crowd / lanes, 1)):
                break
        ahead, matrix[step + 1, :, step] = _orthonormal(products, norm)
        behind, vectors = vectors @ matrix[step + 1, :, step].T, ahead
    return norm


def _orthonormal(vectors: Array, norm: float) -> tuple[Array, Array]:
    """Return ``Q`` and ``B`` with ``vectors = Q B``; exhausted columns of Q are 0."""
    squares, axes = np.linalg.eigh(vectors.T @ vectors)
    is_left = squares > _EXHAUSTED * max(squares[-1], norm**2)
    lengths = np.sqrt(np.where(is_left, squares, 1))
    return vectors @ (axes * is_left / lengths), (axes * is_left * lengths).T
