"""Dense linear algebra that shares no code with the library."""

import numpy as np
from scipy import linalg, sparse


def dense_laplacian(adjacency, laplacian="normalized", regularization=0.0):
    weights = adjacency.toarray() if sparse.issparse(adjacency) else adjacency
    weights = np.asarray(weights, dtype=float)
    degrees = weights.sum(axis=1) + regularization
    if laplacian == "combinatorial":
        return np.diag(degrees) - weights
    scale = np.zeros(len(degrees))
    scale[degrees > 0] = degrees[degrees > 0] ** -0.5
    return np.eye(len(degrees)) - scale[:, None] * weights * scale


class Truth:
    """The eigendecomposition of a graph's Laplacian."""

    def __init__(self, adjacency, laplacian="normalized", regularization=0.0):
        matrix = dense_laplacian(adjacency, laplacian, regularization)
        values, self.vectors = linalg.eigh(matrix, driver="evd")
        self.values = np.maximum(values, 0)

    def kernel(self, h):
        return (self.vectors * h(self.values)) @ self.vectors.T

    def optimum(self, h, rank):
        weights = np.append(h(self.values), 0)
        return weights[min(rank, len(self.values))] / weights[0]

    def error(self, h, features):
        weights = h(self.values)
        rotated = self.vectors.T @ features.astype(float) / np.sqrt(weights[0])
        difference = np.diag(weights / weights[0]) - rotated @ rotated.T
        return np.abs(linalg.eigvalsh(difference)).max()

    def trace_share(self, h, features):
        best = h(self.values)[: features.shape[1]].sum()
        return np.square(features, dtype=float).sum() / best

    def assert_near_optimal(self, h, features, floor=1e-10):
        optimum = self.optimum(h, features.shape[1])
        assert self.error(h, features) <= 1.1 * optimum + floor
        assert 0.99 <= self.trace_share(h, features) <= 1.01


def gram(features):
    features = np.asarray(features, dtype=float)
    return features @ features.T
