"""Figure 1: the error against sigma, and against the rank."""

from collections import defaultdict

import numpy as np
from sklearn.utils.extmath import randomized_range_finder

from benchmarks.dense import Diffusion
from random_wavelet_features import RandomWaveletFeatures

from .curves import Curves
from .walks import walk_features

# The share of K at which the variant cuts; its block is as wide as the paper's.
EARLY_CUT = 0.8


def embed(exact: Diffusion, rank: int, seed: int, **options) -> np.ndarray:
    estimator = RandomWaveletFeatures(
        rank, sigma=exact.sigma, random_state=seed, **options
    )
    return estimator.fit_transform(exact.graph)


def against_sigma(exact: Diffusion, sigmas: list, rank: int, n_trials: int) -> Curves:
    curves: Curves = defaultdict(lambda: defaultdict(list))
    for sigma in sigmas:
        exact.set_sigma(sigma)
        curves["best rank K"][sigma].append(exact.optimum(rank))
        for seed in range(n_trials):
            for method in ("paper", "adaptive"):
                features = embed(exact, rank, seed, method=method)
                curves[method][sigma].append(exact.error(features))
            rng = np.random.default_rng(seed)
            pair = [walk_features(exact.graph, sigma, rng) for _ in range(2)]
            curves["g-GRF"][sigma].append(exact.error(*pair))
    return curves


def against_rank(exact: Diffusion, ranks: list, n_trials: int) -> Curves:
    curves: Curves = defaultdict(lambda: defaultdict(list))
    exact.set_sigma(5)
    n_nodes = exact.graph.n_nodes
    for rank in ranks:
        for seed in range(n_trials if rank < n_nodes else 1):  # at N nothing is drawn
            papers = embed(exact, rank, seed, method="paper")
            width, early = papers.shape[1], round(EARLY_CUT * rank)
            curves["best rank K"][rank].append(exact.optimum(rank))
            curves["best rank K + r"][rank].append(exact.optimum(width))
            curves["paper"][rank].append(exact.error(papers))
            curves["adaptive"][rank].append(exact.error(embed(exact, rank, seed)))
            if rank == n_nodes:
                break
            cut = embed(exact, early, seed, method="paper", n_oversamples=width - early)
            curves["paper, cut at 0.8 K"][rank].append(exact.error(cut))
            # Randomized SVD that keeps all K + r directions is Q Q.T h(L).
            basis = randomized_range_finder(
                exact.matrix, size=width, n_iter=0, random_state=seed
            )
            curves["randomized SVD"][rank].append(
                exact.error(basis, exact.matrix @ basis)
            )
    return curves
