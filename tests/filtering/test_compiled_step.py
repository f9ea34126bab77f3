from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import families
from random_wavelet_features import Graph
from random_wavelet_features._filtering import compiled, reference
from random_wavelet_features._filtering import operator as operator_module
from random_wavelet_features._filtering.operator import LaplacianOperator
from random_wavelet_features._filtering.panels import gaussian_panel, new_panel
from random_wavelet_features._filtering.polynomials import chebyshev_series
from random_wavelet_features._graph.laplacian import Laplacian

FAMILIES = ["path", "mesh", "hubs", "star", "small_components"]
DTYPES = [np.dtype(np.float32), np.dtype(np.float64)]


def lay_out(family, dtype):
    adjacency = Graph(families.make(family, 2100)).adjacency
    operator = LaplacianOperator(Laplacian(adjacency, "normalized", 0.0))
    assert operator.is_compiled
    return operator.layout(dtype)


def panels(dtype):
    return [gaussian_panel(new_panel(2100, dtype), 0, (i,)) for i in range(3)]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("n_steps", [1, 6])
def test_the_wavefront_equals_its_twin(family, dtype, n_steps):
    steps = np.random.default_rng(0).uniform(-1, 1, (n_steps, 4)).astype(dtype)
    steps[1::2, 3] = 0
    results = []
    for module in (compiled, reference):
        arrays, dots = panels(dtype), np.zeros((n_steps, 2))
        module.sweep(*lay_out(family, dtype), steps, *arrays, dots, 0)
        results.append((arrays, dots / 2100))
    for actual, expected in zip(*results, strict=True):
        assert_allclose(actual, expected, rtol=0, atol=500 * np.finfo(dtype).eps)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dtype", DTYPES)
def test_the_row_product_equals_its_twin_in_float64(family, dtype):
    block = np.stack(panels(dtype))
    results = np.zeros((2, 2, 700, 3 * block.shape[2]))
    for module, out in zip((compiled, reference), results, strict=True):
        module.rows_and_products(*lay_out(family, dtype)[:4], block, 1400, *out)
    assert_allclose(*results, rtol=0, atol=1e-13)


@pytest.mark.parametrize("n_threads", [2, 3])
def test_threads_that_share_a_panel_change_no_bit(n_threads, monkeypatch):
    monkeypatch.setattr(operator_module, "CACHE_BYTES", 4096)
    sweep = mock.Mock(wraps=compiled.sweep)
    monkeypatch.setattr(compiled, "sweep", sweep)
    adjacency = Graph(families.make("hubs", 2100)).adjacency
    operator = LaplacianOperator(Laplacian(adjacency, "normalized", 0.0))
    series = chebyshev_series(np.exp, 0, 1, degree=5).polynomial()
    shared = operator.apply(series, panels(DTYPES[0])[0], n_threads)
    assert sweep.call_count == 5 * n_threads
    assert_array_equal(shared, operator.apply(series, panels(DTYPES[0])[0]))


def test_the_step_is_right_on_a_generic_processor(run_python, tmp_path):
    code = """
        import sys
        import numpy as np
        from random_wavelet_features import RandomWaveletFeatures, graph_filter
        from truth import heat, solved

        mesh, truth = solved("mesh", 1000)
        signals = np.random.default_rng(0).standard_normal((1000, 20))
        for dtype, tol in [(np.float64, 1e-9), (np.float32, 1e-5)]:
            result = graph_filter(mesh, heat(2), dtype=dtype) @ signals
            assert np.abs(result - truth.kernel(heat(2)) @ signals).max() < tol
        estimator = RandomWaveletFeatures(64, sigma=5, random_state=0)
        truth.assert_near_optimal(heat(5), estimator.fit_transform(mesh))
        print(sys.modules["numba"].config.CPU_NAME)
    """
    printed = run_python(code, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == "generic\n"
