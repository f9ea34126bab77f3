import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from numpy.testing import assert_allclose

import families
from benchmarks import accuracy
from benchmarks.dense import Diffusion
from paper.walks import walk_features
from random_wavelet_features import Graph, RandomWaveletFeatures
from truth import Truth, heat, solved

EXAMPLES = Path(__file__).parents[2] / "examples"


def accuracy_in(printed):
    return float(re.search(r"accuracy: ([\d.]+)", printed)[1])


def test_the_readmes_first_example(run_python):
    assert accuracy_in(run_python(EXAMPLES / "digits.py")) > 0.9


def test_dask_to_zarr(run_python, tmp_path):
    assert accuracy_in(run_python(EXAMPLES / "dask_to_zarr.py", "--nodes", 2000)) > 0.9
    assert (tmp_path / "output/embedding.zarr").is_dir()


def test_the_papers_figures_in_quick_mode(run_python, tmp_path):
    printed = run_python(EXAMPLES / "paper", "--quick")
    for curve in ("g-GRF", "randomized SVD", "best rank K + r", "dense eigh"):
        assert curve in printed
    assert "nan" not in printed
    assert len(list(tmp_path.glob("output/figure_*.png"))) == 3


def test_the_accuracy_table(monkeypatch, capsys):
    monkeypatch.setattr(accuracy, "CASES", [("neighbors_400", None, [30])])
    accuracy.run()
    optimum, error = map(
        float, capsys.readouterr().out.splitlines()[-1].split("|")[4:6]
    )
    assert 0 < optimum <= error <= 1.1 * optimum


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


@pytest.mark.parametrize(
    "path", sorted(EXAMPLES.glob("notebooks/*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_runs_and_draws_without_a_warning(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=120).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any("Warning" in output.get("text", "") for output in outputs)
