"""Measures ``|h(L) - Z Z.T| / |h(L)|`` by Lanczos iteration, with no N x N array."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._blocks.protocol import Backend
from .._filtering.functions import heights, sample
from .._filtering.operator import LaplacianOperator, Operator
from .._filtering.panels import gaussian_panel, new_panel
from .._filtering.polynomials import (
    MAX_DEGREE,
    ChebyshevSeries,
    chebyshev_series,
    jackson_factors,
)
from .._filtering.resolvent import MAX_FILL, ResolventOperator, fill_bound
from .._graph.laplacian import Laplacian
from .._support.messages import warn
from .._support.types import FLOAT64, Array, SpectralFunction
from .result import Embedding

# The series of h is held to this share of the error being measured.
_SERIES_SHARE = 0.01
# The finest series asked for; and a coarse one, to try when h has a kink.
_FINEST_SERIES = 1e-13
_COARSE_SERIES = 1e-5
# Above this degree the resolvent is tried; an h with a jump is smoothed to it.
_HIGH_DEGREE = 3000
_N_SHIFTS = 5
# A sparse solve costs about as much as this many products.
_SOLVE_COST = 20
_MAX_LANCZOS_STEPS = 40
_SETTLED = 2e-3


def estimate_error(
    embedding: Embedding, laplacian: Laplacian, backend: Backend
) -> float:
    """Return the relative spectral error of the features before ``normalize``."""
    kernel, features, seed = embedding.kernel, embedding.features, embedding.seed
    lower, first = embedding.spectrum_start, embedding.first_eigenvalue
    plain = LaplacianOperator(laplacian)
    # In units of h(lower), so that squares neither underflow nor overflow.
    unit = float(heights(kernel, np.array([lower]))[0])
    factors = embedding.unscale()[:, None] / math.sqrt(unit)

    def h(eigenvalues: Array) -> Array:
        return heights(kernel, eigenvalues) / unit

    def residual(operator: Operator, series: ChebyshevSeries, signals: Array) -> Array:
        parts = backend.map_rows(_inner_products, features, signals * factors)
        inner = np.sum(parts, axis=0)
        outer = backend.map_rows(partial(_combinations, inner), features)
        return (
            backend.filter(operator, series.polynomial(), signals)
            - np.concatenate(outer) * factors
        )

    tol = max(_SERIES_SHARE * embedding.truncation_error, _FINEST_SERIES)
    while True:
        operator, series = _expand(h, plain, lower, tol)
        error = _spectral_norm(partial(residual, operator, series), plain.n_nodes, seed)
        needed = max(_SERIES_SHARE * error, _FINEST_SERIES)
        if series.error <= 2 * needed or series.error > 2 * tol:
            break
        tol = needed / 4
    if series.error > max(5 * needed, 100 * _FINEST_SERIES):
        warn(
            f"No polynomial of degree up to {MAX_DEGREE:,} follows h closely enough to "
            "measure the error: h has a jump or a kink, or sigma is too large. The "
            "estimate is for a smoothed h, and may be too high."
        )
    if first is not None:
        return error / float(h(np.array([first]))[0])
    return error / _spectral_norm(
        partial(backend.filter, operator, series.polynomial()), plain.n_nodes, seed
    )


def _inner_products(rows: Array, signals: Array) -> Array:
    return rows.T @ signals


def _combinations(coefficients: Array, rows: Array) -> Array:
    return rows @ coefficients


def _expand(
    h: SpectralFunction, plain: LaplacianOperator, lower: float, tol: float
) -> tuple[Operator, ChebyshevSeries]:
    """Return the cheapest operator and series for ``h``; smooth it if there is none."""

    def series_on(operator: Operator) -> ChebyshevSeries:
        start = float(operator.points(np.array(lower)))
        return chebyshev_series(
            lambda x: h(operator.eigenvalues(x)), start, operator.upper, tol=tol
        )

    laplacian, series = plain.laplacian, series_on(plain)
    if series.degree > _HIGH_DEGREE and fill_bound(laplacian) <= MAX_FILL:
        eigenvalues, values = sample(h, lower, laplacian.upper)
        knee = eigenvalues[max(int((values > 0.1).sum()) - 1, 1)]
        shifts = np.geomspace(knee - laplacian.lower, laplacian.upper, _N_SHIFTS)
        candidates = [ResolventOperator(laplacian, shift) for shift in shifts[:-1]]
        resolvent, rational = min(
            ((each, series_on(each)) for each in candidates),
            key=lambda pair: pair[1].degree,
        )
        if _SOLVE_COST * rational.degree < series.degree:
            return resolvent, rational
    if series.degree < MAX_DEGREE:
        return plain, series
    if tol < _COARSE_SERIES:
        return _expand(h, plain, lower, _COARSE_SERIES)
    damped = series.coefficients[: _HIGH_DEGREE + 1] * jackson_factors(_HIGH_DEGREE)
    return plain, ChebyshevSeries(damped, series.lower, series.upper, error=1.0)


def _spectral_norm(apply: Callable[[Array], Array], size: int, seed: int) -> float:
    """Return the norm of a symmetric operator, by one Lanczos run in each lane."""
    # So many steps lift an eigenvalue 10% above the rest from a weight of 1 / size.
    min_steps = 4 + math.ceil(0.7 * math.log(size))
    vectors = gaussian_panel(new_panel(size, FLOAT64), seed, (2,))
    vectors /= np.linalg.norm(vectors, axis=0)
    behind = np.zeros_like(vectors)
    matrices = np.zeros((vectors.shape[1],) + (_MAX_LANCZOS_STEPS + 1,) * 2)
    norm = 0.0
    for step in range(min(_MAX_LANCZOS_STEPS, size)):
        products = apply(vectors) - behind
        matrices[:, step, step] = alphas = np.einsum("ij,ij->j", vectors, products)
        products -= alphas * vectors
        ritz_values = np.linalg.eigvalsh(matrices[:, : step + 1, : step + 1])
        before, norm = norm, float(np.abs(ritz_values).max())
        if step + 1 >= min_steps and norm - before <= _SETTLED * norm:
            break
        matrices[:, step + 1, step] = betas = np.linalg.norm(products, axis=0)
        behind, vectors = betas * vectors, products / np.where(betas > 0, betas, 1)
    return norm
