"""SciPy's ``eigsh`` at its best, on a normalized Laplacian that is already built.

It runs plain or in shift-invert mode on one of several factorisations, with one thread
or all. Running every entry to its end takes hours, so a short trial of each on the
graph puts them in order, and the likeliest run first.

CHOLMOD comes from ``scikit-sparse``, which builds on SuiteSparse and calls the system's
BLAS. On the reference BLAS a large factor takes it several times as long, so on Debian
install ``libopenblas0-pthread`` beside ``libsuitesparse-dev``.
"""

import importlib.util
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import joblib
import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import LinearOperator, eigsh, splu
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from .harness import in_child, median_time, timed

TOL = 1e-3
# Well below lambda_K of a million road nodes; a larger shift would slow the peer there.
SHIFT = 1e-9
# A factorisation is given up after this many seconds, or 3 times the fastest one's.
FACTOR_CAP = 15.0
# A run counts if it holds this share of the trace that it is compared with.
MIN_TRACE_SHARE = 0.99
# Plain mode takes roughly this many times the steps of shift-invert, where it can win.
PLAIN_STEPS = 5
# A winner faster than this many seconds is timed three times, as this library is.
BRIEF = 2.0
THREAD_COUNTS = sorted({joblib.cpu_count(), 1}, reverse=True)
# Made before CHOLMOD is imported, so it leaves out any BLAS that CHOLMOD brings.
SCIPYS_POOLS = ThreadpoolController()


def _shifted(laplacian: Any) -> sparse.csc_matrix:
    return sparse.csc_matrix(laplacian + SHIFT * sparse.eye_array(laplacian.shape[0]))


def on_cholmod(laplacian: Any, mode: str = "auto") -> Callable:
    from sksparse.cholmod import cholesky

    return cholesky(_shifted(laplacian), mode=mode)


def cholmod_lacks_a_fast_blas() -> bool:
    """Tell whether CHOLMOD is installed, and brought no BLAS that is known as tuned."""
    if sys.platform != "linux" or importlib.util.find_spec("sksparse") is None:
        return False
    importlib.import_module("sksparse.cholmod")
    paths = [
        pool["filepath"] for pool in threadpool_info() if pool["user_api"] == "blas"
    ]
    return all(".libs" in path for path in paths)  # where wheels keep their own


def on_qdldl(laplacian: Any) -> Callable:
    import qdldl

    return qdldl.Solver(_shifted(laplacian)).solve


def on_superlu(laplacian: Any) -> Callable:
    """Factor in symmetric mode, which is several times faster than ``eigsh``'s own."""
    tuning = {"relax": 1, "panel_size": 2, "options": {"SymmetricMode": True}}
    return splu(_shifted(laplacian), "MMD_AT_PLUS_A", 0, **tuning).solve


def plain(laplacian: Any) -> Callable:
    """Multiply by I - L, as ARPACK's relative tolerance is far stricter near 0."""
    return (sparse.eye_array(laplacian.shape[0], format="csr") - laplacian).dot


# Each mode's module, and its operator, whose largest eigenvalues are the wanted ones.
# Once a factorisation has proved too slow, those after it are not tried.
MODES = {
    "CHOLMOD": ("sksparse.cholmod", on_cholmod),
    "CHOLMOD simplicial": ("sksparse.cholmod", partial(on_cholmod, mode="simplicial")),
    "qdldl": ("qdldl", on_qdldl),
    "SuperLU": ("scipy", on_superlu),
    "plain": ("scipy", plain),
}


@dataclass(frozen=True)
class Trial:
    """The seconds to set a mode's operator up, and to apply it once."""

    mode: str
    n_threads: int
    setup: float
    step: float


@dataclass(frozen=True)
class Run:
    """A whole solve, with the K + 1 lowest eigenpairs unless it was stopped."""

    trial: Trial
    seconds: float
    eigenvalues: np.ndarray | None = None
    eigenvectors: np.ndarray | None = None


def try_modes(laplacian: Any) -> tuple[list[Trial], dict[str, str]]:
    """Return a trial of every usable mode and thread count, and why others are out."""
    missing = {
        mode
        for mode, (module, _) in MODES.items()
        if importlib.util.find_spec(module.partition(".")[0]) is None
    }
    trials, left_out, cap = [], dict.fromkeys(missing, "not installed"), FACTOR_CAP
    for mode in MODES:
        if mode in missing:
            continue
        if mode != "plain" and (failed := left_out.keys() - missing):
            left_out[mode] = f"{min(failed)}, no slower on a large factor, gave none"
            continue
        # The others use one thread whatever the limit, so one trial serves.
        is_serial = mode != "CHOLMOD"
        for n_threads in THREAD_COUNTS[:1] if is_serial else THREAD_COUNTS:
            times = in_child(_try, laplacian, mode, n_threads, cap=cap + 1)
            if not isinstance(times, tuple):
                if all(trial.mode != mode for trial in trials):
                    left_out[mode] = times or f"no factor after {cap:.0f} s"
                break
            counts = THREAD_COUNTS if is_serial else [n_threads]
            trials += [Trial(mode, count, *times) for count in counts]
            cap = min(cap, 3 * (times[0] + 10 * times[1]) + 2)
    return trials, left_out


