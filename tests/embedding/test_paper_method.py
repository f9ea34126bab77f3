import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from benchmarks import graphs
from random_wavelet_features import RandomWaveletFeatures
from truth import NAMED_KERNELS, gram, heat, solved


def paper(rank, **options):
    return RandomWaveletFeatures(rank, method="paper", random_state=0, **options)


@pytest.mark.parametrize(
    ("rank", "extra", "width"), [(50, "auto", 65), (200, "auto", 220), (50, 0, 50)]
)
def test_the_oversampled_columns_are_kept(rank, extra, width):
    estimator = paper(rank, sigma=5, n_oversamples=extra)
    features = estimator.fit_transform(solved("swiss_roll", 600)[0])
    assert features.shape == (600, width)
    assert (estimator.n_components_, estimator.degree_) == (width, (60, 30))
    assert (np.diff(np.linalg.norm(features, axis=0)) <= 1e-12).all()


def test_the_features_are_the_root_of_h_times_a_low_frequency_basis():
    graph, truth = solved("mesh", 600)
    features = paper(100, sigma=2).fit_transform(graph)
    basis = truth.vectors.T @ features / np.sqrt(heat(2)(truth.values))[:, None]
    assert_allclose(basis.T @ basis, np.eye(115), atol=1e-9)
    assert np.square(basis[150:]).sum() < 0.01 * 115


def test_the_error_on_the_papers_swiss_roll():
    estimator = paper(800, sigma=5).fit(graphs.load("swiss_roll"))
    assert estimator.embedding_.shape == (5000, 880)
    assert estimator.estimate_error() < 0.25


@pytest.mark.filterwarnings("ignore:The kernel is too wide")
@pytest.mark.parametrize(("options", "h"), NAMED_KERNELS)
def test_at_full_rank_only_the_polynomial_errs(options, h):
    graph, truth = solved("mesh", 120)
    features = paper(110, degree=(60, 2000), **options).fit_transform(graph)
    assert_allclose(gram(features), truth.kernel(h), atol=1e-6)


def test_a_root_that_degree_30_cannot_follow_warns():
    with pytest.warns(ConvergenceWarning, match="misses the square root of h"):
        paper(110, kernel="random_walk", order=1).fit(solved("mesh", 100)[0])
