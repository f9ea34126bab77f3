import numpy as np
import pytest

from random_wavelet_features import RandomWaveletFeatures, spectral_density
from truth import heat, solved


@pytest.mark.parametrize("method", ["adaptive", "paper"])
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("swiss_roll", {"sigma": 5}),
        ("community", {"sigma": 5}),
        ("hubs", {"sigma": 5, "regularization": 1.0}),
        ("grid", {"sigma": 3, "laplacian": "combinatorial"}),
        ("mesh", {"sigma": 6, "kernel": "matern", "order": 4}),
        ("mesh", {"kernel": lambda x: 1e6 * np.exp(-20 * x)}),
    ],
)
def test_the_estimate_is_within_a_tenth(family, options, method):
    shape = {
        key: options[key] for key in ("laplacian", "regularization") if key in options
    }
    graph, truth = solved(family, 800, **shape)
    estimator = RandomWaveletFeatures(128, method=method, random_state=0, **options)
    features = estimator.fit_transform(graph)
    error = truth.error(estimator.kernel_, features)
    assert estimator.estimate_error() == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("normalize", ["mean", "unit"])
def test_the_estimate_is_of_the_features_before_normalize(normalize):
    graph, truth = solved("mesh", 800)
    estimator = RandomWaveletFeatures(64, sigma=5, normalize=normalize).fit(graph)
    estimator.set_params(laplacian="combinatorial", normalize=None)
    assert estimator.estimate_error() == pytest.approx(
        truth.optimum(heat(5), 64), rel=0.1
    )


@pytest.mark.parametrize("family", ["mesh", "hubs", "path", "swiss_roll"])
@pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
def test_counts_and_the_dichotomy_follow_the_spectrum(family, laplacian):
    graph, truth = solved(family, 1100, laplacian)
    spectrum = spectral_density(graph, laplacian=laplacian, random_state=0)
    for k in (40, 150, 300):
        slack = 2 + k // 10
        assert abs(spectrum.count(truth.values[k - 1]) - k) <= slack
        assert (
            truth.values[k - slack] <= spectrum.eigenvalue(k) <= truth.values[k + slack]
        )
    assert spectrum.count([-1, 1e9]).tolist() == [0, 1100]
    with pytest.raises(ValueError, match="from 1 to 1100"):
        spectrum.eigenvalue(0)


def test_a_given_degree_is_used_and_limited():
    graph = solved("mesh", 800)[0]
    assert spectral_density(graph, degree=50).degree == 50
    with pytest.raises(ValueError, match="past the limit"):
        spectral_density(graph, degree=10**6)
