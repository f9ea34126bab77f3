"""Refits and searches.

align: a classifier is trained on half the nodes of yesterday's graph, which lacks a
twentieth of today's nodes and a tenth of the other edges. The accuracies, in percent,
are on the rest of today's nodes, fitted with another seed.

recommend: top-20 lists from the exact kernel for 1,000 users of a generated log, beside
`graph_filter` on 1,000 signals, both in float64 and to 1e-13.

search: the memory that a search takes beside the fitted estimator.
"""

import tracemalloc

import numpy as np
from sklearn.linear_model import LogisticRegression

from random_wavelet_features import (
    Graph,
    GraphKernel,
    RandomWaveletFeatures,
    graph_filter,
)

from . import graphs
from .harness import timed

CASES = ["align:cora", "align:pubmed", "align:facebook", "recommend", "search"]


def measure(case: str):
    task, _, name = case.partition(":")
    yield from (
        align(name) if name else {"recommend": recommend, "search": search}[task]()
    )


def align(name: str):
    today, rng = graphs.load(name), np.random.default_rng(0)
    classes = graphs.node_table(name)["label"]
    known = rng.permutation(today.n_nodes)[today.n_nodes // 20 :]
    edges = np.column_stack(today.adjacency.nonzero())
    edges = edges[(edges[:, 0] < edges[:, 1]) & np.isin(edges, known).all(axis=1)]
    yesterday = Graph.from_edges(
        rng.permutation(edges)[len(edges) // 10 :], nodes=known
    )
    train = known[: today.n_nodes // 2]
    test = np.setdiff1d(today.nodes, train)
    old, new = (
        RandomWaveletFeatures(graph=graph, normalize="cosine", random_state=seed).fit()
        for seed, graph in enumerate([yesterday, today])
    )
    old_model, new_model = (
        LogisticRegression(max_iter=1000).fit(features.transform(train), classes[train])
        for features in (old, new)
    )

    def accuracy(model) -> float:
        return 100 * model.score(new.transform(test), classes[test])

    anew, unaligned = accuracy(new_model), accuracy(old_model)
    seconds, _ = timed(lambda: new.align(old))
    yield {
        "Graph": name,
        "Old classifier": unaligned,
        "After align": accuracy(old_model),
        "Trained anew": anew,
        "alignment_error_": new.alignment_error_,
        "align, s": seconds,
    }


def recommend():
    rng, n_users, n_items, n_visits = np.random.default_rng(0), 30_000, 40_000, 805_000
    users, items = (
        rng.choice(size, n_visits, p=(appeal := rng.pareto(2, size) + 1) / appeal.sum())
        for size in (n_users, n_items)
    )
    visits = np.unique(np.column_stack([users, items + n_users]), axis=0)
    graph = Graph.from_edges(visits, nodes=range(n_users + n_items))
    kernel = GraphKernel(graph, sigma=2).fit(graph.nodes[n_users:])
    signals = rng.standard_normal((graph.n_nodes, 1000))
    operator = graph_filter(graph, kernel.kernel_, tol=1e-13)
    kernel.most_similar(0), operator @ signals[:, :8]
    seconds, _ = timed(
        lambda: kernel.most_similar(np.arange(1000), 20, exclude_neighbors=True)
    )
    filtering, _ = timed(lambda: operator @ signals)
    yield {
        "Nodes": graph.n_nodes,
        "Edges": graph.n_edges,
        "most_similar, s": seconds,
        "graph_filter, s": filtering,
        "Ratio": seconds / filtering,
    }


def search():
    graph = graphs.load("neighbors_1000000")
    features = RandomWaveletFeatures(32, dtype=np.float32, random_state=0).fit(graph)
    for estimator, n_queries in [(features, 1000), (GraphKernel(graph).fit(), 64)]:
        estimator.most_similar(0)
        nodes = np.arange(n_queries)
        tracemalloc.start()
        estimator.most_similar(nodes, 20, exclude_neighbors=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "Estimator": type(estimator).__name__,
            "Nodes": graph.n_nodes,
            "Queries": n_queries,
            "Peak, MB": peak / 1e6,
        }
