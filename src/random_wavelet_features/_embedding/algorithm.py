"""Algorithm 1 of "Random Wavelet Features for Graph Kernel Machines".

    paper       here                paper       here
    K           rank                G           signals
    K + r       width               Q           basis
    lambda_K    cutoff              p_chi       range filter
    Phi.T       features            p_h         kernel filter

A `Method` makes the choices, and a `Backend` holds the tall block.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg

from .._blocks.protocol import Backend, Block
from .._filtering.operator import Operator
from .._filtering.panels import panel_width
from .._filtering.polynomials import Polynomial, chebyshev_series
from .._range.orthogonalize import Basis
from .._range.request import Target, heights
from .._spectrum.density import SpectralDensity
from .._support.progress import Progress
from .._support.types import Array, DType, SpectralFunction


@dataclass
class Solution:
    """Directions, their weights, and what was learnt on the way.

    The features are the columns of ``directions``, scaled to norm ``sqrt(weights)``.
    """

    directions: Any
    weights: Array
    frequencies: Array  # the Rayleigh quotient of each direction
    kernel: SpectralFunction
    rank: int
    spectrum: SpectralDensity
    precision: DType
    degree: tuple[int, int] = (0, 0)
    converged: bool = True
    problems: list[str] = field(default_factory=list)


class Method(ABC):
    """The choices that Algorithm 1 leaves open."""

    target: Target
    operator: Operator
    width: int
    precision: DType
    kernel: SpectralFunction
    kernel_degree: int
    kernel_filter_error = 0.0

    @abstractmethod
    def locate_cutoff(self) -> None:
        """Estimate lambda_K, and fix the width and the precision of the block."""

    def draw(self, backend: Backend, seed: int) -> Block:
        """Return the signals."""
        return backend.draw(self.operator, self.width, self.precision, seed)

    @abstractmethod
    def next_range_filter(self) -> Polynomial | None:
        """Return a low-pass filter, or None once the basis needs no more."""

    @abstractmethod
    def orthonormalize(self, block: Block) -> Basis:
        """Return a basis of the filtered block, and learn from it."""

    @property
    def must_restart(self) -> bool:
        """Whether the basis showed the first estimates to be unusable."""
        return False

    def kernel_filter(self) -> Polynomial | None:
        """Return the series of ``sqrt(h)``; None to apply it to the Ritz values."""
        operator = self.operator
        series = chebyshev_series(
            lambda points: np.sqrt(heights(self.kernel, operator.eigenvalues(points))),
            operator.lower,
            operator.upper,
            degree=self.kernel_degree,
        )
        self.kernel_filter_error = series.error
        return series.polynomial()

    @property
    @abstractmethod
    def n_features(self) -> int:
        """The number of directions to keep."""

    @abstractmethod
    def conclude(self, directions: Any, weights: Array, points: Array) -> Solution:
        """Describe the result."""


def random_wavelet_features(
    method: Method, backend: Backend, seed: int, progress: Progress
) -> Solution:
    """Run Algorithm 1; the numbers are those of its lines."""
    while True:
        # Part 1: range finding.
        with progress.stage("estimating lambda_K"):
            method.locate_cutoff()  # 1
        n_panels = -(-method.width // panel_width(method.precision))
        with progress.stage("drawing signals"):
            block, basis = method.draw(backend, seed), None  # 3
        while (range_filter := method.next_range_filter()) is not None:  # 2
            with progress.stage("filtering signals", n_panels):
                if basis is not None:
                    block = basis.block.multiply(basis.rotation)
                block = block.filter(range_filter, progress)  # 4
            with progress.stage("orthogonalising"):
                basis = method.orthonormalize(block)  # 4
        if not method.must_restart:
            break
        del block, basis

    # Part 2: embedding.
    with progress.stage("applying the kernel", n_panels):
        if basis is None:  # the signals were the identity
            basis = method.orthonormalize(block)
        kernel_filter = method.kernel_filter()  # 5
        if kernel_filter is None:  # 6, with sqrt(h) applied to Q.T L Q
            block, rotation, points = basis.block, basis.rotation, basis.values
            weights = heights(method.kernel, method.operator.eigenvalues(points))
        else:
            block = basis.block.multiply(basis.rotation)
            block = block.filter(kernel_filter, progress)  # 6
            rotation, weights, points = _principal_axes(block)
        keep = slice(method.n_features)
        directions = block.export(rotation[:, keep], method.target.dtype)
    return method.conclude(directions, weights[keep], points[keep])


def _principal_axes(block: Block) -> tuple[Array, Array, Array]:
    """Return the block's axes, heaviest first, their weights and Rayleigh quotients."""
    gram, projection = block.gram_and_projection()
    weights, axes = linalg.eigh(-gram, driver="evd")
    weights = np.maximum(-weights, 0)
    energies = np.einsum("ij,ij->j", axes, projection @ axes)
    floor = np.finfo(np.float64).eps * weights[0] + np.finfo(np.float64).tiny
    return axes, weights, energies / np.maximum(weights, floor)
