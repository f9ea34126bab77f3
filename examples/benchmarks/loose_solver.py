"""PRIMME in float32, at the loosest tolerance that gives 99% of the trace.

It comes from the ``primme`` package, which on Debian builds with ``libopenblas-dev``.
The search for that tolerance is not counted in its time, though a user would need one.
"""

import importlib.util
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_limits

from .eigensolvers import MIN_TRACE_SHARE, THREAD_COUNTS

# The tolerance is about this share of lambda_K, and is found to within this factor.
FIRST_SHARE, FACTOR = 0.03, 1.5
# Block sizes and threads. The first finds the tolerance; the others then try to win.
SETTINGS = [(1, 1), (8, 1), (1, THREAD_COUNTS[0])]


def is_installed() -> bool:
    return importlib.util.find_spec("primme") is not None


def solve(
    laplacian: sparse.csr_array, rank: int, tol: float, setting: tuple, cap: float
) -> tuple[float, np.ndarray | None]:
    """Return the seconds and the lowest eigenvalues, or None if stopped at ``cap``."""
    import primme

    matrix, (block, n_threads) = laplacian.astype(np.float32), setting

    def product(signals: np.ndarray) -> np.ndarray:
        if time.perf_counter() - start > cap:
            raise TimeoutError
        return matrix @ signals

    operator = LinearOperator(matrix.shape, product, matmat=product, dtype=np.float32)
    with threadpool_limits(n_threads):
        start = time.perf_counter()
        try:
            values, _ = primme.eigsh(
                operator, rank, which="SA", tol=tol, maxBlockSize=block
            )
        except (TimeoutError, primme.PrimmeError):
            if time.perf_counter() - start <= cap:
                raise
            return cap, None
        return time.perf_counter() - start, values.astype(float)


def race(
    laplacian: sparse.csr_array,
    rank: int,
    cutoff: float,
    trace_share: Callable[[np.ndarray], float],
    cap: float,
) -> tuple[float | None, dict[str, str]]:
    """Return the least seconds of an accurate run, and how each run fared.

    The seconds are None if it was stopped, and infinite if no tolerance is accurate.
    """
    outcomes = {}

    def run(tol: float, setting: tuple, limit: float) -> float | None:
        """Return the seconds; infinity if it was inaccurate, None if it was stopped."""
        seconds, values = solve(laplacian, rank, tol, setting, limit)
        name = "tol {:.2g}, block {}, {} thread(s)".format(tol, *setting)
        if values is None:
            outcomes[name] = f"stopped at {limit:.3g} s"
            return None
        share = trace_share(values)
        outcomes[name] = f"{seconds:.3g} s, with {share:.1%} of the trace"
        return seconds if share >= MIN_TRACE_SHARE else np.inf

    tol = FIRST_SHARE * cutoff
    best = run(tol, SETTINGS[0], cap)
    if best == np.inf:
        while best == np.inf and tol > np.finfo(np.float32).eps:
            best = run(tol := tol / FACTOR, SETTINGS[0], cap)
    elif best:
        while tol < 1 and (looser := run(tol * FACTOR, SETTINGS[0], cap)) != np.inf:
            best, tol = min(best, looser or best), tol * FACTOR
    if best in (None, np.inf):
        return best, outcomes
    for setting in SETTINGS[1:]:
        best = min(best, run(tol, setting, best) or best)
    return best, outcomes
