"""normalize="cosine", against the dense unit-diagonal kernel."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_extraction.image import img_to_graph

import families
import routing
from random_wavelet_features import GraphKernel, RandomWaveletFeatures
from random_wavelet_features._embedding.cosine import embed
from random_wavelet_features._embedding.cosine import rounds as cosine
from truth import CosineTruth, Truth, gram, solved

LAPLACIANS = ["normalized", "combinatorial"]


@pytest.fixture
def by_rounds(monkeypatch):
    monkeypatch.setattr(embed, "solve_from_eigenpairs", lambda *_: None)


@pytest.fixture(params=["as chosen", "by rounds"])
def either_way(request):
    if request.param == "by rounds":
        request.getfixturevalue("by_rounds")


def fit(adjacency, rank=24, **parameters):
    parameters = {"normalize": "cosine", "random_state": 0, **parameters}
    return RandomWaveletFeatures(rank, **parameters).fit(adjacency)


def check(estimator, adjacency, truth, floor=1e-8):
    exact = CosineTruth(adjacency, truth, estimator.kernel_)
    optimum = exact.optimum(estimator.n_components_)
    assert exact.error(estimator) <= 1.25 * optimum + floor
    assert estimator.truncation_error_ == pytest.approx(optimum, rel=0.2, abs=floor)
    norms = np.linalg.norm(estimator.embedding_, axis=1)
    np.testing.assert_allclose(norms, adjacency.sum(axis=1) > 0, atol=1e-5)
    return exact


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("family", families.FAMILIES)
def test_the_error_is_near_the_optimum_and_sigma_meets_tol(
    family, laplacian, by_rounds
):
    adjacency, truth = solved(family, 300, laplacian)
    estimator = fit(adjacency, 16, laplacian=laplacian)
    optimum = check(estimator, adjacency, truth).optimum(16)
    assert optimum == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("route", ["polynomial", "factored"])
def test_either_route(route, by_rounds):
    adjacency, truth = solved("mesh", 1200)
    with routing.favor(route) as taken:
        check(fit(adjacency), adjacency, truth)
    assert set(taken) == {route}


@pytest.mark.parametrize("family", ["hubs", "small_components", "wide_weight_tree"])
def test_a_diagonal_from_random_signs_is_good_enough(family, by_rounds, monkeypatch):
    monkeypatch.setattr(cosine, "_PROBE_BUDGET", 0)  # as few as a large graph gets
    adjacency, truth = solved(family, 1200)
    estimator = fit(adjacency, 64)
    exact = check(estimator, adjacency, truth)
    assert estimator.estimate_error() == pytest.approx(exact.error(estimator), rel=0.1)


@pytest.mark.parametrize("n_nodes", [150, 400])
@pytest.mark.parametrize(
    "parameters",
    [
        {"kernel": "regularized_laplacian"},
        {"kernel": "matern", "order": 2.5},
        {"kernel": "random_walk", "order": 300},
        {"kernel": lambda x: 7 / (1 + 40 * x) ** 3},
        {"kernel": lambda x: np.maximum(1 - 9 * x, 0)},
        {"kernel": lambda x: 1.0 * (x < 0.05)},
        {"sigma": 30},
        {"tol": 1e-5},
        {"dtype": "float32"},
    ],
)
def test_other_kernels_and_settings(parameters, n_nodes, either_way):
    adjacency, truth = solved("mesh", n_nodes)
    estimator = fit(adjacency, **parameters)
    check(estimator, adjacency, truth, 1e-5 if "dtype" in parameters else 1e-8)
    assert estimator.embedding_.dtype == parameters.get("dtype", "float64")


@pytest.mark.parametrize("kernel", ["random_walk", "inverse_cosine"])
def test_a_kernel_that_cannot_get_narrow_enough_warns(kernel):
    adjacency, truth = solved("mesh", 400)
    with pytest.warns(UserWarning, match="too wide for rank 24"):
        estimator = fit(adjacency, kernel=kernel)
    assert estimator.sigma_ == {"random_walk": 2, "inverse_cosine": 1}[kernel]
    check(estimator, adjacency, truth)


@pytest.mark.parametrize("family", ["mesh", "hubs", "caves", "path"])
def test_the_automatic_rank_is_the_least_that_meets_tol(family, either_way):
    adjacency, truth = solved(family, 600)
    estimator = fit(adjacency, "auto", sigma=4)
    weights = check(estimator, adjacency, truth).weights
    assert np.sum(weights > 0.012 * weights[0]) <= estimator.n_components_
    assert estimator.n_components_ <= np.sum(weights > 0.009 * weights[0])


@pytest.mark.parametrize("laplacian", LAPLACIANS)
@pytest.mark.parametrize("family", ["hubs", "path"])
def test_regularization(family, laplacian):
    adjacency, truth = solved(family, 400, laplacian, 1.0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No sigma meets|The kernel is too wide")
        estimator = fit(adjacency, laplacian=laplacian, regularization=1.0)
    check(estimator, adjacency, truth)


def test_at_full_rank_the_rows_give_the_exact_kernel():
    adjacency, nodes = families.make("hubs", 60), np.arange(60)
    exact = GraphKernel(adjacency, sigma=2, normalize="unit").fit_transform(nodes)
    features = fit(adjacency, 100, sigma=2).embedding_
    np.testing.assert_allclose(gram(features), exact, atol=1e-10)


def test_components_without_an_axis_resemble_only_themselves():
    pairs = [families.path(2)] * 300
    isolated = sparse.csr_array((3, 3))
    adjacency = families.join(families.make("hubs", 900), *pairs, isolated)
    features = fit(adjacency, 64).embedding_
    similarity = gram(features[900:1500])
    is_same = np.kron(np.eye(300), np.ones((2, 2))) > 0
    assert similarity[is_same].min() > 0.99
    assert np.sqrt(np.mean(similarity[~is_same] ** 2)) < 0.2
    assert not features[-3:].any()


def test_more_large_components_than_columns_warn():
    adjacency, truth = solved("copies", 360)
    with pytest.warns(UserWarning, match="12 connected components.*random direction"):
        check(fit(adjacency, 8), adjacency, truth)


def test_the_warning_about_components_points_here():
    with pytest.warns(UserWarning, match="normalize='cosine'"):
        fit(families.make("small_components", 400), 8, normalize=None)


@pytest.mark.parametrize("n_nodes", [1, 5, 400])
def test_a_graph_of_almost_no_edges(n_nodes):
    for edges in ([], [families.path(3)]):
        adjacency = families.join(*edges, sparse.csr_array((n_nodes, n_nodes)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            estimator = fit(adjacency, 4)
        assert estimator.estimate_error() < 1e-8
        norms = np.linalg.norm(estimator.embedding_, axis=1)
        np.testing.assert_allclose(norms, adjacency.sum(axis=1) > 0, atol=1e-8)


@pytest.mark.parametrize("n_nodes", [150, 400])
def test_a_diagonal_that_underflows_warns(n_nodes):
    adjacency = families.make("small_components", n_nodes)
    with pytest.warns(ConvergenceWarning, match="diagonal of h.L. is too small"):
        features = fit(adjacency, 64, sigma=20, regularization=1).embedding_
    assert np.isfinite(features).all()


def test_rounds_that_run_out_warn_with_the_error(monkeypatch, by_rounds):
    monkeypatch.setattr(cosine, "MAX_ROUNDS", 0)
    adjacency = families.make("expander", 500)
    with pytest.warns(ConvergenceWarning, match="reached error") as caught:
        estimator = fit(adjacency, 4, sigma=2.5)
    error = CosineTruth(adjacency, Truth(adjacency), estimator.kernel_).error(estimator)
    reported = float(str(caught[-1].message).split("error ")[1].split(":")[0])
    assert reported == pytest.approx(error, rel=0.05)


def test_the_result_does_not_depend_on_the_threads(either_way):
    adjacency = families.make("hubs", 1500)
    one, two = (fit(adjacency, n_jobs=n).embedding_ for n in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_combinations_without_a_meaning_are_refused(by_rounds):
    adjacency = families.make("mesh", 3100)
    with pytest.raises(ValueError, match="'degree'.*must be 'auto'"):
        fit(adjacency, degree=(30, 10))
    with pytest.raises(ValueError, match="cannot be 'cosine' with method='paper'"):
        fit(adjacency, method="paper")
    with pytest.raises(ValueError, match="smooth any jump"):
        fit(adjacency, kernel=lambda x: 1.0 * (x < 0.05))


def test_a_wide_dense_affinity_gets_its_true_axes_or_a_warning(monkeypatch):
    points = np.random.default_rng(0).standard_normal((400, 5))
    affinity = np.exp(-0.01 * np.square(points[:, None] - points).sum(axis=2))
    features = fit(affinity, 8).embedding_
    _, unexplained, *_ = np.linalg.lstsq(features, points, rcond=None)
    assert unexplained.sum() < 0.05 * np.square(points).sum()

    monkeypatch.setattr(cosine, "QUICK_DENSE", 0)
    with pytest.warns(ConvergenceWarning, match="last columns are arbitrary"):
        fit(affinity, 8)


@pytest.mark.parametrize("n_items", [12, 40])
def test_a_rank_past_the_smaller_side_does_not_warn(n_items, monkeypatch, by_rounds):
    monkeypatch.setattr(cosine, "QUICK_DENSE", 0)  # as on a large graph
    rng, users = np.random.default_rng(0), np.arange(700).repeat(3)
    items = 700 + rng.integers(n_items, size=len(users))
    adjacency = families.from_pairs(users, items, 700 + n_items)
    check(fit(adjacency, 48), adjacency, Truth(adjacency))


def test_a_few_pixels_that_are_all_but_isolated_take_no_columns():
    image = np.add.outer(np.linspace(0, 1, 30), np.linspace(0, 1, 30))
    image.flat[np.random.default_rng(0).choice(900, 18, replace=False)] += 2
    edges = img_to_graph(image)
    edges.data = np.exp(-10 * edges.data) * (edges.row != edges.col)
    adjacency = sparse.csr_array(edges) + sparse.eye_array(900)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(adjacency, 12, normalize=None)
    assert "features say little" in str(caught[0].message)
    check(fit(adjacency, 12), adjacency, Truth(adjacency))


@pytest.mark.parametrize(("step", "bound"), [(-0.8, 1.25), (0.25, 1.25), (0.85, 1.12)])
def test_a_wrong_first_sigma_costs_no_accuracy(step, bound, monkeypatch, by_rounds):
    """Too steep a kernel drops directions that the right one must keep."""
    parts = families.make("expander", 500), families.make("random_tree", 300)
    small = [families.path(2)] * 150 + [families.path(4)] * 20
    adjacency = families.join(*parts, *small)
    wrong, guess = 2 * np.log(fit(adjacency, 64).sigma_) + step, cosine.guess_steepness

    def misguess(request, laplacian, bandwidth, probes, trials):
        if trials:
            return guess(request, laplacian, bandwidth, probes, trials)
        return (wrong, probes.rough(bandwidth.kernel(wrong)), 1.0), ()

    monkeypatch.setattr(cosine, "guess_steepness", misguess)
    truth, excesses = Truth(adjacency), []
    for seed in range(3):
        estimator = fit(adjacency, 64, random_state=seed)
        exact = check(estimator, adjacency, truth)
        excesses.append(exact.error(estimator) / exact.optimum(64))
    # Each fit keeps the promise, but one draw can fall anywhere within it.
    assert np.mean(excesses) <= bound
