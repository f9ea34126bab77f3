"""Numbers the text ids of a frame, without a Python string for each cell.

Equal texts are brought together by sorting their hashes. The frame libraries' own hash
tables wait on memory at every look-up once they outgrow the processor's cache.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from .._support.types import Array
from .frames import Column, collect, object_array, pandas_index

# Longer ids are rare, and each 8 bytes cost a pass. A clash only costs time.
_HASHED_BYTES = 256
# Cells hashed at a time, so that the temporaries stay in the cache.
_BATCH = 2**15
# 2^64 over the golden ratio: a product with it carries every bit into the top ones.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([256**n - 1 for n in range(9)], np.uint64)


def factorize_text(first: Column, second: Column) -> tuple[Array, Array] | None:
    """Return the sorted texts of two columns, and each cell's position, as (n, 2).

    Gaps become empty text. The result is None unless both columns are stored as text,
    by polars or PyArrow.
    """
    cells = _joined(first, second)
    if cells is None:
        return None
    leaders, groups = _group(_hashes(cells.to_native()))
    strays = np.flatnonzero((cells[leaders][groups] != cells).to_numpy())
    groups[strays] = len(leaders) + np.arange(len(strays))  # they share only a hash
    texts = cells[np.concatenate([leaders, strays])]
    ranks = texts.rank("dense").to_numpy().astype(np.intp) - 1
    order = np.empty(ranks.max() + 1, np.intp)
    order[ranks] = np.arange(len(ranks))
    return object_array(texts[order].to_list()), ranks[groups].reshape(2, -1).T


def _joined(first: Column, second: Column) -> nw.Series[Any] | None:
    """Return two columns of text as one polars or PyArrow series without gaps."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return None
    stored = _storage(first)
    if first.dtype != nw.String or stored != _storage(second) or not len(first):
        return None
    # narwhals calls any Python objects text if the first cells are, and PyArrow cannot
    # sort views.
    if stored == "python" or "string_view" in stored:
        return None
    ends = [first, second]
    if pandas_index(first.to_native()) is not None:
        ends = [nw.from_native(collect(e.to_arrow()), series_only=True) for e in ends]
    both = nw.concat([end.alias("id").to_frame() for end in ends])["id"]
    return both.fill_null("") if both.null_count() else both


def _storage(column: nw.Series[Any]) -> str:
    """Name the type in which its own library holds a column."""
    native = column.to_native()
    dtype = native.dtype if hasattr(native, "dtype") else native.type
    is_python = isinstance(dtype, np.dtype) or getattr(dtype, "storage", "") == "python"
    return "python" if is_python else repr(dtype)


def _group(hashes: Array) -> tuple[Array, Array]:
    """Group the cells by the top of their hash: each group's first, each cell's group.

    The low bits carry the position, as a sort is several times faster than an argsort.
    """
    n_bits = np.uint64(len(hashes).bit_length())
    keys = hashes >> n_bits
    keys <<= n_bits
    keys |= np.arange(len(keys), dtype=np.uint64)
    keys.sort()
    positions = (keys & np.uint64(2 ** int(n_bits) - 1)).view(np.int64)
    keys >>= n_bits
    is_first = np.concatenate([[True], keys[1:] != keys[:-1]])
    index = np.int32 if len(keys) < 2**31 else np.int64
    groups = np.empty(len(keys), index)
    groups[positions] = np.cumsum(is_first, dtype=index) - 1
    return positions[is_first], groups


def _hashes(cells: Any) -> Array:
    """Hash a polars series or a PyArrow chunked array, which narwhals cannot."""
    if dependencies.is_polars_series(cells):
        return np.asarray(cells.hash().to_numpy())
    return np.concatenate(
        [
            _arrow_hashes(chunk.slice(start, _BATCH))
            for chunk in cells.cast("large_string").chunks
            for start in range(0, len(chunk), _BATCH)
        ]
    )


def _arrow_hashes(cells: Any) -> Array:
    """Hash the texts of a ``large_string`` array, 8 bytes at a time."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    padded = b"".join([memoryview(data or b"")[bounds[0] : bounds[-1]], bytes(8)])
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))  # one at each byte
    starts, lengths = bounds[:-1] - bounds[0], np.diff(bounds)
    hashes = lengths.astype(np.uint64) * _MIXER
    for done in range(0, min(lengths.max(), _HASHED_BYTES), 8):
        rows = slice(None) if done < lengths.min() else np.flatnonzero(lengths > done)
        word = (
            words[starts[rows] + done]
            & _FIRST_BYTES[(lengths[rows] - done).clip(max=8)]
        )
        mixed = (hashes[rows] ^ word) * _MIXER
        hashes[rows] = (mixed ^ (mixed >> np.uint64(32))) * _MIXER
    return hashes
