"""Errors for a file that was plainly read badly: by separator, title or header."""

import re
from collections.abc import Hashable
from typing import NoReturn

import numpy as np

from .._support.messages import show_all
from .._support.types import Array
from . import names
from .containers import Table
from .contents import sample
from .frames import Column, column_values

# A header that was read as data lies within this many rows of the top.
_HEADER_SEARCH_ROWS = 10
HEADER_AS_EDGE = (
    "Row {} holds ({}), which looks like the header taken as an edge. Read the file "
    "with its header (header=0), and skip any title row above it (skiprows=); or "
    "confirm the edge with source= and target=."
)
EDGE_AS_HEADER = (
    "The column names {} look like node labels, so the first edge may have been taken "
    "as the header. Read the file with header=None, or confirm the columns with "
    "source= and target=."
)


def refuse_few_columns(table: Table) -> NoReturn:
    """Describe a table in which two endpoints cannot be found, and say why."""
    cells = table.names[: table.width]
    if table.width == 1:
        cells += sample(table.columns[0][:2])
    text = "".join(map(str, cells))
    separator = next((s for s in ";\t,| " if s in text), None)
    cause = (
        "The file was probably read with the wrong separator or delimiter (try "
        f"{f'sep={separator!r}' if separator else 'another sep='}), or has a title row "
        "above its header (skip it with skiprows=)."
    )
    raise ValueError(
        "An edge table needs two different endpoint columns; this one has "
        f"{table.width} ({show_all(cells)}). "
        f"{cause if table.width < 2 else 'Name them with source= and target=.'} If an "
        "endpoint is in the index, call reset_index() first."
    )


def refuse_misplaced_header(table: Table, columns: names.Pair, ends: Array) -> None:
    """Refuse a title or numbers as the endpoints' names, and names above numbers."""
    header = [table.names[position] for position in columns]
    if isinstance(header[0], str) and names.is_unnamed(header[1]):
        raise ValueError(
            f"The columns are named {show_all(header)}, which looks like a title row "
            "above the header. Skip it (skiprows=), or name the endpoint columns with "
            "source= and target=."
        )
    if all(map(is_numeral, header)) and header != ["0", "1"] and not table.of_tuples:
        raise ValueError(EDGE_AS_HEADER.format(show_all(header)))
    for row, pair in enumerate(top_rows(table, columns)):
        is_header = names.find_pairs(pair) and stands_apart(ends, row)
        if is_header and any(is_above_numerals(c[row:]) for c in table.columns):
            raise ValueError(HEADER_AS_EDGE.format(row, show_all(pair)))


def stands_apart(ends: Array, row: int) -> bool:
    """Tell whether the labels of a row occur only in it, and in its repeats."""
    touching = np.isin(ends, ends[row]).any(axis=1)
    return bool((ends[touching] == ends[row]).all())


def top_rows(table: Table, ends: names.Pair) -> list[tuple[Hashable, Hashable]]:
    """Return the endpoints of the rows in which a stray header could lie."""
    sources, targets = (table.columns[end][:_HEADER_SEARCH_ROWS] for end in ends)
    return list(zip(column_values(sources), column_values(targets), strict=True))


def is_above_numerals(column: Column) -> bool:
    """Tell whether a column is one word, and then numbers that were read as text."""
    first, *others = sample(column) or [None]
    is_word = isinstance(first, str) and not is_numeral(first)
    return is_word and bool(others) and all(map(is_numeral, others))


def is_numeral(cell: object) -> bool:
    """Recognise text that spells a number, or pandas' "1.1" for a second "1"."""
    pattern = r"\s*[-+]?\d+(\.\d*)*\s*"
    return isinstance(cell, str) and re.fullmatch(pattern, cell) is not None
