import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import families
from random_wavelet_features import Graph, GraphKernel, datasets
from truth import NAMED_KERNELS, heat, solved

FEW, MANY = [5, 99, 5, 0], np.arange(1, 100, 3)


@pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
@pytest.mark.parametrize("family", ["hubs", "small_components"])
@pytest.mark.parametrize("sigma", [0.3, 1, 10, 100])
def test_blocks_equal_the_dense_kernel(family, laplacian, sigma):
    graph, truth = solved(family, 1000, laplacian)
    kernel = GraphKernel(graph, sigma=sigma, laplacian=laplacian)
    expected = truth.kernel(heat(sigma))
    for rows, columns in [(FEW, MANY), (MANY, FEW)]:
        block = kernel.fit(columns).transform(rows)
        assert_allclose(block, expected[np.ix_(rows, columns)], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "h"), [*NAMED_KERNELS, ({"kernel": np.exp}, np.exp)]
)
def test_every_kernel(options, h):
    graph, truth = solved("mesh", 100, "normalized", 0.5)
    block = GraphKernel(graph, regularization=0.5, **options).fit_transform(range(100))
    assert_allclose(block, truth.kernel(h), rtol=0, atol=1e-9)


@pytest.mark.parametrize("normalize", ["mean", "unit"])
def test_normalize_uses_the_whole_graphs_diagonal(normalize):
    graph, truth = solved("hubs", 100)
    expected = truth.kernel(heat(2))
    diagonal = np.diag(expected)
    expected /= (
        diagonal.mean() if normalize == "mean" else np.sqrt(np.outer(*[diagonal] * 2))
    )
    kernel = GraphKernel(graph, sigma=2, normalize=normalize)
    assert_allclose(kernel.fit_transform(FEW), expected[np.ix_(FEW, FEW)], atol=1e-9)
    assert_allclose(kernel.transform(MANY), expected[np.ix_(MANY, FEW)], atol=1e-9)


def test_the_mean_diagonal_of_a_large_graph_is_estimated():
    block = GraphKernel(families.even_cycle(12_000), normalize="mean").fit_transform(
        [0]
    )
    assert block[0, 0] == pytest.approx(1, rel=0.01)


def test_no_array_grows_with_the_nodes_times_the_block():
    n_nodes, labels = 20_000, np.arange(400)
    kernel = GraphKernel(Graph(families.path(n_nodes)), n_jobs=1).fit(labels)
    kernel.transform([0])
    tracemalloc.start()
    try:
        kernel.transform(labels)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n_nodes * len(labels) * 8 / 5


@pytest.mark.parametrize("model", [SVC, KernelRidge])
def test_before_a_precomputed_kernel_model(model):
    data = datasets.make_community_graph(300, 2, random_state=0)
    nodes = np.random.default_rng(0).permutation(300)
    kernel = GraphKernel(data.graph, normalize="unit")
    pipeline = make_pipeline(kernel, model(kernel="precomputed"))
    search = GridSearchCV(pipeline, {"graphkernel__sigma": [0.01, 3]}, cv=3)
    search.fit(nodes[:150], data.target[nodes[:150]])
    assert search.best_params_ == {"graphkernel__sigma": 3}
    assert (
        np.mean(search.predict(nodes[150:]).round() == data.target[nodes[150:]]) > 0.9
    )


def test_bad_input_is_refused_at_fit():
    graph = families.path(5)
    with pytest.raises(ValueError, match="Unknown node label 5"):
        GraphKernel(graph).fit([5])
    with pytest.raises(ValueError, match="negative"):
        GraphKernel(graph, kernel=lambda x: 1 - x).fit([0])
    with pytest.raises(ValueError, match="past the limit.*Lower sigma"):
        GraphKernel(graph, sigma=1e6).fit([0])
