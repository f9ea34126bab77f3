"""Pictures of a fitted estimator. Needs the ``plot`` extra."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from ._estimators.features import RandomWaveletFeatures
from ._estimators.graph_kernel import GraphKernel
from ._filtering.functions import heights
from ._graph.graph import Graph
from ._graph.labels import NodeIndex, label_array, object_array
from ._support.types import Array

try:
    from matplotlib import pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
except ImportError as error:
    raise ImportError(
        "random_wavelet_features.plotting needs Matplotlib: install this library's "
        "'plot' extra, or run pip install matplotlib."
    ) from error

__all__ = ["plot_kernel", "plot_spectrum"]

_N_BINS = 50
# The view ends this many times past the cut, or where h falls below the given height.
_ZOOM = 2.0
_VISIBLE_HEIGHT = 0.005
# More edges than this are a grey smear, and slow to draw.
_MAX_EDGES = 20_000
# Above this many nodes, vector formats get one image in place of the markers.
_RASTER_NODES = 5000
# Similarities below this share of the largest are drawn behind the others.
_FAINT = 0.05
_MAX_TITLE_LABEL = 40


def plot_spectrum(estimator: RandomWaveletFeatures, *, ax: Axes | None = None) -> Axes:
    """Draw the eigenvalues, the kernel ``h``, the cut, and what the rank leaves out.

    The view covers the part of the spectrum where ``h`` is visible, and at least twice
    the way to the cut.

    Parameters
    ----------
    estimator : RandomWaveletFeatures
        A fitted estimator.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from random_wavelet_features import RandomWaveletFeatures, datasets, plotting
    >>> graph = datasets.make_swiss_roll_graph(600, random_state=0).graph
    >>> ax = plotting.plot_spectrum(RandomWaveletFeatures(64).fit(graph))
    >>> ax.get_title()
    'Rank 64 of 600 nodes'
    """
    if not isinstance(estimator, RandomWaveletFeatures):
        raise TypeError(
            "plot_spectrum needs a RandomWaveletFeatures; got "
            f"{type(estimator).__name__}. For a pipeline, pass its step."
        )
    check_is_fitted(estimator)
    spectrum, cutoff = estimator.spectrum_, estimator.cutoff_
    first, last = spectrum.eigenvalue([1, spectrum.n_nodes])
    grid = spectrum.grid[spectrum.grid >= first]
    weights = heights(estimator.kernel_, grid)
    top = float(heights(estimator.kernel_, np.array([first]))[0])
    visible = grid[weights > _VISIBLE_HEIGHT * top].max(initial=first)
    end = min(max(first + _ZOOM * (cutoff - first), visible), last)
    if end <= first:  # everything visible is one repeated eigenvalue
        end = last if last > first else first + 1
    if ax is None:
        ax = plt.subplots(figsize=(6.4, 4), layout="constrained")[1]

    edges = np.linspace(first, end, _N_BINS + 1)
    counts = np.diff(np.append(0, spectrum.count(edges[1:])))
    unit = counts.max() / 0.6  # bars stay below the legend
    ax.stairs(counts / unit, edges, fill=True, color="0.86", label="eigenvalue density")
    counts_axis = ax.secondary_yaxis(
        "right", functions=(lambda y: y * unit, lambda n: n / unit)
    )
    counts_axis.set_ylabel("eigenvalues in each bin", color="0.4")
    counts_axis.tick_params(colors="0.4")

    def curve(start: float, stop: float) -> tuple[Array, Array]:
        points = np.minimum(np.linspace(start, stop, 400), max(last, first))
        return points, heights(estimator.kernel_, points) / top

    left_out = f"left out: error {estimator.truncation_error_:.2g}"
    ax.fill_between(*curve(first, cutoff), color="C0", alpha=0.25, lw=0, label="kept")
    ax.fill_between(*curve(cutoff, end), color="C3", alpha=0.7, lw=0, label=left_out)
    ax.plot(*curve(first, end), color="C0", lw=2, label=r"kernel $h(\lambda)$")
    ax.axvline(cutoff, color="0.2", ls="--", lw=1, label=f"cut at {cutoff:.3g}")
    margin = 0.01 * (end - first)
    ax.set(xlim=(first - margin, end + margin), ylim=(0, 1.05))
    ax.set(xlabel=r"eigenvalue $\lambda$", ylabel=r"$h(\lambda) / h(\lambda_1)$")
    ax.locator_params(axis="x", nbins=4)
    ax.set_title(f"Rank {estimator.n_components_:,} of {spectrum.n_nodes:,} nodes")
    ax.legend(loc="upper right", fontsize="small", framealpha=0.9)
    return ax


def plot_kernel(
    estimator: RandomWaveletFeatures | GraphKernel,
    node: Hashable,
    coords: Any,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw one node's similarity to every other node, on the graph.

    Parameters
    ----------
    estimator : RandomWaveletFeatures or GraphKernel
        A fitted estimator. Its ``normalize`` applies, except that a `GraphKernel` with
        "unit" is drawn unnormalised, which spares filtering every node.
    node : hashable
        The node's label.
    coords : array of shape (n_nodes, 2) or (n_nodes, 3), frame or mapping
        Positions in the graph's node order, or by label as a NetworkX layout or a
        pandas index gives them. On flat axes, three dimensions are projected on their
        two principal axes. Edges are drawn in two dimensions, up to 20,000 of them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure, in three dimensions if ``coords`` is.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from random_wavelet_features import RandomWaveletFeatures, datasets, plotting
    >>> roll = datasets.make_swiss_roll_graph(600, random_state=0)
    >>> features = RandomWaveletFeatures(64).fit(roll.graph)
    >>> plotting.plot_kernel(features, 7, roll.coords).get_title()
    'Similarity to node 7'
    """
    if not isinstance(estimator, RandomWaveletFeatures | GraphKernel):
        raise TypeError(
            "plot_kernel needs a RandomWaveletFeatures or a GraphKernel; got "
            f"{type(estimator).__name__}. For a pipeline, pass its step."
        )
    check_is_fitted(estimator)
    is_exact = isinstance(estimator, GraphKernel)
    graph = estimator._graph if is_exact else estimator._way_in.graph_of_rows
    row = int(graph._index.rows(label_array([node]))[0])
    points = _positions(coords, graph)
    similarity = estimator._similarities(row)
    if ax is None:
        options = {"projection": "3d"} if points.shape[1] == 3 else {}
        _, ax = plt.subplots(figsize=(6, 5), layout="constrained", subplot_kw=options)

    style: dict[str, Any] = {}
    if ax.name == "3d":
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        ax.computed_zorder = False  # type: ignore[attr-defined]
        style["depthshade"] = False
    elif points.shape[1] == 3:
        centred = points - points.mean(axis=0)
        points = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :0:-1]
    elif graph.n_edges <= _MAX_EDGES:
        segments = points[np.column_stack(sparse.triu(graph.adjacency, 1).nonzero())]
        ax.add_collection(
            LineCollection(list(segments), colors="0.8", lw=0.4, zorder=0)
        )

    # The most similar nodes come last, so that the crowd does not hide them.
    order = np.argsort(np.abs(similarity))
    scale = float(np.abs(similarity).max()) or 1.0
    scatter: Any = ax.scatter  # takes two or three coordinates
    layers = [order]
    if ax.name == "3d":  # which sorts one layer's markers by depth
        layers = np.split(order, [(np.abs(similarity) < _FAINT * scale).sum()])
    for layer in layers:
        markers = scatter(
            *points[layer].T,
            c=similarity[layer],
            s=float(np.clip(40_000 / graph.n_nodes, 0.6, 90)),
            cmap="coolwarm",
            vmin=-scale,
            vmax=scale,
            linewidths=0,
            rasterized=graph.n_nodes > _RASTER_NODES,
            **style,
        )
    scatter(
        *points[[row]].T,
        marker="*",
        s=90,
        c="gold",
        edgecolors="k",
        lw=0.6,
        zorder=5,
        **style,
    )
    bar = ax.figure.colorbar(markers, ax=ax, shrink=0.75, label="kernel value")
    bar.ax.set_ylim(min(float(similarity.min()), 0), scale)
    ax.set_aspect("equal")
    ax.set_axis_off()
    label = str(node)
    if len(label) > _MAX_TITLE_LABEL:
        label = label[:_MAX_TITLE_LABEL] + "..."
    ax.set_title(f"Similarity to node {label}", parse_math=False, usetex=False)
    return ax


def _positions(coords: Any, graph: Graph) -> Array:
    """Return finite coordinates in the graph's node order."""
    labels = None
    if isinstance(coords, Mapping):
        labels, coords = label_array(object_array(coords)), list(coords.values())
    elif hasattr(coords, "iloc"):
        labels = label_array(coords.index)
        is_unlabelled = np.array_equal(labels, np.arange(graph.n_nodes))
        if is_unlabelled and (graph._index.find(labels) < 0).any():
            labels = None
    points = np.asarray(coords, dtype=np.float64)
    if labels is not None:
        points = points[NodeIndex(labels).rows(graph.nodes, "coords")]
    if points.shape not in ((graph.n_nodes, 2), (graph.n_nodes, 3)):
        raise ValueError(
            f"coords must have shape ({graph.n_nodes}, 2) or ({graph.n_nodes}, 3), one "
            f"row for each node; got {points.shape}."
        )
    if not np.isfinite(points).all():
        raise ValueError(
            "coords contains NaN or infinity; every node needs a position."
        )
    return points
