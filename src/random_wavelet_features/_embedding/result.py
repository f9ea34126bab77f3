"""The one record of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._spectrum.density import SpectralDensity
from .._support.types import Array, SpectralFunction


@dataclass(frozen=True)
class Embedding:
    """The features, and what the extension and the error estimate need of them."""

    features: Any
    kernel: SpectralFunction
    spectrum: SpectralDensity
    cutoff: float
    truncation_error: float
    degree: tuple[int, int]
    frequencies: Array  # the Rayleigh quotient of each column
    laplacian: str
    regularization: float
    node_scale: Array
    spectrum_start: float  # no eigenvalue lies far below it
    first_eigenvalue: float | None  # if it is known
    seed: int
    normalize: str | None = None
    row_scale: Array | None = None
    noise: float = 0.0
    warnings: tuple[tuple[str, type[Warning]], ...] = ()

    def unscale(self) -> Array:
        """Return the factors that undo ``normalize``."""
        scale = self.row_scale
        if scale is None:
            return np.ones(len(self.node_scale))
        return np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)
