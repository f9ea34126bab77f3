"""The range as the paper finds it: fixed degrees, one pass, no test."""

import math
from dataclasses import dataclass
from typing import Self

from .._blocks.local import LocalBlock
from .._blocks.protocol import Block
from .._eigen.job import Job, Subspace
from .._eigen.orthogonalize import MAX_ORTHOGONAL_CONDITION, orthonormalize
from .._filtering.functions import root_series
from .._filtering.polynomials import jackson_low_pass
from .._spectrum.survey import Survey, survey_at_degree

_DEGREES = (60, 30)


@dataclass(frozen=True)
class Paper:
    """The published method. It keeps all K + r columns."""

    job: Job
    survey: Survey
    rank: int
    width: int
    cutoff: float

    @classmethod
    def plan(cls, job: Job, sharp: Survey | None) -> Self:
        """Run the dichotomy, on about 2 ln N Gaussian probes."""
        settings, dtype, n_nodes = job.settings, job.request.dtype, job.operator.n_nodes
        degree, n_probes = (settings.degree or _DEGREES)[0], 2 * math.log(n_nodes)
        probes = settings.seed, job.backend.n_threads, max(math.ceil(n_probes), 1)
        counts = survey_at_degree(job.operator, degree, *probes)
        survey = sharp or counts
        rank = min(job.request.expected_rank(survey), n_nodes)
        width = min(settings.width(rank), n_nodes)
        job.backend.require_memory(n_nodes, width, dtype, width, dtype)
        return cls(job, survey, rank, width, counts.density.eigenvalue(rank))

    def draw(self) -> Block:
        """Return Gaussian signals, or the identity once K + r reaches N."""
        job, operator, dtype = self.job, self.job.operator, self.job.request.dtype
        if self.width < operator.n_nodes:
            return job.backend.draw(operator, self.width, dtype, job.settings.seed)
        return LocalBlock.identity(operator, dtype, job.backend.n_threads)

    def find(self, signals: Block) -> Subspace:
        """Filter with the Jackson-Chebyshev low-pass, and orthogonalise."""
        operator, request, progress = (
            self.job.operator,
            self.job.request,
            self.job.progress,
        )
        degree, kernel_degree = self.job.settings.degree or _DEGREES
        if self.width < operator.n_nodes:
            step = jackson_low_pass(self.cutoff, operator.lower, operator.upper, degree)
            with progress.stage("filtering signals", signals.n_panels):
                signals = signals.filter(step.polynomial(), progress)
        else:
            degree = 0
        with progress.stage("orthogonalising"):
            basis = orthonormalize(signals, MAX_ORTHOGONAL_CONDITION, ritz=False)

        lowest = self.survey.lowest(min(self.rank + 1, operator.n_nodes))
        eigenvalues = self.survey.operator.eigenvalues(lowest)
        kernel = request.settle(eigenvalues)[0]
        series, problems = root_series(kernel, operator, kernel_degree), []
        if 2 * series.error > request.tol:
            problems.append(
                f"a polynomial of degree {kernel_degree} misses the square root of h "
                f"by {series.error:.2g}; lower sigma, raise the second degree, or use "
                'method="adaptive"'
            )
        found = basis, eigenvalues, kernel, self.rank, self.survey.spectrum(), problems
        degrees = degree, kernel_degree
        return Subspace(*found, None, request.dtype, degrees, series.polynomial())
