"""What a new process pays before a fit: import, compiled code, and an edge table."""

import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np

from random_wavelet_features import Graph

from .harness import in_child, warm_time
from .tables import remark

# Each library's function from columns to a table.
FRAMES = {"pandas": "DataFrame", "polars": "DataFrame", "pyarrow": "table"}
CASES = ["process", *FRAMES]
N_ROWS = 1_000_000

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


def seconds(script: str, repeats: int, cache: str) -> float:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has bytecode
    return statistics.median(
        float(subprocess.check_output([sys.executable, "-c", script], env=environment))
        for _ in range(repeats)
    )


def reading_seconds(library: str, n_rows: int) -> float:
    """Time ``Graph.from_edges`` on a table with a text id for every five rows."""
    ends = np.random.default_rng(0).integers(n_rows // 5, size=(2, n_rows))
    source, target = ([f"user-{end}" for end in side] for side in ends.tolist())
    make = getattr(importlib.import_module(library), FRAMES[library])
    table = make({"source": source, "target": target})
    del source, target
    return warm_time(partial(Graph.from_edges, table))[0]


def measure(case: str) -> Iterator[dict]:
    if case == "process":
        with tempfile.TemporaryDirectory() as cache:
            for step, script, repeats in [
                ("import, after scikit-learn", IMPORT, 3),
                ("compiling, in the first fit ever", FIRST_FIT, 1),
                ("loading, in a later process", FIRST_FIT, 3),
            ]:
                yield {"Step": step, "Seconds": seconds(script, repeats, cache)}
    elif importlib.util.find_spec(case) is None:
        remark(f"{case}: skipped; not installed")
    else:
        tenth, whole = (
            in_child(reading_seconds, case, n_rows) for n_rows in (N_ROWS // 10, N_ROWS)
        )
        yield {
            "Table with text ids": case,
            "Rows": N_ROWS,
            "Seconds": whole,
            "Time over a tenth's": whole / tenth,
        }
