"""Picks the route to an embedding, and says what the user should know about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._blocks.protocol import Backend
from .._range.adaptive import Adaptive
from .._range.paper import Paper, paper_width
from .._range.request import Target, heights
from .._range.sizing import Settings
from .._spectrum.density import SpectralDensity
from .._support.progress import Progress
from .._support.threads import serial_blas
from .._support.types import FLOAT32, Array, DType, SpectralFunction
from . import exact
from .algorithm import Solution, random_wavelet_features
from .error import estimate_error
from .scaling import row_scale, weigh_columns

# A rank that leaves out more than this is not an approximation of the kernel.
_WIDE_KERNEL = 0.5
# An automatic sigma that ends this far above tol has failed to meet it.
_MISSED_TOL = 1.25
# Features smaller than this many of the dtype's smallest numbers lose their digits.
_UNDERFLOW_MARGIN = 1e8


@dataclass
class Embedding:
    """Everything that a fit finds out."""

    features: Any
    frequencies: Array
    kernel: SpectralFunction
    cutoff: float
    spectrum: SpectralDensity
    degree: tuple[int, int]
    truncation_error: float
    spectrum_start: float  # no eigenvalue lies far below it
    first_eigenvalue: float | None  # if it is known
    row_scale: Array | None
    noise: float
    warnings: list[tuple[str, type[Warning]]]


def check_memory(
    n_nodes: int,
    rank: int,
    dtype: DType,
    method: str,
    settings: Settings,
    backend: Backend,
) -> None:
    """Refuse a rank that cannot fit even in the least precision, before any work."""
    rank = min(rank, n_nodes)
    if method == "paper":
        width = paper_width(rank, settings, n_nodes)
        backend.require_memory(n_nodes, width, dtype, width, dtype)
    else:
        width = min(settings.adaptive_width(rank), n_nodes)
        backend.require_memory(n_nodes, width, FLOAT32, rank, dtype)


def embed(
    target: Target,
    method: str,
    settings: Settings,
    normalize: str | None,
    backend: Backend,
    verbose: bool,
) -> Embedding:
    """Return the embedding with its warnings, so that a cache can keep them."""
    laplacian = target.laplacian
    with serial_blas(), Progress(verbose) as progress:
        solution = _solve(target, method, settings, backend, progress)
        _check_range(solution, target)
        spectrum, rank = solution.spectrum, solution.rank
        first, cutoff = spectrum.eigenvalue(1), spectrum.eigenvalue(rank)
        truncation_error = 0.0
        if rank < laplacian.n_nodes:
            top, left_out = heights(solution.kernel, spectrum.eigenvalue([1, rank + 1]))
            truncation_error = float(left_out / top) if top else 1.0
        start, known_first = laplacian.lower, None
        if len(laplacian.null_components) or (method != "paper" and solution.converged):
            start = max(start, first - 0.01 * (cutoff - first) - 1e-9 * laplacian.upper)
            known_first = first
        warnings = _describe_truncation(target, rank, truncation_error)

        with progress.stage("scaling features"):
            features = weigh_columns(solution.directions, solution.weights, backend)
            solution.directions = None  # on a cluster, this frees them
        if solution.problems:
            summary = "The embedding is inaccurate"
            if not solution.converged:
                with progress.stage("measuring the error"):
                    error = estimate_error(
                        laplacian,
                        solution.kernel,
                        features,
                        np.ones(laplacian.n_nodes),
                        backend,
                        lower=start,
                        first=known_first,
                        guess=truncation_error,
                        seed=settings.seed,
                    )
                summary = f"The fit did not converge, and reached error {error:.3g}"
            message = f"{summary}: {'. Also, '.join(solution.problems)}."
            warnings.append((message, ConvergenceWarning))

        scale, noise = None, 0.0
        if normalize is not None:
            scale, noise = row_scale(
                features,
                solution.weights,
                normalize,
                laplacian,
                solution.precision,
                backend,
            )
            features = backend.rescale(features, scale, None)
    return Embedding(
        features,
        solution.frequencies,
        solution.kernel,
        cutoff,
        spectrum,
        solution.degree,
        truncation_error,
        start,
        known_first,
        scale,
        noise,
        warnings,
    )


def _solve(
    target: Target,
    method: str,
    settings: Settings,
    backend: Backend,
    progress: Progress,
) -> Solution:
    if method == "paper":
        paper = Paper(target, settings, backend)
        return random_wavelet_features(paper, backend, settings.seed, progress)

    laplacian, rank = target.laplacian, target.rank
    if rank is not None and len(laplacian.null_components) > rank:
        with progress.stage("taking the null space"):
            return exact.solve_in_null_space(target, backend, settings.seed)
    if not exact.is_dense_cheaper(
        laplacian.n_nodes, settings.adaptive_width(rank or 1)
    ):
        adaptive = Adaptive(target, settings, backend)
        try:
            return random_wavelet_features(adaptive, backend, settings.seed, progress)
        except exact.WiderThanFilteringError:
            pass
    with progress.stage("solving densely"):
        return exact.solve_densely(target, backend)


def _check_range(solution: Solution, target: Target) -> None:
    """Refuse a kernel that underflows or overflows on the spectrum."""
    top, limits = float(solution.weights[0]), np.finfo(target.dtype)
    if _UNDERFLOW_MARGIN * float(limits.tiny) < top**0.5 < float(limits.max):
        return
    first = solution.spectrum.eigenvalue(1)
    raise ValueError(
        f"h is {top:.3g} at the lowest eigenvalue, lambda = {first:.6g}, so the kernel "
        f"is all zero or out of the range of {target.dtype}. Lower sigma or the "
        "regularization, or rescale h."
    )


def _describe_truncation(
    target: Target, rank: int, error: float
) -> list[tuple[str, type[Warning]]]:
    n_null = len(target.laplacian.null_components)
    if n_null > rank:
        message = (
            f"The graph has {n_null:,} connected components, more than "
            f"n_components={rank}, so the features only tell the largest components "
            "apart and say nothing within them. Set regularization=1 (with the "
            "normalized Laplacian), raise n_components, or keep the largest component."
        )
    elif error > _WIDE_KERNEL:
        message = (
            f"The kernel is too wide for rank {rank}: truncation_error_ is "
            f"{error:.2f}. Use a larger rank (n_components), a larger sigma or a "
            "steeper kernel, or GraphKernel, which gives exact blocks of any kernel."
        )
    elif (
        target.kernel is None
        and not target.has_bounded_sigma
        and error > _MISSED_TOL * target.tol
    ):
        message = (
            f"No sigma meets tol={target.tol:g} at rank {rank}: truncation_error_ is "
            f"{error:.2g}, as the lowest eigenvalue is too far from 0. Raise "
            "n_components or order, or lower the regularization."
        )
    else:
        return []
    return [(message, UserWarning)]
