import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from truth import Truth, dense_laplacian, heat

WEIGHTS = np.array([[1.0, 2, 0, 0], [2, 0, 3, 0], [0, 3, 0, 0], [0, 0, 0, 0]])


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_every_scipy_format(form, kind):
    matrix = getattr(sparse, f"{form}_{kind}")(WEIGHTS)
    assert_array_equal(Graph(matrix).adjacency.toarray(), WEIGHTS)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("form", [np.asmatrix, np.asfortranarray, np.ndarray.tolist])
def test_dense_forms(form):
    assert_array_equal(Graph(form(WEIGHTS)).adjacency.toarray(), WEIGHTS)


def test_untidy_memory_mapped_csr_is_read_and_left_untouched(tmp_path):
    parts = {
        "data": np.array([2.0, 1, 0, 1, 2, 2, 3]),
        "indices": np.array([1, 0, 3, 2, 0, 2, 1], dtype=np.int64),
        "indptr": np.array([0, 3, 6, 7, 7], dtype=np.int64),
    }
    matrix = sparse.csr_array((4, 4))
    for name, values in parts.items():
        np.save(tmp_path / name, values)
        setattr(matrix, name, np.load(tmp_path / f"{name}.npy", mmap_mode="r"))
    graph = Graph(matrix)
    assert_array_equal(graph.adjacency.toarray(), WEIGHTS)
    assert graph.n_edges == 3
    for name, values in parts.items():
        assert_array_equal(getattr(matrix, name), values)


def test_a_graph_neither_follows_its_input_nor_can_be_changed():
    matrix = sparse.csr_array(WEIGHTS)
    graph = Graph(matrix)
    matrix.data[:] = 7
    with pytest.raises(ValueError, match="read-only"):
        graph.adjacency.data[0] = 7
    graph.adjacency.data = matrix.data
    assert_array_equal(graph.adjacency.toarray(), WEIGHTS)
    assert copy.deepcopy(graph) is graph
    assert repr(graph) == "Graph(n_nodes=4, n_edges=3)"


def test_frames_are_aligned_by_label():
    frame = pd.DataFrame(WEIGHTS, index=list("dcba"), columns=list("dcba"))
    polars_frame = pl.DataFrame(WEIGHTS, schema=list("dcba"))
    for data in (frame, frame[list("abdc")], polars_frame):
        graph = Graph(data)
        assert graph.nodes.tolist() == list("dcba")
        assert_array_equal(graph.adjacency.toarray(), WEIGHTS)
    with pytest.raises(ValueError, match="'x' are not in its index"):
        Graph(frame.rename(columns={"a": "x"}))


def test_nodes_names_the_rows_of_a_matrix_and_reorders_labelled_data():
    graph = Graph(WEIGHTS, nodes=list("abcd"))
    reordered = Graph(graph, nodes=list("dcba"))
    assert_array_equal(reordered.adjacency.toarray(), WEIGHTS[::-1, ::-1])
    with pytest.raises(ValueError, match="one label for each row"):
        Graph(WEIGHTS, nodes=list("abc"))


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8])
@pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
def test_narrow_integers_do_not_overflow_at_a_hub(dtype, laplacian):
    star = families.star(301)
    assert_allclose(
        Graph(star.astype(dtype)).laplacian(laplacian).toarray(),
        dense_laplacian(star, laplacian),
    )


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_normalized_kernel_ignores_the_scale_of_the_weights(scale, dtype):
    mesh = families.make("mesh", 400)
    estimator = RandomWaveletFeatures(40, sigma=4, random_state=0)
    features = estimator.fit_transform((scale * mesh).astype(dtype))
    assert features.dtype == dtype
    Truth(mesh).assert_near_optimal(heat(4), features)


@pytest.mark.parametrize(
    ("weight", "cause"),
    [(-1, "Negative"), (np.nan, "NaN"), (np.inf, "infinity"), (1j, "Complex")],
)
@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
def test_bad_weights_are_named(weight, cause, form):
    matrix = np.array([[0, 1, 0], [1, 0, weight], [0, weight, 0]])
    with pytest.raises(ValueError, match=rf"{cause}.*entry \(1, 2\)"):
        RandomWaveletFeatures().fit(form(matrix))


def test_a_laplacian_is_recognised():
    with pytest.raises(ValueError, match="looks like a Laplacian"):
        Graph(dense_laplacian(families.path(5)))


@pytest.mark.parametrize(
    "data",
    [
        np.ones((5, 2)),
        -np.ones((5, 2)),
        sparse.csr_array((2, 3)),
        pd.DataFrame({"source": [0, 1], "target": [1, 2]}),
        [("a", "b"), ("b", "c"), ("c", "d")],
        np.arange(5),
    ],
)
def test_what_is_not_square_points_to_the_other_ways_in(data):
    ways = 'Graph.from_edges.*graph=.*affinity="nearest_neighbors"'
    with pytest.raises(ValueError, match=ways):
        RandomWaveletFeatures().fit(data)


@pytest.mark.parametrize("matrix", [np.roll(np.eye(5), 1, axis=1), np.triu(WEIGHTS)])
def test_asymmetry_gives_one_warning_and_loses_no_edge(matrix):
    with pytest.warns(UserWarning, match=r"\(0, 1\) has weight") as caught:
        graph = Graph(matrix)
    assert len(caught) == 1
    assert_array_equal(graph.adjacency.toarray(), np.maximum(matrix, matrix.T))


def test_rounding_noise_is_no_asymmetry():
    noise = 1e-15 * np.random.default_rng(0).random(WEIGHTS.shape)
    adjacency = Graph(WEIGHTS + noise).adjacency.toarray()
    assert_array_equal(adjacency, adjacency.T)


@pytest.mark.parametrize("kind", ["normalized", "combinatorial"])
@pytest.mark.parametrize("tau", [0, 1.5])
def test_laplacians_with_a_loop_and_an_isolated_node(kind, tau):
    laplacian = Graph(WEIGHTS).laplacian(kind, tau).toarray()
    assert_allclose(laplacian, dense_laplacian(WEIGHTS, kind, tau))
    assert laplacian[3, 3] == (1 if kind == "normalized" else tau)


def test_no_nodes_is_an_error():
    with pytest.raises(ValueError, match="no nodes"):
        Graph(np.empty((0, 0)))
