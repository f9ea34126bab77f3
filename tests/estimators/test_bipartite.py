import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import corpus
from random_wavelet_features import Graph, RandomWaveletFeatures
from truth import Truth, gram, heat

RATINGS = pd.DataFrame(
    [(1, 1, 5), (1, 2, 3), (2, 2, 4), (2, 7, 1), (3, 7, 2), (4, 1, 1), (4, 7, 5)],
    columns=["user", "film", "weight"],
)
TABLE = RATINGS.pivot_table("weight", "user", "film", fill_value=0)


def features(rank=3, **options):
    return RandomWaveletFeatures(rank, affinity="bipartite", random_state=0, **options)


def test_the_kernel_is_that_of_both_sides_with_the_samples_first():
    table = TABLE.to_numpy()
    estimator = features(7, sigma=2)
    rows = estimator.fit_transform(table)
    graph = np.block([[np.zeros((4, 4)), table], [table.T, np.zeros((3, 3))]])
    assert_allclose(gram(estimator.embedding_), Truth(graph).kernel(heat(2)), atol=1e-9)
    assert_array_equal(rows, estimator.embedding_[:4])
    assert_array_equal(estimator.transform(table), rows)
    assert estimator.nodes_[[3, 4]].tolist() == [("source", 3), ("target", 0)]


@pytest.mark.parametrize("form", [pd.DataFrame, lambda t: t.astype("Sparse[float]")])
def test_a_table_and_its_edges_give_the_same(form):
    graph = Graph.from_edges(RATINGS, bipartite=True)
    by_edges = RandomWaveletFeatures(3, random_state=0).fit(graph)
    estimator = features().fit(form(TABLE))
    assert estimator.nodes_.tolist() == by_edges.nodes_.tolist()
    assert_array_equal(estimator.embedding_, by_edges.embedding_)
    new = [{("target", 7): 2, ("target", 1): 3}]
    assert_array_equal(estimator.transform([[3, 0, 2]]), by_edges.transform(new))
    assert_array_equal(estimator.transform(new), by_edges.transform(new))


def test_columns_are_matched_by_label():
    estimator = features().fit(TABLE)
    assert_array_equal(estimator.transform(TABLE[[7, 1, 2]]), estimator.embedding_[:4])
    with pytest.raises(ValueError, match="Unknown: 8. Missing: 7"):
        estimator.transform(TABLE.rename(columns={7: 8}))
    with pytest.raises(ValueError, match="each once.*Missing: 2"):
        estimator.transform(TABLE[[7, 1, 1]])


def test_frames_in_and_out():
    named = TABLE.rename(columns=str)
    estimator = features().set_output(transform="pandas")
    assert estimator.fit_transform(named).index.tolist() == [1, 2, 3, 4]
    other = features().fit(pl.DataFrame(named.to_dict("list")).lazy())
    assert other.nodes_[[0, 6]].tolist() == [("source", 0), ("target", "7")]
    assert_array_equal(other.embedding_, estimator.embedding_)


def test_empty_samples_and_unused_features_have_rows_of_zeros():
    table = np.pad(TABLE.to_numpy(), (0, 1))
    estimator = features(normalize="unit").fit(table)
    assert np.flatnonzero(~estimator.embedding_.any(axis=1)).tolist() == [4, 8]
    assert not estimator.transform([[0, 0, 0, 0], [0, 0, 0, 5]]).any()


def test_features_unused_in_the_fit_do_not_change_a_new_row():
    estimator = features().fit(np.pad(TABLE.to_numpy(), [(0, 0), (0, 1)]))
    assert_allclose(*estimator.transform([[1, 2, 0, 0], [1, 2, 0, 9]]))


@pytest.mark.parametrize("normalize", ["unit", "cosine"])
@pytest.mark.parametrize("rank", [8, 128])
def test_unseen_documents_are_classified(rank, normalize):
    counts, topics = corpus.documents(800, np.random.default_rng(0))
    model = make_pipeline(features(rank, normalize=normalize), LogisticRegression())
    assert (
        model.fit(counts[:400], topics[:400]).score(counts[400:], topics[400:]) > 0.95
    )


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (-TABLE, ValueError, "Negative values"),
        (TABLE.replace(0, np.nan), ValueError, "NaN.*Use 0 for no edge"),
        (TABLE[:0], ValueError, "needs a sample"),
        (RATINGS.set_axis(["source", "target", "weight"], axis=1), ValueError, "edges"),
        (Graph(np.ones((3, 3))), TypeError, "this is a graph"),
    ],
)
def test_what_is_no_table_of_weights_is_refused(X, error, message):
    with pytest.raises(error, match=message):
        features().fit(X)


def test_a_label_without_its_side_is_told_the_whole_label():
    with pytest.raises(ValueError, match=r"There is a node \('target', 7\)"):
        features().fit(TABLE).most_similar([7], n=1)
