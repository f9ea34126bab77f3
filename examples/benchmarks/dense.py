"""The exact diffusion kernel of a graph of a few thousand nodes, to measure against."""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from random_wavelet_features import Graph


class Diffusion:
    """``exp(-sigma**2 L)``, from ``eigh``. Call `set_sigma` before use."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.values, self.vectors = linalg.eigh(
            graph.laplacian().toarray(), driver="evd"
        )

    def set_sigma(self, sigma: float) -> None:
        self.sigma, self.weights = sigma, np.exp(-(sigma**2) * self.values)
        self.matrix = (self.vectors * self.weights) @ self.vectors.T

    def optimum(self, rank: int) -> float:
        """Return the error of the best matrix of this rank."""
        return (
            np.append(self.weights, 0)[min(rank, len(self.weights))] / self.weights[0]
        )

    def trace_share(self, features: np.ndarray) -> float:
        return np.square(features).sum() / self.weights[: features.shape[1]].sum()

    def error(self, left, right=None) -> float:
        """Return the relative spectral error of ``left @ right.T``, to 0.1%."""
        right = left if right is None else right

        def residual(first, second) -> Callable:
            return lambda x: self.matrix @ x - first @ (second.T @ x)

        forward, backward = residual(left, right), residual(right, left)
        start = np.random.default_rng(0).standard_normal(len(self.weights))
        unit = np.linalg.norm(forward(start)) or 1.0  # ARPACK's test has a floor
        square = LinearOperator(
            self.matrix.shape, lambda x: backward(forward(x)) / unit**2, dtype=float
        )
        largest = eigsh(square, 1, tol=1e-3, v0=start, return_eigenvectors=False)[0]
        return float(unit * np.sqrt(abs(largest)) / self.weights[0])
