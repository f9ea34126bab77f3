import logging
import os

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from routing import favor, watch
from truth import LowTruth, heat, solved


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
        *[(graph, {"kernel": lambda x, s=s: np.exp(-s * x)}) for s in (200, 400)],
    ]
    for X, options in cases * 2:
        estimator = RandomWaveletFeatures(8, **{"random_state": 0, **options})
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


@pytest.mark.parametrize("n_nodes", [150, 1030])
def test_an_automatic_rank_may_shrink_on_a_kept_basis_but_not_grow(tmp_path, n_nodes):
    graph, truth = solved("mesh", n_nodes)
    for rank, is_new in [(20, True), (12, False), (30, True)]:
        sigma = np.sqrt(-np.log(0.01) / truth.values[rank - 1 : rank + 1].mean())
        estimator = RandomWaveletFeatures("auto", sigma=sigma, memory=tmp_path)
        with watch() as taken:
            estimator.set_params(random_state=0).fit(graph)
        assert (estimator.n_components_, bool(taken)) == (rank, is_new)
        truth.assert_near_optimal(heat(sigma), estimator.embedding_)


def test_a_memory_mapped_cache_is_never_written_to(tmp_path):
    memory = joblib.Memory(tmp_path, mmap_mode="r+", verbose=0)
    estimator = RandomWaveletFeatures(8, normalize="unit", memory=memory)
    graph = families.make("mesh", 300)
    first = estimator.fit_transform(graph)
    estimator.embedding_[:] = 0
    assert_array_equal(estimator.fit_transform(graph), first)
