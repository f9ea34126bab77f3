"""Faults in one stage that the promises on a whole fit would let through."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import logs
from random_wavelet_features import RandomWaveletFeatures
from truth import heat, solved

pytestmark = pytest.mark.filterwarnings("ignore:The kernel is too wide")


def jackson_step(eigenvalues, cutoff, degree):
    """Return the damped Chebyshev series of a step down at ``cutoff``, on [0, 2]."""
    j, edge, a = np.arange(1, degree + 1), np.arccos(cutoff - 1), np.pi / (degree + 2)
    damping = (1 - j / (degree + 2)) * np.cos(j * a)
    damping += np.sin(j * a) / np.tan(a) / (degree + 2)
    terms = np.append(1 - edge / np.pi, -2 * np.sin(j * edge) / (np.pi * j) * damping)
    return np.polynomial.chebyshev.chebval(eigenvalues - 1, terms)


@pytest.mark.parametrize("degree", [30, 60])
def test_the_papers_range_is_that_of_a_jackson_step_at_lambda_k(degree):
    graph, truth = solved("mesh", 600)
    gains = jackson_step(truth.values, truth.values[99], degree)[:, None]
    ours, expected = [], []
    for seed in range(6):
        features = RandomWaveletFeatures(
            100, sigma=1, method="paper", degree=(degree, 30), random_state=seed
        ).fit_transform(graph)
        ours.append(truth.vectors.T @ features / heat(1)(truth.values / 2)[:, None])
        signals = np.random.default_rng(seed).standard_normal(features.shape)
        expected.append(np.linalg.qr(gains * signals)[0])
    # How much of the range lies past the K + r lowest eigenvectors.
    ours, expected = np.square([ours, expected])[:, :, 115:].sum(axis=(1, 2, 3))
    assert ours == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("family", ["mesh", "swiss_roll"])
def test_the_planned_filter_is_enough_in_one_pass(family):
    """Further passes would make up for a weak filter, at a cost only in time."""
    graph, truth = solved(family, 600)
    estimator = RandomWaveletFeatures(40, random_state=0)
    with logs.recording() as log:
        features = estimator.fit_transform(graph)
    stages = [record.stage for record in log.having("stage")]
    assert stages.count("filtering signals") == 1
    truth.assert_near_optimal(heat(estimator.sigma_), features)


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_the_extension_holds_on_both_sides_of_eigenvalue_one(method):
    graph, truth = solved("mesh", 120)
    estimator = RandomWaveletFeatures(120, sigma=1, method=method, random_state=0)
    features = estimator.fit_transform(graph)
    # Tripled weights are no fitted node's, and scale each row by a known factor.
    extended = estimator.transform(3 * graph[:50]) / np.sqrt(3)
    is_clear = np.abs(truth.values - 1) > 0.2
    assert (truth.values[is_clear] > 1).sum() > 20
    assert_allclose(extended[:, is_clear], features[:50, is_clear], atol=1e-6)
