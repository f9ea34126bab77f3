"""The Nystrom form of a positive semi-definite C, and a test of its accuracy.

From ``Y = C Q`` comes the approximation ``Y (Q.T Y)^-1 Y.T``. If ``Q`` spans ``C^q G``
for Gaussian signals ``G``, it holds a share ``m^e / (m^e + gamma)`` of an eigenvector
with eigenvalue ``m``, where ``e = 2 q + 1``. As for a range filter, ``1 / gamma`` is
the squared norm of the coefficients that make those signals orthonormal. Above a bulk
at ``b``, whatever ``m`` is, what is left out then has a norm below any ``x`` for which

    x^(e - 1) (x - b) >= gamma (e - 1)^(e - 1) / e^e.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, special

from ..._support.types import Array

# The promise is 1.25 times the optimum; the rest is for the error in the diagonal.
_MAX_EXCESS = 1.2


@dataclass(frozen=True)
class Nystrom:
    """Its eigenvalues, descending; its eigenvectors are ``Y @ rotation``."""

    weights: Array
    rotation: Array
    whitening: Array  # (Q.T Y)^-1/2

    @classmethod
    def of(cls, gram: Array, cross: Array, length: float, noise: float) -> Self:
        """Solve from ``Y.T Y``, ``Y.T Q``, Q's squared lengths and the error in C."""
        if not np.isfinite(gram).all():
            raise FloatingPointError("A graph filter overflowed.")
        values, axes = linalg.eigh((cross + cross.T) / 2, driver="evd")
        whitening = axes / np.sqrt(np.maximum(values, length * noise))
        weights, vectors = linalg.eigh(-whitening.T @ gram @ whitening, driver="evd")
        rotation, weights = whitening @ vectors, np.maximum(-weights, 0)
        return cls(weights, rotation / np.sqrt(np.maximum(weights, noise)), whitening)


@dataclass(frozen=True)
class Powers:
    """``Q = C^q G @ mixing * exp(log_scale)``, where C may have changed on the way.

    Each product is measured in units of the first eigenvalue left out. ``n_alike`` were
    with the present C, and their unit is not yet part of ``log_scale``.
    """

    mixing: Array
    log_scale: float = 0.0
    n_products: int = 0
    n_alike: int = 0

    def is_enough(self, form: Nystrom, level: float) -> bool:
        """Tell whether the form is near the best, if that leaves out ``level``."""
        e = 2 * self.n_products + 1
        size = np.linalg.norm(self.mixing @ form.whitening)
        log_size = math.log(size) + self.log_scale
        log_gamma = -2 * log_size - (2 * self.n_alike + 1) * math.log(level)
        left = (e - 1) * math.log(_MAX_EXCESS) + math.log(_MAX_EXCESS - 1)
        return bool(left >= log_gamma + special.xlogy(e - 1, e - 1) - e * math.log(e))

    def advance(self, form: Nystrom) -> Self:
        """Return the record of the form's eigenvectors."""
        mixing = self.mixing @ form.rotation
        size = float(np.abs(mixing).max()) or 1.0
        log_scale = self.log_scale + math.log(size)
        return type(self)(
            mixing / size, log_scale, self.n_products + 1, self.n_alike + 1
        )

    def before_change(self, level: float, change: float) -> Self:
        """Close the account of a C whose eigenvalues' logarithms move by ``change``."""
        log_scale = self.log_scale + self.n_alike * math.log(level)
        log_scale -= self.n_products * change
        return type(self)(self.mixing, log_scale, self.n_products)
