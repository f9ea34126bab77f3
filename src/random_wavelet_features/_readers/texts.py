"""Numbers the text ids of a frame, without a Python string for each cell."""

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from .._support.types import Array
from .frames import Column, Series, collect, pandas_index


def factorize_text(first: Column, second: Column) -> tuple[Array, Array] | None:
    """Return the sorted texts of two columns, and each cell's position, as (n, 2).

    Gaps become empty text. The result is None unless both columns are stored as text,
    by polars or PyArrow.
    """
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return None
    stored, ends = _storage(first), [first, second]
    if first.dtype != nw.String or stored != _storage(second) or not len(first):
        return None
    # narwhals calls any Python objects text if the first cells are, and PyArrow cannot
    # sort views.
    if stored == "python" or "string_view" in stored:
        return None
    if pandas_index(first.to_native()) is not None:
        ends = [nw.from_native(collect(e.to_arrow()), series_only=True) for e in ends]
    cells = nw.concat([end.alias("id").to_frame() for end in ends])["id"]
    cells = cells.fill_null("") if cells.null_count() else cells
    if dependencies.is_polars_series(cells.to_native()):
        firsts = first_equals(cells, cells.to_native().hash().to_numpy())
        is_first = firsts == np.arange(len(firsts))
        texts = cells[np.flatnonzero(is_first)]
        groups = (np.cumsum(is_first) - 1)[firsts]
    else:
        encoded = cells.to_native().cast("large_string").combine_chunks()
        encoded = encoded.dictionary_encode()
        texts = nw.from_native(collect(encoded.dictionary), series_only=True)
        groups = encoded.indices.to_numpy()
    ranks = texts.rank("dense").to_numpy().astype(np.intp) - 1
    order = np.empty_like(ranks)
    order[ranks] = np.arange(len(ranks))
    labels = texts[order].to_native().to_numpy()  # narwhals would fix the width
    return labels, ranks[groups].reshape(2, -1).T


def _storage(column: Series) -> str:
    """Name the type in which its own library holds a column."""
    native = column.to_native()
    dtype = native.dtype if hasattr(native, "dtype") else native.type
    is_python = isinstance(dtype, np.dtype) or getattr(dtype, "storage", "") == "python"
    return "python" if is_python else repr(dtype)


def first_equals(cells: Column, hashes: Array) -> Array:
    """Return for each cell the position of the first that equals it.

    Sorting hashes is faster than a dictionary or polars' encodings, which wait on
    memory at each look-up. The low bits carry the position, to spare an argsort.
    """
    n_bits = np.uint64(len(cells).bit_length())
    keys = hashes << n_bits | np.arange(len(cells), dtype=np.uint64)
    keys.sort()
    positions = (keys & np.uint64(2 ** int(n_bits) - 1)).view(np.int64)
    keys >>= n_bits
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    firsts = np.empty(len(keys), np.intp)
    firsts[positions] = positions[is_first][np.cumsum(is_first) - 1]
    try:
        strays = np.flatnonzero(np.asarray(cells[firsts] != cells))  # by a shared hash
    except TypeError:  # pandas.NA has no truth value
        strays = np.arange(len(cells))
    seen: dict[object, int] = {}
    firsts[strays] = list(map(seen.setdefault, cells[strays], strays.tolist()))
    return firsts
