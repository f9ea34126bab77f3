"""From a basis to features: the kernel's weights, and the sign rule."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg

from .._blocks.protocol import Backend, Block
from .._eigen.job import Job, Subspace
from .._filtering.functions import heights
from .._support.types import FLOAT64, Array, DType

# Features smaller than this many of the dtype's smallest numbers lose their digits.
_UNDERFLOW_MARGIN = 1e8


def apply_kernel(job: Job, subspace: Subspace) -> tuple[Any, Array, Array]:
    """Return the axes of ``sqrt(h(L)) Q``, their weights and Rayleigh quotients."""
    basis, dtype = subspace.basis, job.request.dtype
    keep = slice(None if subspace.converged is None else subspace.rank)
    if subspace.cosine is not None:  # the basis holds the kernel's own axes
        frequencies, weights = subspace.eigenvalues, subspace.cosine.weights[keep]
    elif subspace.kernel_filter is None:  # sqrt(h) is applied to Q.T L Q
        frequencies = subspace.eigenvalues[keep]
        weights = np.minimum.accumulate(heights(subspace.kernel, frequencies))
    else:
        block = basis.block.multiply(basis.rotation)
        block = block.filter(subspace.kernel_filter, job.progress)
        axes, weights, quotients = _principal_axes(block)
        basis = replace(basis, block=block, rotation=axes)
        weights, laplacian = weights[keep], job.laplacian
        frequencies = np.clip(
            block.operator.unit * quotients[keep], laplacian.lower, laplacian.upper
        )
    _check_range(weights[0], subspace.spectrum.eigenvalue(1), dtype)
    return job.backend.adopt(basis.export(len(weights), dtype)), weights, frequencies


def _check_range(top: float, first: float, dtype: DType) -> None:
    """Refuse a kernel that underflows or overflows on the spectrum."""
    limits = np.finfo(dtype)
    if _UNDERFLOW_MARGIN * float(limits.tiny) < top**0.5 < float(limits.max):
        return
    raise ValueError(
        f"h is {top:.3g} at the lowest eigenvalue, lambda = {first:.6g}, so the kernel "
        f"is all zero or out of the range of {dtype}. Lower sigma or the "
        "regularization, or rescale h."
    )


def _principal_axes(block: Block) -> tuple[Array, Array, Array]:
    """Return the block's axes, heaviest first, their weights and Rayleigh quotients."""
    gram, projection = block.gram_and_projection()
    weights, axes = linalg.eigh(-gram, driver="evd")
    weights = np.maximum(-weights, 0)
    energies = np.einsum("ij,ij->j", axes, projection @ axes)
    floor = np.finfo(np.float64).eps * weights[0] + np.finfo(np.float64).tiny
    return axes, weights, energies / np.maximum(weights, floor)


def weigh_columns(directions: Any, weights: Array, backend: Backend) -> Any:
    """Give each column its weight, and make its largest entry positive."""
    highs, lows, squares = np.stack(
        backend.map_rows(_column_summary, directions), axis=1
    )
    signs = np.where(highs.max(axis=0) >= -lows.min(axis=0), 1.0, -1.0)
    norms = np.sqrt(squares.sum(axis=0))
    factors = signs * np.sqrt(weights) / np.where(norms > 0, norms, 1)
    return backend.rescale(directions, None, factors)


def _column_summary(rows: Array) -> Array:
    squares = np.einsum("ij,ij->j", rows, rows, dtype=FLOAT64)
    return np.stack([rows.max(axis=0), rows.min(axis=0), squares])
