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
