"""The transformer that filters the nodes' own attributes."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._blocks.local import filtering_bytes
from .._eigen.request import make_kernel
from .._embedding.normalization import squared_row_norms, unit_scale
from .._filtering.costs import Costs
from .._filtering.functions import Vectorized, check_kernel
from .._filtering.operator import LaplacianOperator
from .._graph.graph import as_graph
from .._graph.laplacian import Laplacian
from .._machines.attributes import principal_axes, smooth
from .._readers.node_values import read_attributes
from .._support import parameters, storage
from .._support.memory import require_memory
from .._support.threads import serial_blas, thread_count
from .._support.types import Array, RandomState, SpectralFunction
from .base import GraphTransformer
from .graph_kernel import GraphKernel
from .output import index_by_label
from .ways_in.labels import Labels, label_rows


@storage.public
@index_by_label
class SmoothedAttributes(GraphTransformer):
    """The nodes' own attributes ``A``, filtered by the graph: rows of ``h(L) A``.

    Columns are centred but not scaled. Standardise numbers first, and give words as
    TF-IDF or as rows of norm 1.

    Parameters
    ----------
    graph : Graph, or anything that Graph accepts
        The graph. `clone` shares it, and the attributes.
    attributes : array, sparse matrix or frame of shape (n_nodes, n_attributes)
        A pandas frame is matched to the nodes by its index, and anything else by
        position.
    n_components : int or None, default=256
        More columns are first reduced to this many, by a truncated SVD of the centred
        table. None keeps all.
    kernel : str or callable, default="regularized_laplacian"
        The filter ``h``, as for `GraphKernel`.
    sigma : float, default=sqrt(3)
        Bandwidth of a named kernel.
    order : float or None, default=1
        The exponent of the kernels that have one.
    laplacian : {"normalized", "combinatorial"}, default="normalized"
        Which Laplacian.
    regularization : float, default=0.0
        Added to every degree.
    normalize : {"mean", "unit"} or None, default="mean"
        Scale the rows to a mean squared norm of 1, or each to norm 1.
    dtype : {float32, float64}, optional
        Of the result. By default float32 if the weights and the attributes both are.
    n_jobs : int, optional
        Threads. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds the SVD of a wide table.

    Attributes
    ----------
    embedding_ : ndarray of shape (n_nodes, n_columns)
        The result for every node.
    nodes_ : ndarray of shape (n_nodes,)
        The label of each row.

    Examples
    --------
    >>> from random_wavelet_features import Graph, SmoothedAttributes
    >>> path = Graph.from_edges([("a", "b"), ("b", "c"), ("c", "d")])
    >>> smoothed = SmoothedAttributes(path, [[4], [0], [0], [0]], normalize=None).fit()
    >>> smoothed.transform(["a", "b", "c", "d"]).round(2).ravel().tolist()
    [0.7, -0.1, -0.58, -0.56]
    """

    _rules: ClassVar[dict[str, parameters.Rule]] = {
        **GraphKernel._rules,
        "n_components": parameters.integer(1) | parameters.NONE,
    }

    def __init__(
        self,
        graph: Any,
        attributes: Any,
        *,
        n_components: int | None = 256,
        kernel: str | SpectralFunction = "regularized_laplacian",
        sigma: float = 3**0.5,
        order: float | None = 1,
        laplacian: str = "normalized",
        regularization: float = 0.0,
        normalize: str | None = "mean",
        dtype: DTypeLike | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.graph = graph
        self.attributes = attributes
        self.n_components = n_components
        self.kernel = kernel
        self.sigma = sigma
        self.order = order
        self.laplacian = laplacian
        self.regularization = regularization
        self.normalize = normalize
        self.dtype = dtype
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any = None, y: object = None) -> Self:
        """Filter the attributes of every node.

        Parameters
        ----------
        X : array-like of shape (n_samples,) or (n_samples, 1), optional
            Node labels, which are only checked.
        y : ignored
            Present for pipelines.

        Returns
        -------
        self
            The fitted estimator. A fit that fails leaves it as it was.
        """
        with self._refitting() as draft, serial_blas():
            draft._fit_in_place(X)
        return self

    def fit_transform(self, X: Any = None, y: object = None) -> Array:
        """Fit, and return the rows of the labels in ``X``, or of every node."""
        self.fit(X)
        return self.embedding_.copy() if X is None else self._rows(X)

    def transform(self, X: Any) -> Array:
        """Return a row of ``embedding_`` for each node label in ``X``."""
        check_is_fitted(self)
        return self._rows(X)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Return the columns' own names if they were kept, and else numbered ones."""
        check_is_fitted(self)
        return np.array(self._fitted["names"], dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        Labels.set_tags(tags)
        return tags

    def _rows(self, X: object) -> Array:
        return self.embedding_[label_rows(self, X, self._graph, reset=False)]

    def _fit_in_place(self, X: object) -> None:
        self._graph = graph = as_graph(self.graph)
        if X is not None:
            label_rows(self, X, graph, reset=True)
        values, names = read_attributes(self.attributes, graph.nodes)
        laplacian = Laplacian(graph.adjacency, self.laplacian, self.regularization)
        h = make_kernel(self.kernel, self.sigma, self.order, laplacian)
        check_kernel(h, laplacian.lower, laplacian.upper, decreasing=False)
        dtype = np.result_type(graph.adjacency.dtype, values.dtype)
        dtype = np.dtype(dtype if self.dtype is None else self.dtype)
        width = min(values.shape[1], self.n_components or values.shape[1])
        n_threads, axes = thread_count(self.n_jobs), None
        require_memory(
            graph.n_nodes * width * dtype.itemsize
            + filtering_bytes(graph.n_nodes, n_threads),
            f"Smoothing {width:,} attributes of {graph.n_nodes:,} nodes",
            "Lower n_components, or use dtype='float32'.",
        )
        if width < values.shape[1]:
            seed = parameters.draw_seed(self.random_state)
            axes, names = principal_axes(values, width, seed, n_threads), None
        costs = Costs(LaplacianOperator(laplacian))
        result = smooth(values, axes, Vectorized(h), costs, dtype, n_threads)

        squares = squared_row_norms(result)
        if self.normalize == "mean":
            result *= unit_scale(squares.mean(keepdims=True), 0.0)
        elif self.normalize == "unit":
            noise = np.sqrt(np.finfo(result.dtype).eps * squares.mean())
            result *= unit_scale(squares, noise)[:, None]
        self.embedding_, self.nodes_ = result, graph.nodes
        names = names or [f"smoothedattributes{i}" for i in range(width)]
        self._fitted = {"names": [str(name) for name in names]}
