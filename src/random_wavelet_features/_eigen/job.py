"""What one fit works from, and what a range finder gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from .._blocks.protocol import Backend, Block
from .._filtering.costs import Costs
from .._filtering.operator import LaplacianOperator
from .._filtering.polynomials import Polynomial
from .._graph.laplacian import Laplacian
from .._spectrum.density import SpectralDensity
from .._support.progress import Progress
from .._support.types import FLOAT64, Array, DType, SpectralFunction
from .convergence import Model
from .request import Request

# A width that fills whole panels in either precision.
_WIDTH_STEP = 16
# Powers of a kernel separate less sharply than a range filter, so they need more room.
_COSINE_EXTRA = 24


@dataclass(frozen=True)
class Settings:
    """The parameters that steer a fit but do not define the kernel."""

    method: str
    n_oversamples: int | None
    degree: tuple[int, int] | None
    normalize: str | None
    seed: int

    def width(self, rank: int) -> int:
        """Return K + r. Padding a panel is free, and one column must lie past K."""
        given = self.n_oversamples
        if self.method == "paper":
            return rank + (max(math.ceil(rank / 10), 15) if given is None else given)
        least = _COSINE_EXTRA if self.normalize == "cosine" else 0
        extra = max(rank // 4 + 8, least) if given is None else max(given, 1)
        return _WIDTH_STEP * math.ceil((rank + extra) / _WIDTH_STEP)


@dataclass(frozen=True)
class Job:
    """One fit: of what, for what, how and where."""

    laplacian: Laplacian
    request: Request
    settings: Settings
    backend: Backend
    progress: Progress
    recall: "Callable[[Job], Subspace] | None" = None  # stands in for finding the range

    @cached_property
    def operator(self) -> LaplacianOperator:
        """The Laplacian, laid out for filtering."""
        return LaplacianOperator(self.laplacian)

    @cached_property
    def costs(self) -> Costs:
        """What filtering and factoring would take."""
        return Costs(self.operator, self.backend.has_room)


@dataclass(frozen=True)
class Subspace:
    """An orthonormal basis of the range, and the request as settled on it.

    Without a ``kernel_filter`` the basis holds Ritz vectors, whose values are
    ``eigenvalues``. ``converged`` is None if there was no test, and
    then every column is kept. With a ``cosine`` the vectors are not the Laplacian's.
    """

    basis: Any
    eigenvalues: Array
    kernel: SpectralFunction
    rank: int
    spectrum: SpectralDensity
    problems: list[str]
    converged: bool | None
    precision: DType = FLOAT64
    degree: tuple[int, int] = (0, 0)
    kernel_filter: Polynomial | None = None
    cosine: "UnitDiagonal | None" = None
    evidence: "Evidence | None" = None  # exact vectors need none
    drift: float = 0.0  # how far the precision may have moved an eigenvalue


class Evidence(Protocol):
    """What a test measured of a basis. It holds for other kernels too."""

    @property
    def model(self) -> Model:
        """The spectrum, with no kernel on it."""

    def excess(self, model: Model) -> float:
        """Return at most 1 if the basis is accurate for that model's kernel."""


@dataclass(frozen=True)
class UnitDiagonal:
    """``C = S h(L) S``: the diagonal of ``S``, and C's eigenvalues, descending."""

    scale: Array
    weights: Array


@dataclass(frozen=True)
class Restart:
    """Why to start again: what the next attempt knows that the first did not."""

    least_rank: int = 1
    trust_lanczos: bool = True
    needs_double: bool = False
    needs_dense: bool = False
    coarse_failure: str = ""
    trials: tuple[Any, ...] = ()


class Finder(Protocol):
    """A way to the leading subspace, planned once lambda_K has been located."""

    def draw(self) -> Block | None:
        """Return the signals, if it needs any."""

    def find(self, signals: Any) -> Subspace | Restart:
        """Turn the signals into a basis."""
