"""What a new process pays before a fit: import, compiled code, and an edge table."""

import os
import statistics
import subprocess
import sys
import tempfile

from .tables import header, row

IMPORT = """
import time, sklearn
start = time.perf_counter()
import random_wavelet_features
print(time.perf_counter() - start)
"""
# The first fit's surplus over the second is numba's import, and compiling or loading.
FIRST_FIT = """
import time
from random_wavelet_features import RandomWaveletFeatures, datasets
graph = datasets.make_swiss_roll_graph(2000, random_state=0).graph
times = [time.perf_counter()]
for _ in range(2):
    RandomWaveletFeatures(random_state=0).fit(graph)
    times.append(time.perf_counter())
print(2 * times[1] - times[0] - times[2])
"""
EDGE_TABLE = """
import time, numpy, pandas
from random_wavelet_features import Graph
ends = numpy.random.default_rng(0).integers(200_000, size=(10**6, 2))
table = "user-" + pandas.DataFrame(ends, columns=["source", "target"]).astype(str)
start = time.perf_counter()
Graph.from_edges(table)
print(time.perf_counter() - start)
"""


def seconds(script: str, repeats: int, cache: str) -> float:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has bytecode
    return statistics.median(
        float(subprocess.check_output([sys.executable, "-c", script], env=environment))
        for _ in range(repeats)
    )


def run() -> None:
    header("Step", "Seconds")
    with tempfile.TemporaryDirectory() as cache:
        row("import, after scikit-learn", seconds(IMPORT, 5, cache))
        row("compiling, in the first fit ever", seconds(FIRST_FIT, 1, cache))
        row("loading, in a later process", seconds(FIRST_FIT, 5, cache))
        row("reading a million edges with text ids", seconds(EDGE_TABLE, 3, cache))
