import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from random_wavelet_features import datasets

MAKERS = [datasets.make_swiss_roll_graph, datasets.make_community_graph]


def test_swiss_roll_weights_follow_the_distances():
    roll = datasets.make_swiss_roll_graph(500, random_state=0)
    expected = np.exp(-cdist(roll.coords, roll.coords, "sqeuclidean") * 500 / 4)
    expected[expected < 1e-6] = 0
    np.fill_diagonal(expected, 0)
    assert_allclose(roll.graph.adjacency.toarray(), expected)
    assert np.abs(roll.coords).max() == pytest.approx(1)


def test_communities_are_geometric_inside_and_random_across():
    n = 1200
    data = datasets.make_community_graph(n, 4, random_state=0)
    edges = data.graph.adjacency.toarray()
    same = data.target[:, None] == data.target
    near = cdist(data.coords, data.coords) < np.sqrt(2 * np.sqrt(n)) / 2
    np.fill_diagonal(near, False)
    assert_array_equal(edges[same], near[same])
    assert edges[~same].mean() == pytest.approx(1 / n, rel=0.2)
    assert np.bincount(data.target).min() >= n // 12


@pytest.mark.parametrize("make", MAKERS)
def test_a_seed_fixes_the_graph(make):
    first, again, other = (make(100, random_state=s).graph.adjacency for s in (0, 0, 1))
    assert (first != again).nnz == 0 < (first != other).nnz


@pytest.mark.parametrize("make", MAKERS)
def test_impossible_sizes_are_refused(make):
    with pytest.raises(ValueError, match="n_nodes"):
        make(0)
    with pytest.raises(MemoryError, match="Lower n_nodes"):
        make(10**12)
