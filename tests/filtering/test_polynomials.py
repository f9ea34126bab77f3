import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose
from scipy import special

from random_wavelet_features._filtering.polynomials import (
    JacobiFilter,
    chebyshev_series,
    jackson_low_pass,
)

POINTS = np.linspace(0, 2, 501)


def evaluate(polynomial):
    previous = np.zeros_like(POINTS)
    current = previous + (not polynomial.is_series)
    for a, b, c, d in polynomial.steps:
        current, previous = a * (POINTS + b) * current + c * previous + d, current
    return current


def test_the_heat_series_has_bessel_coefficients():
    series = chebyshev_series(lambda x: np.exp(-9 * x), 0, 2, degree=20)
    j = np.arange(21)
    expected = np.where(j, 2, 1) * (-1.0) ** j * special.ive(j, 9)
    assert_allclose(series.coefficients, expected, atol=1e-15)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-12])
def test_the_degree_meets_the_tolerance_with_little_to_spare(tol):
    def h(x):
        return 1 / (1 + 30 * x)

    series = chebyshev_series(h, 0, 2, tol=tol)
    error = np.abs(evaluate(series.polynomial()) - h(POINTS)).max()
    assert tol / 3 < error < tol * 1.01
    assert series.error == pytest.approx(error, rel=0.02)


def test_the_jackson_low_pass_falls_without_ringing():
    series = jackson_low_pass(0.5, 0, 2, 60)
    values = evaluate(series.polynomial())
    assert_allclose(values, Chebyshev(series.coefficients, [0, 2])(POINTS), atol=1e-12)
    assert (np.diff(values) < 1e-5).all()
    assert_allclose(values[[0, 125, -1]], [1, 0.5, 0], atol=1e-3)


@pytest.mark.parametrize("degree", [1, 2, 25])
def test_the_range_filter_is_a_jacobi_polynomial(degree):
    range_filter = JacobiFilter(0.3, 2, degree)
    expected = special.eval_jacobi(degree, 1.5, -0.5, (2.3 - 2 * POINTS) / 1.7)
    expected /= special.eval_jacobi(degree, 1.5, -0.5, 1)
    assert_allclose(evaluate(range_filter.polynomial()), expected, atol=1e-12)
    assert_allclose(np.exp(range_filter.log_square(POINTS)), expected**2)
