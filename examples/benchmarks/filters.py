"""``graph_filter`` on float64 signals at degree 30, set-up included.

Each of the four columns after the seconds is a time over that one. The last two are for
the steps alone: billions of entries x signals a second, and the share of the machine's
memory bandwidth.
"""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import joblib
import numpy as np
from numpy.polynomial import Chebyshev
from scipy import sparse
from scipy.linalg import blas

from random_wavelet_features import graph_filter

from . import graphs
from .harness import in_child, median_time, timed, warm_time

CASES = ["facebook", "com_dblp", "neighbors_100000", "road_ny"]
DEGREE, CAP = 30, 120.0
# From this many nodes on there are 32 signals, not 128, which take the peers minutes.
LARGE = 100_000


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
    n_signals = 128 if n_nodes < LARGE else 32
    return np.random.default_rng(0).standard_normal((n_nodes, n_signals))


def time_peer(load, adjacency) -> tuple | str:
    try:
        apply = load()
    except ImportError:
        return "not installed"
    signals = make_signals(adjacency.shape[0])
    apply(adjacency[:999, :999] + sparse.eye_array(999), signals[:999])  # warms up
    seconds, result = warm_time(lambda: apply(adjacency, signals), enough=2)
    return seconds, result[:, :2]


@cache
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


def steps_alone(adjacency, signals: np.ndarray) -> dict:
    """Time the steps alone, as the difference between two degrees."""
    times = [
        median_time(lambda F=F: F @ signals)
        for F in (graph_filter(adjacency, heat, degree=d) for d in (DEGREE, 3 * DEGREE))
    ]
    seconds = (times[1] - times[0]) / (2 * DEGREE)
    n_nodes, n_signals = signals.shape
    # For each 8 signals: three panels read and one written, and the matrix.
    traffic = n_signals / 8 * (n_nodes * (4 * 64 + 12) + 12 * adjacency.nnz)
    rate = (adjacency.nnz + n_nodes) * n_signals / seconds
    return {
        "Rate": rate / 1e9,
        "Bandwidth": f"{traffic / seconds / memory_bandwidth():.0%}",
        "_bytes_a_second": memory_bandwidth(),
    }


def measure(name: str) -> Iterator[dict]:
    adjacency = graphs.load(name).adjacency.copy()
    signals = make_signals(adjacency.shape[0])
    seconds, expected = warm_time(lambda: ours(adjacency, signals))
    cells = {"Graph": name, "Signals": signals.shape[1], "Seconds": seconds}
    peers = {"PyGSP": with_pygsp, "MKL": with_mkl, "SciPy twin": with_twin}
    for peer, load in peers.items():
        result = in_child(time_peer, load, adjacency, cap=CAP)
        if isinstance(result, tuple):
            np.testing.assert_allclose(result[1], expected[:, :2], atol=1e-8)
            result = result[0] / seconds
        cells[peer] = result or f"over {CAP / seconds:.3g}"
    one_thread = median_time(lambda: ours(adjacency, signals, n_jobs=1))
    yield cells | {"One thread": one_thread / seconds} | steps_alone(adjacency, signals)
