import logging

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import families
from random_wavelet_features import Graph, RandomWaveletFeatures


@pytest.fixture
def n_embeddings(caplog):
    caplog.set_level(logging.DEBUG, "random_wavelet_features")
    return lambda: sum("scaling features" in text for text in caplog.messages)


@pytest.mark.parametrize("seed", [0, None])
@pytest.mark.parametrize(
    "location", [str, lambda path: path, lambda p: joblib.Memory(p, verbose=0)]
)
def test_a_grid_search_embeds_once(tmp_path, n_embeddings, location, seed):
    graph = families.make("mesh", 300)
    features = RandomWaveletFeatures(
        8, graph=graph, memory=location(tmp_path), random_state=seed
    )
    search = GridSearchCV(make_pipeline(features, Ridge()), {"ridge__alpha": [1, 2]})
    search.fit(np.arange(300), np.arange(300) % 7)
    assert n_embeddings() == 1


def test_whatever_changes_the_result_misses_the_cache(tmp_path, n_embeddings):
    graph = families.make("mesh", 300)
    cases = [
        (graph, {}),
        (graph.astype(np.float32), {}),
        (families.make("mesh", 300, 1), {}),
        (graph, {"random_state": 1}),
        (graph, {"normalize": "unit"}),
        *[(graph, {"kernel": lambda x, s=s: np.exp(-s * x)}) for s in (50, 60)],
    ]
    for X, options in cases * 2:
        estimator = RandomWaveletFeatures(8, **{"random_state": 0, **options})
        expected, error = estimator.fit_transform(X), estimator.estimate_error()
        assert_array_equal(
            estimator.set_params(memory=tmp_path).fit_transform(X), expected
        )
        assert estimator.estimate_error() == error
    assert n_embeddings() == 3 * len(cases)


def test_a_cached_fit_has_its_own_labels_and_warns_again(tmp_path, n_embeddings):
    for nodes in (list("abc"), list("xyz")):
        estimator = RandomWaveletFeatures(1, sigma=0.1, memory=tmp_path)
        with pytest.warns(UserWarning, match="too wide"):
            estimator.fit(Graph(families.path(3), nodes=nodes))
        assert estimator.nodes_.tolist() == nodes
    assert n_embeddings() == 1
