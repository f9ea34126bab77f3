"""Ids arrive as they were given, and labels are never taken for positions."""

import string
from datetime import UTC, datetime
from itertools import pairwise, product

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from random_wavelet_features import Graph, GraphKernel, RandomWaveletFeatures

BASE_62 = string.digits + string.ascii_letters
MATRIX = np.array([[0, 2.0, 0], [2, 0, 3], [0, 3, 0]])


def path(labels):
    return list(pairwise(labels))


def columns(labels):
    return {"source": labels[:-1], "target": labels[1:]}


ROUTES = [
    lambda labels: Graph.from_edges(path(labels)),
    lambda labels: Graph.from_edges(pd.DataFrame(columns(labels))),
    lambda labels: Graph(nx.Graph(path(labels))),
    lambda labels: Graph(igraph.Graph.TupleList(path(labels))),
    lambda labels: Graph(np.eye(len(labels)), nodes=labels),
    lambda labels: Graph(pd.DataFrame(np.eye(len(labels)), labels, labels)),
]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "labels",
    [
        ["Paris", "Lyon", "paris"],
        ["Acme Inc", "Globex", "Acme Inc."],
        ["a", "b", "a "],
        ["Ann", "Bob", "Ann\u200b"],
        ["Ann", "Bob", "\x1b[32mAnn\x1b[0m\0"],
        [1, 2, 3, "2", "3", "4"],
    ],
)
def test_a_slip_in_a_label_warns_by_every_route(route, labels):
    with pytest.warns(UserWarning, match="differ only by") as caught:
        assert route(labels).n_nodes == len(labels)
    assert len(caught) == 1


@pytest.mark.parametrize("length", [1, 2, 4])
def test_ids_in_base_62_are_a_scheme(length):
    if length < 3:
        labels = list(map("".join, product(BASE_62, repeat=length)))[:1000]
    else:
        letters = np.random.default_rng(0).choice(list(BASE_62), (300, length))
        labels = [*map("".join, letters), "aBcD", "AbCd"]
    assert Graph.from_edges(path(labels)).n_nodes == len(labels)


def test_labels_with_one_hash_stay_apart():
    assert hash(-1) == hash(-2)
    graph = Graph.from_edges(path([-1, "a", -2]))
    assert graph.nodes.tolist() == [-1, "a", -2]
    assert_array_equal(graph.adjacency.toarray(), MATRIX > 0)


def in_pieces(columns):
    """Return a PyArrow table of several chunks: sliced, empty and whole."""
    table = pa.table(columns)
    return pa.concat_tables([table[:3], table[3:3], table[3:]])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, in_pieces])
@pytest.mark.filterwarnings("ignore:The labels .* differ only by")  # by a NUL
def test_text_ids_of_any_length_are_numbered_as_in_tuples(frame):
    ids = [
        "x" * n + end for n in (0, 6, 7, 8, 15, 300) for end in ("a", "a\0", "é", "ñ")
    ]
    ids += [f"user-{n}" for n in range(200)]
    ends = np.random.default_rng(0).integers(len(ids), size=(40_000, 2))
    rows = [(None, None), *((ids[i], ids[j]) for i, j in np.sort(ends).tolist())]
    sources, targets = map(list, zip(*rows, strict=True))
    graph = Graph.from_edges(frame({"source": sources, "target": targets}))
    assert graph.nodes.tolist() == sorted(ids)
    assert not (graph.adjacency != Graph.from_edges(rows).adjacency).nnz


def test_joined_tables_with_ids_of_two_types_warn():
    table = pd.DataFrame(columns([1, 2, 3]))
    with pytest.warns(UserWarning, match="1 and '1' differ only by"):
        assert Graph.from_edges(pd.concat([table, table.astype(str)])).n_nodes == 6


