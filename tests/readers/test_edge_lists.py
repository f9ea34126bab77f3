import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from random_wavelet_features import Graph

WEIGHTED_PATH = [[0, 2, 0], [2, 0, 3], [0, 3, 0]]
UNIT_PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def assert_graph(graph, nodes, weights):
    assert graph.nodes.tolist() == nodes
    assert_array_equal(graph.adjacency.toarray(), weights)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "container",
    [
        list,
        iter,
        set,
        np.array,
        lambda rows: list(map(list, rows)),
        lambda rows: pd.DataFrame(rows, columns=["u", "v", "weight"]),
        lambda rows: pl.DataFrame(rows, schema=["u", "v", "weight"], orient="row"),
        lambda rows: pd.DataFrame(rows).itertuples(index=False),
        lambda rows: [(u, v, {"weight": w}) for u, v, w in rows],
    ],
)
def test_every_container_gives_sorted_labels(container):
    graph = Graph.from_edges(container([(9, 5, 3.0), (1, 5, 2.0)]))
    assert_graph(graph, [1, 5, 9], WEIGHTED_PATH)


def test_labels_of_mixed_types_stay_apart_in_order_of_appearance():
    graph = Graph.from_edges([("a", 7), ((0, 1), "7")])
    assert graph.nodes.tolist() == ["a", 7, (0, 1), "7"]


@pytest.mark.parametrize("ids", [(5, 9_000_000_000), (2**53, 2**53 + 1), (1, 2**70)])
@pytest.mark.parametrize("container", [list, pd.DataFrame])
def test_large_ids_stay_exact_beside_float_weights(ids, container):
    graph = Graph.from_edges(container([(*ids, 0.5)]), weight=2)
    assert_graph(graph, list(ids), [[0, 0.5], [0.5, 0]])


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(
            {"source": [2**53, None], "target": [2**53 + 1, None]}, dtype="Int64"
        ),
        pl.DataFrame({"source": [2**53, None], "target": [2**53 + 1, None]}),
    ],
)
def test_large_ids_stay_exact_beside_empty_rows(frame):
    assert Graph.from_edges(frame).nodes.tolist() == [2**53, 2**53 + 1]


def test_ids_that_floats_have_already_merged_are_refused():
    with pytest.raises(ValueError, match="may already have been merged"):
        Graph.from_edges(np.array([[2**53, 2**53 + 1, 0.5]]))


@pytest.mark.parametrize(
    "text",
    [
        "Source,Target,Type,Id,Weight\na,b,Undirected,0,2\nb,c,Undirected,1,3",
        "weight,target,source\n2,b,a\n3,c,b",
        "note,from,to, WEIGHT \nx,a,b,2\ny,b,c,3",
        "person,friend,weight\na,b,2\nb,c,3",
        ",person,friend,weight\n0,a,b,2\n1,b,c,3",
        "source,target,weight\na,b,2\n,,\nb,c,3\n,,",
    ],
)
@pytest.mark.parametrize("reader", [pd.read_csv, pl.read_csv])
def test_columns_are_found(text, reader):
    graph = Graph.from_edges(reader(io.StringIO(text)))
    assert_graph(graph, ["a", "b", "c"], WEIGHTED_PATH)


@pytest.mark.parametrize("mark", ["\ufeff", "ï»¿"])
def test_byte_order_mark_on_a_name_is_ignored(mark):
    frame = pd.DataFrame({mark + "weight": [2, 3], "source": [0, 1], "target": [1, 2]})
    assert_graph(Graph.from_edges(frame), [0, 1, 2], WEIGHTED_PATH)


def test_an_extra_column_is_the_weight_only_when_named():
    frame = read("source,target,year\na,b,2\nb,c,3")
    with pytest.warns(UserWarning, match="'year' is ignored"):
        assert_graph(Graph.from_edges(frame), list("abc"), UNIT_PATH)
    assert_graph(Graph.from_edges(frame, weight=False), list("abc"), UNIT_PATH)
    assert_graph(Graph.from_edges(frame, weight="year"), list("abc"), WEIGHTED_PATH)


