import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_moons
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import haversine_distances
from sklearn.preprocessing import normalize

import corpus
from random_wavelet_features import RandomWaveletFeatures
from truth import gram


def fit(points, rank=12, **options):
    options = {"affinity": "nearest_neighbors", "random_state": 0, **options}
    return RandomWaveletFeatures(rank, **options).fit(points)


def edges_of(estimator):
    return estimator._graph.adjacency.toarray() > 0


def true_edges(distances, count=10):
    """Join each point to its nearest; of tied ones, to the earliest."""
    distances = distances + np.diag(np.full(len(distances), np.inf))
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :count]
    edges = np.zeros(distances.shape, bool)
    np.put_along_axis(edges, nearest, True, axis=1)
    return edges | edges.T


def relative_moves(rows, others):
    return np.linalg.norm(rows - others, axis=1) / np.linalg.norm(rows, axis=1)


def city_blocks(a, b):
    return abs(a - b).sum()


class TestMetrics:
    @pytest.mark.parametrize("n_dimensions", [4, 20], ids=["tree", "scan"])
    @pytest.mark.parametrize(
        ("metric", "params"),
        [
            ("euclidean", None),
            ("sqeuclidean", None),
            ("cosine", None),
            ("cityblock", None),
            ("chebyshev", None),
            ("canberra", None),
            ("braycurtis", None),
            ("correlation", None),
            ("minkowski", lambda n: {"p": 3}),
            ("minkowski", lambda n: {"p": 0.5}),
            ("minkowski", lambda n: {"p": 1, "w": np.arange(1.0, n + 1)}),
            ("seuclidean", lambda n: {"V": np.arange(1.0, n + 1)}),
            ("mahalanobis", lambda n: {"VI": np.eye(n) + 1}),
            (city_blocks, None),
        ],
    )
    def test_the_neighbours_are_scipys(self, metric, params, n_dimensions):
        points = np.random.default_rng(0).normal(size=(60, n_dimensions))
        if metric == "braycurtis":  # is defined for positive points
            points = abs(points)
        params = params and params(n_dimensions)
        estimator = fit(points, metric=metric, metric_params=params)
        distances = cdist(points, points, metric, **(params or {}))
        assert_array_equal(edges_of(estimator), true_edges(distances))
        moved = estimator.transform(points + 1e-12 * points[::-1])
        assert relative_moves(estimator.embedding_, moved).max() < 0.01

    @pytest.mark.parametrize("metric", ["hamming", "jaccard", "dice", "yule"])
    def test_boolean_metrics(self, metric):
        points = np.random.default_rng(0).random((80, 30)) < 0.5
        distances = cdist(points, points, metric).round(12)
        assert_array_equal(edges_of(fit(points, metric=metric)), true_edges(distances))

    def test_a_boolean_metric_takes_counts_for_presence(self):
        counts = np.random.default_rng(0).poisson(0.7, (60, 30))
        estimator = fit(counts, metric="jaccard")
        assert_array_equal(estimator.transform(counts > 0), estimator.embedding_)

    def test_places_on_a_globe(self):
        places = np.random.default_rng(0).uniform(-1, 1, (80, 2)) * [1.5, 3.1]
        expected = true_edges(haversine_distances(places))
        assert_array_equal(edges_of(fit(places, metric="haversine")), expected)

    def test_points_with_gaps(self):
        points = np.random.default_rng(0).normal(size=(80, 6))
        points[::3, 2] = np.nan
        estimator = fit(points, metric="nan_euclidean")
        distances = pairwise_distances(points, metric="nan_euclidean")
        assert_array_equal(edges_of(estimator), true_edges(distances))
        assert_array_equal(estimator.transform(points), estimator.embedding_)

    @pytest.mark.parametrize("metric", ["euclidean", "cosine", "l1", city_blocks])
    def test_sparse_points_are_their_dense_form(self, metric):
        rng = np.random.default_rng(0)
        points = rng.random((45, 20)) * (rng.random((45, 20)) < 0.6)
        stored = sparse.csr_matrix(points)
        dense, other = (fit(X[:40], metric=metric) for X in (points, stored))
        assert_array_equal(edges_of(other), edges_of(dense))
        for X in (points, stored):
            assert_allclose(other.transform(X), dense.transform(X), atol=1e-9)

    @pytest.mark.parametrize(
        ("form", "options", "message"),
        [
            (sparse.csr_array, {"metric": "chebyshev"}, "needs dense points"),
            (np.array, {"metric_params": {"p": 3}}, 'use metric="minkowski"'),
            (np.array, {"metric": "seuclidean"}, "does not suit metric='seuclidean'"),
            (np.array, {"metric": "minkowski", "metric_params": {"p": "3"}}, "'p'"),
            (np.array, {"metric": "minkowski", "metric_params": {"p": 0}}, "'p'"),
            (lambda X: X * 1e200, {}, "overflow"),
        ],
    )
    def test_what_cannot_be_measured_is_refused(self, form, options, message):
        with pytest.raises(ValueError, match=message):
            fit(form(np.random.default_rng(0).random((20, 3))), **options)

    def test_a_point_without_distances_is_isolated_with_a_warning(self):
        points = np.random.default_rng(0).random((40, 3))
        points[7] = 1  # constant, and so without a correlation
        with pytest.warns(UserWarning, match="only NaN or infinity for 1 of 40"):
            estimator = fit(points, metric="correlation")
        assert np.flatnonzero(~edges_of(estimator).any(axis=1)).tolist() == [7]


