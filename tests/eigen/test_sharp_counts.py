"""Counts of maximum entropy place a crowd of eigenvalues that damping blurs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import families
from random_wavelet_features import RandomWaveletFeatures
from random_wavelet_features._filtering.operator import LaplacianOperator
from random_wavelet_features._graph.laplacian import Laplacian
from random_wavelet_features._spectrum import density
from random_wavelet_features._spectrum.entropy import sharpen
from truth import Truth


@pytest.fixture(scope="module")
def crowd():
    """150 cliques of 12, tied at random: eigenvalues 2 to 150 lie close together."""
    cliques = families.join(*[families.complete(12)] * 150)
    ties = families.make("expander", 1800)
    graph = sparse.csr_array(cliques + 0.2 * ties)
    return graph, Truth(graph)


def test_the_edge_of_a_crowd_is_placed(crowd):
    graph, truth = crowd
    operator = LaplacianOperator(Laplacian(graph, "normalized", 0.0))
    moments = density.Moments(operator, operator.upper, np.dtype("f4"), 32, 0, 1)
    moments.extend(32)
    ranks = np.array([5, 20, 130])
    blurred, sharp = (
        operator.eigenvalues(counts.eigenvalue(ranks)) / truth.values[ranks - 1]
        for counts in (moments.density(), moments.sharp_density())
    )
    assert blurred[0] < 0.8
    assert_allclose(sharp, 1, atol=0.04)


def test_a_fit_in_a_crowd_takes_a_lower_degree_for_it(crowd, monkeypatch):
    graph, truth = crowd
    sharp = RandomWaveletFeatures(16, random_state=0).fit(graph)
    monkeypatch.setattr(density, "_SHARPENED_FROM", np.inf)
    blurred = RandomWaveletFeatures(16, random_state=0).fit(graph)
    truth.assert_near_optimal(sharp.kernel_, sharp.embedding_)
    assert sharp.spectrum_.degree < blurred.spectrum_.degree
    assert sharp.degree_[0] < blurred.degree_[0]


def test_moments_that_no_spectrum_has_are_not_fitted():
    even = np.full(512, 1 / 512)
    assert sharpen(even, np.array([1, 0.5, 0.1]), 1e-4) is not None
    assert sharpen(even, np.array([1, 0.9, -0.9]), 1e-4) is None
