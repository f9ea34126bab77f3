import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from truth import gram


def fit(X, rank=16, **options):
    return RandomWaveletFeatures(rank, random_state=0, **options).fit(X)


def fit_points(points, rank=16, **options):
    return fit(points, rank, affinity="nearest_neighbors", **options)


class TestLabels:
    def test_rows_come_in_the_order_asked(self):
        estimator = fit(["b"], graph=nx.Graph([("b", "a"), ("a", (0, 1)), ("a", 7)]))
        for X in ([7, (0, 1), 7, "b"], [[7], [(0, 1)], [7], ["b"]]):
            assert_array_equal(
                estimator.transform(X), estimator.embedding_[[3, 2, 3, 0]]
            )

    def test_integer_ids_are_found_as_floats_and_are_no_positions(self):
        estimator = fit(None, graph=Graph.from_edges([(9, 3), (3, 1)]))
        rows = estimator.transform(np.array([[9.0], [1.0]]))
        assert_array_equal(rows, estimator.embedding_[[2, 0]])

    @pytest.mark.parametrize(
        ("X", "message"),
        [
            ([0], "Unknown node label 0"),
            ([3.5], "Unknown node label 3.5"),
            (["3"], "'3'.*node 3 of type int, but '3' has type str"),
            (np.ones((3, 3)), "one column"),
        ],
    )
    def test_unknown_labels_are_named(self, X, message):
        estimator = fit(None, graph=Graph.from_edges([(9, 3), (3, 1)]))
        for method in (estimator.transform, estimator.fit):
            with pytest.raises(ValueError, match=message):
                method(X)


@pytest.mark.parametrize("normalize", [None, "mean", "unit"])
@pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
@pytest.mark.parametrize("tau", [0, 0.1])
def test_the_extension_of_a_fitted_row_is_its_embedding(normalize, laplacian, tau):
    graph = families.make("mesh", 150)
    estimator = fit(
        graph, sigma=4, normalize=normalize, laplacian=laplacian, regularization=tau
    )
    nearly_fitted = graph * (1 + 1e-12)
    assert_allclose(estimator.transform(nearly_fitted), estimator.embedding_, atol=1e-8)


class TestRowsOfWeights:
    @pytest.fixture
    def graph(self):
        return families.make("wide_weight_mesh", 400)

    def test_fitted_rows_get_their_embedding_whatever_comes_with_them(self, graph):
        estimator = fit(graph)
        new = np.random.default_rng(0).random((2, 400))
        together = estimator.transform(np.vstack([new, graph[[7]].toarray(), 0 * new]))
        assert_array_equal(together[2], estimator.embedding_[7])
        assert_allclose(together[1:2], estimator.transform(sparse.csr_array(new[1:])))
        assert not together[3:].any()
        assert_array_equal(estimator.transform(graph), estimator.embedding_)

    def test_the_rows_of_a_triangular_matrix_are_recognised(self):
        upper = sparse.csr_array(sparse.triu(families.path(30)))
        with pytest.warns(UserWarning, match="not symmetric"):
            estimator = fit(upper)
        assert_array_equal(estimator.transform(upper), estimator.embedding_)

    def test_the_extension_is_damped_at_eigenvalue_one(self):
        estimator = fit(families.star(20), 20, sigma=1)
        assert np.abs(estimator.transform(np.eye(20) / 2)).max() < 2

    def test_columns_are_matched_by_label(self):
        estimator = fit(nx.Graph([("a", "b"), ("b", "c")]))
        frame = pd.DataFrame({"c": [3], "a": [1], "b": [0]})
        assert_array_equal(estimator.transform(frame), estimator.transform([[1, 0, 3]]))
        with pytest.raises(ValueError, match="Unknown: 'x'. Missing: 'c'"):
            estimator.transform(frame.rename(columns={"c": "x"}))

    def test_another_graph_or_width_is_refused(self):
        estimator = fit(nx.path_graph(4))
        with pytest.raises(ValueError, match="not the fitted"):
            estimator.transform(nx.cycle_graph(4))
        with pytest.raises(ValueError, match="expecting 4 features"):
            estimator.transform(np.ones((1, 5)))

    def test_the_output_is_the_callers_to_change(self, graph):
        estimator = RandomWaveletFeatures(8)
        estimator.fit_transform(graph)[:] = 0
        estimator.transform(graph)[:] = 0
        assert estimator.embedding_.any()


class TestPoints:
    @pytest.mark.parametrize("form", [np.array, sparse.csr_array, np.float32])
    def test_new_points_land_by_their_neighbours(self, form):
        points = np.random.default_rng(0).random((600, 2))
        estimator = fit_points(form(points), normalize="unit")
        assert_array_equal(estimator.transform(form(points)), estimator.embedding_)
        moved = estimator.transform(form(points + 1e-3))
        assert moved.dtype == form(points).dtype
        assert np.einsum("ij,ij->i", moved, estimator.embedding_).min() > 0.95

    @pytest.mark.parametrize("n_points", [1, 2, 5])
    def test_neighbours_are_cut_to_fit(self, n_points):
        estimator = fit_points(np.arange(n_points)[:, None], sigma=1)
        complete = fit(families.complete(n_points), sigma=1)
        assert_allclose(gram(estimator.embedding_), gram(complete.embedding_))
        assert np.isfinite(estimator.transform([[0.5]])).all()

    def test_identical_points_and_a_far_one_give_finite_rows(self):
        points = np.random.default_rng(0).random((30, 2))
        points[:20] = 0.5
        estimator = fit_points(points, 5, normalize="unit")
        rows = estimator.transform(np.vstack([points, [1e9, 1e9]]))
        assert_allclose(np.linalg.norm(rows, axis=1), 1)


@given(st.sampled_from(["mesh", "hubs", "community"]), st.integers(0, 2**32 - 1))
def test_relabelling_only_permutes_the_rows(family, seed):
    graph = families.make(family, 300, seed)
    shuffle = np.random.default_rng(seed).permutation(300)
    first, second = (fit(X, 100, sigma=9) for X in (graph, graph[shuffle][:, shuffle]))
    tolerance = 2.2 * first.truncation_error_ + 1e-10
    assert tolerance < 1e-6
    assert_allclose(
        gram(first.embedding_[shuffle]), gram(second.embedding_), atol=tolerance
    )
