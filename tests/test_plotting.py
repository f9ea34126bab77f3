import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import families
from random_wavelet_features import GraphKernel, RandomWaveletFeatures, datasets
from random_wavelet_features.plotting import plot_kernel, plot_spectrum
from truth import gram


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=40)


def test_the_spectrum_shows_h_and_the_cut():
    estimator = RandomWaveletFeatures(32).fit(families.make("mesh", 400))
    ax = plt.subplots()[1]
    assert plot_spectrum(estimator, ax=ax) is ax
    curve, cut = ax.lines
    assert_allclose(curve.get_ydata(), estimator.kernel_(curve.get_xdata()))
    assert cut.get_xdata()[0] == estimator.cutoff_
    assert "left out: error 0.01" in ax.get_legend_handles_labels()[1]


@pytest.mark.filterwarnings("ignore:The kernel is too wide", "ignore:The graph has")
@pytest.mark.parametrize(
    "graph",
    [[[0]], np.zeros((9, 9)), families.complete(300), families.make("copies", 300)],
)
def test_degenerate_spectra_are_drawn(graph):
    ax = plot_spectrum(RandomWaveletFeatures(4).fit(graph))
    render(ax)
    assert np.diff(ax.get_xlim()) > 0


@pytest.mark.parametrize("form", [dict, lambda layout: pd.DataFrame(layout).T])
def test_similarities_are_drawn_at_their_labels_positions(form):
    graph = nx.path_graph(["c", "a", "b"])
    layout = {"a": (1, 0), "b": (2, 1), "c": (0, 1)}
    features = RandomWaveletFeatures(sigma=1).fit(graph)
    for estimator in (features, GraphKernel(graph).fit(["a"])):
        markers = plot_kernel(estimator, "b", form(layout)).collections[1]
        rows = np.asarray(markers.get_offsets())[:, 0].astype(int)
        assert_allclose(markers.get_array(), gram(features.embedding_)[2, rows])


@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize("n_dimensions", [2, 3])
def test_any_coordinates_on_any_axes(projection, n_dimensions):
    roll = datasets.make_swiss_roll_graph(300, random_state=0)
    estimator = RandomWaveletFeatures(32).fit(roll.graph)
    ax = plt.figure().add_subplot(projection=projection)
    assert plot_kernel(estimator, 3, roll.coords[:, :n_dimensions], ax=ax) is ax
    render(ax)


def test_a_label_is_text_and_never_mathematics():
    label = r"$\broken{$"
    estimator = RandomWaveletFeatures().fit(nx.path_graph([label, "b"]))
    ax = plot_kernel(estimator, label, np.eye(2))
    render(ax)
    assert ax.get_title().endswith(label)


def test_bad_arguments_are_named():
    estimator = RandomWaveletFeatures()
    with pytest.raises(NotFittedError):
        plot_spectrum(estimator)
    estimator.fit(families.path(3))
    with pytest.raises(ValueError, match="Unknown node label 3"):
        plot_kernel(estimator, 3, np.eye(3))
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        plot_kernel(estimator, 0, np.eye(2))
