import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from benchmarks import graphs, synthetic


def factor_entries(graph):
    shifted = (graph.laplacian() + sparse.eye_array(graph.n_nodes)).tocsc()
    return splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L.nnz


@pytest.mark.parametrize("kind", graphs.KINDS)
def test_a_generated_graph_is_simple_connected_and_seeded(kind):
    matrix = graphs.KINDS[kind](900)
    assert matrix.shape[0] == (2400 if kind == "roads_with_core" else 900)
    assert (matrix != matrix.T).nnz == 0
    assert not matrix.diagonal().any()
    assert matrix.data.min() > 0
    assert (matrix.data == 1).all() == (kind != "mesh")
    assert connected_components(matrix)[0] == 1
    assert graphs.is_available(f"{kind}_900")
    assert (graphs.load(f"{kind}_900").adjacency != matrix).nnz == 0


def test_roads_are_as_thin_as_real_ones():
    graph = graphs.load("roads_10000")
    assert graph.adjacency.nnz / graph.n_nodes == pytest.approx(2.5, abs=0.01)
    assert 2.5 < factor_entries(graph) / graph.n_nodes < 4


def test_the_social_graph_has_large_hubs():
    matrix = synthetic.social(38_000)
    assert matrix.nnz / 2 == pytest.approx(290_000, rel=0.02)
    assert np.diff(matrix.indptr).max() == pytest.approx(9000, rel=0.1)


def test_the_core_hangs_on_ten_edges():
    assert synthetic.roads_with_core(900)[:1500, 1500:].nnz == 10


def test_the_communities_have_eleven_edges_at_a_node_and_shuffled_numbers():
    matrix = synthetic.communities(40_000).tocoo()
    assert matrix.nnz / 40_000 == pytest.approx(11, rel=0.03)
    assert np.median(np.abs(matrix.row - matrix.col)) > 10_000
