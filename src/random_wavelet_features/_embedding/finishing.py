"""Measures what fell short, applies ``normalize``, and records the result."""

from dataclasses import replace
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .._eigen.job import Job, Subspace
from .._eigen.request import WIDE_KERNEL
from .._filtering.functions import heights
from .._support.types import Array
from .cosine.bandwidth import component_limit
from .cosine.rows import scale_to_unit
from .error import estimate_error
from .normalization import row_scale
from .result import Embedding

# Untested features that hold less than this share of the expected trace get a warning.
_POOR_TRACE_SHARE = 0.25
# An automatic sigma that ends this far above tol has failed to meet it.
_MISSED_TOL = 1.25


def finish(
    job: Job, subspace: Subspace, features: Any, weights: Array, frequencies: Array
) -> Embedding:
    """Return the embedding with its warnings, so that a cache can keep them."""
    laplacian, backend, normalize = job.laplacian, job.backend, job.settings.normalize
    spectrum, rank = subspace.spectrum, subspace.rank
    first, cutoff = spectrum.eigenvalue(1), spectrum.eigenvalue(rank)
    truncation_error = _truncation_error(subspace)
    is_first_known = len(laplacian.null_components) or (
        subspace.converged and subspace.cosine is None
    )
    start = first - 0.01 * (cutoff - first) - 1e-9 * laplacian.upper
    embedding = Embedding(
        features,
        subspace.kernel,
        spectrum,
        cutoff,
        truncation_error,
        subspace.degree,
        frequencies,
        "normalized" if laplacian.normalized else "combinatorial",
        laplacian.regularization,
        laplacian.scale,
        max(laplacian.lower, start) if is_first_known else laplacian.lower,
        first if is_first_known else None,
        job.settings.seed,
    )

    if subspace.cosine is not None:  # before the error is measured, which is of C
        features, scale = scale_to_unit(job, features, weights)
        scale *= subspace.cosine.scale
        embedding = replace(
            embedding, features=features, normalize=normalize, row_scale=scale
        )

    warnings = _describe_truncation(job, rank, truncation_error)
    if problems := subspace.problems + _poor_trace(subspace, weights):
        summary = "The embedding is inaccurate"
        if subspace.converged is False:
            with job.progress.stage("measuring the error"):
                error = estimate_error(embedding, laplacian, backend)
            summary = f"The fit did not converge, and reached error {error:.3g}"
        warnings.append(
            (f"{summary}: {'. Also, '.join(problems)}.", ConvergenceWarning)
        )
    embedding = replace(embedding, warnings=tuple(warnings))
    if normalize is None or subspace.cosine is not None:
        return embedding
    scale, noise = row_scale(
        features, weights, normalize, laplacian, subspace.precision, backend
    )
    features = backend.rescale(features, scale, None)
    return replace(
        embedding, features=features, normalize=normalize, row_scale=scale, noise=noise
    )


def _truncation_error(subspace: Subspace) -> float:
    spectrum, rank = subspace.spectrum, subspace.rank
    if rank >= spectrum.n_nodes:
        return 0.0
    if subspace.cosine is None:
        top, left_out = heights(subspace.kernel, spectrum.eigenvalue([1, rank + 1]))
    else:
        top, left_out = subspace.cosine.weights[[0, rank]]
    return float(left_out / top) if top else 1.0


def _poor_trace(subspace: Subspace, weights: Array) -> list[str]:
    """Return the failure that shows even where there is no convergence test."""
    if subspace.converged is not None or not subspace.degree[0]:
        return []
    expected = heights(subspace.kernel, subspace.eigenvalues[: subspace.rank]).sum()
    if weights.sum() >= _POOR_TRACE_SHARE * expected:
        return []
    return [
        f"the features hold only {weights.sum() / expected:.0%} of the weight of the "
        f"best ones, as a filter of degree {subspace.degree[0]} cannot isolate so few "
        'eigenvectors; raise it, or use method="adaptive"'
    ]


def _describe_truncation(
    job: Job, rank: int, error: float
) -> list[tuple[str, type[Warning]]]:
    request, n_null = job.request, len(job.laplacian.null_components)
    is_cosine = job.settings.normalize == "cosine"
    if n_null > rank and not is_cosine:
        message = (
            f"The graph has {n_null:,} connected components, more than "
            f"n_components={rank}, so the features only tell the largest components "
            "apart and say nothing within them. Set normalize='cosine', which gives "
            "every node a row; or set regularization=1 (with the normalized "
            "Laplacian), raise n_components, or keep the largest component."
        )
    elif n_null > rank and (
        _MISSED_TOL * request.tol < error < 2 * component_limit(job.laplacian, rank)
    ):
        message = (
            f"The graph has {n_null:,} connected components, and more than "
            f"n_components={rank} of them are large: truncation_error_ is {error:.2g}. "
            "Those without an axis get a random direction each, which says nothing "
            "within them. Raise n_components, or fit the components one by one."
        )
    elif error > WIDE_KERNEL:
        message = (
            f"The kernel is too wide for rank {rank}: truncation_error_ is "
            f"{error:.2f}. Use a larger rank (n_components), a larger sigma or a "
            "steeper kernel, or GraphKernel, which gives exact blocks of any kernel."
        )
    elif (
        request.kernel is None
        and not request.has_bounded_sigma
        and error > _MISSED_TOL * request.tol
    ):
        message = (
            f"No sigma meets tol={request.tol:g} at rank {rank}: truncation_error_ is "
            f"{error:.2g}, as the lowest eigenvalue is too far from 0. Raise "
            "n_components or order, or lower the regularization."
        )
    else:
        return []
    return [(message, UserWarning)]
