"""A fit whose features exceed a worker's memory, beside the local estimator."""

import importlib.util

import numpy as np

from random_wavelet_features import RandomWaveletFeatures

from . import graphs
from .harness import in_child, peak_memory, timed
from .loopback import loopback_client
from .tables import header, row

N_NODES, RANK = 500_000, 768
TIGHT, ROOMY = 1.25e9, 9e9


def fit(estimator: type) -> tuple:
    estimator(16).fit(graphs.roll_neighbors(5000, np.float32))  # warms up
    adjacency = graphs.roll_neighbors(N_NODES, np.float32)
    return timed(lambda: estimator(RANK, random_state=0).fit(adjacency))


def locally() -> tuple:
    seconds, fitted = fit(RandomWaveletFeatures)
    return seconds, peak_memory(), [], 0, fitted.degree_[0], fitted.estimate_error()


def bytes_sent(dask_worker) -> int:
    return dask_worker.transfer_outgoing_bytes_total


def on_workers(memory_limit: float) -> tuple:
    from random_wavelet_features.distributed import DaskRandomWaveletFeatures

    with loopback_client(memory_limit=int(memory_limit)) as client:
        before = set(client.nthreads())
        seconds, fitted = fit(DaskRandomWaveletFeatures)
        if set(client.nthreads()) != before:
            print("A worker was restarted: its peak is that of its replacement.")
        peaks = list(client.run(peak_memory).values())
        sent, own_peak = sum(client.run(bytes_sent).values()), peak_memory()
        return (
            seconds,
            own_peak,
            peaks,
            sent,
            fitted.degree_[0],
            fitted.estimate_error(),
        )


def run() -> None:
    if importlib.util.find_spec("distributed") is None:
        print("skipped: the dask extra is not installed")
        return
    size = N_NODES * RANK * 4 / 1e9
    print(f"{N_NODES:,} nodes, K = {RANK}, float32: the features take {size:.2f} GB.")
    header(
        "Run",
        "Seconds",
        "Over local",
        "Client GB",
        "Workers GB",
        "Sent GB",
        "Degree",
        "Error",
    )
    local = in_child(locally)
    for limit in (None, ROOMY, TIGHT):
        result = in_child(on_workers, limit) if limit else local
        seconds, client, workers, sent, degree, error = result
        label = f"2 workers of {limit / 1e9:g} GB" if limit else "local"
        peaks = ", ".join(f"{peak / 1e9:.2f}" for peak in workers)
        row(
            label,
            seconds,
            seconds / local[0],
            client / 1e9,
            peaks,
            sent / 1e9,
            degree,
            error,
        )
