"""An explicit argument is taken exactly; a guess may warn, and refuses nothing."""

from collections import namedtuple

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from random_wavelet_features import Graph

WORDS = ["source", "target", "from", "to", "id", "weight", "node1", "node2", "src"]
WORDS += ["dst", "u", "v", "index", "1", "2", "3", "Unnamed: 0"]
PATH = np.array([[0, 2.0, 0], [2, 0, 3], [0, 3, 0]])


def edges_of(graph):
    nodes, cells = graph.nodes.tolist(), graph.adjacency.todok()
    return {frozenset((nodes[i], nodes[j])): w for (i, j), w in cells.items()}


@given(
    st.lists(st.tuples(*[st.sampled_from(WORDS)] * 2), min_size=1, unique_by=frozenset),
    st.permutations(WORDS),
    st.permutations(range(4)),
)
def test_named_columns_are_read_exactly_whatever_the_words(pairs, words, order):
    rows = [(u, v, place + 0.5, place) for place, (u, v) in enumerate(pairs)]
    frame = pd.DataFrame(rows, columns=words[:4]).iloc[:, order]
    columns = frame.to_dict("list")
    expected = {frozenset(row[:2]): row[2] for row in rows}
    named = dict(zip(("source", "target", "weight"), words, strict=False))
    for edges in (
        *(frame, frame.set_index(words[3]), frame.set_index(words[:2])),
        *(pl.DataFrame(columns), pa.table(columns), columns, frame.to_dict("records")),
    ):
        assert edges_of(Graph.from_edges(edges, **named)) == expected
    placed = {role: order.index(place) for place, role in enumerate(named)}
    for edges in (frame.to_numpy(), frame.itertuples(index=False)):
        assert edges_of(Graph.from_edges(edges, **placed)) == expected


@pytest.mark.parametrize("container", [list, pd.DataFrame, np.array])
def test_an_edge_that_reads_like_a_header_is_an_edge(container):
    chain = container([("node1", "node2"), ("node2", "node3")])
    assert Graph.from_edges(chain).n_edges == 2
    words = container([("of", "the"), ("from", "to"), ("the", "end")])
    with pytest.warns(UserWarning, match="Row 1 .*header.*source= and target="):
        assert Graph.from_edges(words).n_edges == 3
    assert Graph.from_edges(words, source=0, target=1).n_edges == 3


def test_columns_may_be_named_like_nodes():
    frame = pd.DataFrame({"a": ["a", "b"], "b": ["b", "c"]})
    with pytest.warns(UserWarning, match="look like node labels"):
        assert Graph.from_edges(frame).n_edges == 2


def test_an_endpoint_named_weight_is_no_weight():
    frame = pd.DataFrame({"height": [1, 2], "weight": [2, 3]})
    graph = Graph.from_edges(frame, source="height", target="weight")
    assert_array_equal(graph.adjacency.toarray(), PATH > 0)


def test_columns_win_over_an_index_of_periods():
    periods = pd.MultiIndex.from_product([[2020], [1, 2]], names=["year", "quarter"])
    frame = pd.DataFrame({"lender": ["a", "b"], "borrower": ["x", "y"]}, periods)
    with pytest.warns(UserWarning, match="'year', 'quarter'"):
        assert Graph.from_edges(frame).nodes.tolist() == list("abxy")
    assert Graph.from_edges(frame, source="lender", target="borrower").n_edges == 2


def test_the_index_of_itertuples_may_be_an_endpoint():
    frame = pd.DataFrame({"friend": ["b", "c"], "weight": [2, 3]}, ["a", "b"])
    with pytest.warns(UserWarning, match="Index is taken as an endpoint"):
        guessed = Graph.from_edges(frame.itertuples())
    for graph in (guessed, Graph.from_edges(frame.itertuples(), source=0)):
        assert_array_equal(graph.adjacency.toarray(), PATH)


def test_rows_of_one_field_are_no_edges():
    with pytest.raises(ValueError, match="two different endpoint columns"):
        Graph.from_edges([namedtuple("Row", "name")("a")])


def test_unrelated_axes_of_a_square_frame_go_by_position():
    with pytest.warns(UserWarning, match='"bipartite"'):
        graph = Graph(pd.DataFrame(PATH, ["Ann", "Bob", "Cy"], list("ABC")))
    assert graph.nodes.tolist() == ["Ann", "Bob", "Cy"]
    assert_array_equal(graph.adjacency.toarray(), PATH)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_the_nodes_of_a_square_frame_may_be_named_like_endpoints(frame):
    nodes = ["from", "to", "weight", "the"]
    assert (
        Graph(frame(dict(zip(nodes, np.pad(PATH, (0, 1)), strict=True)))).nodes.tolist()
        == nodes
    )


