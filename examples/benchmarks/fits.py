"""A whole fit on default settings, against eigensolvers on the same Laplacian."""

import copy
import warnings
from functools import partial

import joblib
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh
from sklearn.manifold import SpectralEmbedding
from threadpoolctl import threadpool_limits

from random_wavelet_features import Graph, RandomWaveletFeatures

from . import graphs
from .harness import in_child, median_time, timed
from .tables import header, row

CASES = [
    ("swiss_roll", 800),
    ("pubmed", 128),
    ("facebook", 256),
    ("com_dblp", 128),
    ("neighbors_100000", 128),
    ("road_ny", 128),
    # Low ranks, where an eigensolver has its best chance.
    ("minnesota", 16),
    ("road_ny", 8),
]
# A peer is stopped after a minute, or this many times this library's time if longer.
MIN_CAP, CAP_RATIO = 60.0, 12
DENSE_NODES = 5000


def run_eigsh(graph: Graph, rank: int, mode: str, n_threads: int) -> tuple:
    def solve() -> np.ndarray:
        laplacian = graph.laplacian()
        if mode == "shift-invert":
            return eigsh(laplacian.tocsc(), rank, sigma=-1e-5, tol=1e-3)[1]
        # The top of I - L: ARPACK's relative tolerance is far stricter near 0.
        flipped = sparse.eye_array(graph.n_nodes, format="csr") - laplacian
        return eigsh(flipped, rank, which="LA", tol=1e-3)[1]

    with threadpool_limits(n_threads):
        return timed(solve)


def run_eigh(graph: Graph, rank: int) -> tuple:
    seconds, (_, vectors) = timed(
        lambda: linalg.eigh(graph.laplacian().toarray(), driver="evd")
    )
    return seconds, vectors[:, :rank]


def run_spectral_embedding(graph: Graph, rank: int) -> tuple:
    warnings.simplefilter("ignore")  # that the graph is not connected
    model = SpectralEmbedding(rank - 1, affinity="precomputed", random_state=0)
    seconds, points = timed(partial(model.fit_transform, graph.adjacency.copy()))
    # It drops the first eigenvector, and divides the others by sqrt(degree).
    vectors = np.column_stack([np.ones(graph.n_nodes), points])
    vectors *= np.sqrt(graph.adjacency.sum(axis=1))[:, None]
    return seconds, np.linalg.qr(vectors)[0]  # a second null vector may overlap it


def error_of(vectors: np.ndarray, graph: Graph, fitted: RandomWaveletFeatures) -> float:
    """Return the error of the features that a peer's eigenvectors give."""
    eigenvalues = np.einsum("ij,ij->j", vectors, graph.laplacian() @ vectors)
    rival = copy.copy(fitted)
    rival.embedding_ = vectors * np.sqrt(fitted.kernel_(eigenvalues))
    return rival.estimate_error()


def best_eigsh(graph: Graph, rank: int, cap: float) -> tuple:
    """Try both modes and thread counts, stopping each once it has lost."""
    best, name = None, "eigsh"
    for n_threads in sorted({joblib.cpu_count(), 1}, reverse=True):
        for mode in ("shift-invert", "plain"):
            limit = cap if best is None else best[0] + 1
            result = in_child(run_eigsh, graph, rank, mode, n_threads, cap=limit)
            if result is not None and (best is None or result[0] < best[0]):
                best, name = result, f"eigsh, {mode}, {n_threads} thread(s)"
    return name, best


def compare(name: str, rank: int) -> None:
    graph = graphs.load(name)
    adjacency = graph.adjacency.copy()
    fitted = RandomWaveletFeatures(rank, random_state=0).fit(adjacency)  # warms up
    ours = median_time(lambda: fitted.fit_transform(adjacency))
    row(
        name,
        rank,
        f"this library, degree {fitted.degree_[0]}",
        ours,
        "",
        fitted.estimate_error(),
    )

    def report(peer: str, result: tuple | None, cap: float) -> None:
        if result is None:
            row(name, rank, peer, f"> {cap:.0f}", f"> {cap / ours:.3g}", "")
        else:
            seconds, vectors = result
            row(
                name,
                rank,
                peer,
                seconds,
                seconds / ours,
                error_of(vectors, graph, fitted),
            )

    cap = max(MIN_CAP, CAP_RATIO * ours)
    report(*best_eigsh(graph, rank, cap), cap)
    if graph.n_nodes <= DENSE_NODES:
        report("dense eigh", in_child(run_eigh, graph, rank, cap=cap), cap)
    result = in_child(run_spectral_embedding, graph, rank, cap=MIN_CAP)
    report("SpectralEmbedding", result, MIN_CAP)


def run() -> None:
    cases = [(name, rank) for name, rank in CASES if graphs.is_available(name)]
    header("Graph", "K", "Solver", "Seconds", "Times slower", "Error")
    for name, rank in cases:
        compare(name, rank)
