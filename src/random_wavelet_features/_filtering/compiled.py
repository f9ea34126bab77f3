"""The compiled step. ``reference.py`` is its SciPy twin, and states what it computes.

The functions release the GIL and start no threads of their own, so they are safe
under ``fork`` and concurrent calls.
"""

from typing import Any

import numba
import numpy as np

from .._support import jit
from .._support.types import Array
from .lanes import load, multiply, multiply_add, prefetch, splat, store, total, widen
from .ordering import CHUNK_ROWS, LOOKAHEAD


@numba.njit(inline="always")
def _add_neighbors(
    result: Any,
    indices: Array,
    values: Array,
    start: int,
    stop: int,
    panels: Array,
    first_line: int,
) -> Any:
    for entry in range(start, stop):
        position = np.uint64(entry)  # unsigned, so that numba adds no wraparound test
        prefetch(panels, first_line + indices[position + np.uint64(LOOKAHEAD)])
        neighbor = widen(load(panels, first_line + indices[position]), result)
        result = multiply_add(splat(result, values[position]), neighbor, result)
    return result


@jit.compiled
def sweep(
    indptr: Array,
    indices: Array,
    values: Array,
    diagonal: Array,
    reach: Array,
    steps: Array,
    current: Array,
    previous: Array,
    signals: Array,
    dots: Array,
) -> None:
    """Take several steps in one pass down the matrix, as a wavefront.

    A step may work on a chunk of rows once the step before it has passed
    ``reach[chunk]``, the last chunk that those rows touch. As the pattern is symmetric,
    the values it overwrites are by then no longer needed. On a banded matrix all the
    steps stay within the cache; on any other they simply run one after the other.
    """
    n_steps, n_chunks, n_rows = len(steps), len(reach), len(diagonal)
    done = np.zeros(n_steps, dtype=np.int64)
    while done[n_steps - 1] < n_chunks:
        for step in range(n_steps):
            read = previous if step % 2 else current
            write = current if step % 2 else previous
            a, c = splat(read, steps[step, 0]), splat(read, steps[step, 2])
            b, d = steps[step, 1], splat(read, steps[step, 3])
            adds_signals = steps[step, 3] != 0
            while done[step] < n_chunks:
                chunk = done[step]
                if step > 0 and reach[chunk] >= done[step - 1]:
                    break
                cross = square = splat(read, 0.0)
                first = chunk * CHUNK_ROWS
                for row in range(first, min(first + CHUNK_ROWS, n_rows)):
                    at = np.uint64(row)
                    own = load(read, row)
                    new = multiply(splat(read, diagonal[at] + b), own)
                    start, stop = indptr[at], indptr[at + np.uint64(1)]
                    new = _add_neighbors(new, indices, values, start, stop, read, 0)
                    new = multiply_add(a, new, multiply(c, load(write, row)))
                    if adds_signals:
                        new = multiply_add(d, load(signals, row), new)
                    store(write, row, new)
                    cross = multiply_add(new, own, cross)
                    square = multiply_add(new, new, square)
                if len(dots):
                    dots[step, 0] += total(cross)
                    dots[step, 1] += total(square)
                done[step] += 1
                if step == 0:
                    break


@jit.compiled
def rows_and_products(
    indptr: Array,
    indices: Array,
    values: Array,
    diagonal: Array,
    panels: Array,
    first: int,
    rows: Array,
    products: Array,
) -> None:
    """Copy some rows of a block, and multiply by the Laplacian's, in float64."""
    n_panels, n_rows = panels.shape[0], panels.shape[1]
    for panel in range(n_panels):
        first_line = panel * n_rows
        for offset in range(len(rows)):
            at = np.uint64(first + offset)
            own = widen(load(panels, first_line + first + offset), rows)
            new = multiply(splat(own, diagonal[at]), own)
            start, stop = indptr[at], indptr[at + np.uint64(1)]
            new = _add_neighbors(new, indices, values, start, stop, panels, first_line)
            store(rows, offset * n_panels + panel, own)
            store(products, offset * n_panels + panel, new)
