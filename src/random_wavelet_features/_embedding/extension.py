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

# Where the divisor is smaller than this, the gain falls to zero instead of diverging.
_DAMPING = 0.1


def extend(
    rows: Any,
    features: Any,
    node_factors: Array,
    frequencies: Array,
    normalized: bool,
    regularization: float,
) -> Array:
    """Return features for CSR ``rows`` of edge weights to the fitted nodes.

    ``node_factors`` multiplies the fitted rows: it undoes ``normalize``, and holds
    ``(d_j + tau) ** -0.5`` if the Laplacian is normalized.
    """
    scale = inverse_sqrt(row_sums(rows) + regularization)[:, None]
    neighbors, columns = np.unique(rows.indices, return_inverse=True)
    weights = sparse.csr_array(
        (rows.data * node_factors[rows.indices], columns, rows.indptr),
        shape=(rows.shape[0], len(neighbors)),
    )
    sums = weights @ np.asarray(features[neighbors])
    if normalized:
        averages, divisors = scale * sums, 1 - frequencies
    else:
        averages, divisors = scale**2 * sums, 1 - frequencies * scale**2
    return averages * np.sign(divisors) * _damped_inverse(np.abs(divisors))


def _damped_inverse(values: Array) -> Array:
    return np.minimum(values, _DAMPING) / _DAMPING / np.maximum(values, _DAMPING)
