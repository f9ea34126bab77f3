import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC
from sklearn.utils import estimator_checks, estimator_html_repr, get_tags

from random_wavelet_features import Graph, GraphKernel, RandomWaveletFeatures, datasets
from random_wavelet_features._eigen import routes
from routing import watch

FOLDS = KFold(3, shuffle=True, random_state=0)
MODELS = [KernelRidge(alpha=0.1), SVC(), LinearSVC()]
CHECKED = [
    RandomWaveletFeatures(),
    RandomWaveletFeatures(affinity="nearest_neighbors"),
    RandomWaveletFeatures(affinity="precomputed_nearest_neighbors"),
    RandomWaveletFeatures(affinity="bipartite"),
    RandomWaveletFeatures(5, affinity="nearest_neighbors", normalize="unit"),
    RandomWaveletFeatures(affinity="nearest_neighbors", metric="cosine"),
    RandomWaveletFeatures(5, affinity="bipartite", normalize="cosine"),
]
FILTERED = [
    RandomWaveletFeatures(3),
    RandomWaveletFeatures(3, affinity="nearest_neighbors", normalize="unit"),
]


@pytest.fixture(scope="module")
def data():
    """A graph with named nodes, the names in one column, and two classes."""
    bunch = datasets.make_community_graph(400, 2, random_state=0)
    names = np.array([f"n{i}" for i in range(400)], dtype=object)
    return Graph(bunch.graph.adjacency, nodes=names), names[:, None], bunch.target


def features_of(graph, **options):
    return RandomWaveletFeatures(
        16, graph=graph, normalize="unit", random_state=0, **options
    )


@pytest.mark.filterwarnings("ignore:The graph is directed or not symmetric")
@pytest.mark.filterwarnings("ignore:.*they look like similarities")  # RBF as distances
@pytest.mark.filterwarnings("ignore:X has zeros between")  # and a linear kernel
@estimator_checks.parametrize_with_checks(CHECKED)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture
def routes_taken(monkeypatch):
    """The checks' graphs are small enough to solve densely; filter them if possible."""
    monkeypatch.setattr(routes, "TINY", 0)
    monkeypatch.setattr(routes, "_DENSE_SHARE", 1)
    with watch() as taken:
        yield taken


@pytest.mark.filterwarnings("ignore:The graph is directed or not symmetric")
@estimator_checks.parametrize_with_checks(FILTERED)
def test_estimator_checks_past_the_dense_route(estimator, check, routes_taken):
    check(estimator)


@pytest.mark.parametrize("estimator", FILTERED)
def test_those_checks_do_filter(estimator, routes_taken):
    estimator_checks.check_transformer_general("RandomWaveletFeatures", estimator)
    assert set(routes_taken) == {"polynomial"}


# These checks mix frames and arrays on purpose, which every transformer warns of.
@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.filterwarnings("ignore:The graph is directed or not symmetric")
@pytest.mark.parametrize("estimator", CHECKED[:4])
@pytest.mark.parametrize(
    "name",
    [
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
    ],
)
def test_checks_of_feature_names_and_output(estimator, name):
    getattr(estimator_checks, name)("RandomWaveletFeatures", estimator)


@pytest.mark.parametrize("model", MODELS)
def test_labels_in_cross_validation(data, model):
    graph, names, y = data
    pipeline = make_pipeline(features_of(graph), model)
    for X in (
        names,
        names[:, 0],
        names[:, 0].tolist(),
        pd.DataFrame({"id": names[:, 0]}),
    ):
        assert cross_val_score(pipeline, X, y, cv=FOLDS).min() > 0.8  # R2 or accuracy


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("column", "output"), [("id", "default"), (["id"], "pandas")])
def test_labels_beside_other_columns(data, model, column, output):
    graph, names, y = data
    frame = pd.DataFrame({"age": np.arange(400) % 2, "id": names[:, 0]})
    columns = ColumnTransformer(
        [("graph", features_of(graph), column)], remainder="passthrough"
    ).set_output(transform=output)
    pipeline = make_pipeline(columns, model).fit(frame[::3], y[::3])
    assert pipeline.score(frame[1::3], y[1::3]) > 0.8
    assert columns.get_feature_names_out()[0] == "graph__randomwaveletfeatures0"
    if output == "pandas":
        assert columns.transform(frame[5:8]).index.tolist() == [5, 6, 7]


@pytest.mark.parametrize("model", MODELS)
def test_a_grid_search_in_two_processes(data, model):
    graph, names, y = data
    grid = {"randomwaveletfeatures__n_components": [1, 16]}
    pipeline = make_pipeline(features_of(graph), model)
    search = GridSearchCV(pipeline, grid, cv=FOLDS, n_jobs=2).fit(names, y)
    assert search.best_params_ == {"randomwaveletfeatures__n_components": 16}
    assert search.best_score_ > 0.8


@pytest.mark.parametrize("estimator", [RandomWaveletFeatures, GraphKernel])
def test_clone_shares_the_graph_in_any_form(data, estimator):
    for graph in (data[0], nx.path_graph(3), np.ones((2, 2))):
        assert clone(estimator(graph=graph)).graph is graph


def test_polars_in_and_out(data):
    estimator = features_of(data[0]).set_output(transform="polars")
    output = clone(estimator).fit_transform(pl.DataFrame({"id": ["n3", "n1"]}))
    assert_array_equal(output.to_numpy(), estimator.fit().embedding_[[3, 1]])


def test_only_precomputed_matrices_are_pairwise(data):
    estimators = [*CHECKED[:4], features_of(data[0]), GraphKernel(data[0])]
    tags = [get_tags(estimator).input_tags for estimator in estimators]
    assert [each.pairwise for each in tags] == [True, False, True, False, False, False]
    assert [each.string for each in tags] == [False] * 4 + [True, True]


def test_labels_are_text_in_the_html_repr():
    graph = Graph.from_edges([("<script>alert(1)</script>", "<b>")])
    for estimator in (RandomWaveletFeatures(graph=graph), GraphKernel(graph)):
        html = estimator_html_repr(estimator.fit(graph.nodes))
        assert "Graph(n_nodes=2, n_edges=1)" in html
        assert "<script>alert" not in html


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_components", 0),
        ("n_components", 2.5),
        ("kernel", "heat"),
        ("sigma", np.nan),
        ("order", 0),
        ("tol", 1),
        ("affinity", "rbf"),
        ("n_neighbors", 0),
        ("metric", "nearness"),
        ("metric_params", 3),
        ("laplacian", "random_walk"),
        ("regularization", -1),
        ("normalize", True),
        ("method", None),
        ("n_oversamples", -1),
        ("degree", 30),
        ("dtype", int),
        ("n_jobs", 0),
        ("memory", 3),
        ("random_state", "seed"),
        ("verbose", "yes"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    message = f"The '{name}' parameter of RandomWaveletFeatures must be .* Got"
    with pytest.raises(ValueError, match=message):
        RandomWaveletFeatures(**{name: value}).fit(np.ones((2, 2)))


def test_use_before_fit():
    with pytest.raises(NotFittedError):
        RandomWaveletFeatures().estimate_error()
