import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import families
from random_wavelet_features import Graph, GraphKernel, RandomWaveletFeatures, kernels
from random_wavelet_features._support import storage

ROOT = Path(__file__).parents[2]


def fitted_cases(n_nodes):
    """Return a fitted estimator of each kind, with an input for its transform."""
    mesh = families.make("mesh", n_nodes)
    graph = Graph(mesh, nodes=[f"n{i}" for i in range(n_nodes)])
    points = np.random.default_rng(0).random((n_nodes, 2))
    new_points = np.vstack([points[:2], points[:2] + 0.01])
    options = {"n_components": 6, "normalize": "unit", "random_state": 0}
    by_points = {"affinity": "nearest_neighbors", **options}
    cases = [
        (RandomWaveletFeatures(**options), mesh, np.eye(3, n_nodes)),
        (RandomWaveletFeatures(graph=graph, kernel="matern", **options), None, ["n3"]),
        (RandomWaveletFeatures(**by_points), points, new_points),
        (RandomWaveletFeatures(**by_points), sparse.csr_array(points), new_points),
        (GraphKernel(graph, normalize="unit"), ["n1", "n2"], ["n2", "n7"]),
    ]
    return [(estimator.fit(X), new) for estimator, X, new in cases]


@pytest.fixture(scope="module")
def cases():
    return fitted_cases(1100)


def test_pickle_and_memory_mapped_joblib_round_trips(cases, tmp_path):
    for index, (estimator, X) in enumerate(cases):
        joblib.dump(estimator, tmp_path / str(index))
        mapped = joblib.load(tmp_path / str(index), mmap_mode="r")
        for loaded in (pickle.loads(pickle.dumps(estimator)), mapped):
            assert_array_equal(loaded.transform(X), estimator.transform(X))
            assert_array_equal(loaded.nodes_, estimator.nodes_)
            if hasattr(loaded, "spectrum_"):
                assert loaded.estimate_error() == estimator.estimate_error()
                assert loaded.spectrum_.count(0.3) == estimator.spectrum_.count(0.3)


def test_a_pickle_names_nothing_private_and_nothing_of_scipy(cases):
    stored = pickle.dumps(cases)
    assert b"random_wavelet_features" in stored
    for name in (b"random_wavelet_features._", b"numba", b"scipy", b"sklearn"):
        assert name not in stored


def test_a_model_loads_where_numba_is_absent(cases, tmp_path, run_python):
    joblib.dump([(e, X, e.transform(X)) for e, X in cases[:4]], tmp_path / "models")
    printed = run_python("""
        import sys, joblib
        sys.modules["numba"] = None
        print(sum((e.transform(X) == Z).all() for e, X, Z in joblib.load("models")))
    """)
    assert printed == "4\n"


@pytest.mark.parametrize("path", sorted((ROOT / "tests/stored").glob("*.pickle")))
def test_every_released_format_still_opens(path):
    stored = pickle.loads(path.read_bytes())
    for estimator, X, expected in stored:
        assert_allclose(estimator.transform(X), expected, atol=1e-12)
        if hasattr(estimator, "spectrum_"):
            error = estimator.truncation_error_
            assert estimator.estimate_error() == pytest.approx(error, rel=0.1)


def test_the_current_format_has_a_stored_sample():
    assert (ROOT / f"tests/stored/format_{storage.FORMAT_VERSION}.pickle").exists()


def test_a_newer_format_is_refused(cases, monkeypatch):
    estimator = cases[1][0]
    for thing in (estimator, estimator.graph, estimator.spectrum_, kernels.Matern()):
        with monkeypatch.context() as patch:
            patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
            stored = pickle.dumps(thing)
        with pytest.raises(ValueError, match="format version .* Upgrade"):
            pickle.loads(stored)


def test_the_manual_lists_all_the_private_state(cases):
    page = (ROOT / "docs/saving.md").read_text()
    for estimator, _ in cases:
        fitted = estimator.__getstate__()["state"]["_fitted"]
        assert [key for key in fitted if f"`{key}`" not in page] == []


if __name__ == "__main__":  # writes the sample of the current format
    samples = [(e, X, e.transform(X)) for e, X in fitted_cases(40)]
    target = ROOT / f"tests/stored/format_{storage.FORMAT_VERSION}.pickle"
    with target.open("xb") as file:
        pickle.dump(samples, file, protocol=4)
