from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsTransformer, RadiusNeighborsTransformer
from sklearn.pipeline import make_pipeline

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from random_wavelet_features._neighbors.distances import smallest_entries

POINTS, CLASSES = make_moons(240, noise=0.15, random_state=0)
SEEN, UNSEEN = POINTS[:200], POINTS[200:]


def features(affinity="precomputed_nearest_neighbors", **options):
    options = {"normalize": "unit", "random_state": 0, **options}
    return RandomWaveletFeatures(12, affinity=affinity, **options)


@pytest.mark.parametrize("n_copies", [0, 30])
@pytest.mark.parametrize("measure", [cdist, pairwise_distances])
def test_dense_distances_give_what_their_points_give(measure, n_copies):
    seen = np.vstack([SEEN, SEEN[:n_copies]])
    by_points = features("nearest_neighbors").fit(seen)
    estimator = features().fit(measure(seen, seen))
    assert_array_equal(estimator.embedding_, by_points.embedding_)
    assert_array_equal(estimator.transform(measure(seen, seen)), estimator.embedding_)
    rows = estimator.transform(measure(POINTS, seen))
    assert_allclose(rows, by_points.transform(POINTS), atol=1e-8)


def test_scikit_learns_spelling_means_the_same():
    distances = cdist(SEEN, SEEN)
    estimator = features("nearest_neighbors", metric="precomputed")
    assert_array_equal(*(e.fit_transform(distances) for e in (estimator, features())))


@pytest.mark.parametrize(
    ("search", "n_neighbors"),
    [
        (KNeighborsTransformer(n_neighbors=5), 5),
        (KNeighborsTransformer(n_neighbors=10), 10),
        (KNeighborsTransformer(n_neighbors=30), 10),
        (RadiusNeighborsTransformer(radius=1), 10),
    ],
)
def test_a_search_can_stand_before_it(search, n_neighbors):
    pipeline = make_pipeline(search, features())
    by_points = features("nearest_neighbors", n_neighbors=n_neighbors).fit(SEEN)
    assert_array_equal(pipeline.fit_transform(SEEN), by_points.embedding_)
    assert_array_equal(pipeline.transform(SEEN), by_points.embedding_)
    assert_allclose(pipeline.transform(SEEN + 1e-9), by_points.embedding_, atol=1e-6)
    pairs = pipeline.transform(UNSEEN) * by_points.transform(UNSEEN)
    assert pairs.sum(axis=1).min() > 0.99


def test_a_search_that_leaves_out_the_point_itself():
    distances = KNeighborsTransformer(n_neighbors=10).fit_transform(SEEN)
    expected = features().fit_transform(distances)
    distances.eliminate_zeros()
    assert_array_equal(features().fit_transform(distances), expected)


def test_a_search_that_lists_fewer_at_transform_than_at_fit():
    search = KNeighborsTransformer(n_neighbors=10).fit(SEEN)
    estimator = features().fit(search.transform(SEEN))
    fewer = search.kneighbors_graph(SEEN, 10, mode="distance")  # as PyNNDescent does
    assert_allclose(estimator.transform(fewer), estimator.embedding_, atol=1e-12)


def test_cross_validation_slices_both_axes():
    pipeline = make_pipeline(features(), LogisticRegression())
    scores = cross_val_score(pipeline, cdist(POINTS, POINTS), CLASSES, cv=3)
    assert scores.min() > 0.9


def test_lists_that_copies_have_filled_get_a_warning():
    points = np.vstack([SEEN, np.full((20, 2), 9)])
    with pytest.warns(UserWarning, match="only their own copies"):
        make_pipeline(KNeighborsTransformer(), features()).fit(points)


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (abs(SEEN), ValueError, 'square.*affinity="nearest_neighbors"'),
        (-cdist(SEEN, SEEN), ValueError, "Negative"),
        (Graph(np.ones((3, 3))), TypeError, "this is a graph"),
    ],
)
def test_what_is_not_distances_is_refused(X, error, message):
    with pytest.raises(error, match=message):
        features().fit(X)


class TestMistakenMatrices:
    @pytest.mark.parametrize("shape", [(12, 2), (200, 1), (200, 3), (60, 100)])
    @pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cityblock"])
    def test_distances_as_a_graph(self, shape, metric):
        points = np.random.default_rng(0).normal(size=shape)
        with pytest.warns(UserWarning, match="like distances.*precomputed_nearest"):
            RandomWaveletFeatures(200).fit(cdist(points, points, metric))

    @pytest.mark.parametrize("gamma", [1e-3, 0.1, 10])
    @pytest.mark.parametrize("diagonal", [0, 1])
    def test_an_rbf_affinity_is_a_graph(self, gamma, diagonal):
        weights = rbf_kernel(SEEN, gamma=gamma)
        np.fill_diagonal(weights, diagonal)
        assert features("precomputed").fit_transform(weights).any(axis=1).all()

    @pytest.mark.parametrize("spread", [0, 0.5, 1])
    def test_a_complete_graph_is_a_graph(self, spread):
        noise = np.random.default_rng(0).uniform(-spread, spread, (50, 50))
        weights = families.complete(50).toarray() * (2 + noise + noise.T)
        assert features("precomputed").fit_transform(weights).any(axis=1).all()

    def test_similarities_as_distances(self):
        with pytest.warns(UserWarning, match='like similarities.*"precomputed"'):
            features().fit(rbf_kernel(SEEN))

    @pytest.mark.parametrize("gamma", [1, 30, 1e4])
    def test_weights_that_vanish_beside_the_diagonal(self, gamma):
        points = np.random.default_rng(0).normal(size=(150, 30))
        with pytest.warns(UserWarning, match="negligible.*all but disconnected") as w:
            features("precomputed").fit(rbf_kernel(points, gamma=gamma))
        assert len(w) == 1


def test_no_neighbour_is_lost_where_the_default_integer_has_32_bits(monkeypatch):
    # In 32 bits, row 2**15 of 2**17 columns would start where row 0 does.
    shape, rows = (2**15 + 1, 2**17), [0, 2**15]
    matrix = sparse.csr_array(([1.0, 2.0], (rows, [5, 5])), shape)
    matrix.indices, matrix.indptr = np.int32(matrix.indices), np.int32(matrix.indptr)
    monkeypatch.setattr(np, "arange", partial(np.arange, dtype=np.int32))
    assert smallest_entries(matrix, 1).distances[rows, 0].tolist() == [1, 2]