def test_the_unseen_half_of_the_digits_is_classified():
    images, digits = load_digits(return_X_y=True)
    estimator = fit(images[::2], 128, normalize="unit")
    model = LogisticRegression(max_iter=500).fit(estimator.embedding_, digits[::2])
    assert model.score(estimator.transform(images[1::2]), digits[1::2]) > 0.961


class TestHardPoints:
    def test_a_step_from_a_fitted_point_is_no_jump(self):
        points = make_moons(500, noise=0.08, random_state=0)[0]
        estimator = fit(points, 128)
        moved = estimator.transform(points + 1e-9)
        assert relative_moves(estimator.embedding_, moved).max() < 1e-6

    def test_copies_do_not_fill_each_others_lists(self):
        points = np.random.default_rng(0).integers(6, size=(900, 3))
        estimator = fit(points)
        first = np.sort(np.unique(points, axis=0, return_index=True)[1])
        expected = true_edges(cdist(points[first], points[first]))
        assert_array_equal(edges_of(estimator), expected)
        assert_array_equal(estimator.transform(points), estimator.embedding_)
        assert estimator.nodes_.tolist() == list(range(900))
        assert estimator.estimate_error() < 0.02

    @pytest.mark.parametrize("form", [np.array, sparse.csr_array])
    @pytest.mark.parametrize("n_dimensions", [12, 30])
    def test_of_tied_points_the_earlier_is_the_nearer(self, form, n_dimensions):
        rng = np.random.default_rng(0)
        points = np.unique(rng.integers(2, size=(1500, n_dimensions)), axis=0)
        points = rng.permutation(points)  # more than one tile of the scan
        expected = true_edges(cdist(points, points))
        assert_array_equal(edges_of(fit(form(0.1 * points), 2)), expected)

    @pytest.mark.parametrize("form", [np.array, sparse.csr_array])
    @pytest.mark.parametrize("offset", [1.7e9, np.repeat([[0], [1.7e9]], 100, axis=0)])
    def test_an_offset_changes_no_neighbour(self, form, offset):
        points = np.random.default_rng(0).normal(size=(200, 24)) + offset
        expected = true_edges(cdist(points, points))
        assert_array_equal(edges_of(fit(form(points))), expected)

    def test_an_offset_changes_no_kernel_value(self):
        points = np.random.default_rng(0).normal(size=(200, 24))
        near, far = fit(points), fit(points + 1.7e9)
        assert_allclose(gram(far.embedding_), gram(near.embedding_), atol=1e-12)

    @pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
    def test_a_forked_child_searches_after_its_parent(self, run_python):
        code = """
            import multiprocessing, warnings, numpy
            from random_wavelet_features import RandomWaveletFeatures
            warnings.filterwarnings("ignore", ".*fork")
            points = numpy.random.default_rng(0).random((600, 20))
            for metric in ("euclidean", "manhattan"):
                estimator = RandomWaveletFeatures(
                    8, affinity="nearest_neighbors", metric=metric, random_state=0
                )
                expected = estimator.fit_transform(points)
                with multiprocessing.get_context("fork").Pool(1) as pool:
                    rows = pool.apply_async(estimator.fit_transform, [points]).get(100)
                print((rows == expected).all())
        """
        assert run_python(code, OMP_NUM_THREADS="2") == "True\nTrue\n"


