"""One random graph, written into every container, comes back the same."""

import warnings
from collections import Counter

import dask.dataframe as dd
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from random_wavelet_features import Graph

NAMES = [("source", "target"), ("From", "To"), ("u", "v"), ("head", "tail")]
EXTRAS = {
    "id": lambda rng, n: list(range(n)),
    "kind": lambda rng, n: rng.choice(["x", "y"], n).tolist(),
    "year": lambda rng, n: rng.integers(1990, 2020, n).tolist(),
    "length": lambda rng, n: rng.random(n).tolist(),
}


@st.composite
def edge_tables(draw, names=NAMES):
    """Return edges, the names of their three columns, and shuffled columns."""
    kinds = [
        st.integers(0, 9),
        st.integers(-(2**62), 2**62),
        st.text("abé", min_size=1),
    ]
    labels = draw(st.lists(draw(st.sampled_from(kinds)), min_size=2, unique=True))
    ends = st.tuples(*[st.sampled_from(labels)] * 2)
    pairs = draw(st.lists(ends, min_size=1, max_size=15, unique_by=frozenset))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = [(u, v, float(rng.uniform(0.1, 5))) for u, v in pairs]
    header = [
        *draw(st.sampled_from(names)),
        draw(st.sampled_from(["weight", "WEIGHT"])),
    ]
    columns = dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))
    for name in draw(st.lists(st.sampled_from(list(EXTRAS)), unique=True)):
        columns[name] = EXTRAS[name](rng, len(rows))
    order = draw(st.permutations(list(columns)))
    return rows, header, {name: columns[name] for name in order}


def named_containers(header, columns):
    frame = pd.DataFrame(columns)
    yield from (frame, pl.DataFrame(columns), pl.LazyFrame(columns), pa.table(columns))
    yield from (frame.convert_dtypes(), frame.astype(object), frame.iloc[::-1])
    yield frame.astype(dict.fromkeys(header[:2], "category"))
    yield from (frame.set_index(header[:2]), frame.set_index(header[0]))
    yield from (frame.itertuples(), frame.to_records(), frame.to_dict("records"))
    yield from (dd.from_pandas(frame, npartitions=2), pa.record_batch(columns))


def assert_same(graph, rows):
    nodes, cells = graph.nodes.tolist(), graph.adjacency.todok()
    assert sorted(nodes) == sorted({label for row in rows for label in row[:2]})
    found = {(nodes[i], nodes[j], weight) for (i, j), weight in cells.items()}
    assert found == {*rows, *((v, u, w) for u, v, w in rows)}


@given(edge_tables())
def test_every_container_gives_the_same_graph(case):
    rows, header, columns = case
    pairs = {(u, v): w for u, v, w in rows}
    network = nx.from_pandas_edgelist(
        pd.DataFrame(columns), *header[:2], edge_attr=True, create_using=nx.MultiGraph
    )
    for edges in (
        *named_containers(header, columns),
        *(columns, rows, iter(rows), np.array(rows, object)),
        *(pairs, pairs.items(), Counter(pairs), pd.Series(pairs)),
        *(network.edges, network.edges(data=True), nx.Graph(network).edges.items()),
    ):
        assert_same(Graph.from_edges(edges), rows)
    assert_same(Graph.from_edges(list(pairs), weight=list(pairs.values())), rows)
    square = nx.to_pandas_adjacency(network, weight=header[2])
    for data in (network, igraph.Graph.from_networkx(network), square.iloc[::-1]):
        assert_same(Graph(data), rows)
    assert_same(Graph(square.astype(pd.SparseDtype(float, 0))), rows)
    for matrix in (square.to_numpy(), sparse.coo_array(square.to_numpy())):
        assert_same(Graph(matrix, nodes=square.index), rows)
    if isinstance(rows[0][0], str):  # other libraries name columns by text alone
        for frame in (pl.DataFrame, pa.table):
            assert_same(Graph(frame(square.to_dict("list"))), rows)


@given(edge_tables(names=[("left_one", "right_one")]))
def test_unknown_names_never_give_another_graph_in_silence(case):
    rows, header, columns = case
    for edges in named_containers(header, columns):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                graph = Graph.from_edges(edges)
            except (UserWarning, ValueError) as doubt:
                remedies = "source=", "reset_index()"
                assert any(remedy in str(doubt) for remedy in remedies)  # noqa: PT017
            else:
                assert_same(graph, rows)
    for edges in named_containers(header, columns):
        assert_same(Graph.from_edges(edges, source=header[0], target=header[1]), rows)
