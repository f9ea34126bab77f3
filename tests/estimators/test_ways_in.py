"""Whatever ``X`` means, it works with each ``normalize``, frames, pickles and Dask."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import kneighbors_graph

import corpus
from random_wavelet_features import Graph, RandomWaveletFeatures
from random_wavelet_features.distributed import DaskRandomWaveletFeatures
from random_wavelet_features.plotting import plot_embedding
from truth import gram

N_FITTED = 400
WAYS = ["graph", "dense graph", "labels", "points", "distances", "bipartite"]
pytestmark = [
    pytest.mark.parametrize("way", WAYS),
    pytest.mark.parametrize("normalize", ["unit", "cosine"]),
]


def task(way, normalize):
    """Return an estimator, ``X`` to fit, new samples, and the classes of both."""
    centers = [[1, 1], [5, 1], [3, 4.5]]
    points, y = make_blobs(N_FITTED + 60, centers=centers, random_state=0)
    if way in ("points", "distances"):  # a copy, so that samples and nodes differ
        points[9], y[9] = points[2], y[2]
    fitted, new = slice(N_FITTED), slice(N_FITTED, None)
    options = {"normalize": normalize, "random_state": 0}
    if way in ("graph", "labels"):
        X = kneighbors_graph(points, 10)
        X = X.maximum(X.T)[:, fitted]
    elif way == "dense graph":
        X = rbf_kernel(points, points[fitted], gamma=1)
    elif way == "points":
        X, options["affinity"] = points, "nearest_neighbors"
    elif way == "distances":
        X = cdist(points, points[fitted])
        options["affinity"] = "precomputed_nearest_neighbors"
    else:
        X, y = corpus.documents(len(y), np.random.default_rng(0), n_words=200)
        options["affinity"] = "bipartite"
    if way != "labels":
        return RandomWaveletFeatures(12, **options), X[fitted], X[new], y
    names = np.array([f"n{i}" for i in range(N_FITTED)])
    estimator = RandomWaveletFeatures(
        12, graph=Graph(X[fitted], nodes=names), **options
    )
    return estimator, names, [dict.fromkeys(names[r.indices], 1) for r in X[new]], y


def test_new_samples_get_unit_rows_that_a_model_understands(way, normalize):
    estimator, X, new, y = task(way, normalize)
    rows = estimator.fit_transform(X)
    new_rows = estimator.transform(new)
    assert_allclose(np.linalg.norm(np.vstack([rows, new_rows]), axis=1), 1)
    assert_array_equal(estimator.transform(X), rows)
    assert_array_equal(estimator.transform(new[5:6]), new_rows[5:6])
    model = LogisticRegression().fit(rows, y[:N_FITTED])
    assert model.score(new_rows, y[N_FITTED:]) > 0.9


def test_a_pickle_keeps_its_rows_and_its_frames(way, normalize):
    estimator, X, new, _ = task(way, normalize)
    expected = clone(estimator).fit(X).transform(new)
    stored = pickle.dumps(estimator.set_output(transform="pandas").fit(X))
    frame = pickle.loads(stored).transform(new)
    assert_array_equal(frame, expected)
    assert frame.columns.tolist() == estimator.get_feature_names_out().tolist()


def test_dask_gives_the_same(way, normalize):
    local, X, new, _ = task(way, normalize)
    spread = DaskRandomWaveletFeatures(**local.get_params(deep=False))

    def results(estimator):
        rows = np.vstack([estimator.fit_transform(X), estimator.transform(new)])
        nodes = estimator.nodes_
        points = np.asarray(plot_embedding(estimator).collections[0].get_offsets())
        scores = estimator.most_similar(nodes[:20])[1]
        return gram(rows), gram(points), scores, estimator.similarity(nodes[9], nodes)

    for found, expected in zip(results(spread), results(local), strict=True):
        assert_allclose(found, expected, atol=1e-3)
