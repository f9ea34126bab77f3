"""From weighted pairs to a valid symmetric adjacency matrix.

Every input form ends here, so one rule holds for all: repeats of a directed pair
add up, then the two directions merge by their maximum.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._support.messages import show, warn
from .._support.types import FLOAT32, FLOAT64, Array
from .foreign import unwrap_scalars
from .frames import object_array
from .labels import find_missing

# Two directions that differ by less than this many units of rounding are equal.
_ROUNDING_UNITS = 256

# Which pairs deserve a warning: any asymmetry, or only two listed directions that
# disagree (a plain edge list names most edges in one direction only).
Asymmetry = Literal["any", "conflicts"]


def real_weights(values: Array) -> Array:
    """Return weights as float32 if they are so already, else as float64."""
    return values.astype(FLOAT32 if values.dtype == FLOAT32 else FLOAT64, copy=False)


def parse_weights(values: Array, where: Callable[[int], str]) -> Array:
    """Return a column of weights as numbers, with NaN for the missing ones.

    ``where`` describes the edge at a position, for an error.
    """
    if values.dtype.kind == "c":
        return values
    if values.dtype.kind in "biuf":
        return real_weights(values)
    if values.dtype.kind not in "mM":
        values = object_array(unwrap_scalars(values.tolist()))
        types = set(map(type, values)) - {type(None)}
        with suppress(TypeError, ValueError):
            if any(issubclass(kind, complex | np.complexfloating) for kind in types):
                return values.astype(complex)
            return values.astype(FLOAT32 if types == {np.float32} else FLOAT64)
    weights = np.full(len(values), np.nan)
    for position in np.flatnonzero(~find_missing(values)).tolist():
        value = values[position]
        try:  # NumPy would let a time in nanoseconds pass for a number
            weights[position] = float(
                str(value) if values.dtype.kind in "mM" else value
            )
        except (TypeError, ValueError):
            raise ValueError(
                f"The weight {show(value)} in {where(position)} is not a "
                "real number. Convert the weights first, or choose others with "
                "weight=; for a decimal comma, read the file with decimal=','."
            ) from None
    return weights


def check_weights(weights: Array, where: Callable[[int], str]) -> None:
    """Refuse a negative, non-finite or complex weight."""
    bad = find_bad_weight(weights)
    if bad is not None:
        raise bad_weight_error(weights[bad], where(bad))


def find_bad_weight(weights: Array) -> int | None:
    """Return the position of a negative, non-finite or complex weight, if any."""
    if not weights.size:
        return None
    if weights.dtype.kind == "c":
        return int(np.argmax(weights.imag != 0))
    if weights.min() >= 0 and np.isfinite(weights.max()):
        return None
    finite = np.isfinite(weights)
    return int(np.argmax(weights < 0) if finite.all() else np.argmin(finite))


def bad_weight_error(value: Any, where: str, remedy: str = "") -> ValueError:
    """Describe one bad weight. The opening words are those scikit-learn expects."""
    if np.iscomplexobj(value):
        problem = "Complex data not supported"
        usual = "Take the real part or the modulus of complex weights."
    elif np.isnan(value):
        problem = "Input contains NaN"
        usual = "Is a weight missing, or the result of 0/0? Use 0 for no edge."
    elif np.isinf(value):
        problem = "Input contains infinity"
        usual = "Is an infinite weight one over a zero distance? Use a finite value."
    else:
        problem = "Negative values in data"
        usual = "Weights are similarities: drop negative ones or take absolute values."
    return ValueError(
        f"{problem}: {where} has weight {show(value)}, but edge weights must be real, "
        f"finite and non-negative. {remedy or usual}"
    )


def from_pairs(sources: Array, targets: Array, weights: Array, n_nodes: int) -> Any:
    """Return the directed matrix of the pairs, with repeats added."""
    index = np.int32 if max(n_nodes, 2 * len(weights)) < 2**31 else np.int64
    pairs = (sources.astype(index), targets.astype(index))
    matrix = sparse.coo_array((weights, pairs), shape=(n_nodes, n_nodes)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def narrow_indices(matrix: Any) -> Any:
    """Give a CSR matrix 32-bit indices, in place, if they fit."""
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def symmetrize(matrix: Any, nodes: Array, warn_on: Asymmetry) -> Any:
    """Merge the directions of a canonical CSR matrix; return it if it is symmetric."""
    largest = matrix.data.max(initial=0)
    if not np.isfinite(largest):
        raise ValueError("Repeated edges add up to infinity; scale the weights down.")
    compared = matrix
    if matrix.data.min(initial=largest) == largest:  # a bare pattern transposes faster
        pattern = (np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr)
        compared = sparse.csr_array(pattern, shape=matrix.shape)
    mirror = compared.T.tocsr()
    if all(
        np.array_equal(getattr(compared, part), getattr(mirror, part))
        for part in ("indptr", "indices", "data")
    ):
        return matrix
    if compared is not matrix:
        mirror.data = matrix.data
    merged = sparse.csr_array(matrix.maximum(mirror))
    pair = _find_asymmetry(matrix, mirror, merged, warn_on)
    if pair is not None:
        i, j = pair
        warn(
            f"The graph is directed or not symmetric: ({show(nodes[i])}, "
            f"{show(nodes[j])}) has weight {matrix[i, j]:.8g}, but ({show(nodes[j])}, "
            f"{show(nodes[i])}) has weight {matrix[j, i]:.8g}. Each pair takes the "
            "larger of its two weights. For another rule, or to avoid this warning, "
            "make the graph symmetric first."
        )
    return merged


def _find_asymmetry(
    matrix: Any, mirror: Any, merged: Any, warn_on: Asymmetry
) -> tuple[int, int] | None:
    """Return a pair whose two directions differ by more than rounding."""
    excess = matrix - mirror
    if warn_on == "conflicts":
        excess = excess.multiply(mirror.astype(bool))
    relative = _ROUNDING_UNITS * np.finfo(matrix.dtype).eps
    absolute = _ROUNDING_UNITS * np.finfo(FLOAT64).eps * merged.data.max()
    excess = (excess - relative * merged).tocoo()
    found = np.flatnonzero(excess.data > absolute)
    if not found.size:
        return None
    return int(excess.row[found[0]]), int(excess.col[found[0]])
