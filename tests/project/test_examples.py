import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import families
from benchmarks import accuracy
from benchmarks.dense import Diffusion
from paper.timings import STAGES
from paper.walks import walk_features
from random_wavelet_features import Graph, RandomWaveletFeatures, datasets
from truth import Truth, heat, solved

EXAMPLES = Path(__file__).parents[2] / "examples"


def accuracy_in(printed):
    return float(re.search(r"accuracy: ([\d.]+)", printed)[1])


def test_the_readmes_first_example(run_python):
    assert accuracy_in(run_python(EXAMPLES / "digits.py")) > 0.9


def test_dask_to_zarr(run_python, tmp_path):
    assert accuracy_in(run_python(EXAMPLES / "dask_to_zarr.py", "--nodes", 2000)) > 0.9
    assert (tmp_path / "output/embedding.zarr").is_dir()


def tables_in(printed):
    """Return ``{title: {x: {curve: value}}}`` for the tables under the figures."""
    tables = {}
    for title, body in re.findall(r"^(.*): mean .*\n\n((?:\|.*\n)+)", printed, re.M):
        names, _, *rows = (line[2:-2].split(" | ") for line in body.splitlines())
        tables[title] = {
            float(x): {n: float(c) for n, c in zip(names[1:], cells, strict=True) if c}
            for x, *cells in rows
        }
    return tables


def assert_errors_are_true(found, graph, sigma, rank):
    truth, h = Truth(graph.adjacency), heat(sigma)
    papers = [
        RandomWaveletFeatures(
            rank, sigma=sigma, method="paper", random_state=seed
        ).fit_transform(graph)
        for seed in range(2)
    ]
    best, wider = (truth.optimum(h, k) for k in (rank, rank + 15))
    expected = {
        "best rank K": best,
        "best rank K + r": wider,
        "paper": np.mean([truth.error(h, features) for features in papers]),
    }
    for curve in expected.keys() & found.keys():
        assert found[curve] == pytest.approx(expected[curve], rel=0.01, abs=1e-12)
    assert 0.99 * best <= found["adaptive"] <= 1.1 * best + 1e-10


@pytest.mark.filterwarnings("ignore:The kernel is too wide|The embedding is inacc")
def test_the_papers_figures_in_quick_mode(run_python, tmp_path):
    tables = tables_in(run_python(EXAMPLES / "paper", "--quick"))
    assert len(list(tmp_path.glob("output/figure_*.png"))) == 3
    roll = datasets.make_swiss_roll_graph(300, random_state=0).graph
    community = datasets.make_community_graph(300, random_state=0).graph

    unweighted = Graph(roll, weight=None)
    for name, graph in [("Swiss roll", roll), ("Its edges with weight 1", unweighted)]:
        table = tables[f"{name}, K = 48"]
        for sigma in (0.5, 5):
            assert_errors_are_true(table[sigma], graph, sigma, 48)
        assert table[0.5]["g-GRF"] < 0.6 * table[0.5]["paper"]
        assert table[5]["g-GRF"] > 100 * table[5]["paper"]

    for name, graph in [("Swiss roll", roll), ("Community", community)]:
        table = tables[f"{name}, sigma = 5"]
        for rank in (20, 80, 300):
            assert_errors_are_true(table[rank], graph, 5, rank)
        for found in (table[20], table[80]):
            best = found["best rank K + r"]
            assert best <= found["randomized SVD"] < 20 * best
        assert table[80]["best rank K + r"] <= table[80]["paper, cut at 0.8 K"]
        assert table[80]["paper, cut at 0.8 K"] < 0.01 * table[80]["paper"]

    for method in ("paper", "adaptive"):
        for fixed, xs in [("N = 300", [20, 48]), ("K = 48", [250, 300])]:
            table = tables[f"{method}, {fixed}"]
            assert list(table) == xs
            for seconds in table.values():
                assert seconds.keys() == {*STAGES, "whole fit", "dense eigh"}
                assert min(seconds.values()) > 0
                assert sum(map(seconds.get, STAGES)) < 1.01 * seconds["whole fit"]


def test_the_accuracy_table(monkeypatch):
    monkeypatch.setitem(accuracy.SETTINGS, "neighbors_400", (None, [30]))
    (row,) = accuracy.measure("neighbors_400")
    assert 0 < 0.999 * row["Optimum"] <= row["Error"] <= 1.1 * row["Optimum"]


@pytest.mark.parametrize("sigma", [3, 9])
def test_the_examples_measure_the_true_error(sigma):
    graph, truth = solved("mesh", 300)
    exact = Diffusion(Graph(graph))
    exact.set_sigma(sigma)
    features = RandomWaveletFeatures(60, sigma=sigma).fit_transform(graph)
    expected = truth.error(heat(sigma), features)
    assert exact.error(features) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("sigma", [0.5, 2])
def test_random_walk_features_are_unbiased(sigma):
    weights = families.from_pairs([0, 1, 2, 2, 3], [1, 2, 0, 3, 3], 5, [1, 2, 3, 1, 2])
    copies, rng = 4000, np.random.default_rng(0)
    graph = Graph(families.join(*[weights] * copies))
    left, right = (walk_features(graph, sigma, rng) for _ in range(2))
    samples = (left @ right.T).tobsr((5, 5)).data
    standard_error = samples.std(axis=0) / np.sqrt(copies)
    assert len(samples) == copies
    assert standard_error.max() < 0.003
    deviation = samples.mean(axis=0) - Truth(weights).kernel(heat(sigma))
    assert_allclose(deviation / (standard_error + 1e-12), 0, atol=4)
