"""The promise: error at most 1.1 optimum + 1e-10, and 99% of the best trace."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

import families
from random_wavelet_features import Graph, RandomWaveletFeatures
from random_wavelet_features._spectrum import density
from truth import NAMED_KERNELS, Truth, gram, heat, solved

pytestmark = pytest.mark.filterwarnings(
    "ignore:The kernel is too wide", "ignore:The graph has .* connected components"
)
LAPLACIANS = ["normalized", "combinatorial"]


def sigma_for(truth, rank, optimum):
    """Return the sigma for this optimum, short of where eigh's rounding shows."""
    gap = max(truth.values[rank] - truth.values[0], 1e-4 * truth.values[-1])
    return np.sqrt(-np.log(optimum) / max(gap, truth.values[0] / 5))


def check(graph, truth, rank, sigma, seed=0, **options):
    estimator = RandomWaveletFeatures(rank, sigma=sigma, random_state=seed, **options)
    features = estimator.fit_transform(graph)
    assert features.shape == (len(truth.values), rank)
    truth.assert_near_optimal(heat(sigma), features)
    return estimator


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("family", families.FAMILIES)
def test_filtering_is_near_optimal_on_every_family(family, laplacian):
    graph, truth = solved(family, 1030, laplacian)
    for rank, optimum in [(1, 0.3), (60, 1e-2), (150, 1e-9)]:
        sigma = sigma_for(truth, rank, optimum)
        estimator = check(graph, truth, rank, sigma, laplacian=laplacian)
        assert estimator.degree_[0] > 0 or rank == 1  # no dense solve


@settings(max_examples=60)
@given(
    family=st.sampled_from(sorted(families.FAMILIES)),
    laplacian=st.sampled_from(LAPLACIANS),
    tau=st.sampled_from([0, 0, 0.5]),
    share=st.floats(0, 0.99),
    optimum=st.sampled_from([0.99, 0.3, 1e-2, 1e-5, 1e-12]),
    seed=st.integers(0, 2**32 - 1),
)
def test_any_graph_rank_and_seed(family, laplacian, tau, share, optimum, seed):
    graph = families.make(family, 400, seed)
    truth = Truth(graph, laplacian, tau)
    rank = max(int(graph.shape[0] ** share), 1)
    sigma = sigma_for(truth, rank, optimum)
    check(graph, truth, rank, sigma, seed, laplacian=laplacian, regularization=tau)


def test_an_unlucky_draw_at_a_low_rank():
    # These 16 signals are nearly dependent on the 15 lowest eigenvectors.
    graph, truth = solved("path", 1500)
    estimator = RandomWaveletFeatures(
        3, kernel="regularized_laplacian", random_state=483624
    )
    features = estimator.fit_transform(graph)
    truth.assert_near_optimal(estimator.kernel_, features)


@pytest.mark.parametrize(
    ("family", "rank"),
    [("swiss_roll", 24), ("swiss_roll", 240), ("swiss_roll", 450), ("community", 150)],
)
def test_the_papers_graphs(family, rank):
    for seed in range(2):
        check(*solved(family, 1500), rank, 5, seed)


@pytest.mark.parametrize(
    ("name", "rank", "sigma"),
    [
        ("cora", 128, 5),
        ("citeseer", 128, 5),
        ("minnesota", 256, 10),
        ("wiki_chameleon", 64, None),
    ],
)
def test_public_graphs(public_graph, name, rank, sigma):
    graph = public_graph(name)
    truth = Truth(graph.adjacency)
    check(graph, truth, rank, sigma or sigma_for(truth, rank - 1, 0.01))


@pytest.mark.parametrize(("options", "h"), NAMED_KERNELS)
@pytest.mark.parametrize("family", ["even_cycle", "hubs"])
def test_named_kernels_at_low_and_full_rank(options, h, family):
    graph, truth = solved(family, 300)
    low, full = (
        RandomWaveletFeatures(rank, random_state=0, **options).fit_transform(graph)
        for rank in (40, 1000)
    )
    truth.assert_near_optimal(h, low)
    assert_allclose(gram(full), truth.kernel(h), atol=1e-7)


@pytest.mark.parametrize("n_nodes", [500, 1200])
@pytest.mark.parametrize("sigma", [4, 12])
def test_float32_is_near_optimal_down_to_its_rounding(n_nodes, sigma):
    graph, truth = solved("mesh", n_nodes)
    estimator = RandomWaveletFeatures(100, sigma=sigma, dtype="float32", random_state=0)
    features = estimator.fit_transform(graph)
    assert features.dtype == np.float32
    truth.assert_near_optimal(heat(sigma), features, floor=5e-5)


@pytest.mark.parametrize("laplacian", LAPLACIANS)
def test_a_long_path_against_its_closed_form(laplacian):
    n, rank = 20_000, 8
    is_normalized = laplacian == "normalized"
    angles = np.pi * np.arange(rank + 1) / (n - is_normalized)
    eigenvalues = (2 if is_normalized else 4) * np.sin(angles / 2) ** 2
    estimator = RandomWaveletFeatures(rank, laplacian=laplacian, random_state=0)
    features = estimator.fit_transform(families.path(n))
    weights = heat(estimator.sigma_)(eigenvalues)
    assert weights[-1] == pytest.approx(0.01, rel=0.1)
    assert_allclose(np.square(features).sum(axis=0), weights[:-1], atol=1e-3)


def test_columns_are_ordered_signed_and_nested():
    graph, truth = solved("mesh", 500)
    features = RandomWaveletFeatures(64, sigma=5, random_state=0).fit_transform(graph)
    assert (np.diff(np.linalg.norm(features, axis=0)) <= 1e-12).all()
    assert (features.max(axis=0) >= -features.min(axis=0)).all()
    for rank in (5, 30):
        truth.assert_near_optimal(heat(5), features[:, :rank])


def test_no_eigensolver_sees_the_laplacian(monkeypatch):
    graph, sizes = Graph(families.make("mesh", 1200)), []
    for module in (linalg, np.linalg):
        for name in ("eigh", "eigvalsh"):
            solver = getattr(module, name)

            def spy(matrix, *args, solver=solver, **options):
                sizes.append(matrix.shape[-1])
                return solver(matrix, *args, **options)

            monkeypatch.setattr(module, name, spy)
    for name in ("eigsh", "lobpcg"):
        monkeypatch.delattr(sparse_linalg, name)
    RandomWaveletFeatures(64, random_state=0).fit(graph)
    assert 64 < max(sizes) < 128


@pytest.mark.parametrize("family", families.FAMILIES)
def test_counts_of_maximum_entropy_keep_the_promise(family, monkeypatch):
    monkeypatch.setattr(density, "_SHARPENED_FROM", 0.02)  # as on a far larger graph
    graph, truth = solved(family, 1030)
    for rank, optimum in [(20, 0.3), (100, 1e-2)]:
        check(graph, truth, rank, sigma_for(truth, rank, optimum))


@pytest.mark.parametrize("seed", range(3))
def test_an_eigenvector_just_below_a_crowd_at_the_cut_is_not_lost_in_it(seed):
    graph, truth = solved("caves", 1030)
    check(graph, truth, 150, sigma_for(truth, 150, 1e-8), seed)