def _try(laplacian: Any, mode: str, n_threads: int) -> tuple[float, float] | str:
    module, build = MODES[mode]
    importlib.import_module(module)  # first, so that the limit reaches its BLAS
    signal = np.random.default_rng(0).standard_normal(laplacian.shape[0])
    with threadpool_limits(n_threads):
        try:
            setup, apply = timed(partial(build, laplacian))
        except Exception as error:  # each has its own way to say "out of memory"
            return f"it raised {error!r}"
    with threadpool_limits(1):
        return setup, median_time(partial(apply, signal), repeats=7, budget=0.5)


def likeliest_first(trials: list[Trial], n_nodes: int, rank: int) -> list[Trial]:
    """Order the trials by their predicted time."""
    basis, signal = np.ones((n_nodes, min(rank, 64)), order="F"), np.ones(n_nodes)
    sweep = {}
    for n_threads in THREAD_COUNTS:
        with threadpool_limits(n_threads):
            seconds = median_time(partial(blas.dgemv, 1, basis, signal, trans=1), 7)
        sweep[n_threads] = seconds * rank / basis.shape[1]

    def predicted(trial: Trial) -> float:
        # Shift-invert takes about 3 K + 20 steps, with four sweeps of 1.5 K vectors.
        n_steps = (3 * rank + 20) * (PLAIN_STEPS if trial.mode == "plain" else 1)
        return trial.setup + n_steps * (trial.step + 6 * sweep[trial.n_threads])

    return sorted(trials, key=predicted)


def solve(laplacian: Any, rank: int, trial: Trial, cap: float) -> Run:
    """Time ``eigsh`` with its set-up, and stop it after ``cap`` seconds."""
    module, build = MODES[trial.mode]
    importlib.import_module(module)
    first, second = np.random.default_rng(0).standard_normal((2, laplacian.shape[0]))

    def largest(product: Callable, count: int, **options: Any) -> tuple:
        operator = LinearOperator(laplacian.shape, product, dtype=float)
        return eigsh(operator, count, which="LA", **options)

    def punctual(signal: np.ndarray) -> np.ndarray:
        if time.perf_counter() - start > cap:
            raise TimeoutError
        return apply(signal)

    def deflate(signal: np.ndarray) -> np.ndarray:
        return signal - vectors @ (signal @ vectors)

    with threadpool_limits(trial.n_threads):
        setup, apply = timed(partial(build, laplacian))
    # Only ARPACK keeps its threads: two pools that take turns spin against each other.
    with threadpool_limits(1), SCIPYS_POOLS.limit(limits=trial.n_threads):
        start = time.perf_counter() - setup
        try:
            vectors = largest(punctual, rank, tol=TOL, v0=first)[1]
        except TimeoutError:
            return Run(trial, cap)
        seconds = time.perf_counter() - start
    # Untimed: eigenvalue K + 1, which gives the least error that rank K can have.
    with threadpool_limits(1):
        tol, start_from = TOL / 10 if trial.mode == "plain" else TOL, deflate(second)
        following = largest(lambda x: deflate(apply(x)), 1, tol=tol, v0=start_from)[1]
    vectors = np.vstack([vectors.T, following.T]).T
    quotients = [u @ (laplacian @ u) for u in vectors.T]
    return Run(trial, seconds, np.array(quotients), vectors)


def race(
    laplacian: Any,
    rank: int,
    trials: list[Trial],
    trace_share: Callable[[np.ndarray], float],
    *,
    cap: float,
    spare: float,
    plain_is_hopeless: bool,
) -> tuple[Run | None, dict[str, str]]:
    """Return the fastest accurate run, if one ends in time, and how each entry fared.

    The likeliest shift-invert entry always runs, and so does the likeliest plain one
    unless it is hopeless. The others run for as long as ``spare`` seconds last. A run
    is stopped once it has lost.
    """
    order = likeliest_first(trials, laplacian.shape[0], rank)
    leaders = [trial for trial in order if trial.mode != "plain"][:1]
    if not (leaders and plain_is_hopeless):
        leaders += [trial for trial in order if trial.mode == "plain"][:1]
    rest = sorted(
        (trial for trial in order if trial not in leaders),
        key=lambda trial: trial.mode == "plain" and plain_is_hopeless,
    )
    best, outcomes = None, {}
    for trial in sorted(leaders, key=order.index) + rest:
        name, limit = describe(trial), best.seconds if best else cap
        if trial.setup + 2 * rank * trial.step > limit:  # ARPACK's fewest steps
            outcomes[name] = (
                f"not run: its trial shows that it needs over {limit:.3g} s"
            )
        elif trial in rest and limit > spare:
            outcomes[name] = "not run: unlikely to win"
        else:
            run = solve(laplacian, rank, trial, limit)
            spare -= run.seconds if trial in rest else 0
            if run.eigenvalues is None:
                outcomes[name] = f"stopped at {limit:.3g} s"
            elif (share := trace_share(run.eigenvalues[:-1])) < MIN_TRACE_SHARE:
                outcomes[name] = f"{run.seconds:.3g} s, with {share:.0%} of the trace"
            else:
                outcomes[name] = f"{run.seconds:.3g} s"
                best = min(best or run, run, key=lambda each: each.seconds)
    if best and best.seconds < BRIEF:
        again = [solve(laplacian, rank, best.trial, cap).seconds for _ in range(2)]
        best = replace(best, seconds=statistics.median([best.seconds, *again]))
    return best, outcomes


def describe(trial: Trial) -> str:
    return f"{trial.mode}, {trial.n_threads} thread{'s' * (trial.n_threads > 1)}"
