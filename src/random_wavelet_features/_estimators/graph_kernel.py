"""The estimator of exact kernel blocks."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin
from sklearn.utils.validation import check_is_fitted

from .. import kernels
from .._eigen.request import make_kernel
from .._embedding.kernel_blocks import SERIES_TOL, KernelBlocks
from .._embedding.normalization import unit_scale
from .._filtering.functions import check_kernel, sample
from .._graph.graph import as_graph
from .._graph.laplacian import Laplacian
from .._support import parameters, storage
from .._support.messages import warn
from .._support.threads import thread_count
from .._support.types import FLOAT64, Array, SpectralFunction
from .base import GraphTransformer
from .ways_in.labels import Labels, label_rows

# A diagonal entry within this factor of the series' error is too noisy to divide by.
_NOISE_MARGIN = 1e3


@storage.public
class GraphKernel(ClassNamePrefixFeaturesOutMixin, GraphTransformer):
    """Exact blocks of a graph kernel ``h(L)`` between labelled nodes.

    Put it before a model with ``kernel="precomputed"``. It suits kernels too wide for
    any low rank, and a few thousand labelled nodes on a graph of any size: it filters
    one signal for each node on the shorter side of the block, and holds only the block
    and a few panels.

    Parameters
    ----------
    graph : Graph, or anything that Graph accepts
        The graph. `clone` shares it.
    kernel : str or callable, default="diffusion"
        As for `RandomWaveletFeatures`, but a callable may also increase.
    sigma : float, default=1.0
        Bandwidth of a named kernel. "random_walk" needs at least 2.
    order : float, optional
        The exponent of the kernels that have one.
    laplacian : {"normalized", "combinatorial"}, default="normalized"
        Which Laplacian.
    regularization : float, default=0.0
        Added to every degree.
    normalize : {"mean", "unit"}, optional
        Scale the kernel so that its diagonal is 1 on average over the graph, or 1
        everywhere. Above 10,000 nodes the average is a repeatable estimate, within a
        few percent. "unit" filters both sides of a block.
    dtype : {float32, float64}, optional
        Of the blocks, which are computed in float64. By default that of the weights.
    n_jobs : int, optional
        Threads. By default every core that this process may use.

    Attributes
    ----------
    nodes_ : ndarray of shape (n_fitted,)
        The fitted labels, one for each column of a block.
    kernel_ : callable
        The function ``h``.
    n_features_in_ : int
        Always 1: the column of labels.

    See Also
    --------
    RandomWaveletFeatures : Low-rank features of every node.

    Examples
    --------
    >>> from random_wavelet_features import Graph, GraphKernel
    >>> path = Graph.from_edges([("a", "b"), ("b", "c")])
    >>> kernel = GraphKernel(path, laplacian="combinatorial").fit(["a", "c"])
    >>> kernel.transform(["a", "b"]).round(3).tolist()
    [[0.526, 0.158], [0.317, 0.317]]
    """

    _rules: ClassVar[dict[str, parameters.Rule]] = {
        **parameters.COMMON_RULES,
        "kernel": parameters.one_of(*kernels._BY_NAME) | parameters.CALLABLE,
        "sigma": parameters.real(-np.inf),
    }

    def __init__(
        self,
        graph: Any,
        *,
        kernel: str | SpectralFunction = "diffusion",
        sigma: float = 1.0,
        order: float | None = None,
        laplacian: str = "normalized",
        regularization: float = 0.0,
        normalize: str | None = None,
        dtype: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.graph = graph
        self.kernel = kernel
        self.sigma = sigma
        self.order = order
        self.laplacian = laplacian
        self.regularization = regularization
        self.normalize = normalize
        self.dtype = dtype
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Take the nodes that will be the columns of every block.

        Parameters
        ----------
        X : array-like of shape (n_fitted,) or (n_fitted, 1)
            Node labels.
        y : ignored
            Present for pipelines.

        Returns
        -------
        self
            The fitted estimator. A fit that fails leaves it as it was.
        """
        with self._refitting() as draft:
            draft._fit_in_place(X)
        return self

    def transform(self, X: Any) -> Array:
        """Return the kernel between these nodes and the fitted ones.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1)
            Node labels.

        Returns
        -------
        ndarray of shape (n_samples, n_fitted)
            The block of ``h(L)``, after ``normalize``.
        """
        check_is_fitted(self)
        fitted = self._fitted
        rows, columns = label_rows(self, X, self._graph, reset=False), fitted["columns"]
        blocks = self._blocks(self._laplacian())
        block = blocks.block(rows, columns, np.dtype(fitted["dtype"]))
        if fitted["normalize"] is None:
            return block
        block *= fitted["scale"]
        if fitted["normalize"] == "unit":
            is_fitted = np.array_equal(rows, columns)
            scale = fitted["scale"] if is_fitted else self._unit(blocks.diagonal(rows))
            block *= scale[:, None]
        return block

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        Labels.set_tags(tags)
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.nodes_)

    def _fit_in_place(self, X: Any) -> None:
        self._graph = graph = as_graph(self.graph)
        columns = label_rows(self, X, graph, reset=True)
        if not len(columns):
            raise ValueError("X holds no node labels; at least 1 is required.")
        self.nodes_ = graph.nodes[columns]
        dtype = np.dtype(graph.adjacency.dtype if self.dtype is None else self.dtype)
        self._fitted: dict[str, Any] = {
            "columns": columns,
            "laplacian": self.laplacian,
            "regularization": float(self.regularization),
            "normalize": self.normalize,
            "dtype": dtype.name,
        }
        laplacian = self._laplacian()
        self.kernel_ = make_kernel(self.kernel, self.sigma, self.order, laplacian)
        check_kernel(self.kernel_, laplacian.lower, laplacian.upper, decreasing=False)
        top = sample(self.kernel_, laplacian.lower, laplacian.upper)[1].max()
        self._fitted["noise"] = float(np.sqrt(_NOISE_MARGIN * SERIES_TOL * top))

        blocks, scale = self._blocks(laplacian), None
        if self.normalize == "mean":
            scale = self._unit(np.array([blocks.mean_diagonal()])) ** 2
        elif self.normalize == "unit":
            scale = self._unit(blocks.diagonal(columns))
        self._fitted["scale"] = scale

    def _similarities(self, row: int) -> Array:
        """Return one node's column of the kernel, with no scaling but a common one."""
        every, one = np.arange(self._graph.n_nodes), np.array([row])
        column = self._blocks(self._laplacian()).block(every, one, FLOAT64)[:, 0]
        is_scaled = self._fitted["normalize"] == "mean"
        return column * self._fitted["scale"] if is_scaled else column

    def _laplacian(self) -> Laplacian:
        kind, tau = self._fitted["laplacian"], self._fitted["regularization"]
        return Laplacian(self._graph.adjacency, kind, tau)

    def _blocks(self, laplacian: Laplacian) -> KernelBlocks:
        return KernelBlocks(laplacian, self.kernel_, thread_count(self.n_jobs))

    def _unit(self, diagonal: Array) -> Array:
        scale = unit_scale(np.maximum(diagonal, 0), self._fitted["noise"])
        if not scale.all():
            warn(
                "The kernel's diagonal is lost in rounding at some nodes (isolated "
                "ones, or all if regularization damps the whole spectrum), so "
                "normalize leaves their entries at zero. Lower sigma or the "
                "regularization."
            )
        return scale
