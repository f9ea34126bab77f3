import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from random_wavelet_features import Graph, RandomWaveletFeatures

torch = pytest.importorskip("torch", reason="PyTorch is not installed")
pytestmark = pytest.mark.filterwarnings("ignore:Sparse .*(beta|invariant)")

MATRIX = np.diag([2.0, 3, 4], 1) + np.diag([2.0, 3, 4], -1)
EDGE_INDEX = torch.tensor([[0, 1, 2], [1, 2, 3]])


@pytest.mark.parametrize("dtype", ["float32", "float64", "bfloat16", "int64"])
@pytest.mark.parametrize("layout", ["clone", "to_sparse", "to_sparse_csr"])
def test_a_square_tensor_is_a_matrix(dtype, layout):
    tensor = getattr(torch.tensor(MATRIX).to(getattr(torch, dtype)), layout)()
    adjacency = Graph(tensor).adjacency
    assert_array_equal(adjacency.toarray(), MATRIX)
    assert adjacency.dtype == (np.float32 if dtype == "float32" else np.float64)


def test_tensors_fit_and_transform():
    expected = RandomWaveletFeatures(sigma=1).fit_transform(MATRIX)
    for tensor in (
        torch.tensor(MATRIX).requires_grad_(),
        torch.tensor(MATRIX).to_sparse(),
    ):
        assert_allclose(RandomWaveletFeatures(sigma=1).fit_transform(tensor), expected)
    estimator = RandomWaveletFeatures(graph=MATRIX, sigma=1).fit()
    assert_allclose(estimator.transform(torch.tensor([2, 0])), expected[[2, 0]])
    with pytest.raises(ValueError, match="boolean mask"):
        estimator.transform(torch.arange(4) > 1)


@pytest.mark.parametrize(
    "edges", [EDGE_INDEX.T, list(EDGE_INDEX.T), list(zip(*EDGE_INDEX, strict=True))]
)
def test_a_transposed_edge_index_takes_its_weights(edges):
    graph = Graph.from_edges(edges, weight=torch.tensor([2.0, 3, 4]).requires_grad_())
    assert graph.nodes.tolist() == [0, 1, 2, 3]
    assert_array_equal(graph.adjacency.toarray(), MATRIX)


@pytest.mark.parametrize(
    "edge_index",
    [[[0, 1, 7], [1, 2, 9]], [[0, 1], [2, 3]], [[0, 1, 2, 3], [1, 2, 3, 4]]],
)
def test_an_edge_index_must_be_transposed(edge_index):
    with pytest.raises(ValueError, match="transpose"):
        Graph.from_edges(torch.tensor(edge_index))
