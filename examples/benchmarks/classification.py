"""Node classification accuracy, beside other spectral embeddings.

Every embedding has 128 columns and unit rows, and feeds the same logistic regression.
The first two are this library's values of ``normalize``; on citeseer, "unit" has
``regularization=1``. The peers cannot embed unseen nodes, so they always see the whole
graph.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize

from random_wavelet_features import RandomWaveletFeatures

from . import embedders, graphs
from .synthetic import neighbors

PEERS = ("SpectralEmbedding", "Spectral", "RandomProjection")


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

    def ours(self, **changes: Any) -> float:
        options = {"normalize": "unit", "random_state": 0, **self.options, **changes}
        return self.score(self.X, RandomWaveletFeatures(**options))

    def peer(self, name: str) -> float:
        return self.score(normalize(embedders.embed(name, self.adjacency)))


def citations(name: str, **options: Any) -> Task:
    graph, nodes = graphs.load(name), graphs.node_table(name)
    split = [np.flatnonzero(nodes["split"] == part) for part in ("train", "test")]
    options["graph"] = graph
    return Task(graph.nodes, nodes["label"], [split], graph.adjacency, options)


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
CASES = list(TASKS)


def measure(name: str) -> Iterator[dict]:
    task = TASKS[name]()
    peers = {
        peer: task.peer(peer) if embedders.is_installed(peer) else "not installed"
        for peer in PEERS
    }
    cosine = task.ours(normalize="cosine", regularization=0)
    yield {"Task": name, "cosine": cosine, "unit": task.ours(), **peers}
