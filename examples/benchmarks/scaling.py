"""Time and peak memory, each graph in a process of its own.

The peak is that of the whole process, graph included. "growth" fits a graph and one a
tenth of its size at K = 128 in float32, and "paper" does so with the paper's method in
float64. A number is the K of one default fit.
"""

import warnings
from collections.abc import Iterator

from random_wavelet_features import RandomWaveletFeatures

from . import graphs, logs
from .harness import in_child, peak_memory, warm_time

CASES = ["neighbors_1000000:growth", "roads_with_core_150000:32"]
PAIRS = {
    "growth": ("float32", {}),
    "paper": ("float64", {"method": "paper", "sigma": 5}),
}


def fit(adjacency, options: dict) -> dict:
    warnings.filterwarnings("ignore", "The kernel is too wide")  # only cost matters
    peaks = []

    def once() -> None:
        RandomWaveletFeatures(random_state=0, **options).fit_transform(adjacency)
        peaks.append(peak_memory())

    with logs.recording() as log:
        seconds = warm_time(once)[0]
    return {**log.route(), "Seconds": seconds, "Peak GB": peaks[0] / 1e9}


def row_for(name: str, setting: str, dtype: str, options: dict) -> dict:
    adjacency = graphs.load(name).adjacency.astype(dtype)
    cells = {"Graph": name, "Setting": setting, "Nodes": adjacency.shape[0]}
    return cells | in_child(fit, adjacency, options)


def measure(case: str) -> Iterator[dict]:
    name, _, setting = case.partition(":")
    if setting not in PAIRS:
        rank = int(setting or 128)
        cells = row_for(name, f"K = {rank}", "float64", {"n_components": rank})
        yield cells | {"Time over a tenth's": None}
        return
    kind, _, size = name.rpartition("_")
    small = row_for(f"{kind}_{int(size) // 10}", setting, *PAIRS[setting])
    yield small | {"Time over a tenth's": None}
    large = row_for(name, setting, *PAIRS[setting])
    yield large | {"Time over a tenth's": large["Seconds"] / small["Seconds"]}
