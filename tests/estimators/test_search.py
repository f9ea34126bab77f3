import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import families
from random_wavelet_features import Graph, GraphKernel, RandomWaveletFeatures
from random_wavelet_features.distributed import DaskRandomWaveletFeatures
from truth import Truth, heat

WEIGHTS = families.join(families.make("hubs", 30), families.make("mesh", 10))
NAMES = np.array([f"n{i}" for i in range(40)], dtype=object)
GRAPH, EDGES = Graph(WEIGHTS, nodes=NAMES), WEIGHTS.toarray() > 0
COMPONENTS = connected_components(WEIGHTS)[1]
NODES = st.lists(st.integers(0, 39), max_size=12)


@cache
def features(kind=RandomWaveletFeatures):
    return kind(9, normalize="cosine", random_state=0).fit(GRAPH)


def exact(normalize):
    kernel = Truth(WEIGHTS).kernel(heat(2))
    diagonal = np.diag(kernel)
    divisors = {
        None: 1,
        "mean": diagonal.mean(),
        "unit": np.outer(*[diagonal**0.5] * 2),
    }
    return kernel / divisors[normalize]


def check_lists(found, scores, is_allowed, width):
    """Compare a search with dense scores, leaving the order of near ties open."""
    assert found[0].shape == found[1].shape == (len(scores), width)
    for labels, values, row, allowed in zip(*found, scores, is_allowed, strict=True):
        count = min(allowed.sum(), width)
        places = [int(label[1:]) for label in labels[:count]]
        assert len(set(places)) == count
        assert allowed[places].all()
        assert_allclose(values[:count], -np.sort(-row[allowed])[:count], atol=1e-9)
        assert_allclose(values[:count], row[places], atol=1e-9)
        assert labels[count:].tolist() == [None] * (width - count)
        assert np.isnan(values[count:]).all()


def allowed(nodes, candidates, exclude):
    is_barred = np.eye(40, dtype=bool) | (EDGES & exclude)
    return ~is_barred[nodes] & np.isin(range(40), candidates)


@pytest.mark.parametrize("kind", [RandomWaveletFeatures, DaskRandomWaveletFeatures])
@given(NODES, st.integers(1, 45), st.none() | NODES, st.booleans())
def test_the_features_search_equals_a_dense_one(kind, nodes, n, among, exclude):
    rows = np.asarray(features(kind).embedding_)
    scores = rows[nodes] @ rows.T * (COMPONENTS[nodes, None] == COMPONENTS)
    found = features(kind).most_similar(
        NAMES[nodes], n, among=among and NAMES[among], exclude_neighbors=exclude
    )
    candidates = range(40) if among is None else among
    check_lists(found, scores, allowed(nodes, candidates, exclude), min(n, 39))


@given(st.lists(NODES, min_size=1, max_size=4), st.integers(1, 45), st.booleans())
def test_new_nodes_are_searched_for_by_their_rows(neighbors, n, exclude):
    weights = np.array([np.isin(range(40), each) * 2.0 for each in neighbors])
    weights = np.insert(weights, 1, WEIGHTS.toarray()[7], axis=0)  # a twin of n7
    new = [dict(zip(NAMES[row > 0], row[row > 0], strict=True)) for row in weights]
    has_path = weights @ (COMPONENTS[:, None] == COMPONENTS) > 0
    scores = features().transform(new) @ features().embedding_.T * has_path
    found = features().most_similar(new, n, exclude_neighbors=exclude)
    check_lists(found, scores, ~((weights > 0) & exclude), min(n, 40))


@pytest.mark.parametrize("normalize", [None, "mean", "unit"])
@given(NODES, NODES, st.integers(1, 45), st.none() | NODES, st.booleans())
def test_the_exact_search_equals_a_dense_one(
    normalize, fitted, nodes, n, among, exclude
):
    kernel = GraphKernel(GRAPH, sigma=2, normalize=normalize)
    kernel.fit(NAMES[fitted]) if fitted else kernel.fit()
    found = kernel.most_similar(
        NAMES[nodes], n, among=among and NAMES[among], exclude_neighbors=exclude
    )
    candidates = (fitted or range(40)) if among is None else among
    is_allowed = allowed(nodes, candidates, exclude)
    check_lists(found, exact(normalize)[nodes], is_allowed, min(n, 39))


