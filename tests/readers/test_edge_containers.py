"""Things that look like an edge list: each is read as its graph, or refused."""

import io
from collections import Counter, namedtuple
from decimal import Decimal

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from random_wavelet_features import Graph

ROWS = [("a", "b", 50), ("b", "c", 1), ("c", "d", 2)]
PAIRS = {(u, v): w for u, v, w in ROWS}
TABLE = pd.DataFrame(ROWS, columns=["source", "target", "weight"])
NUMBERED = TABLE.assign(id=[7, 8, 9])[["id", "source", "target", "weight"]]
PEOPLE = TABLE.set_axis(["person", "friend", "weight"], axis=1)
MULTI = nx.MultiGraph([("a", "b")] * 50 + [("b", "c")] + [("c", "d")] * 2)
NETWORK = nx.from_pandas_edgelist(TABLE, edge_attr=True)
WEIGHTED_MULTI = nx.MultiGraph(NETWORK)
WEIGHTED_MULTI.add_edge("a", "b", weight=20)
WEIGHTED_MULTI["a"]["b"][0]["weight"] = 30
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table]


def assert_path(graph, weights=(50, 1, 2), nodes="abcd"):
    assert graph.nodes.tolist() == list(nodes)
    upper = np.diag(weights, 1)
    assert_array_equal(graph.adjacency.toarray(), upper + upper.T)


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


CONTAINERS = {
    "multigraph edges": lambda: MULTI.edges,
    "multigraph edges with keys": lambda: MULTI.edges(keys=True),
    "weighted multigraph edges": lambda: WEIGHTED_MULTI.edges,
    "keys and data": lambda: WEIGHTED_MULTI.edges(keys=True, data=True),
    "keys and data, listed": lambda: list(WEIGHTED_MULTI.edges(keys=True, data=True)),
    "keys and weights": lambda: WEIGHTED_MULTI.edges(keys=True, data="weight"),
    "directed multigraph edges": lambda: nx.MultiDiGraph(WEIGHTED_MULTI).edges,
    "items of graph edges": lambda: NETWORK.edges.items(),
    "edge attributes": lambda: nx.get_edge_attributes(NETWORK, "weight"),
    "multigraph attributes": lambda: nx.get_edge_attributes(WEIGHTED_MULTI, "weight"),
    "counter": lambda: Counter(PAIRS),
    "counter of sets": lambda: Counter({frozenset(k): w for k, w in PAIRS.items()}),
    "items": PAIRS.items,
    "dict of columns": lambda: NUMBERED.to_dict("list"),
    "records": lambda: NUMBERED.to_dict("records"),
    "record array": lambda: NUMBERED.to_records(),
    "itertuples": TABLE.itertuples,
    "itertuples with an id": lambda: NUMBERED.itertuples(index=False),
    "itertuples of an indexed frame": PEOPLE.set_index(["person", "friend"]).itertuples,
    "iterrows": lambda: (row for _, row in NUMBERED.iterrows()),
    "named tuples": lambda: [
        namedtuple("Edge", "weight source target")(w, u, v) for u, v, w in ROWS
    ],
    "series with a pair index": lambda: pd.Series(PAIRS),
    "value counts": lambda: pd.DataFrame(MULTI.edges()).value_counts(),
    "indexed frame": lambda: PEOPLE.set_index(["person", "friend"]),
    "one endpoint in the index": lambda: TABLE.set_index("source"),
    "road network": lambda: pd.DataFrame(
        {"osmid": [5, 6, 7], "name": list("xyz"), "weight": [50, 1, 2]},
        pd.MultiIndex.from_tuples([(*k, 0) for k in PAIRS], names=["u", "v", "key"]),
    ),
    "dask": lambda: dd.from_pandas(NUMBERED, npartitions=2),
    "lazy polars": lambda: pl.from_pandas(NUMBERED).lazy(),
    "arrow table": lambda: pa.Table.from_pandas(NUMBERED),
    "arrow batch": lambda: pa.RecordBatch.from_pandas(NUMBERED),
    "blank column": lambda: read("person,,friend,weight\na,,b,50\nb,,c,1\nc,,d,2"),
    "decimal weights": lambda: pl.from_pandas(TABLE).cast({"weight": pl.Decimal(9, 2)}),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_gives_its_graph(name):
    assert_path(Graph.from_edges(CONTAINERS[name]()))


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (list(MULTI.edges), "multigraph's keys"),
        (Counter(PAIRS).most_common(), "taken as an edge and its weight"),
        (dict.fromkeys(PAIRS, "red"), "values .* are ignored"),
        ([(0, 7, 8), (1, 8, 9), (2, 9, 7)], "looks like row numbers"),
        (np.array([[0, 1, 5], [1, 2, 9]]), "The rows are taken"),
        (np.array([[0, 1, 2], [1, 2, 0]]), "ambiguous"),
        (Counter(ROWS), "taken as whole edges"),
        (PEOPLE.assign(x=list("pqr"), y=0).set_index(["person", "friend"]), "index"),
    ],
)
def test_a_choice_between_readings_is_said(edges, message):
    with pytest.warns(UserWarning, match=message):
        Graph.from_edges(edges)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (nx.to_dict_of_lists(NETWORK), "nodes to their neighbours"),
        (nx.to_dict_of_dicts(nx.grid_2d_graph(2, 2)), "nodes to their neighbours"),
        (Counter([("a", "likes", "b")]), "three parts"),
        (PEOPLE.set_index("person"), "index"),
        (read("sep=,\n" + PEOPLE.to_csv(index=False)), "title row"),
    ],
)
def test_real_doubt_is_refused(edges, message):
    with pytest.raises(ValueError, match=message):
        Graph.from_edges(edges)


