"""A first look at the spectrum: its upper end, and counts that resolve the cut."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._filtering.operator import LaplacianOperator, Operator
from .._filtering.polynomials import MAX_DEGREE, check_degree
from .._filtering.resolvent import MAX_FILL, ResolventOperator, fill_bound
from .._graph.graph import as_graph
from .._graph.laplacian import Laplacian
from .._support import parameters, storage
from .._support.threads import serial_blas, thread_count
from .._support.types import FLOAT32, FLOAT64, Array, DType, RandomState
from .density import Moments, SpectralDensity

# Up to this size a dense eigendecomposition takes milliseconds.
TINY = 200

# A count of k is then off by about sqrt(2 k / 32).
_N_PROBES = 32
_FIRST_DEGREE = 64
# The cut is resolved once its angle is about four widths of Jackson's blur.
_RESOLVED = 12.0
# Where the density rises steeply the blur shifts the cut; counting goes on to this.
_SHARP = 30.0
_MIN_GROWTH = 1.25
# Past this degree the blur nears float32's rounding, and a factorisation is cheaper.
_STIFF_DEGREE = 2048
# Each new shift of the resolvent is at least 500 times smaller than the last.
_RESOLVENT_DEGREE = 256
# Eigenvalues below this share of the largest are rounding, even in float64.
_SMALLEST_SHIFT = 1e-13
# float32 needs the spectrum to span at least this share of its upper end.
_SINGLE_SPAN = 0.05
# Twenty Lanczos steps come within about 3% of the largest eigenvalue.
_LANCZOS_STEPS = 20
_LANCZOS_MARGIN = 0.05
# What spectral_density resolves when it is given no degree.
_DEFAULT_RANK = 32
_DEFAULT_DEGREE = 256


@dataclass(frozen=True)
class Survey:
    """The operator to filter with, and the density of its points up to ``upper``."""

    operator: Operator
    upper: float
    density: SpectralDensity

    def known_lowest(self) -> Array:
        """Return the points that are known in closed form."""
        count = len(self.operator.laplacian.null_components)
        return np.full(count, self.operator.lower)

    def lowest(self, count: int) -> Array:
        """Estimate the ``count`` lowest points."""
        points = self.density.eigenvalue(np.arange(1, count + 1))
        points[: len(self.known_lowest())] = self.operator.lower
        return points

    def spectrum(self, lowest: Array | None = None) -> SpectralDensity:
        """Return the density of eigenvalues, given the ``lowest`` points if known."""
        density = self.density._with_lowest(
            self.known_lowest() if lowest is None else lowest
        )
        eigenvalues = self.operator.eigenvalues(density.grid)
        return SpectralDensity(eigenvalues, density.counts, density.degree)


def survey_spectrum(
    operator: LaplacianOperator,
    wanted: Callable[[Survey], int],
    *,
    seed: int,
    n_threads: int,
    is_flat: Callable[[float, float], bool] = lambda lower, upper: False,
    trust_lanczos: bool = True,
    first_degree: int = _FIRST_DEGREE,
) -> Survey:
    """Count eigenvalues, sharply enough to place the ``wanted(survey)``-th.

    If that eigenvalue is too small for polynomials of the Laplacian, and the kernel is
    not flat below it, go over to the resolvent where its factors are sure to be small.
    """

    def start(operator: Operator, upper: float, dtype: DType) -> Moments:
        return Moments(operator, upper, dtype, _N_PROBES, seed, n_threads)

    laplacian = operator.laplacian
    upper = _estimate_upper(operator, seed) if trust_lanczos else operator.upper
    single = upper - operator.lower > _SINGLE_SPAN * upper
    moments = start(operator, upper, FLOAT32 if single else FLOAT64)
    degree, limit = first_degree, _STIFF_DEGREE
    while True:
        if not moments.extend(degree) and moments.upper < moments.operator.upper:
            moments = start(moments.operator, moments.operator.upper, moments.dtype)
            continue
        survey = Survey(moments.operator, moments.upper, moments.density())
        count = min(wanted(survey), laplacian.n_nodes)
        point = survey.density.eigenvalue(count)
        resolution = moments.resolution(point)
        if degree >= MAX_DEGREE or resolution >= _SHARP:
            return survey
        if resolution >= _RESOLVED and (
            degree >= limit or _has_settled(moments, survey.density, count)
        ):
            return survey
        if degree < limit:
            growth = min(max(1.15 * _RESOLVED / max(resolution, 1), _MIN_GROWTH), 2)
            degree = min(int(degree * growth), limit)
            continue

        # Inside the blur, only an upper estimate of the eigenvalue can be had.
        point = max(point, moments.point_at(_RESOLVED / 2))
        eigenvalue = float(survey.operator.eigenvalues(np.array(point)))
        shift = eigenvalue - laplacian.lower
        if (
            is_flat(laplacian.lower, eigenvalue)
            or shift < _SMALLEST_SHIFT * laplacian.upper
        ):
            return survey
        if survey.operator is not operator or fill_bound(laplacian) <= MAX_FILL:
            resolvent = ResolventOperator(laplacian, shift)
            moments = start(resolvent, resolvent.upper, FLOAT64)
            degree, limit = _FIRST_DEGREE, _RESOLVENT_DEGREE
        else:
            moments = start(operator, moments.upper, FLOAT64)
            degree, limit = 2 * degree, MAX_DEGREE


def _has_settled(moments: Moments, density: SpectralDensity, count: int) -> bool:
    """Tell whether halving the degree moves the cut less than a fifth of its count."""
    nearby, point = density.eigenvalue([max(0.8 * count, 1), count])
    coarse = moments.density(moments.degree // 2).eigenvalue(count)
    return bool(abs(point - coarse) <= point - nearby)


def _estimate_upper(operator: LaplacianOperator, seed: int) -> float:
    """Return a likely bound on the largest point, at most the guaranteed one."""
    laplacian = operator.laplacian
    unit = operator.upper / laplacian.upper
    vector = np.random.default_rng(seed).standard_normal(laplacian.n_nodes)
    vector /= np.linalg.norm(vector)
    previous = np.zeros_like(vector)
    alphas: list[float] = []
    betas: list[float] = []
    for _ in range(_LANCZOS_STEPS):
        product = unit * laplacian.multiply(vector) - previous
        alphas.append(float(vector @ product))
        product -= alphas[-1] * vector
        tridiagonal = np.diag(alphas) + np.diag(betas, -1)
        largest = float(np.linalg.eigvalsh(tridiagonal)[-1])
        bound = largest + _LANCZOS_MARGIN * (largest - operator.lower)
        betas.append(float(np.linalg.norm(product)))
        if bound >= operator.upper or betas[-1] < 1e-10 * operator.upper:
            break
        vector, previous = product / betas[-1], betas[-1] * vector
    is_useful = 0.1 < (bound - operator.lower) / (operator.upper - operator.lower) < 1
    return bound if is_useful else operator.upper


def snap_eigenvalues(eigenvalues: Array, laplacian: Laplacian) -> Array:
    """Clip ascending computed eigenvalues, and make the known lowest ones exact."""
    eigenvalues = np.clip(eigenvalues, laplacian.lower, laplacian.upper)
    eigenvalues[: len(laplacian.null_components)] = laplacian.lower
    return eigenvalues


@storage.public
def spectral_density(
    graph: Any,
    *,
    laplacian: str = "normalized",
    regularization: float = 0.0,
    degree: int | str = "auto",
    random_state: RandomState = None,
) -> SpectralDensity:
    """Estimate the distribution of a Laplacian's eigenvalues, without computing them.

    A count of ``k`` has a standard error of at most ``sqrt(k) / 4``, and is blurred
    over about ``pi / degree`` in the Chebyshev angle of lambda.

    Parameters
    ----------
    graph : Graph, or anything that Graph accepts
        The graph.
    laplacian : {"normalized", "combinatorial"}, default="normalized"
        Which Laplacian.
    regularization : float, default=0.0
        Added to every degree.
    degree : int or "auto", default="auto"
        Degree of the Jackson-Chebyshev filter that counts, at most 100,000. "auto"
        raises it until the 32nd eigenvalue is resolved, and is exact up to 200 nodes.
    random_state : int, RandomState or Generator, optional
        Seeds the probes.

    Returns
    -------
    SpectralDensity
        With ``count(lam)`` and ``eigenvalue(k)``.

    Examples
    --------
    Half the eigenvalues of a cycle are below 1.

    >>> from random_wavelet_features import Graph, spectral_density
    >>> cycle = Graph.from_edges((i, (i + 1) % 600) for i in range(600))
    >>> round(spectral_density(cycle, random_state=0).count(1.0) / 600, 1)
    0.5
    """
    parameters.check_all(
        "spectral_density",
        {**parameters.COMMON_RULES, "degree": parameters.integer(1) | parameters.AUTO},
        laplacian=laplacian,
        regularization=regularization,
        degree=degree,
        random_state=random_state,
    )
    check_degree(0 if isinstance(degree, str) else degree)
    matrix = Laplacian(as_graph(graph).adjacency, laplacian, regularization)
    seed, n_threads = parameters.draw_seed(random_state), thread_count(None)
    with serial_blas():
        if isinstance(degree, str) and matrix.n_nodes <= TINY:
            eigenvalues = linalg.eigvalsh(matrix.matrix().toarray())
            return SpectralDensity._exact(snap_eigenvalues(eigenvalues, matrix))
        operator = LaplacianOperator(matrix)
        if isinstance(degree, str):
            return survey_spectrum(
                operator,
                lambda survey: len(survey.known_lowest()) + _DEFAULT_RANK,
                seed=seed,
                n_threads=n_threads,
                first_degree=_DEFAULT_DEGREE,
            ).spectrum()
        return survey_at_degree(operator, degree, seed, n_threads).spectrum()


def sharpen(survey: Survey, degree: int, seed: int, n_threads: int) -> Survey:
    """Count again at a higher degree."""
    moments = Moments(
        survey.operator, survey.upper, FLOAT64, _N_PROBES // 2, seed, n_threads
    )
    if not moments.extend(degree):
        return survey
    return Survey(survey.operator, survey.upper, moments.density())


def survey_at_degree(
    operator: Operator, degree: int, seed: int, n_threads: int, n_gaussian: int = 0
) -> Survey:
    """Count eigenvalues with a filter of one degree, on Gaussian probes if any."""
    count, upper = n_gaussian or _N_PROBES, operator.upper
    moments = Moments(operator, upper, FLOAT64, count, seed, n_threads, n_gaussian > 0)
    moments.extend(degree)
    return Survey(operator, upper, moments.density())
