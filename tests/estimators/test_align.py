import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression

import families
from random_wavelet_features import (
    Graph,
    GraphKernel,
    RandomWaveletFeatures,
    datasets,
    plotting,
)
from random_wavelet_features.distributed import DaskRandomWaveletFeatures

MESH = families.make("mesh", 120)
NAMES = [f"n{i}" for i in range(120)]
# The old graph lacks ten nodes, and lists the others backwards.
OLD, NEW = (
    Graph(MESH[109::-1][:, 109::-1], nodes=NAMES[109::-1]),
    Graph(MESH, nodes=NAMES),
)
NEWCOMERS = [{"n3": 1.0, "n50": 2.0}, {"n7": 1.0}]


def fit(graph, rank=8, kind=RandomWaveletFeatures, **options):
    return kind(rank, graph=graph, random_state=0, **options).fit()


def way_in(name):
    """Return parameters, an old and a new ``X``, and fitted and unseen samples."""
    rng = np.random.default_rng(0)
    points, table = rng.random((100, 2))[[0, *range(100)]], MESH[:, ::2].toarray()
    return {
        "graph": ({}, OLD, NEW, sparse.vstack([MESH[:2], MESH[:2] + MESH[5:7]])),
        "points": (
            {"affinity": "nearest_neighbors"},
            points[:90],
            points,
            np.vstack([points[:3], points[:3] + 0.01]),
        ),
        "distances": (
            {"affinity": "precomputed_nearest_neighbors"},
            cdist(points[:90], points[:90]),
            cdist(points, points),
            cdist(np.vstack([points[:3], points[:3] + 0.01]), points),
        ),
        "bipartite": (
            {"affinity": "bipartite"},
            table[:110],
            table,
            np.vstack([table[:2], table[:2] + table[2:4]]),
        ),
    }[name]


@pytest.mark.parametrize("normalize", [None, "mean", "unit", "cosine"])
@pytest.mark.parametrize("name", ["graph", "points", "distances", "bipartite"])
def test_every_row_is_turned_by_the_procrustes_rotation(name, normalize):
    options, old_X, new_X, samples = way_in(name)
    model = RandomWaveletFeatures(8, normalize=normalize, random_state=0, **options)
    old, new = clone(model).fit(old_X), clone(model).fit(new_X)
    own, rows, reference = new.embedding_, new.transform(samples), old.embedding_.copy()
    shared = own[[new.nodes_.tolist().index(label) for label in old.nodes_.tolist()]]
    rotation = orthogonal_procrustes(shared, reference)[0]

    assert new.align(old) is new
    for aligned in (new, pickle.loads(pickle.dumps(new))):
        assert_allclose(aligned.embedding_, own @ rotation, atol=1e-10)
        assert_allclose(aligned.transform(samples), rows @ rotation, atol=1e-10)
        assert aligned.alignment_error_ == pytest.approx(
            np.linalg.norm(shared @ rotation - reference) / np.linalg.norm(reference)
        )
    assert_array_equal(old.embedding_, reference)
    assert not hasattr(old, "alignment_error_")


@given(
    st.sampled_from([None, "unit", "cosine"]),
    st.sampled_from(["normalized", "combinatorial"]),
    st.sampled_from([1, 5, 30]),
    st.sampled_from([np.float32, np.float64]),
)
def test_no_dot_product_changes_however_light_a_column(norm, laplacian, sigma, dtype):
    new = fit(NEW, 24, normalize=norm, laplacian=laplacian, sigma=sigma, dtype=dtype)

    def products():
        rows = np.vstack([new.embedding_, new.transform(NEWCOMERS)])
        assert rows.dtype == dtype
        return rows @ rows.T

    before = products()
    new = pickle.loads(pickle.dumps(new.align(fit(OLD, 24))))
    assert_allclose(products(), before, atol=50 * np.finfo(dtype).eps * before.max())