@pytest.mark.parametrize(
    ("columns", "weight"),
    [([0, 1, 2], -1), (["u", "v", "share_$"], "share_%"), (["u", "v", "a b"], "ab")],
)
def test_a_column_that_is_asked_for_is_never_another(columns, weight):
    frame = pd.DataFrame([(5, 6, 2.0), (6, 7, 3.0)], columns=columns)
    with pytest.raises(ValueError, match="is not a column"):
        Graph.from_edges(frame, weight=weight)
    graph = Graph.from_edges(frame, weight=f" {columns[2]} ".upper())
    assert_array_equal(graph.adjacency.toarray(), PATH)


@pytest.mark.parametrize("n_edges", [2, 3, 4])
@pytest.mark.parametrize("convert", [np.asarray, pd.Series, lambda x: x.astype(str)])
def test_sources_and_targets_are_never_read_as_two_edges(n_edges, convert):
    ends = np.nonzero(np.eye(2 * n_edges, k=n_edges))
    with pytest.raises(ValueError, match="transpose"):
        Graph.from_edges(tuple(map(convert, ends)))


@pytest.mark.parametrize(
    ("dtype", "noise"),
    [("float64", -3e-17), ("float32", -2e-7), ("float64", -(2.0**-23))],
)
def test_a_weight_that_is_negative_by_rounding_is_zero(dtype, noise):
    matrix = PATH.astype(dtype)
    matrix[0, 2] = matrix[2, 0] = noise
    weights = matrix[[0, 1, 0], [1, 2, 2]]
    for graph in (
        *map(Graph, (matrix, sparse.csr_array(matrix), pd.DataFrame(matrix))),
        Graph.from_edges([(0, 1), (1, 2), (0, 2)], weight=weights),
    ):
        assert_array_equal(graph.adjacency.toarray(), PATH)
        assert graph.n_edges == 2
    assert matrix[0, 2] < 0
    matrix[0, 2] = -1e-3
    for scale in (1, 1e-20):
        with pytest.raises(ValueError, match=r"Negative.*entry \(0, 2\)"):
            Graph(matrix * scale)


def test_names_of_endpoints_that_have_other_edges_are_nodes():
    flow = [("source", "target"), ("source", "1"), ("1", "2")]
    assert Graph.from_edges(flow).nodes.tolist() == ["1", "2", "source", "target"]
    two_files = [("source", "target"), ("a", "b"), ("source", "target"), ("b", "c")]
    with pytest.warns(UserWarning, match="Row 0 .*header"):
        Graph.from_edges(two_files)


def test_the_arrays_of_a_matrix_with_few_entries_are_questioned():
    with pytest.raises(ValueError, match="transpose"):
        Graph.from_edges(np.nonzero(np.eye(4, k=3)))
    for n_edges in (2, 3):
        with pytest.warns(UserWarning, match="transpose"):
            Graph.from_edges(sparse.find(np.eye(2 * n_edges, k=n_edges) * 9))


@pytest.mark.parametrize("part", ["target", "weight"])
def test_a_masked_part_of_an_edge_is_missing(part):
    rows = np.ma.array(
        [(0, 1, 2), (1, 2, 3)], [("source", int), ("target", int), ("weight", float)]
    )
    assert_array_equal(Graph.from_edges(rows).adjacency.toarray(), PATH)
    rows[part][1] = np.ma.masked
    for edges in (rows, {name: rows[name] for name in rows.dtype.names}):
        with pytest.raises(ValueError, match=f"row 1 .*missing {part}"):
            Graph.from_edges(edges)


@pytest.mark.parametrize(
    ("edges", "weight", "ends"),
    [([(1, 2), (2, 3)], 1, (0, 1)), ([(2, 7, 8), (3, 8, 9)], 0, (1, 2))],
)
def test_weights_where_an_endpoint_usually_is_are_read_with_a_warning(
    edges, weight, ends
):
    with pytest.warns(UserWarning, match=f"fields {ends[0]} and {ends[1]} are taken"):
        guessed = Graph.from_edges(edges, weight=weight)
    stated = Graph.from_edges(edges, source=ends[0], target=ends[1], weight=weight)
    for graph in (guessed, stated):
        assert_array_equal(graph.adjacency.toarray(), PATH)


def test_a_float_is_no_position():
    with pytest.raises(ValueError, match="weight=1.0 is not a column"):
        Graph.from_edges([(1, 2), (2, 3)], source=0, target=1, weight=1.0)


def test_a_forgotten_from_edges_is_advised_once_and_alone():
    frame = pd.DataFrame({"citing": list("abc"), "cited": list("bca")})
    with pytest.raises(ValueError, match="must be square") as error:
        Graph(frame)
    assert str(error.value).count("from_edges") == 1
    assert "affinity=" not in str(error.value)
