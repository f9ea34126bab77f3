"""The graphs that the examples and tests share.

Public graphs are read from the folder named by ``RWF_GRAPHS``; ``docs/development.md``
describes it.
"""

import csv
import gzip
import os
from pathlib import Path

import numpy as np
from sklearn.neighbors import kneighbors_graph

from random_wavelet_features import Graph, datasets

UNSET = "set RWF_GRAPHS to a folder of public graphs (see docs/development.md)"


def folder(name: str) -> Path | None:
    """Return the folder of a public graph, or None if there is none."""
    root = os.environ.get("RWF_GRAPHS")
    return Path(root, name) if root and Path(root, name).is_dir() else None


def node_table(name: str) -> dict[str, np.ndarray]:
    """Return each column of a public graph's node file, as text."""
    with gzip.open(folder(name) / "nodes.csv.gz", "rt", newline="") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows).T, strict=True))


def is_available(name: str) -> bool:
    """Tell whether `load` can give this graph, and say so if not."""
    made_here = name.startswith(("swiss_roll", "community", "neighbors_"))
    if not made_here and folder(name) is None:
        print(f"{name}: skipped; {UNSET}")
        return False
    return True


def load(name: str) -> Graph:
    """Return a public graph, one of the paper's two, or ``neighbors_<n_points>``."""
    if name == "swiss_roll":
        return datasets.make_swiss_roll_graph(5000, random_state=0).graph
    if name == "community":
        return datasets.make_community_graph(5000, random_state=0).graph
    if name.startswith("neighbors_"):
        return Graph(roll_neighbors(int(name.removeprefix("neighbors_"))))
    edges = np.loadtxt(folder(name) / "edges.csv.gz", delimiter=",", skiprows=1)
    has_nodes = (folder(name) / "nodes.csv.gz").exists()
    nodes = range(len(node_table(name)["label"])) if has_nodes else None
    return Graph.from_edges(edges, nodes=nodes)


def roll_neighbors(n_points: int, dtype: type = np.float64):
    """Return the symmetric 10-neighbour matrix of points on the Swiss roll."""
    along, across = np.random.default_rng(0).random((2, n_points))
    turn = np.pi * np.sqrt(15 * along + 1)
    points = np.column_stack([turn * np.cos(turn), 21 * across, turn * np.sin(turn)])
    edges = kneighbors_graph(points, 10).astype(dtype)
    return edges.maximum(edges.T)
