"""What NumPy is told to do about floating-point errors changes no result."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import families
import random_wavelet_features as library
from random_wavelet_features import (
    Graph,
    GraphKernel,
    RandomWaveletFeatures,
    graph_filter,
    kernels,
)

MESH = families.make("mesh", 300)


def assert_unchanged_by_raising(compute):
    expected = compute()
    with np.errstate(all="raise"):
        found = compute()
        assert set(np.geterr().values()) == {"raise"}
    for left, right in zip(found, expected, strict=True):
        assert_array_equal(left, right)


@pytest.mark.parametrize(
    "options",
    [
        {"n_jobs": 1},
        {"n_jobs": 2, "dtype": "float32", "normalize": "unit"},
        {"normalize": "cosine"},
        {"method": "paper", "sigma": 9, "degree": (60, 60)},
    ],
    ids=str,
)
def test_the_features(options):
    def compute():
        fitted = RandomWaveletFeatures(24, random_state=0, **options).fit(MESH)
        new = fitted.transform([{0: 1e-200, 1: 1}])
        return fitted.embedding_, new, fitted.estimate_error(), fitted.similarity(0, 9)

    assert_unchanged_by_raising(compute)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_filters_and_exact_kernels(n_jobs):
    steep, faint = kernels.Diffusion(30), np.full((300, 20), 1e-60)

    def compute():
        block = GraphKernel(MESH, sigma=30, n_jobs=n_jobs).fit_transform(range(20))
        smooth = graph_filter(MESH, steep, dtype="float32", n_jobs=n_jobs) @ faint
        return steep([0, 2]), block, smooth

    assert_unchanged_by_raising(compute)


def test_a_graph_with_faint_edges():
    edges = [(0, 1, 1e300), (1, 2, 1e-300), (2, 3, 1e300)]
    assert_unchanged_by_raising(lambda: [Graph.from_edges(edges).laplacian().toarray()])


def test_every_public_class_and_function_is_marked():
    for member in map(vars(library).get, library.__all__):
        if inspect.isclass(member) or inspect.isfunction(member):
            assert member.__module__ == library.__name__