@pytest.mark.parametrize("view", [NETWORK.edges, nx.DiGraph(NETWORK).in_edges()])
def test_a_view_of_pairs_says_that_it_leaves_weights_out(view):
    with pytest.warns(UserWarning, match="weights are ignored"):
        assert_path(Graph.from_edges(view), [1, 1, 1])
    assert_path(Graph.from_edges(view, weight=False), [1, 1, 1])
    assert_path(Graph.from_edges(view, weight="weight"))
    assert_path(Graph.from_edges(nx.Graph(list(PAIRS)).edges), [1, 1, 1])


@pytest.mark.parametrize("ends", [("id", "friend"), ("person", "friend")])
@pytest.mark.parametrize("options", [{}, {"source": "friend"}])
@pytest.mark.parametrize(
    "others",
    [{"u": [0.5, 1.5, 2.5], "v": [1.5, 0.5, 2.5]}, {"subject": "maths", "object": "x"}],
)
def test_names_with_other_meanings_yield_to_likelier_columns(ends, options, others):
    table = pd.DataFrame([*ROWS, ("a", "b", 0)], columns=[*ends, "weight"])
    table = table.join(pd.DataFrame(others, range(3))).ffill()
    with pytest.warns(UserWarning, match="not clear from the names"):
        assert_path(Graph.from_edges(table, **options))


def test_two_pairs_of_columns_that_could_be_endpoints():
    table = PEOPLE.assign(u=list("pqr"), v=list("qrp"))
    with pytest.warns(UserWarning, match="'u' and 'v' are taken"):
        assert Graph.from_edges(table).nodes.tolist() == list("pqr")
    table = table.rename(columns={"person": "child", "friend": "parent"})
    assert_path(Graph.from_edges(table))
    assert_path(Graph.from_edges(table, target="child"))


def test_fields_may_be_named_like_nodes():
    edge = namedtuple("Edge", "a b weight")
    with pytest.warns(UserWarning, match="look like node labels"):
        assert_path(Graph.from_edges([edge(*row) for row in ROWS]))


@pytest.mark.parametrize(
    "columns",
    [
        {"p": [1], "id": [0], "q": [2], "weight": [3.0]},
        {"p": ["a"], "link": ["likes"], "q": ["b"]},
    ],
)
def test_a_choice_among_three_fields_is_said(columns):
    with pytest.warns(UserWarning, match="not clear from the names"):
        Graph.from_edges(pd.DataFrame(columns).itertuples(index=False))


@pytest.mark.parametrize("kind", [int, str, Decimal])
def test_a_third_field_is_the_weight_however_it_is_spelled(kind):
    edge = namedtuple("Edge", "source target cost")
    with pytest.warns(UserWarning, match="'cost', is taken as the weight"):
        assert_path(Graph.from_edges([edge(u, v, kind(w)) for u, v, w in ROWS]))


def test_an_index_may_repeat_the_endpoints():
    assert_path(Graph.from_edges(PEOPLE.set_axis(pd.Index(list(PAIRS)))))


