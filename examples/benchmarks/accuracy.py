"""Error and trace share against dense ``eigh``: the worst of three seeds."""

import itertools
import warnings

import numpy as np

from random_wavelet_features import RandomWaveletFeatures

from . import graphs
from .dense import Diffusion
from .tables import header, row

# Graph, sigma and ranks. Without a sigma, h(lambda_K) is set to 0.01.
CASES = [
    ("swiss_roll", 5, [80, 800, 1500]),
    ("community", 5, [80, 500]),
    ("cora", 5, [128]),
    ("citeseer", 5, [128]),
    ("minnesota", 10, [256]),
    ("wiki_chameleon", None, [64]),
]
SEEDS = range(3)


def run() -> None:
    # Some cases are meant to be poor uses of a low rank; the optimum shows which.
    warnings.filterwarnings("ignore", "The kernel is too wide|The graph has")
    cases = [case for case in CASES if graphs.is_available(case[0])]
    header("Graph", "sigma", "K", "Optimum", "Error", "Trace share", "Paper's error")
    for name, sigma, ranks in cases:
        exact = Diffusion(graphs.load(name))
        exact.set_sigma(sigma or np.sqrt(np.log(100) / exact.values[ranks[0] - 1]))
        for rank in ranks:
            errors, shares = {"adaptive": [], "paper": []}, []
            for method, seed in itertools.product(errors, SEEDS):
                features = RandomWaveletFeatures(
                    rank, sigma=exact.sigma, method=method, random_state=seed
                ).fit_transform(exact.graph)
                errors[method].append(exact.error(features))
                if method == "adaptive":
                    shares.append(exact.trace_share(features))
            ours, papers = map(max, errors.values())
            share = f"{min(shares):.4f}"
            row(name, exact.sigma, rank, exact.optimum(rank), ours, share, papers)
