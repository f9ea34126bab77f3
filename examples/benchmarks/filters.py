"""``graph_filter`` on 128 float64 signals at degree 30, set-up included."""

import logging
import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse
from scipy.linalg import blas

from random_wavelet_features import graph_filter

from . import graphs
from .harness import in_child, median_time, timed
from .tables import header, row

CASES = ("facebook", "com_dblp", "neighbors_100000", "road_ny")
N_SIGNALS, DEGREE, CAP = 128, 30, 120.0


def heat(eigenvalues: np.ndarray) -> np.ndarray:
    return np.exp(-5 * eigenvalues)


def ours(adjacency, signals: np.ndarray, n_jobs: int | None = None) -> np.ndarray:
    return graph_filter(adjacency, heat, degree=DEGREE, n_jobs=n_jobs) @ signals


def with_twin():
    sys.modules["numba"] = None  # makes importing it fail
    warnings.filterwarnings("ignore", "numba")
    return ours


def with_pygsp():
    from pygsp import filters
    from pygsp import graphs as pygsp_graphs

    logging.disable(logging.WARNING)

    def apply(adjacency, signals: np.ndarray) -> np.ndarray:
        graph = pygsp_graphs.Graph(adjacency, lap_type="normalized")
        graph.estimate_lmax(method="bounds")
        return filters.Filter(graph, heat).filter(signals, order=DEGREE)

    return apply


def with_mkl():
    for library in Path(sys.prefix, "lib").glob("libmkl_rt.so*"):
        os.environ.setdefault("MKL_RT", str(library))
    from sparse_dot_mkl import dot_product_mkl

    def apply(adjacency, signals: np.ndarray) -> np.ndarray:
        """Run Clenshaw's recurrence in place, with MKL's fused product."""
        scale = sparse.diags_array(adjacency.sum(axis=1) ** -0.5)
        twice = sparse.csr_matrix(-2 * (scale @ adjacency @ scale))  # 2 (L - I)
        terms = Chebyshev.interpolate(heat, DEGREE, domain=(0, 2)).coef
        current, previous = terms[-1] * signals, np.zeros_like(signals)
        for j in range(DEGREE - 1, -1, -1):
            matrix = twice if j else twice / 2
            dot_product_mkl(matrix, current, out=previous, out_scalar=-1.0)
            blas.daxpy(signals.ravel(), previous.ravel(), a=terms[j])
            current, previous = previous, current
        return current

    return apply


def make_signals(n_nodes: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((n_nodes, N_SIGNALS))


def time_peer(load, adjacency) -> tuple | str:
    try:
        apply = load()
    except ImportError:
        return "not installed"
    signals = make_signals(adjacency.shape[0])
    apply(adjacency[:999, :999] + sparse.eye_array(999), signals[:999])  # warms up
    seconds, result = timed(lambda: apply(adjacency, signals))
    return seconds, result[:, :2]


def memory_bandwidth() -> float:
    """Return the bytes a second that every core moves together in ``a += b``."""
    n_threads = joblib.cpu_count()
    pairs = np.ones((n_threads, 2, 2**26 // n_threads))
    with ThreadPoolExecutor(n_threads) as pool:
        seconds = min(
            timed(lambda: list(pool.map(lambda p: np.add(*p, out=p[0]), pairs)))[0]
            for _ in range(7)
        )
    return 1.5 * pairs.nbytes / seconds


def step_row(name: str, adjacency, signals: np.ndarray, bandwidth: float) -> tuple:
    """Time the steps alone, as the difference between two degrees."""
    times = [
        median_time(lambda F=F: F @ signals)
        for F in (graph_filter(adjacency, heat, degree=d) for d in (DEGREE, 3 * DEGREE))
    ]
    seconds = (times[1] - times[0]) / (2 * DEGREE)
    n_nodes = adjacency.shape[0]
    # For each 8 signals: three panels read and one written, and the matrix.
    traffic = N_SIGNALS / 8 * (n_nodes * (4 * 64 + 12) + 12 * adjacency.nnz)
    rate = (adjacency.nnz + n_nodes) * N_SIGNALS / seconds
    return name, rate / 1e9, f"{traffic / seconds / bandwidth:.0%}"


def compare(name: str, bandwidth: float) -> tuple:
    adjacency = graphs.load(name).adjacency.copy()
    signals = make_signals(adjacency.shape[0])
    expected = ours(adjacency, signals)[:, :2]
    seconds = median_time(lambda: ours(adjacency, signals))
    cells = []
    for load in (with_pygsp, with_mkl, with_twin):
        result = in_child(time_peer, load, adjacency, cap=CAP)
        if isinstance(result, tuple):
            np.testing.assert_allclose(result[1], expected, atol=1e-8)
            result = result[0] / seconds
        cells.append(result or f"> {CAP / seconds:.3g}")
    one_thread = median_time(lambda: ours(adjacency, signals, n_jobs=1))
    row(name, seconds, *cells, one_thread / seconds)
    return step_row(name, adjacency, signals, bandwidth)


def run() -> None:
    names = [name for name in CASES if graphs.is_available(name)]
    bandwidth = memory_bandwidth()
    print(f"Memory bandwidth: {bandwidth / 1e9:.1f} GB/s. Peers: times slower.")
    header("Graph", "Seconds", "PyGSP", "MKL", "SciPy twin", "One thread")
    steps = [compare(name, bandwidth) for name in names]
    header("Graph", "Billion entries x signals a second", "Share of bandwidth")
    for cells in steps:
        row(*cells)
