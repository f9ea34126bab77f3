"""Tables with a row for each node."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from random_wavelet_features import Graph
from random_wavelet_features._graph.queries import find_rows
from random_wavelet_features._readers.node_values import read_attributes

GRAPH = Graph.from_edges([("a", "b"), ("b", "c")])
VALUES = np.array([[1.0, 0], [0, 2], [3, 4]])
TABLE = pd.DataFrame(VALUES, list("abc"), ["age", "size"])


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (VALUES.astype(int), None),
        (VALUES.tolist(), None),
        (sparse.coo_matrix(VALUES), None),
        (TABLE.iloc[::-1], ["age", "size"]),
        (TABLE.reindex(list("cxab")).convert_dtypes(), ["age", "size"]),
        (TABLE.iloc[::-1].astype(pd.SparseDtype(float, 0)), ["age", "size"]),
        (pl.from_pandas(TABLE).lazy(), ["age", "size"]),
    ],
)
def test_attributes_come_in_the_order_of_the_nodes(data, names):
    values, found = read_attributes(data, GRAPH.nodes)
    assert_array_equal(sparse.csr_array(values).toarray(), VALUES)
    assert (values.dtype, found) == (np.float64, names)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TABLE.iloc[:2], "missing the nodes 'c'"),
        (TABLE.iloc[[0, 1, 2, 1]], "'b' appears more than once"),
        (TABLE.replace(2, np.nan), "node 'b', in column 'size'"),
        (TABLE.assign(town=list("xyz")), "'town'.*OneHotEncoder"),
        (VALUES[:2], "2 rows, but the graph has 3"),
        (np.ma.masked_equal(VALUES, 2), "mask"),
    ],
)
def test_bad_attributes_name_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        read_attributes(data, GRAPH.nodes)


def test_a_tuple_is_one_label_where_the_nodes_are_tuples():
    sided = Graph.from_edges([(1, 7), (2, 7)], bipartite=True)
    assert find_rows(("c", "a"), GRAPH).tolist() == [2, 0]
    assert find_rows(("target", 7), sided).tolist() == 2
    with pytest.raises(ValueError, match=r"label \('target', 999\):"):
        find_rows(("target", 999), sided)
    with pytest.raises(ValueError, match=r"a node \('target', 7\)"):
        find_rows(7, sided)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame,
        pl.DataFrame,
        lambda columns: pd.DataFrame(columns).astype("Sparse[int]"),
    ],
)
@pytest.mark.parametrize("label", [int, str])
@pytest.mark.parametrize(
    "ids", [{"paper": [2, 0, 1]}, {"id": [0, 1, 2]}, {"node": [2, 0, 1]}]
)
def test_labels_left_in_a_column_of_attributes_are_pointed_out(frame, label, ids):
    nodes = Graph(np.ones((3, 3)), nodes=map(label, range(3))).nodes
    with pytest.warns(UserWarning, match=f"column {next(iter(ids))!r}.*set_index"):
        read_attributes(frame({"x": [1, 2, 3], **ids}), nodes)


def test_numbers_that_only_resemble_labels_are_attributes():
    frame = pd.DataFrame({"rank": [0, 1, 2], "x": [2.5, 0, 1], "town_id": [5, 0, 1]})
    assert_array_equal(read_attributes(frame, np.arange(3))[0], frame)


def test_text_labels_left_in_a_column_of_attributes_are_refused():
    with pytest.raises(ValueError, match="'index' holds 'a'.*attributes.*set_index"):
        read_attributes(TABLE.reset_index(), GRAPH.nodes)


def test_a_table_of_attributes_is_no_list_of_nodes():
    with pytest.raises(ValueError, match="nodes= takes only labels.*its index"):
        Graph.from_edges([("a", "b")], nodes=TABLE)