@pytest.mark.parametrize("normalize", [None, "mean", "unit"])
def test_exact_similarity_is_the_kernel_at_any_nodes(normalize):
    kernel = GraphKernel(GRAPH, sigma=2, normalize=normalize).fit(["n1", "n35"])
    u, v = np.random.default_rng(0).integers(40, size=(2, 100))
    expected = exact(normalize)
    assert_allclose(kernel.similarity(NAMES[u], NAMES[v]), expected[u, v], atol=1e-10)
    assert_allclose(kernel.similarity("n2", NAMES), expected[2], atol=1e-10)
    assert kernel.similarity("n2", "n3") == pytest.approx(expected[2, 3])
    assert kernel.similarity([], []).shape == (0,)


def test_nodes_that_a_symmetry_exchanges_tie_in_the_order_of_the_fit():
    kernel = GraphKernel(families.hypercube(64), sigma=2, dtype=np.float64)
    for order in (np.arange(64), np.random.default_rng(0).permutation(64)):
        distances = [int(node).bit_count() for node in order]
        expected = order[np.argsort(distances, kind="stable")][1:]
        found = kernel.fit(order).most_similar(0, 63, among=range(64))[0]
        assert_array_equal(found[0], expected)


@pytest.mark.filterwarnings("ignore:.*components")
def test_there_is_no_similarity_without_a_path():
    pairs = sparse.kron(sparse.eye_array(2000), families.path(2), format="csr")
    graph = families.join(families.make("mesh", 400), pairs)
    fitted = RandomWaveletFeatures(16, normalize="cosine", random_state=0).fit(graph)
    assert not fitted.similarity(400, np.r_[:400, 402:4400]).any()
    labels, scores = fitted.most_similar(np.arange(400, 4400, 20), 3)
    assert_array_equal(labels[:, 0], np.arange(401, 4400, 20))
    assert not scores[:, 1:].any()


def test_copies_of_a_point_have_the_same_neighbours():
    points = np.random.default_rng(0).random((40, 2))[[*range(40), 3]]
    fitted = RandomWaveletFeatures(8, affinity="nearest_neighbors").fit(points)
    labels, _ = fitted.most_similar(range(41), 40, exclude_neighbors=True)
    assert set(labels[3]) ^ set(labels[40]) == {3, 40}
    others = np.delete(labels, [3, 40], axis=0)
    assert_array_equal((others == 3).any(axis=1), (others == 40).any(axis=1))
    assert not (others == 3).any(axis=1).all()
    with pytest.raises(TypeError, match="takes no new nodes as dictionaries"):
        fitted.most_similar([{0: 1.0}])


def test_the_exact_search_holds_no_matrix_of_all_scores():
    kernel = GraphKernel(Graph(families.path(20_000)), n_jobs=1).fit()
    kernel.most_similar(0)
    tracemalloc.start()
    try:
        kernel.most_similar(np.arange(400), exclude_neighbors=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20_000 * 400 * 8 / 4


def test_the_advice_for_an_unknown_item_can_be_followed():
    table = pd.DataFrame(np.eye(4) + np.eye(4, k=1))  # users and items share their ids
    fitted = RandomWaveletFeatures(affinity="bipartite").fit(table)
    with pytest.raises(ValueError, match=r"Unknown node label \('target', 999\)"):
        fitted.most_similar(("target", 999))
    with pytest.raises(ValueError, match=r"\('target', 2\)"):
        fitted.most_similar(2)


def test_a_kernel_past_the_degree_gets_advice_that_applies():
    for options in ({"sigma": 1e6}, {"kernel": lambda x: 1.0 * (x < 1)}):
        with pytest.raises(ValueError, match="Lower sigma, or smooth") as caught:
            GraphKernel(families.path(5), **options).fit([0])
        assert "tol" not in str(caught.value)
        assert "normalized" not in str(caught.value)


def test_mistakes_are_named():
    with pytest.warns(UserWarning, match=r"one new node .* pass \[nodes\]"):
        assert len(features().most_similar({"n1": 1.0, "n2": 1.0})[0]) == 2
    with pytest.raises(ValueError, match="Unknown node label 'z'"):
        features().most_similar("n1", among=["z"])
    with pytest.raises(ValueError, match="'exclude_neighbors' parameter"):
        features().most_similar("n1", exclude_neighbors=["n2"])
    with pytest.raises(TypeError, match="knows only the nodes of its graph"):
        GraphKernel(GRAPH).fit().most_similar([{"n1": 1.0}])
