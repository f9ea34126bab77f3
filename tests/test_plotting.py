import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError
from sklearn.metrics import silhouette_score

import families
from random_wavelet_features import GraphKernel, RandomWaveletFeatures, datasets
from random_wavelet_features.plotting import plot_embedding, plot_kernel, plot_spectrum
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


def legend_of(estimator, color):
    """Return the legend's text for each node, found by its marker's colour."""
    points = plot_embedding(estimator).collections[0].get_offsets()
    ax = plot_embedding(estimator, color=color)
    render(ax)
    legend = ax.get_legend()
    pairs = zip(legend.legend_handles, legend.get_texts(), strict=True)
    names = {tuple(handle.get_color()): text.get_text() for handle, text in pairs}
    markers = ax.collections[0]
    drawn = [names[tuple(each)] for each in markers.get_facecolors()]
    assert drawn == sorted(drawn, key="(others)".__ne__)  # grey hides no class
    return [drawn[i] for i in cdist(points, markers.get_offsets()).argmin(axis=1)]


class TestPlotEmbedding:
    @pytest.fixture
    def path(self):
        return RandomWaveletFeatures().fit(nx.path_graph(["c", "a", "b", 7]))

    @pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
    def test_it_shows_the_columns_after_the_first(self, laplacian):
        graph = nx.lollipop_graph(8, 30)
        estimator = RandomWaveletFeatures(6, laplacian=laplacian).fit(graph)
        ax = plt.subplots()[1]
        assert plot_embedding(estimator, ax=ax) is ax
        points = ax.collections[0].get_offsets()
        assert_allclose(points, estimator.embedding_[:, 1:3], atol=1e-6)

    @pytest.mark.parametrize(
        "options",
        [{"normalize": "unit"}, {"normalize": "cosine"}, {"method": "paper"}],
        ids=str,
    )
    @pytest.mark.parametrize("between", [0, 0.01], ids=["components", "communities"])
    def test_groups_lie_apart(self, options, between):
        graph = nx.planted_partition_graph(3, 60, 0.3, between, seed=0)
        estimator = RandomWaveletFeatures(8, random_state=0, **options).fit(graph)
        points = np.asarray(plot_embedding(estimator).collections[0].get_offsets())
        assert silhouette_score(points, np.arange(180) // 60) > 0.7

    @pytest.mark.parametrize(
        ("color", "expected"),
        [
            (["_x", r"$\broken{$", "_x", "red"], ["_x", r"$\broken{$", "_x", "red"]),
            (np.array([10, 2, 2, 10]), ["10", "2", "2", "10"]),
            (np.arange(4) > 1, ["False", "False", "True", "True"]),
            ({7: "x", "a": (0, 1), "z": "y"}, ["(others)", "(0, 1)", "(others)", "x"]),
            (pd.Series([1, 2, 3, 4], ["a", "b", "c", 7]), ["3", "1", "2", "4"]),
            (pd.Series([1, None, 3, 1], dtype="Int64"), ["1", "(others)", "3", "1"]),
            (pd.Categorical([0.5, 1.5, 0.5, None]), ["0.5", "1.5", "0.5", "(others)"]),
        ],
    )
    def test_classes_get_a_legend(self, path, color, expected):
        assert legend_of(path, color) == expected

    def test_numbers_get_a_colour_bar(self, path):
        ax = plot_embedding(path, color=[0.5, 2, None, -1])
        render(ax)
        markers = ax.collections[0]
        assert markers.get_array().tolist() == [0.5, 2, None, -1]
        assert markers.colorbar.ax.get_ylim() == (-1, 2)

    def test_many_values(self):
        estimator = RandomWaveletFeatures(4).fit(families.path(60))
        numbers = np.minimum(np.arange(60), 40)
        assert plot_embedding(estimator, color=numbers).collections[0].colorbar
        names = legend_of(estimator, numbers.astype(str))
        assert (names[-1], len(set(names))) == ("40", 19)

    @pytest.mark.parametrize("color", [["x", "y"], pd.Series({"v": "y", "u": "x"})])
    def test_a_tables_samples_alone_may_have_classes(self, color):
        table = pd.DataFrame([[1, 2], [0, 1]], index=["u", "v"])
        estimator = RandomWaveletFeatures(affinity="bipartite").fit(table)
        names = legend_of(estimator, color)
        assert names == ["x", "y", "(others)", "(others)"]

    @pytest.mark.parametrize(
        ("color", "message"),
        [
            ([1, 2], "2 values for 4 nodes"),
            ("blue", "one value for each node"),
            (np.ones((4, 3)), "one value for each node"),
            ({"7": 1}, "'7'.* none is among the nodes"),
        ],
    )
    def test_a_bad_colour_is_named_before_a_figure_opens(self, path, color, message):
        with pytest.raises(ValueError, match=message):
            plot_embedding(path, color=color)
        assert not plt.get_fignums()

    def test_other_mistakes_are_named(self):
        with pytest.raises(ValueError, match="Raise n_components"):
            plot_embedding(RandomWaveletFeatures(2).fit(families.path(9)))
        with pytest.raises(TypeError, match="needs a RandomWaveletFeatures"):
            plot_embedding(GraphKernel(families.path(9)).fit([0]))
