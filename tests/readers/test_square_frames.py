"""Frames that are adjacency matrices."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from random_wavelet_features import Graph, RandomWaveletFeatures

MATRIX = np.array([[0, 2.0, 0], [2, 0, 3], [0, 3, 0]])
LABELLED = pd.DataFrame(MATRIX, list("abc"), list("abc"))

pytestmark = pytest.mark.filterwarnings("ignore:The graph is directed")


@pytest.mark.parametrize("labels", [[0, 1, 2, 3, 4], [1, 2, 3, 4, 5], list("abcde")])
def test_a_cross_table_of_a_path_is_the_path(labels):
    table = pd.crosstab(pd.Series(labels[:-1]), pd.Series(labels[1:]))
    graph = Graph(table)
    assert graph.nodes.tolist() == labels
    assert_array_equal(graph.adjacency.toarray(), np.eye(5, k=1) + np.eye(5, k=-1))
    estimator = RandomWaveletFeatures(sigma=1)
    assert_array_equal(estimator.fit_transform(table), estimator.transform(table))


@pytest.mark.parametrize(
    "table",
    [
        pd.crosstab(pd.Series(list("abc")), pd.Series(list("xyz"))),
        pd.crosstab(pd.Series([0, 1, 2]), pd.Series([3, 4, 5])),
        pd.crosstab(pd.Series([1, 2], name="user"), pd.Series([2, 3], name="item")),
        pd.DataFrame(MATRIX, list("abc"), list("xyz")),
        pd.DataFrame(MATRIX, ["u1", "u2", "u3"], ["i1", "i2", "i3"]),
    ],
)
def test_axes_of_two_kinds_name_bipartite(table):
    with pytest.warns(UserWarning, match='"bipartite"'):
        Graph(table)


def test_totals_are_no_node():
    ends = pd.Series(list("ab")), pd.Series(list("ba"))
    with pytest.raises(ValueError, match="margins=True"):
        Graph(pd.crosstab(*ends, margins=True))


@pytest.mark.parametrize(
    ("index", "columns", "nodes"),
    [
        (None, list("abc"), list("abc")),
        (list("abc"), None, list("abc")),
        (list("abc"), ["V1", "V2", "V3"], list("abc")),
        (None, [1, 2, 3], [1, 2, 3]),
        ([5, 7, 20], ["X5", "X7", "X20"], [5, 7, 20]),
        ([5.0, 7.0, 20.0], ["5.0", "7.0", "20.0"], [5, 7, 20]),
        (["a b", "c", "d"], ["A.B", "C", "D"], ["a b", "c", "d"]),
    ],
)
def test_a_numbered_or_respelled_axis_holds_no_labels(index, columns, nodes):
    graph = Graph(pd.DataFrame(MATRIX, index, columns))
    assert graph.nodes.tolist() == nodes
    assert_array_equal(graph.adjacency.toarray(), MATRIX)


@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_a_sparse_frame_stays_sparse(fill):
    size = 1000
    matrix = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(size, size))
    cells = np.where(matrix.toarray(), 1.0, fill).T
    frame = pd.DataFrame(
        {i: pd.arrays.SparseArray(c, fill_value=fill) for i, c in enumerate(cells)}
    )
    tracemalloc.start()
    try:
        graph = Graph(frame)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (graph.adjacency != matrix).nnz == 0
    assert peak < cells.nbytes / 2


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(MATRIX, ["a", 7, (0, 1)], ["a", 7, (0, 1)]),
        pl.from_pandas(LABELLED).lazy(),
        pa.Table.from_pandas(LABELLED, preserve_index=False),
        LABELLED.astype(pd.SparseDtype(float, 0)),
    ],
)
def test_every_square_frame_fits_and_transforms(frame):
    expected = RandomWaveletFeatures(sigma=1).fit_transform(MATRIX)
    estimator = RandomWaveletFeatures(sigma=1).fit(frame)
    assert estimator.nodes_[0] == "a"
    assert_allclose(estimator.transform(frame), expected)


@pytest.mark.parametrize("dtype", ["Float32", "float32[pyarrow]", "Sparse[float32]"])
def test_float32_frames_stay_float32(dtype):
    assert Graph(LABELLED.astype(dtype)).adjacency.dtype == np.float32
    edges = pd.DataFrame({"u": [0], "v": [1], "weight": pd.array([2.0], dtype)})
    assert Graph.from_edges(edges).adjacency.dtype == np.float32
