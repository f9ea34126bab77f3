import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from random_wavelet_features import Graph, RandomWaveletFeatures

RATINGS = [(2, 1, 5.0), (1, 1, 3.0), (1, 2, 4.0), (1, 3, 1.0)]
MATRIX = np.array([[3.0, 4, 1], [5, 0, 0]])
NODES = [("source", 1), ("source", 2), ("target", 1), ("target", 2), ("target", 3)]
ADJACENCY = np.block([[np.zeros((2, 2)), MATRIX], [MATRIX.T, np.zeros((3, 3))]])


@pytest.mark.parametrize(
    "container",
    [list, np.array, lambda rows: pd.DataFrame(rows, columns=["u", "i", "weight"])],
)
def test_equal_ids_on_the_two_sides_are_two_nodes(container):
    graph = Graph.from_edges(container(RATINGS), bipartite=True)
    assert graph.nodes.tolist() == NODES
    assert_array_equal(graph.adjacency.toarray(), ADJACENCY)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_matrix_gives_the_graph_of_its_entries(dtype):
    matrix = sparse.csr_array(MATRIX.astype(dtype))
    features = RandomWaveletFeatures(affinity="bipartite", sigma=1)
    graph = features.fit(pd.DataFrame(matrix.toarray(), [1, 2], [1, 2, 3]))._graph
    assert graph.nodes.tolist() == NODES
    assert graph.adjacency.dtype == dtype
    assert_array_equal(graph.adjacency.toarray(), ADJACENCY)
    assert features.fit(matrix).nodes_[[0, 4]].tolist() == [
        ("source", 0),
        ("target", 2),
    ]