@pytest.fixture(scope="module")
def documents():
    counts, topics = corpus.documents(600, np.random.default_rng(0))
    empty = sparse.csr_array((40, counts.shape[1]))
    return sparse.vstack([normalize(counts), empty], format="csr"), topics


class TestEmptyDocuments:
    def test_they_are_isolated_under_the_cosine_metric(self, documents):
        X, topics = documents
        estimator = fit(X, metric="cosine", normalize="unit")
        rows = estimator.embedding_
        assert not rows[600:].any()
        model = LogisticRegression().fit(rows[:300], topics[:300])
        assert model.score(rows[300:600], topics[300:]) > 0.95
        unseen = fit(X[:600], metric="cosine", normalize="unit").transform(X[600:])
        assert not unseen.any()

    def test_otherwise_a_warning_names_that_metric(self, documents):
        with pytest.warns(UserWarning, match='rows of zeros.*metric="cosine"'):
            fit(documents[0])


@st.composite
def settings(draw, kinds=("normal", "lattice", "binary", "sparse")):
    """Return points, of which the first 90 are to be fitted, and the options."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    points = {
        "normal": rng.normal(size=(120, draw(st.sampled_from([2, 20])))),
        "lattice": rng.integers(1, 5, size=(120, 3)),
        "binary": rng.integers(2, size=(120, 18)),
        "sparse": sparse.csr_array(rng.poisson(0.7, size=(120, 18))),
    }[draw(st.sampled_from(kinds))]
    return points.astype(draw(st.sampled_from([np.float64, np.float32]))), {
        "metric": draw(st.sampled_from(["euclidean", "cosine", "manhattan"])),
        "normalize": draw(st.sampled_from([None, "mean", "unit", "cosine"])),
        "laplacian": draw(st.sampled_from(["normalized", "combinatorial"])),
        "rank": draw(st.sampled_from([8, 60])),
    }


class TestProperties:
    @given(settings())
    def test_fitted_and_equal_points_get_the_fitted_row(self, setting):
        points, options = setting
        order = np.append(np.arange(90), np.arange(20))
        estimator = fit(points[order], **options)
        assert_array_equal(estimator.embedding_[90:], estimator.embedding_[:20])
        assert_array_equal(estimator.transform(points[order]), estimator.embedding_)

    @given(settings())
    def test_no_row_depends_on_the_call_or_on_the_threads(self, setting):
        points, options = setting
        serial, threaded = (fit(points[:90], n_jobs=n, **options) for n in (1, 2))
        rows = serial.transform(points)
        for some in ([100], [119, 3, 100, 100], np.arange(120)):
            assert_array_equal(threaded.transform(points[some]), rows[some])

    @given(settings(kinds=["normal"]))
    def test_a_tiny_step_moves_a_row_little(self, setting):
        points, options = setting
        points = points.astype(float)
        estimator = fit(points[:90], **options)
        step = 1e-11 * np.random.default_rng(0).normal(size=points.shape)
        moves = relative_moves(*map(estimator.transform, (points, points + step)))
        assert moves.max() < 0.01
