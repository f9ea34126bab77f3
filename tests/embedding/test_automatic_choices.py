import numpy as np
import pytest

from random_wavelet_features import RandomWaveletFeatures, kernels
from truth import heat, solved

CONNECTED = ["mesh", "hubs", "path", "random_tree", "community", "wide_weight_mesh"]


@pytest.mark.parametrize("family", CONNECTED)
@pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
def test_automatic_sigma_meets_tol(family, laplacian):
    graph, truth = solved(family, 600, laplacian)
    for kernel, rank, tol in [
        ("diffusion", 64, 1e-2),
        ("diffusion", 3, 1e-4),
        ("regularized_laplacian", 30, 0.1),
        ("matern", 100, 1e-2),
    ]:
        estimator = RandomWaveletFeatures(
            rank, kernel=kernel, tol=tol, laplacian=laplacian, random_state=0
        ).fit(graph)
        error = truth.error(estimator.kernel_, estimator.embedding_)
        assert 0.3 * tol <= error <= 1.25 * tol
        assert estimator.kernel_.sigma == estimator.sigma_
        assert estimator.truncation_error_ == pytest.approx(error, rel=0.1)
        assert estimator.cutoff_ == pytest.approx(truth.values[rank - 1], rel=0.03)


@pytest.mark.parametrize(
    ("kernel", "sigma"), [("random_walk", 2), ("inverse_cosine", 1)]
)
def test_a_kernel_that_cannot_meet_tol_takes_the_narrowest_sigma(kernel, sigma):
    with pytest.warns(UserWarning, match="too wide"):
        estimator = RandomWaveletFeatures(20, kernel=kernel).fit(solved("mesh", 600)[0])
    assert estimator.sigma_ == sigma


def test_a_long_random_walk_meets_tol():
    graph, truth = solved("mesh", 600)
    estimator = RandomWaveletFeatures(
        64, kernel="random_walk", order=200, random_state=0
    )
    features = estimator.fit_transform(graph)
    assert estimator.sigma_ > 2
    assert 0.003 <= truth.error(estimator.kernel_, features) <= 0.0125


@pytest.mark.parametrize(
    "family", [*CONNECTED, "hypercube", "small_components", "star"]
)
@pytest.mark.parametrize(
    ("h", "tol"),
    [(heat(6), 1e-2), (kernels.Matern(20), 1e-2), (lambda x: 5 / (1 + 80 * x), 0.1)],
)
def test_automatic_rank_meets_tol_and_is_nearly_the_least(family, h, tol):
    graph, truth = solved(family, 600)
    estimator = RandomWaveletFeatures("auto", kernel=h, tol=tol, random_state=0)
    features = estimator.fit_transform(graph)
    weights = h(truth.values)
    least = np.count_nonzero(weights > tol * weights[0])
    assert truth.error(h, features) <= 1.25 * tol
    assert features.shape[1] == estimator.n_components_ <= 1.25 * least + 5


def test_an_automatic_rank_can_reach_the_number_of_nodes():
    graph, truth = solved("mesh", 600)
    features = RandomWaveletFeatures("auto", sigma=0.5).fit_transform(graph)
    assert features.shape == (600, 600)
    assert truth.error(heat(0.5), features) < 1e-12


def test_both_cannot_be_automatic():
    with pytest.raises(ValueError, match="cannot both be 'auto'"):
        RandomWaveletFeatures("auto").fit(np.ones((3, 3)))