def test_positions_settle_an_ambiguous_shape():
    edges = np.array([[0, 1, 2], [1, 2, 3]])
    assert_path(Graph.from_edges(edges, source=0, target=1), [2, 3], range(3))
    assert_path(Graph.from_edges(edges.T), [1, 1, 1], range(4))


@pytest.mark.parametrize(
    "frame", [*FRAMES, lambda columns: dd.from_dict(columns, npartitions=2)]
)
def test_integers_count_columns_that_are_named_by_text(frame):
    edges = frame(NUMBERED.to_dict("list"))
    assert_path(Graph.from_edges(edges, source=1, target=2, weight=3))
    with pytest.raises(ValueError, match="target=4 is not a column"):
        Graph.from_edges(edges, source=1, target=4)


@pytest.mark.parametrize("header", [[1, 2, 3], ["1", "2", "3"]])
def test_integers_never_count_columns_that_are_named_by_numbers(header):
    with pytest.raises(ValueError, match="source=0 is not a column"):
        Graph.from_edges(TABLE.set_axis(header, axis=1), source=0, target=2)


@pytest.mark.parametrize("index", [[9, 4, 6], list("xyz"), [(0, 0), (0, 1), (1, 0)]])
def test_an_index_of_row_names_is_no_endpoint(index):
    assert_path(Graph.from_edges(TABLE.set_axis(pd.Index(index))))


@pytest.mark.parametrize("frame", FRAMES)
class TestColumns:
    def test_triples_go_from_head_to_tail(self, frame):
        triples = {"head": list("abc"), "relation": ["is"] * 3, "tail": list("bcd")}
        assert_path(Graph.from_edges(frame(triples)), [1, 1, 1])

    @pytest.mark.parametrize("extra", [{}, {"id": [1, 2, 3]}])
    def test_unknown_names_among_many_are_said(self, frame, extra):
        table = frame({**extra, "p": list("abc"), "q": list("bcd"), "r": list("xyz")})
        with pytest.warns(UserWarning, match="'p' and 'q' are taken"):
            assert_path(Graph.from_edges(table), [1, 1, 1])
        assert_path(Graph.from_edges(table, source="p", target="q"), [1, 1, 1])

    def test_an_ignored_column_of_decimals_warns(self, frame):
        table = frame({"from": ["a"], "to": ["b"], "amount": [Decimal("2.5")]})
        with pytest.warns(UserWarning, match="'amount' is ignored"):
            assert_path(Graph.from_edges(table), [1], "ab")
        assert_path(Graph.from_edges(table, weight="amount"), [2.5], "ab")

    @pytest.mark.parametrize(
        "names", [("user_id", "item_id"), ("movieId", "userId"), ("Customer", "SKU")]
    )
    def test_two_sides_that_share_ids_warn(self, frame, names):
        table = frame(dict(zip(names, ([1, 2], [2, 3]), strict=True)))
        with pytest.warns(UserWarning, match="id 2 is in both .*bipartite=True"):
            assert Graph.from_edges(table).n_nodes == 3
        assert Graph.from_edges(table, bipartite=True).n_nodes == 4

    @pytest.mark.parametrize(
        "columns",
        [
            {"user_1": [1, 2], "user_2": [2, 3]},
            {"follower": [1, 2], "followee": [2, 3]},
            {"user_id": [1, 3], "item_id": [2, 2]},
        ],
    )
    def test_one_side_or_distinct_ids_do_not_warn(self, frame, columns):
        assert_path(Graph.from_edges(frame(columns)), [1, 1], [1, 2, 3])


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pl.Series, pa.array, iter])
@pytest.mark.parametrize("edges", [list(PAIRS), TABLE.assign(weight=7)])
def test_weights_may_be_given_apart(edges, kind):
    assert_path(Graph.from_edges(edges, weight=kind([50, 1, 2])))


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ([1, 2], "there are 3 edges"),
        ([1, -2, 3], "Negative.*row 1"),
        ([1, None, 3], "row 1 .*missing weight"),
        (np.ma.masked_equal([1, 2, 3], 2), "row 1 .*missing weight"),
        (TABLE["weight"].sort_values(), "in another order"),
    ],
)
def test_weights_given_apart_are_checked(weight, message):
    with pytest.raises(ValueError, match=message):
        Graph.from_edges(TABLE, weight=weight)
