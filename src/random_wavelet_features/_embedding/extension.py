"""The Nystrom extension of an embedding to nodes that it has not seen.

An eigenvector satisfies ``L u = lambda u`` at every node. Solving that equation for a
new node with edge weights ``w``, which sum to ``d``, gives

    normalized:     u = sum(w_j u_j / sqrt((d + tau) (d_j + tau))) / (1 - lambda)
    combinatorial:  u = sum(w_j u_j / (d + tau)) / (1 - lambda / (d + tau))
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._graph.laplacian import inverse_sqrt, row_sums
from .._support.types import Array
from .normalization import squared_row_norms, unit_scale
from .result import Embedding

# Where the divisor is smaller than this, the gain falls to zero instead of diverging.
_DAMPING = 0.1


def extend(embedding: Embedding, rows: Any) -> Array:
    """Return features for CSR ``rows`` of edge weights to the fitted nodes."""
    features, frequencies = embedding.features, embedding.frequencies
    node_factors = embedding.unscale() * embedding.node_scale
    scale = inverse_sqrt(row_sums(rows) + embedding.regularization)[:, None]
    neighbors, columns = np.unique(rows.indices, return_inverse=True)
    weights = sparse.csr_array(
        (rows.data * node_factors[rows.indices], columns, rows.indptr),
        shape=(rows.shape[0], len(neighbors)),
    )
    sums = weights @ np.asarray(features[neighbors])
    if embedding.laplacian == "normalized":
        averages, divisors = scale * sums, 1 - frequencies
    else:
        averages, divisors = scale**2 * sums, 1 - frequencies * scale**2
    new = averages * np.sign(divisors) * _damped_inverse(np.abs(divisors))
    if embedding.normalize == "mean":
        new /= embedding.unscale()[0]
    elif embedding.normalize == "unit":
        new *= unit_scale(squared_row_norms(new), embedding.noise)[:, None]
    return new


def _damped_inverse(values: Array) -> Array:
    return np.minimum(values, _DAMPING) / _DAMPING / np.maximum(values, _DAMPING)
