"""The graphs that the benchmarks and tests share, by name.

Public graphs are read from the folder named by ``RWF_GRAPHS``; ``docs/development.md``
describes it.
"""

import csv
import gzip
import os
from functools import cache
from pathlib import Path

import numpy as np

from random_wavelet_features import Graph, datasets

from .synthetic import (
    cube_neighbors,
    mesh,
    roads,
    roads_with_core,
    roll_neighbors,
    social,
)

# Named with a size, as in "roads_1000000".
KINDS = {
    "neighbors": roll_neighbors,
    "cube": cube_neighbors,
    "mesh": mesh,
    "roads": roads,
    "social": social,
    "roads_with_core": roads_with_core,
}
OF_THE_PAPER = {
    "swiss_roll": datasets.make_swiss_roll_graph,
    "community": datasets.make_community_graph,
}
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
    made_here = name in OF_THE_PAPER or name.rpartition("_")[0] in KINDS
    if not made_here and folder(name) is None:
        print(f"{name}: skipped; {UNSET}")
        return False
    return True


@cache
def load(name: str) -> Graph:
    """Return a public graph, one of the paper's two, or ``<kind>_<size>``."""
    if name in OF_THE_PAPER:
        return OF_THE_PAPER[name](5000, random_state=0).graph
    kind, _, size = name.rpartition("_")
    if kind in KINDS:
        return Graph(KINDS[kind](int(size)))
    edges = np.loadtxt(folder(name) / "edges.csv.gz", delimiter=",", skiprows=1)
    has_nodes = (folder(name) / "nodes.csv.gz").exists()
    nodes = range(len(node_table(name)["label"])) if has_nodes else None
    return Graph.from_edges(edges, nodes=nodes)
