import logging
import os

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from routing import favor
from truth import LowTruth, solved


@pytest.fixture
def n_embeddings(caplog):
    caplog.set_level(logging.DEBUG, "random_wavelet_features")
    return lambda: sum(hasattr(record, "route") for record in caplog.records)


class Folder:
    """An os.PathLike whose str() is not its path."""

    def __init__(self, path):
        self.path = path

    def __fspath__(self):
        return os.fsencode(self.path)


@pytest.mark.parametrize("seed", [0, None])
@pytest.mark.parametrize(
    "location", [str, lambda path: path, Folder, lambda p: joblib.Memory(p, verbose=0)]
)
def test_a_grid_search_embeds_once(tmp_path, n_embeddings, location, seed):
    graph = families.make("mesh", 300)
    features = RandomWaveletFeatures(
        8, graph=graph, memory=location(tmp_path), random_state=seed
    )
    search = GridSearchCV(make_pipeline(features, Ridge()), {"ridge__alpha": [1, 2]})
    search.fit(np.arange(300), np.arange(300) % 7)
    assert n_embeddings() == 1
    assert list(tmp_path.rglob("*.pkl"))


def test_whatever_changes_the_result_misses_the_cache(tmp_path, n_embeddings):
    graph = families.make("mesh", 300)
    cases = [
        (graph, {}),
        (graph.astype(np.float32), {}),
        (families.make("mesh", 300, 1), {}),
        (graph, {"random_state": 1}),
        (graph, {"laplacian": "combinatorial"}),
        (graph, {"n_oversamples": 20}),
        (graph, {"normalize": "cosine"}),
        (graph, {"normalize": "cosine", "tol": 0.05}),
        (graph, {"n_components": "auto", "sigma": 7}),
        (graph, {"n_components": "auto", "sigma": 8}),
        *[
            (graph, {"kernel": lambda x, s=s: np.exp(-s * x), "normalize": "cosine"})
            for s in (200, 400)
        ],
    ]
    for X, options in cases * 2:
        estimator = RandomWaveletFeatures(8, random_state=0).set_params(**options)
        expected, error = estimator.fit_transform(X), estimator.estimate_error()
        assert_array_equal(
            estimator.set_params(memory=tmp_path).fit_transform(X), expected
        )
        assert estimator.estimate_error() == error
    assert n_embeddings() == 3 * len(cases)


def test_a_cached_fit_has_its_own_labels_and_warns_again(tmp_path, n_embeddings):
    for nodes in (list("abc"), list("xyz")):
        estimator = RandomWaveletFeatures(1, sigma=0.1, memory=tmp_path)
        with pytest.warns(UserWarning, match="too wide"):
            estimator.fit(Graph(families.path(3), nodes=nodes))
        assert estimator.nodes_.tolist() == nodes
    assert n_embeddings() == 1


@pytest.mark.parametrize(
    ("route", "family", "n_nodes"),
    [
        ("polynomial", "hubs", 1030),
        ("polynomial", "mesh", 1030),
        ("factored", "mesh", 1030),
        ("coarse", "mesh", 6000),
    ],
)
@pytest.mark.filterwarnings("ignore:The kernel is too wide")
def test_a_basis_serves_the_kernels_that_it_is_accurate_for(
    tmp_path, route, family, n_nodes
):
    if route == "coarse":
        graph = families.make(family, n_nodes)
        truth = LowTruth(graph, 60)
    else:
        graph, truth = solved(family, n_nodes)

    def fit(**options):
        estimator = RandomWaveletFeatures(7, memory=tmp_path, random_state=0, **options)
        with favor(route) as taken:
            return estimator.fit(graph), taken

    first, taken = fit()
    assert taken == [route]
    for options in [{"sigma": 0.8 * first.sigma_}, {"kernel": "matern", "tol": 0.02}]:
        other, taken = fit(**options)
        assert not taken
        truth.assert_near_optimal(other.kernel_, other.embedding_)
    unit, taken = fit(normalize="unit")
    assert not taken
    assert_allclose(unit.embedding_, normalize(first.embedding_), atol=1e-12)

    for is_new in (True, False):  # a second basis is kept beside the first
        steep, taken = fit(sigma=2.2 * first.sigma_)
        assert bool(taken) == is_new
        truth.assert_near_optimal(steep.kernel_, steep.embedding_)
    assert_array_equal(fit()[0].embedding_, first.embedding_)


@pytest.mark.parametrize("rank", [6, "auto"])
def test_a_cached_fit_does_not_depend_on_what_came_before(tmp_path, rank):
    ring = families.even_cycle(20)
    torus = sparse.kronsum(ring, ring)  # any basis of a repeated eigenvalue would do

    def fit(folder, sigma):
        options = {"sigma": sigma, "memory": tmp_path / folder, "random_state": 0}
        return RandomWaveletFeatures(rank, **options).fit_transform(torus)

    for earlier in (6, 14):
        fit("used", earlier)
    assert_array_equal(fit("used", 9), fit("new", 9))


@pytest.mark.parametrize("normalize", [None, "mean", "unit", "cosine"])
@pytest.mark.parametrize("method", [{}, {"method": "paper", "sigma": 6}])
def test_a_memory_mapped_cache_is_never_written_to(tmp_path, normalize, method):
    memory = joblib.Memory(tmp_path, mmap_mode="r+", verbose=0)
    options = {} if normalize == "cosine" else method
    estimator = RandomWaveletFeatures(24, normalize=normalize, memory=memory, **options)
    graph = families.make("mesh", 300)
    first = estimator.fit_transform(graph).copy()
    for _ in range(2):
        estimator.embedding_[:] = 0
        assert_array_equal(estimator.fit_transform(graph), first)
