import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pygsp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from random_wavelet_features import (
    Graph,
    GraphKernel,
    RandomWaveletFeatures,
    graph_filter,
    spectral_density,
)
from truth import Truth, gram, heat

pytestmark = pytest.mark.filterwarnings("ignore:::pygsp")


def every_form(weights, labels):
    """Yield one graph in each form, with the label of each row of ``weights``."""
    sources, targets = np.triu(weights).nonzero()
    rows = [
        (labels[i], labels[j], weights[i, j])
        for i, j in zip(sources, targets, strict=True)
    ]
    columns = ["source", "target", "weight"]
    both_ways = rows + [(v, u, w) for u, v, w in rows if u != v]
    for edges in (
        rows,
        both_ways,
        pd.DataFrame(rows, columns=columns),
        pl.DataFrame(rows, schema=columns, orient="row"),
    ):
        yield Graph.from_edges(edges, nodes=sorted(labels)), labels
    network = nx.Graph()
    network.add_nodes_from(labels[::-1])
    network.add_weighted_edges_from(rows)
    yield network, labels
    yield nx.DiGraph(network), labels
    named = igraph.Graph(len(labels), list(zip(sources, targets, strict=True)))
    named.vs["name"], named.es["weight"] = labels, weights[sources, targets]
    yield named, labels
    yield pd.DataFrame(weights, labels, labels)[sorted(labels)], labels
    for matrix in (weights, sparse.coo_matrix(weights), pygsp.graphs.Graph(weights)):
        yield matrix, range(len(labels))


@st.composite
def labelled_graphs(draw):
    kind = draw(
        st.sampled_from([st.integers(-(2**62), 2**62), st.text("abc", min_size=1)])
    )
    labels = draw(st.lists(kind, min_size=2, max_size=12, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = (len(labels),) * 2
    upper = np.triu(rng.uniform(0.1, 5, shape) * (rng.random(shape) < 0.4))
    upper[0, 1] = 1
    return np.maximum(upper, upper.T), labels


@given(labelled_graphs())
def test_every_form_of_a_graph_gives_one_kernel(case):
    expected = Truth(case[0]).kernel(heat(1))
    for data, labels in every_form(*case):
        estimator = RandomWaveletFeatures(sigma=1)
        features = estimator.fit_transform(data)
        rows = [estimator.nodes_.tolist().index(label) for label in labels]
        assert_allclose(gram(features[rows]), expected, atol=1e-12)
        assert_array_equal(estimator.transform(Graph(data)), features)


def test_every_public_function_takes_every_form():
    weights = np.array([[0, 2.0, 0], [2, 1, 3], [0, 3, 0]])
    truth = Truth(weights)
    expected = truth.kernel(heat(1))
    for data, labels in every_form(weights, ["x", "z", "y"]):
        rows = [Graph(data).nodes.tolist().index(label) for label in labels]
        results = [
            (graph_filter(data, heat(1)) @ np.eye(3))[rows][:, rows],
            GraphKernel(data).fit_transform(labels),
            gram(RandomWaveletFeatures(graph=data, sigma=1).fit_transform(labels)),
        ]
        assert_allclose(results, [expected] * 3, atol=1e-9)
        eigenvalues = spectral_density(data).eigenvalue([1, 2, 3])
        assert_allclose(eigenvalues, truth.values, atol=1e-12)


def test_a_library_keeps_its_own_order_and_an_edge_list_is_sorted():
    edges = [(2, 0), (0, 3), (3, 1)]
    assert Graph(nx.Graph(edges)).nodes.tolist() == [2, 0, 3, 1]
    assert Graph.from_edges(edges).nodes.tolist() == [0, 1, 2, 3]


def test_parallel_edges_add_up_and_loops_count_once_by_every_route():
    edges = [(0, 1), (0, 1), (1, 1)]
    for graph in (
        Graph(nx.MultiGraph([(0, 1), (1, 0), (1, 1)])),
        Graph(igraph.Graph([(0, 1), (1, 0), (1, 1)])),
        Graph.from_edges(edges),
        Graph(sparse.coo_array(([1] * 5, ([0, 0, 1, 1, 1], [1, 1, 0, 0, 1])))),
    ):
        assert_array_equal(graph.adjacency.toarray(), [[0, 2], [2, 1]])


@pytest.mark.parametrize("convert", [lambda graph: graph, igraph.Graph.from_networkx])
class TestAttributes:
    def test_the_weight_is_chosen_by_name(self, convert):
        data = convert(nx.Graph([(0, 1, {"strength": 4, "weight": 2})]))
        for weight, expected in [("weight", 2), ("strength", 4), (None, 1)]:
            assert Graph(data, weight=weight).adjacency[0, 1] == expected
        with pytest.raises(ValueError, match="'strenght'.*'strength'"):
            Graph(data, weight="strenght")

    def test_a_weight_on_some_edges_only_warns(self, convert):
        data = convert(nx.Graph([(0, 1, {"weight": 2}), (1, 2, {})]))
        with pytest.warns(UserWarning, match="1 of 2 edges"):
            assert Graph(data).adjacency[1, 2] == 1

    @pytest.mark.parametrize("weight", ["1,5", -1, np.nan])
    def test_a_bad_weight_names_its_edge(self, convert, weight):
        with pytest.raises(ValueError, match=r"edge \(0, 1\)"):
            Graph(convert(nx.Graph([(0, 1, {"weight": weight})])))

    def test_a_directed_graph_warns_once(self, convert):
        with pytest.warns(UserWarning, match="directed") as caught:
            graph = Graph(convert(nx.cycle_graph(4, nx.DiGraph)))
        assert (len(caught), graph.n_edges) == (1, 4)

    @pytest.mark.parametrize("name", ["WEIGHT", " Weight", "weights"])
    def test_the_weight_is_found_as_in_a_frame(self, convert, name):
        assert Graph(convert(nx.Graph([(0, 1, {name: 4})]))).adjacency[0, 1] == 4

    def test_float32_weights_stay_float32(self, convert):
        data = convert(nx.Graph([(0, 1, {"weight": np.float32(2)})]))
        assert RandomWaveletFeatures().fit_transform(data).dtype == np.float32


@pytest.mark.parametrize("read", [Graph, Graph.from_edges, RandomWaveletFeatures().fit])
@pytest.mark.parametrize(
    ("module", "name", "advice"),
    [
        ("rustworkx", "PyGraph", "weighted_edge_list"),
        ("networkit.graph", "Graph", "iterEdgesWeights"),
        ("libpysal.weights.weights", "W", "g.sparse"),
    ],
)
def test_a_graph_of_another_library_says_how_to_convert(read, module, name, advice):
    with pytest.raises(TypeError, match=advice):
        read(type(name, (), {"__module__": module})())
