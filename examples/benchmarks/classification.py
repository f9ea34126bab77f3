"""Node classification accuracy, beside other spectral embeddings.

Every embedding has 128 columns and unit rows, and feeds the same logistic regression.
The peers cannot embed unseen nodes, so they always see the whole graph.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.manifold import SpectralEmbedding
from sklearn.model_selection import StratifiedKFold, cross_val_score, train_test_split
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize

from random_wavelet_features import RandomWaveletFeatures

from . import graphs
from .tables import header, row

RANK = 128


@dataclass
class Task:
    X: Any
    y: np.ndarray
    splits: list
    adjacency: Any
    options: dict

    def score(self, X: Any, *steps: Any) -> float:
        model = make_pipeline(*steps, LogisticRegression(max_iter=500))
        scores = cross_val_score(model, X, self.y, cv=self.splits, error_score="raise")
        return float(scores.mean())

    def ours(self) -> float:
        options = {"normalize": "unit", "random_state": 0, **self.options}
        return self.score(self.X, RandomWaveletFeatures(**options))

    def peer(self, embedding: Any) -> float:
        with warnings.catch_warnings(action="ignore"):  # of disconnected graphs
            rows = embedding.fit_transform(sparse.csr_matrix(self.adjacency, copy=True))
        return self.score(normalize(rows))


def citations(name: str, **options: Any) -> Task:
    graph, nodes = graphs.load(name), graphs.node_table(name)
    split = [np.flatnonzero(nodes["split"] == part) for part in ("train", "test")]
    options["graph"] = graph
    return Task(graph.nodes, nodes["label"], [split], graph.adjacency, options)


def neighbors(points: np.ndarray, count: int) -> Any:
    edges = kneighbors_graph(points, count)
    return edges.maximum(edges.T)


def unseen_digits() -> Task:
    points, y = load_digits(return_X_y=True)
    split = train_test_split(
        np.arange(len(y)), test_size=0.3, stratify=y, random_state=0
    )
    options = {"affinity": "nearest_neighbors"}
    return Task(points, y, [split], neighbors(points, 10), options)


def digits_graph() -> Task:
    points, y = load_digits(return_X_y=True)
    adjacency = neighbors(points, 15)
    return Task(adjacency, y, list(StratifiedKFold(3).split(points, y)), adjacency, {})


TASKS: dict[str, Callable[[], Task]] = {
    "cora": partial(citations, "cora"),
    "citeseer": partial(citations, "citeseer", regularization=1),
    "pubmed": partial(citations, "pubmed"),
    "digits, unseen points": unseen_digits,
    "digits, 3 folds of a graph": digits_graph,
}


def run() -> None:
    peers = {
        "SpectralEmbedding": SpectralEmbedding(
            RANK, affinity="precomputed", random_state=0
        )
    }
    try:
        from sknetwork.embedding import RandomProjection, Spectral
    except ImportError:
        print("scikit-network: skipped; install the benchmark extra")
    else:
        peers["Spectral"] = Spectral(RANK)
        peers["RandomProjection"] = RandomProjection(RANK, random_state=0)
    names = [n for n in TASKS if n.startswith("digits") or graphs.is_available(n)]
    header("Task", "This library", *peers)
    for name in names:
        task = TASKS[name]()
        row(name, *(f"{x:.3f}" for x in [task.ours(), *map(task.peer, peers.values())]))