def test_a_misspelt_column_lists_the_real_ones():
    with pytest.raises(ValueError, match="'strenght'.*'u', 'v', 'strength'"):
        Graph.from_edges(read("u,v,strength\na,b,2"), weight="strenght")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("source,target\na,b\nb,", {}, "row 1 .*missing target"),
        ("source,target,weight\na,b,1\nb,c,", {}, "row 1 .*missing weight"),
        ('source,target,weight\na,b,"1,5"', {}, "'1,5' in row 0"),
        ("source,target,weight\na,b,1\nb,c,-2", {}, "Negative.*row 1.*'b', 'c'"),
        ("source,target,weight\na,b,inf", {}, "infinity"),
        ("source;target;weight\na;b;2", {}, "sep=';'"),
        ("My network,,\nsource,target,weight\na,b,2", {}, "title row"),
        ("My network\nsource,target,weight\na,b,2", {}, "title row"),
        ("My network,,\nperson,friend,weight\na,b,2", {}, "title row"),
        ("source,target,weight\na,b,2", {"header": None}, "header taken as an edge"),
        ("u,v\n1,2\n2,3", {"header": None}, "header taken as an edge"),
        ("1,2\n2,3\n3,1", {}, "first edge may have been taken as the header"),
    ],
)
def test_bad_tables_name_the_cause(text, options, message):
    with pytest.raises(ValueError, match=message):
        Graph.from_edges(read(text, **options))


@pytest.mark.parametrize(("first", "second"), [(" a", "a"), ("e\u0301", "\u00e9")])
def test_labels_that_look_alike_warn(first, second):
    with pytest.warns(UserWarning, match=f"'{first}' and '{second}' differ only by"):
        graph = Graph.from_edges(read(f"source,target\n{second},b\nb,{first}"))
    assert graph.n_nodes == 3


@pytest.mark.parametrize(
    ("edges", "error", "message"),
    [
        (np.arange(10).reshape(2, 5), ValueError, "transpose"),
        (np.ones((5, 5)), ValueError, r"Graph\(data\)"),
        (sparse.eye_array(3), TypeError, r"Graph\(data\)"),
        ("edges.csv", TypeError, "read_csv"),
        (["ab", "cd"], ValueError, "Row 0"),
        ([(0, 1), (1,)], ValueError, "row 1 .*missing target"),
        ([([0], [1])], TypeError, "hashable"),
        ([], ValueError, "no nodes"),
    ],
)
def test_what_is_no_edge_list_is_refused(edges, error, message):
    with pytest.raises(error, match=message):
        Graph.from_edges(edges)


def test_an_edge_listed_both_ways_is_not_doubled():
    assert_graph(Graph.from_edges([(0, 1), (1, 0), (1, 2)]), [0, 1, 2], UNIT_PATH)


def test_repeats_add_up_and_then_directions_merge_by_maximum():
    edges = [("a", "b", 1), ("a", "b", 1), ("b", "a", 1.5), ("c", "b", 3)]
    with pytest.warns(UserWarning, match=r"\('a', 'b'\) has weight 2") as caught:
        assert_graph(Graph.from_edges(edges), list("abc"), WEIGHTED_PATH)
    assert [warning.filename for warning in caught] == [__file__]


def test_nodes_gives_the_order_and_the_isolated_nodes():
    graph = Graph.from_edges([("a", "b", 2)], nodes=["z", "b", "a"])
    assert_graph(graph, list("zba"), [[0, 0, 0], [0, 0, 2], [0, 2, 0]])
    with pytest.raises(ValueError, match="'b': not in nodes="):
        Graph.from_edges([("a", "b")], nodes=["a"])
    with pytest.raises(ValueError, match="'a' appears more than once"):
        Graph.from_edges([("a", "b")], nodes=["a", "b", "a"])


def test_categorical_columns_give_their_values():
    frame = read("source,target,weight\nc,b,3\na,b,2", dtype={"source": "category"})
    assert_graph(Graph.from_edges(frame), list("abc"), WEIGHTED_PATH)
