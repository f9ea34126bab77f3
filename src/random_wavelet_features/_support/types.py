"""Type aliases shared by all layers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
SpectralFunction: TypeAlias = Callable[[Any], Any]
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None

FLOAT32: DType = np.dtype(np.float32)
FLOAT64: DType = np.dtype(np.float64)
