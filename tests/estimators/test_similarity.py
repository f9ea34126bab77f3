import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from truth import Truth, heat

LABELS = ["a", 7, (0, 1), "7", 0, 1]
PATH = Graph(families.path(6), nodes=LABELS)
KERNEL = Truth(families.path(6)).kernel(heat(2))


@pytest.fixture(scope="module")
def estimator():
    return RandomWaveletFeatures(sigma=2).fit(PATH)


def holding(features):
    """Return an estimator whose embedding is the given one."""
    estimator = RandomWaveletFeatures(1, sigma=30).fit(families.star(len(features)))
    estimator.embedding_ = features
    return estimator


def test_similarity_is_the_kernel_pair_by_pair(estimator):
    found = estimator.similarity(["a", 7, (0, 1)], pd.Series(["7", 7, 1]))
    assert_allclose(found, KERNEL[[0, 1, 2], [3, 1, 5]])
    assert estimator.similarity([], []).shape == (0,)


def test_one_label_pairs_with_each_of_the_others(estimator):
    assert_allclose(estimator.similarity((0, 1), LABELS), KERNEL[2])
    assert_allclose(estimator.similarity((1, 0), "a"), KERNEL[[5, 4], 0])
    assert estimator.similarity("a", 7) == pytest.approx(KERNEL[0, 1])


def test_the_most_similar_come_by_label_and_are_cut_to_fit(estimator):
    labels, scores = estimator.most_similar(["a", 1])
    assert labels.tolist() == [LABELS[1:], LABELS[-2::-1]]
    assert_allclose(scores, [KERNEL[0, 1:]] * 2)
    assert estimator.most_similar("a", n=1)[0].tolist() == [[7]]
    assert estimator.most_similar([], n=2)[1].shape == (0, 2)


def test_a_lone_node_has_no_others():
    labels, scores = RandomWaveletFeatures().fit([[1.0]]).most_similar([0])
    assert labels.shape == scores.shape == (1, 0)


def test_copies_of_a_point_keep_their_own_labels():
    points = np.random.default_rng(0).random((40, 2))[[*range(40), 3]]
    estimator = RandomWaveletFeatures(8, affinity="nearest_neighbors", normalize="unit")
    assert estimator.fit(points).most_similar([3, 40], n=1)[0].tolist() == [[40], [3]]


def test_mistakes_are_named(estimator):
    with pytest.raises(ValueError, match="Unknown node label 'z'"):
        estimator.most_similar(["z"])
    with pytest.raises(ValueError, match="hold 2 and 3 labels"):
        estimator.similarity(["a", 7], ["a", 7, 0])
    with pytest.raises(ValueError, match="'n' parameter"):
        estimator.most_similar(["a"], n=0)
    with pytest.raises(NotFittedError):
        RandomWaveletFeatures().similarity("a", "a")


@pytest.fixture(scope="module")
def tied():
    """Small integers, so that scores are exact and many are equal."""
    return holding(np.random.default_rng(0).integers(-4, 5, (70_000, 3)) * 1.0)


@given(st.lists(st.integers(0, 69_999), min_size=1, max_size=3), st.integers(1, 300))
def test_the_search_is_a_stable_sort_of_all_scores(tied, nodes, n):
    labels, scores = tied.most_similar(nodes * 20, n)
    everything = tied.embedding_[nodes] @ tied.embedding_.T
    everything[range(len(nodes)), nodes] = -np.inf
    order = np.argsort(-everything, kind="stable")[:, :n]
    assert_array_equal(labels[-len(nodes) :], order)
    assert_array_equal(scores[-len(nodes) :], np.take_along_axis(everything, order, 1))


def test_the_search_holds_no_matrix_of_all_scores(tied):
    tracemalloc.start()
    try:
        tied.set_params(n_jobs=1).most_similar(np.arange(600))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.15 * 600 * 70_000 * 8