def test_aligning_again_and_along_a_chain():
    first, second = fit(OLD), fit(NEW)
    once = fit(NEW).align(first)
    twice = fit(NEW).align(fit(OLD, normalize="unit")).align(first)
    assert_array_equal(twice.transform(NEWCOMERS), once.transform(NEWCOMERS))
    assert second.align(once).alignment_error_ < 1e-12
    assert_allclose(second.embedding_, once.embedding_, atol=1e-12)
    assert second.align(second).alignment_error_ < 1e-12


def test_a_later_fit_starts_unaligned_and_the_cache_is_untouched(tmp_path):
    memory = joblib.Memory(tmp_path, mmap_mode="r+", verbose=0)
    for normalize in (None, "cosine"):
        new = fit(NEW, memory=memory, normalize=normalize).fit()
        own, rows = np.array(new.embedding_), new.transform(NEWCOMERS)
        new.align(fit(OLD)).fit()
        assert_array_equal(new.embedding_, own)
        assert_array_equal(new.transform(NEWCOMERS), rows)
        assert not hasattr(new, "alignment_error_")


def test_plots_searches_and_the_error_are_as_before():
    new = fit(NEW, normalize="cosine")

    def results():
        coords = np.random.default_rng(0).random((120, 2))
        return [
            new.estimate_error(),
            *new.most_similar(NEWCOMERS),
            plotting.plot_embedding(new).collections[0].get_offsets(),
            plotting.plot_kernel(new, "n3", coords).collections[1].get_array(),
        ]

    before = results()
    new.align(fit(OLD))
    for found, expected in zip(results(), before, strict=True):
        assert_array_equal(found, expected)


def test_dask_turns_as_this_process_does():
    old = fit(OLD, kind=DaskRandomWaveletFeatures)
    local, lazy = fit(NEW).align(old), fit(NEW, kind=DaskRandomWaveletFeatures)
    for aligned in (lazy.align(old), pickle.loads(pickle.dumps(lazy))):
        assert_allclose(aligned.embedding_.compute(), local.embedding_, atol=1e-9)
        rows = aligned.transform(NEWCOMERS).compute()
        assert_allclose(rows, local.transform(NEWCOMERS), atol=1e-9)
    assert b"dask" not in pickle.dumps(lazy)


def test_an_old_classifier_applies_to_aligned_features():
    data = datasets.make_community_graph(600, 6, random_state=0)
    order = np.random.default_rng(0).permutation(600)[:500]
    before = Graph(data.graph.adjacency[order][:, order], nodes=order)
    old, new = (fit(graph, normalize="unit") for graph in (before, data.graph))
    model = LogisticRegression().fit(old.embedding_, data.target[order])
    assert model.score(new.embedding_, data.target) < 0.8
    assert model.score(new.align(old).embedding_, data.target) > 0.95


def test_mistakes_are_named_and_change_nothing():
    new = fit(NEW)
    own = new.embedding_.copy()
    with pytest.raises(ValueError, match="has 8 columns and the reference has 9"):
        new.align(fit(OLD, 9))
    with pytest.raises(ValueError, match="share no label: this one has 'n0'.* has 0,"):
        new.align(fit(MESH))
    with pytest.raises(TypeError, match="got GraphKernel"):
        new.align(GraphKernel(OLD))
    with pytest.raises(NotFittedError):
        new.align(RandomWaveletFeatures())
    with pytest.raises(NotFittedError):
        RandomWaveletFeatures().align(new)
    assert_array_equal(new.embedding_, own)


def test_points_are_matched_by_position_and_a_frames_ids_get_a_warning():
    frame = pd.DataFrame(np.random.default_rng(0).random((60, 2)))
    model = RandomWaveletFeatures(8, affinity="nearest_neighbors")
    old, new = clone(model).fit(frame), clone(model).fit(frame[::-1])
    for first, second in [(old, new), (new, old)]:
        with pytest.warns(UserWarning, match="known by their positions"):
            first.align(second)


def test_too_few_shared_labels_get_a_warning():
    with pytest.warns(UserWarning, match="share 3 of their labels, too few"):
        fit(NEW).align(fit(Graph(MESH, nodes=[*NAMES[:3], *range(117)])))
