"""Error and trace share against dense ``eigh``: the worst of three seeds."""

import warnings
from collections.abc import Iterator

import numpy as np

from random_wavelet_features import RandomWaveletFeatures

from . import graphs
from .dense import Diffusion

# Each graph's sigma and ranks. Without a sigma, h(lambda_K) is set to 0.01.
SETTINGS = {
    "swiss_roll": (5, [80, 800, 1500]),
    "community": (5, [80, 500]),
    "cora": (5, [128]),
    "citeseer": (5, [128]),
    "minnesota": (10, [256]),
    "wiki_chameleon": (None, [64]),
}
CASES = list(SETTINGS)
SEEDS = range(3)


def embed(exact: Diffusion, rank: int, method: str, seed: int) -> np.ndarray:
    with warnings.catch_warnings():
        # Some cases are meant to be poor uses of a low rank; the optimum shows which.
        warnings.filterwarnings("ignore", "The kernel is too wide|The graph has")
        return RandomWaveletFeatures(
            rank, sigma=exact.sigma, method=method, random_state=seed
        ).fit_transform(exact.graph)


def measure(name: str) -> Iterator[dict]:
    exact, (sigma, ranks) = Diffusion(graphs.load(name)), SETTINGS[name]
    exact.set_sigma(sigma or np.sqrt(np.log(100) / exact.values[ranks[0] - 1]))
    for rank in ranks:
        ours, papers = (
            [embed(exact, rank, method, seed) for seed in SEEDS]
            for method in ("adaptive", "paper")
        )
        yield {
            "Graph": name,
            "sigma": exact.sigma,
            "K": rank,
            "Optimum": exact.optimum(rank),
            "Error": max(map(exact.error, ours)),
            "Trace share": f"{min(map(exact.trace_share, ours)):.4f}",
            "Paper's error": max(map(exact.error, papers)),
        }