def test_long_ids_that_passed_through_floats_are_pointed_out():
    table = pd.DataFrame({**columns([10**17, 10**17 + 1, 10**17 + 2]), "weight": 0.5})
    with pytest.raises(ValueError, match="may already have been merged"):
        Graph.from_edges(table.to_numpy())
    with pytest.warns(UserWarning, match="may already have been merged"):
        assert Graph.from_edges([(1e20, 0.5)]).nodes.tolist() == [0.5, 1e20]


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
@pytest.mark.parametrize(
    "labels",
    [
        pd.to_datetime([1, 2, 3], unit="ns"),
        pd.to_datetime([1, 2, 3], unit="ns", utc=True).tz_convert("Asia/Tokyo"),
        pd.to_timedelta([1, 2, 3], unit="ns"),
        pd.Index([datetime(2020, 1, day, tzinfo=UTC) for day in (1, 2, 3)]),
        pd.Categorical(list("abc"), categories=list("cba")),
        pd.array([2**63, 2**63 + 1, 2**63 + 2], "UInt64"),
        pd.array([2**53, 2**53 + 1, 2**53 + 2], "Int64"),
        pd.array(["B", "a", "é"], "string"),
    ],
    ids=lambda labels: str(labels.dtype),
)
@pytest.mark.parametrize("rows", [[0, 1], [0, 9, 1]], ids=["full", "empty row"])
def test_typed_ids_are_read_as_in_pandas(convert, labels, rows):
    table = pd.DataFrame(columns(labels)).reindex(rows).reset_index(drop=True)
    for graph in map(Graph.from_edges, (table, convert(table))):
        assert graph.nodes.tolist() == list(labels)
        assert_array_equal(graph.adjacency.toarray(), MATRIX > 0)


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this polars has no Int128")
def test_ids_of_128_bits_stay_exact():
    labels = [2**100, 2**100 + 1, 2**100 + 2]
    table = pl.DataFrame(columns(pl.Series(labels, dtype=pl.Int128)))
    assert Graph.from_edges(table).nodes.tolist() == labels


def test_a_vocabulary_names_each_row():
    vocabulary = {"c": 2, "a": 0, "b": 1}
    assert Graph(MATRIX, nodes=vocabulary).nodes.tolist() == list("abc")
    assert Graph.from_edges([("c", "a")], nodes=vocabulary).adjacency[0, 2]
    assert Graph(MATRIX, nodes={"c": 1, "a": 2, "b": 3}).nodes.tolist() == list("cab")


def test_a_set_of_nodes_orders_edges_as_it_iterates():
    nodes = {8, 1, 2}
    assert list(nodes) != sorted(nodes)
    assert Graph.from_edges([(1, 8)], nodes=nodes).nodes.tolist() == list(nodes)


@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.array])
def test_whole_floats_in_an_array_become_integer_labels(kind):
    assert Graph(MATRIX, nodes=kind([3.0, 1.0, 2.0])).nodes.dtype == np.int64


def test_pandas_times_stay_its_own_as_nodes():
    days = pd.Series(pd.date_range("2020", periods=3)).unique()
    assert {type(node) for node in Graph(MATRIX, nodes=days).nodes} == {pd.Timestamp}


@pytest.mark.parametrize(
    "nodes", [set("abc"), {0, 1, 2}, {"a": 7, "b": 3, "c": 5}, {0: "a", 1: "b", 2: "c"}]
)
def test_nodes_with_no_plain_order_name_the_rows_as_they_iterate(nodes):
    with pytest.warns(UserWarning, match=r"iterates.*list\(nodes\)"):
        assert Graph(MATRIX, nodes=nodes).nodes.tolist() == list(nodes)


def test_a_missing_label_is_pointed_out():
    with pytest.warns(UserWarning, match="missing label None"):
        assert Graph(MATRIX, nodes=["a", None, "c"]).nodes.tolist() == ["a", None, "c"]


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pl.Series, pd.DataFrame])
@pytest.mark.parametrize(
    "estimator", [GraphKernel(MATRIX), RandomWaveletFeatures(graph=MATRIX)]
)
def test_a_mask_is_no_list_of_labels(estimator, kind):
    mask = kind([True, False, True])
    with pytest.raises(ValueError, match=r"boolean mask.*graph.nodes\[mask\]"):
        estimator.fit(mask)
    with pytest.raises(ValueError, match="boolean mask"):
        estimator.fit([0, 1]).transform(mask)


def test_a_converted_graph_keeps_its_labels_or_warns():
    network = nx.Graph(path("cab"))
    assert Graph(igraph.Graph.from_networkx(network)).nodes.tolist() == list("cab")
    renumbered = nx.convert_node_labels_to_integers(network, label_attribute="old")
    named = nx.Graph(path(range(3)))
    nx.set_node_attributes(named, dict(enumerate("cab")), "name")
    for data in (renumbered, named):
        with pytest.warns(UserWarning, match="holds other labels .'c', 'a', 'b'"):
            Graph(data)
        assert Graph(data, nodes=range(3)).nodes.tolist() == [0, 1, 2]
