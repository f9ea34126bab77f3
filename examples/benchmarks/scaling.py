"""Time and peak memory as the graph grows, each fit in a process of its own."""

import warnings

import numpy as np

from random_wavelet_features import RandomWaveletFeatures

from . import graphs
from .harness import in_child, median_time, peak_memory, timed
from .tables import header, row


def measure(n_nodes: int, dtype: type, repeats: int, options: dict) -> tuple:
    """Return seconds, degree, and the peak of the whole process, graph included."""
    warnings.filterwarnings("ignore", "The kernel is too wide")  # only time matters
    RandomWaveletFeatures(**options).fit(graphs.roll_neighbors(2000, dtype))
    adjacency = graphs.roll_neighbors(n_nodes, dtype)
    degrees = []

    def fit() -> None:
        features = RandomWaveletFeatures(random_state=0, **options)
        features.fit_transform(adjacency)
        degrees.append(features.degree_[0])

    first, peak = timed(fit)[0], peak_memory()
    return median_time(fit, repeats) if repeats else first, degrees[0], peak / 1e9


def run() -> None:
    header("Adaptive, float32: N", "K", "N / K", "Degree", "Seconds", "Peak GB")
    for n_nodes, rank in [(10**4, 128), (10**5, 128), (10**6, 128), (10**5, 512)]:
        options = {"n_components": rank}
        seconds, degree, peak = in_child(measure, n_nodes, np.float32, 0, options)
        row(f"{n_nodes:,}", rank, f"{n_nodes // rank:,}", degree, seconds, peak)

    header("Paper's method, float64, K = 128: N", "Seconds", "Peak GB")
    options = {"method": "paper", "sigma": 5}
    results = []
    for n_nodes in (10**5, 10**6):
        seconds, _, peak = in_child(measure, n_nodes, np.float64, 3, options)
        results.append((seconds, peak))
        row(f"{n_nodes:,}", seconds, peak)
    row("ratio", *(large / small for small, large in zip(*results, strict=True)))
