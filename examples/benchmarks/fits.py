"""A warm default fit in float64, against the best ``eigsh`` with ``tol=1e-3``.

The error is the larger of ``estimate_error()`` and the error on the eigenvectors that
``eigsh`` found, whose eigenvalues give the optimum and the trace share. The last column
is the cost of ``estimate_error()``, in fits. The JSON file says how every mode fared,
and which were not run; ``--thorough`` runs them all.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import linalg

from random_wavelet_features import RandomWaveletFeatures

from . import eigensolvers, graphs, logs
from .harness import timed, warm_time
from .tables import remark

RANKS = {
    "minnesota": [16],
    "road_ny": [8, 32, 128],
    "roads_1000000": [8, 32, 128],
    "swiss_roll": [800],
    "neighbors_100000": [8, 128],
    "mesh_200000": [16, 128],
    "cube_100000": [16, 128],
    "pubmed": [128],
    "facebook": [256],
    "social_38000": [128],
}
CASES = [f"{name}:{rank}" for name, ranks in RANKS.items() for rank in ranks]

# A run is stopped after a minute, or this many times this library's time if longer.
MIN_CAP, CAP_RATIO = 60.0, 30
# Seconds in each case for the modes and thread counts that are unlikely to win.
SPARE = 5.0
# Above this many nodes for each column, plain mode is hopeless on roads and surfaces.
THIN = 100
DENSE_NODES = 5000


@cache
def trials_on(name: str) -> tuple:
    trials, left_out = eigensolvers.try_modes(graphs.load(name).laplacian())
    for mode, why in left_out.items():
        remark(f"{name}: {mode} skipped; {why}")
    if eigensolvers.cholmod_lacks_a_fast_blas():
        remark(f"{name}: CHOLMOD is below its best; install OpenBLAS on the system")
    return trials, left_out


def error_on(run: eigensolvers.Run, h: Callable, features: np.ndarray) -> float:
    """Return ``|(h(L) - Z Z.T) U| / |h(L)|`` for the run's eigenvectors U."""
    weights, overlap = h(run.eigenvalues), run.eigenvectors.T @ features
    cross = weights[:, None] * (overlap @ overlap.T)
    square = overlap @ (features.T @ features) @ overlap.T - cross - cross.T
    return math.sqrt(linalg.eigvalsh(square + np.diag(weights**2))[-1]) / weights.max()


def measure(case: str, thorough: bool = False) -> Iterator[dict]:
    name, _, rank = case.partition(":")
    graph, rank = graphs.load(name), int(rank or 128)
    adjacency, laplacian = graph.adjacency.copy(), graph.laplacian()
    fitted = RandomWaveletFeatures(rank, random_state=0)
    with logs.recording() as log:
        ours, features = warm_time(lambda: fitted.fit_transform(adjacency))
    trace, h = float(np.vdot(features, features)), fitted.kernel_
    error_seconds, estimate = warm_time(fitted.estimate_error, enough=2)

    trials, left_out = trials_on(name)
    cap = max(MIN_CAP, CAP_RATIO * ours) * (10 if thorough else 1)
    is_flat = graphs.family(name) in ("Roads", "Surfaces")
    best, outcomes = eigensolvers.race(
        laplacian,
        rank,
        trials,
        lambda eigenvalues: h(eigenvalues).sum() / trace,
        cap=cap,
        spare=math.inf if thorough else SPARE,
        plain_is_hopeless=is_flat and graph.n_nodes > THIN * rank,
    )
    theirs, error, optimum, share, dense = cap, estimate, None, None, None
    if best:
        theirs, error = best.seconds, max(estimate, error_on(best, h, features))
        weights = h(np.sort(best.eigenvalues))
        # Both solvers' values lie above the true ones, so the lower is the nearer.
        optimum = max(weights[-1] / weights[0], fitted.truncation_error_)
        share = trace / weights[:-1].sum()
    if graph.n_nodes <= DENSE_NODES:
        dense = timed(lambda: linalg.eigh(laplacian.toarray(), driver="evd"))[0] / ours
    yield {
        "Graph": name,
        "K": rank,
        **log.route(),
        "Seconds": ours,
        "Best eigsh": eigensolvers.describe(best.trial) if best else "none in time",
        "Its seconds": theirs,
        "Times faster": theirs / ours,
        "Than dense eigh": dense,
        "Error": error,
        "Over optimum": error / optimum if best else None,
        "Trace share": share,
        "estimate_error()": error_seconds / ours,
        "_lower_bounds": [] if best else ["Its seconds", "Times faster"],
        "_estimated_error": estimate,
        "_nodes": graph.n_nodes,
        "_degree": fitted.degree_[0],
        "_eigsh": outcomes | left_out,
    }
