import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.preprocessing import normalize

import truth
from random_wavelet_features import Graph, SmoothedAttributes

N = 120
MESH, DENSE = truth.solved("mesh", N)
FILTER = DENSE.kernel(lambda x: 1 / (1 + 3 * x))
GRAPH = Graph(MESH, nodes=[f"n{i}" for i in range(N)])
TABLE = 5 + np.random.default_rng(0).standard_normal((N, 20))


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix, pl.DataFrame])
@pytest.mark.parametrize("mode", [None, "mean", "unit"])
def test_the_result_is_the_filter_times_the_centred_table(form, mode):
    expected = FILTER @ (TABLE - TABLE.mean(axis=0))
    if mode == "mean":
        expected /= np.linalg.norm(expected) / N**0.5
    expected = normalize(expected) if mode == "unit" else expected
    smoothed = SmoothedAttributes(GRAPH, form(TABLE), normalize=mode).fit(["n7"])
    np.testing.assert_allclose(smoothed.embedding_, expected, atol=1e-8)
    restored = pickle.loads(pickle.dumps(smoothed))
    assert np.array_equal(restored.transform(["n3", "n1"]), smoothed.embedding_[[3, 1]])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("width", [12, 300])
def test_a_wide_table_is_reduced_to_its_principal_components(form, width):
    rng = np.random.default_rng(0)
    table = (
        rng.normal(size=(N, 12)) * 0.6 ** np.arange(12) @ rng.normal(size=(12, width))
    )
    left, values, _ = np.linalg.svd(table - table.mean(axis=0))
    expected = FILTER @ left[:, :4] * values[:4]
    smoothed = SmoothedAttributes(
        MESH, form(table + 100), n_components=4, normalize=None
    )
    found = smoothed.set_params(random_state=0).fit_transform()
    np.testing.assert_allclose(abs(found), abs(expected), atol=1e-4)
    assert smoothed.get_feature_names_out()[3] == "smoothedattributes3"


def test_a_frame_is_matched_by_its_index_and_keeps_its_names():
    frame = pd.DataFrame(TABLE[:, :2], index=GRAPH.nodes, columns=["age", "height"])
    smoothed = SmoothedAttributes(GRAPH, frame.sample(frac=1, random_state=0))
    result = smoothed.set_output(transform="pandas").fit_transform()
    assert result.columns.tolist() == ["age", "height"]
    assert result.index.tolist() == GRAPH.nodes.tolist()
    expected = SmoothedAttributes(GRAPH, TABLE[:, :2]).fit_transform()
    np.testing.assert_allclose(result, expected, atol=1e-12)

    for bad, message in [
        (frame.drop("n5"), "n5"),
        (frame.assign(age=frame.age.where(frame.index != "n9")), "'n9'.*'age'"),
        (frame.assign(town="Oslo"), "town"),
    ]:
        with pytest.raises(ValueError, match=message):
            smoothed.set_params(attributes=bad).fit()


@pytest.mark.parametrize("mode", ["mean", "unit"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_constant_columns_give_zeros(form, mode):
    table = form(np.full((N, 3), 0.1))
    assert not SmoothedAttributes(MESH, table, normalize=mode).fit_transform().any()


def test_float32_follows_the_inputs_or_the_parameter():
    single, expected = TABLE.astype("float32"), SmoothedAttributes(MESH, TABLE).fit()
    for smoothed in (
        SmoothedAttributes(MESH.astype("float32"), single),
        SmoothedAttributes(MESH, TABLE, dtype="float32"),
    ):
        assert smoothed.fit().embedding_.dtype == np.float32
        np.testing.assert_allclose(smoothed.embedding_, expected.embedding_, atol=1e-4)
