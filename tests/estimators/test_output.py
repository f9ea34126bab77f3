import networkx as nx
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.pipeline import make_pipeline

from random_wavelet_features import Graph, RandomWaveletFeatures

EDGES = [("b", "a"), ("a", (0, 1)), ("a", 7)]


def features(**options):
    estimator = RandomWaveletFeatures(2, random_state=0, **options)
    return estimator.set_output(transform="pandas")


@pytest.mark.parametrize("graph", [nx.Graph(EDGES), Graph.from_edges([(5, 1), (1, 0)])])
def test_a_graphs_frame_is_indexed_by_label(graph):
    estimator = features()
    frame = make_pipeline(estimator).fit_transform(graph)
    assert frame.index.tolist() == estimator.nodes_.tolist()
    backwards = Graph(graph, nodes=estimator.nodes_[::-1])
    pd.testing.assert_frame_equal(estimator.transform(backwards), frame[::-1])


def test_the_global_setting_gives_labels_too():
    with config_context(transform_output="pandas"):
        frame = RandomWaveletFeatures(2).fit_transform(nx.Graph(EDGES))
    assert frame.index.tolist() == ["b", "a", (0, 1), 7]


def test_labels_as_x_keep_scikit_learns_rule():
    estimator = features(graph=nx.Graph(EDGES))
    assert estimator.fit_transform(["a", 7]).index.tolist() == [0, 1]
    column = pd.DataFrame({"id": ["a", 7]}, index=[10, 20])
    assert estimator.fit_transform(column).index.tolist() == [10, 20]


def test_without_x_every_node_has_its_row():
    estimator = RandomWaveletFeatures(2, graph=nx.Graph(EDGES), random_state=0)
    assert_array_equal(estimator.fit_transform(), estimator.embedding_)
    frame = features(graph=nx.Graph(EDGES)).fit_transform()
    assert frame.index.tolist() == ["b", "a", (0, 1), 7]
    assert_array_equal(frame, estimator.embedding_)


@pytest.mark.parametrize("listed", ["dcba", "cb"])
def test_a_networkx_graph_that_lists_nodes_labels_its_own_rows(listed):
    estimator = features(graph=nx.path_graph("abcd"))
    frame = estimator.fit_transform(nx.path_graph(listed))
    pd.testing.assert_frame_equal(frame, estimator.fit_transform().loc[list(listed)])


@pytest.mark.filterwarnings("ignore:The graph is directed")
@pytest.mark.parametrize("ends", [("bcd", "abc"), ("cba", "bab")])
def test_a_cross_table_is_indexed_by_the_nodes_of_both_axes(ends):
    table = pd.crosstab(*(pd.Series(list(end)) for end in ends)).iloc[::-1]
    estimator = features()
    frame = estimator.fit_transform(table)
    assert frame.index.tolist() == estimator.nodes_.tolist()
    assert_array_equal(frame, estimator.embedding_)
    pd.testing.assert_frame_equal(estimator.transform(table), frame)
