"""The rank and the block width to start from, when only counts are known."""

import math
from dataclasses import dataclass

import numpy as np

from .._blocks.protocol import Backend
from .._filtering.operator import LaplacianOperator
from .._spectrum.survey import Survey, survey_spectrum
from .._support.types import Array
from .request import Target, heights

# A width that fills whole panels in either precision.
_WIDTH_STEP = 16
# A kernel that keeps this share of its height cannot tell the points below apart.
_FLAT = 0.998


@dataclass(frozen=True)
class Settings:
    """The parameters that steer a method but do not define the kernel."""

    n_oversamples: int | None
    degree: tuple[int, int] | None
    seed: int

    def adaptive_width(self, rank: int) -> int:
        """Return K + r. Padding a panel is free, and one column must lie past K."""
        extra = rank // 4 + 8 if self.n_oversamples is None else self.n_oversamples
        return _WIDTH_STEP * math.ceil((rank + max(extra, 1)) / _WIDTH_STEP)


def expected_rank(target: Target, survey: Survey, first: Array | None = None) -> int:
    """Return the rank, or the counts' estimate of it given the ``first`` point."""
    if target.rank is not None:
        return target.rank
    assert target.kernel is not None
    operator, density = survey.operator, survey.density
    points = np.append(survey.lowest(1) if first is None else first, density.grid)
    weights = heights(target.kernel, operator.eigenvalues(points))
    last = max(int((weights[1:] > target.tol * weights[0]).sum()), 1)
    count = density.counts[min(last, len(density.counts) - 1)]
    return max(math.ceil(count), len(survey.known_lowest()), 1)


def survey_for(
    target: Target,
    settings: Settings,
    operator: LaplacianOperator,
    backend: Backend,
    *,
    at_least: int = 1,
    trust_lanczos: bool = True,
) -> Survey:
    """Count eigenvalues sharply enough to place the cut of this target."""

    def wanted(survey: Survey) -> int:
        return settings.adaptive_width(max(expected_rank(target, survey), at_least))

    def is_flat_below(eigenvalue: float) -> bool:
        if target.kernel is None:
            return target.has_bounded_sigma
        ends = heights(target.kernel, np.array([target.laplacian.lower, eigenvalue]))
        return bool(ends[1] >= _FLAT * ends[0])

    return survey_spectrum(
        operator,
        wanted,
        seed=settings.seed,
        n_threads=backend.n_threads,
        is_flat_below=is_flat_below,
        trust_lanczos=trust_lanczos,
    )
