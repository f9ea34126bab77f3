"""Signs that a file was read badly: a wrong separator, or a misplaced header."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.messages import show_all, warn
from ..._support.types import Array
from ..frames import Column, column_values
from ..names import is_header, is_unnamed

# A header that was read as data lies within this many rows of the top.
_HEADER_SEARCH_ROWS = 10
_SEPARATORS = ";\t,| "


def too_few_columns_error(
    names: Sequence[Any], columns: Sequence[Column]
) -> ValueError:
    """Describe a table of fewer than two columns, and say why it might have them."""
    cells = [*names, *(cell for c in columns for cell in column_values(c[:3]))]
    text = "".join(map(str, cells[:1] + cells[-1:]))
    separator = next((s for s in _SEPARATORS if s in text), None)
    fix = f"sep={separator!r}" if separator else "the right separator (sep=)"
    return ValueError(
        f"The edge table has {len(names)} column ({show_all(cells, 3)}) but needs at "
        f"least two. The file was probably read with the wrong separator or delimiter "
        f"(try {fix}), or has a title row above its header (skip it with skiprows=). "
        "If an endpoint is in the index, call reset_index() first."
    )


def check_no_header_row(labels: Array, ends: Array) -> None:
    """Refuse rows that are column names, left among the data."""
    if labels.dtype != object:
        return
    for row, pair in enumerate(labels[ends[:_HEADER_SEARCH_ROWS]]):
        if is_header(pair) or (row == 0 and _is_text_above_numbers(labels, ends)):
            raise ValueError(
                f"Row {row} holds ({show_all(pair)}), which looks like the header "
                "taken as an edge. Read the file with its header (header=0), and skip "
                "any title row above it (skiprows=)."
            )


def _is_text_above_numbers(labels: Array, ends: Array) -> bool:
    def are_numerals(codes: Array) -> bool:
        return all(isinstance(cell, str) and _is_number(cell) for cell in labels[codes])

    return (
        len(ends) > 2
        and all(isinstance(c, str) and c and not _is_number(c) for c in labels[ends[0]])
        and are_numerals(ends[1])
        and are_numerals(np.unique(ends[1:]))
    )


def _is_number(text: object) -> bool:
    return re.fullmatch(r"\s*[-+]?\d+(\.\d*)*\s*", str(text)) is not None


def check_no_title(names: Sequence[Any]) -> None:
    """Refuse two endpoint names that are a text and a blank."""
    if isinstance(names[0], str) and is_unnamed(names[1]):
        raise ValueError(
            f"The columns are named {show_all(names)}, which looks like a title row "
            "above the header. Skip it (skiprows=), or name the endpoint columns with "
            "source= and target=."
        )


def check_header_is_real(
    names: tuple[Any, Any], labels: Array, of_tuples: bool
) -> None:
    """Refuse endpoint names that are a title or an edge.

    The fields of tuples seldom come from a file, so an edge there only warns.
    """
    if not all(isinstance(name, str) for name in names) or is_header(names):
        return
    check_no_title(names)
    known = set(labels.tolist()) if labels.dtype == object else ()
    are_labels = [name in known or _is_number(name) for name in names]
    message = (
        f"The column names {show_all(names)} look like node labels, so the first edge "
        "may have been taken as the header. Read the file with header=None, or confirm "
        "the columns with source= and target=."
    )
    if all(are_labels) and names != ("0", "1") and not of_tuples:
        raise ValueError(message)
    if any(are_labels):
        warn(message)
