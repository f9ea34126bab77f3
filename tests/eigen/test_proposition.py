"""Both bounds of the paper's Proposition 1, on the output of ``method="paper"``."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev
from scipy import linalg

import families
from random_wavelet_features import RandomWaveletFeatures
from truth import Truth, heat

pytestmark = pytest.mark.filterwarnings(
    "ignore:The embedding is inaccurate", "ignore:The kernel is too wide"
)
OVERSAMPLES = 15


def low_pass(cutoff, degree):
    theta, angle = np.arccos(cutoff - 1), np.pi / (degree + 2)
    j = np.arange(degree + 1)
    step = np.append(1 - theta / np.pi, -2 * np.sin(j[1:] * theta) / (np.pi * j[1:]))
    damping = (1 - j / (degree + 2)) * np.cos(j * angle)
    damping += np.sin(j * angle) / np.tan(angle) / (degree + 2)
    return Chebyshev(step * damping, [0, 2])


def ring_of_cliques(count, size):
    ends = size * np.arange(count)
    links = families.from_pairs(ends, np.roll(ends, 1) + 1, count * size)
    return families.join(*[families.complete(size)] * count) + links


@pytest.mark.parametrize(
    ("graph", "rank"),
    [(ring_of_cliques(12, 15), 12), (families.hypercube(256), 9)],
    ids=["cliques", "hypercube"],
)
@pytest.mark.parametrize(("sigma", "degree"), [(1, 3), (2, 6)])
def test_both_bounds_hold(graph, rank, sigma, degree):
    truth = Truth(graph)
    assert truth.values[rank] - truth.values[rank - 1] > 0.1
    root = np.sqrt(heat(sigma)(truth.values))
    series = Chebyshev.interpolate(heat(sigma / np.sqrt(2)), 100, [0, 2])
    p_h = series.cutdeg(degree)(truth.values)
    epsilon = np.abs(root - p_h).max()

    range_errors, range_bounds = [], []
    for seed in range(20):
        estimator = RandomWaveletFeatures(
            rank, sigma=sigma, method="paper", degree=(60, degree), random_state=seed
        )
        features = truth.vectors.T @ estimator.fit_transform(graph)
        p_chi = low_pass(estimator.cutoff_, 60)(truth.values)
        kept, rest = p_chi[:rank], np.abs(p_chi[rank:])
        # The cut is drawn apart from the signals, so this leaves them Gaussian.
        if not 0.5 <= kept.min() <= kept.max() <= 1 + rest.max():
            continue
        basis = features / p_h[:, None]
        assert np.allclose(basis.T @ basis, np.eye(rank + OVERSAMPLES), atol=1e-8)

        ideal = root[:, None] * basis
        polynomial_error = linalg.norm(ideal @ ideal.T - features @ features.T, 2)
        assert 0.1 * epsilon < polynomial_error <= 2 * epsilon + epsilon**2
        range_errors.append(linalg.norm(np.diag(root) - basis @ ideal.T, 2))
        range_bounds.append(
            root[rank]
            + 2 * np.sqrt(rank / (OVERSAMPLES - 1)) * rest[0]
            + 2 * np.e * np.sqrt(rank + OVERSAMPLES) / OVERSAMPLES * linalg.norm(rest)
        )

    # An error above 1 is impossible, so only the bounds below it say anything.
    telling = np.array(range_bounds) < 1
    assert telling.sum() >= 5
    assert np.mean(range_errors, where=telling) <= np.mean(range_bounds, where=telling)
