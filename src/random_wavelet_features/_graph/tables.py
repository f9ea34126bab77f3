"""Which columns of a pandas or polars frame hold the edges, and was it read well."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from .._support.messages import show, show_all, warn
from .._support.types import Array
from .labels import column_values

# Names of endpoint columns, in lower case without spaces or punctuation.
_ENDPOINT_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("source", "destination"),
    ("origin", "destination"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("fromnodeid", "tonodeid"),
    ("node1", "node2"),
    ("id1", "id2"),
)
_WEIGHT_NAMES = ("weight", "weights")
# A header that was read as data lies within this many rows of the top.
_HEADER_SEARCH_ROWS = 10
_SEPARATORS = ";\t,| "


def is_frame(data: object) -> bool:
    """Tell whether ``data`` is a pandas or polars frame."""
    return hasattr(data, "columns") and hasattr(data, "to_numpy")


def has_endpoint_columns(frame: Any) -> bool:
    """Tell whether a frame's columns name endpoints, rather than nodes."""
    names = list(frame.columns)
    square = frame.shape[0] == len(names)
    labelled = square and set(names) == set(getattr(frame, "index", ()))
    return _named_endpoints(names) is not None and not labelled


def read_columns(
    frame: Any, source: Hashable, target: Hashable, weight: Hashable
) -> tuple[Array, Array, Array | None]:
    """Return the source, target and weight columns of an edge table."""
    names = list(frame.columns)
    _check_was_split(frame, names)

    def values(position: int) -> Array:
        is_pandas = hasattr(frame, "iloc")
        return column_values(
            frame.iloc[:, position] if is_pandas else frame.to_series(position)
        )

    if weight is None:
        weighted = _find_named(names, _WEIGHT_NAMES)
    else:
        weighted = None if weight is False else _find(names, weight, "weight")
    first, second = _choose_endpoints(names, source, target, weighted)
    sources, targets = values(first), values(second)
    check_no_header_row(sources, targets)
    if source is None and target is None and _named_endpoints(names) is None:
        _check_header_is_real((names[first], names[second]), sources, targets)

    if weight is None and weighted is None:
        ignored = [
            name
            for position, name in enumerate(names)
            if position not in (first, second)
            and not _is_row_number(name)
            and values(position).dtype.kind in "fiu"
        ]
        if ignored:
            warn(
                f"No column is named 'weight', so every edge has weight 1 and "
                f"{show_all(ignored)} is ignored. Pass weight={show(ignored[0])} to "
                "use it, or weight=False to confirm unit weights."
            )
    return sources, targets, None if weighted is None else values(weighted)


def check_no_header_row(sources: Array, targets: Array) -> None:
    """Refuse rows that are column names, left among the data."""
    top = zip(sources[:_HEADER_SEARCH_ROWS], targets[:_HEADER_SEARCH_ROWS], strict=True)
    for row, pair in enumerate(top):
        if _named_endpoints(pair) is not None or (
            row == 0 and _is_text_above_numbers(sources, targets)
        ):
            raise ValueError(
                f"Row {row} holds ({show_all(pair)}), which looks like the header "
                "taken as an edge. Read the file with its header (header=0), and skip "
                "any title row above it (skiprows=)."
            )


def _is_text_above_numbers(*columns: Array) -> bool:
    return all(
        len(column) > 2
        and isinstance(column[0], str)
        and not _is_number(column[0])
        and all(isinstance(cell, str) and _is_number(cell) for cell in column[1:])
        for column in columns
    )


def _key(name: object) -> str:
    """Reduce a name to what survives case, padding and a byte-order mark."""
    return re.sub(r"[\W_]+", "", str(name).removeprefix("ï»¿").casefold())


def _is_number(text: object) -> bool:
    return re.fullmatch(r"\s*[-+]?\d+(\.\d*)*\s*", str(text)) is not None


def _is_row_number(name: object) -> bool:
    return _key(name) in ("", "id", "index", "unnamed0")


def _find_named(names: Sequence[Any], keys: Sequence[str]) -> int | None:
    found = [position for position, name in enumerate(names) if _key(name) in keys]
    if len(found) > 1:
        raise ValueError(
            f"The columns {show_all(names[position] for position in found)} could each "
            f"be the {keys[0]!r} column. Drop one, or pass its exact name."
        )
    return found[0] if found else None


def _find(names: Sequence[Any], wanted: Hashable, role: str) -> int:
    if names.count(wanted) == 1:
        return names.index(wanted)
    position = _find_named(names, [_key(wanted)])
    if position is None:
        raise ValueError(
            f"{role}={show(wanted)} is not a column of the edge table. Its columns "
            f"are {show_all(names)}."
        )
    return position


def _named_endpoints(names: Sequence[Any]) -> tuple[int, int] | None:
    keys = [_key(name) for name in names]
    for source, target in _ENDPOINT_NAMES:
        if source in keys and target in keys:
            return keys.index(source), keys.index(target)
    return None


def _choose_endpoints(
    names: Sequence[Any], source: Hashable, target: Hashable, weighted: int | None
) -> tuple[int, int]:
    """Take the columns asked for, else those with usual names, else the first two."""
    asked = [
        None if name is None else _find(names, name, role)
        for role, name in (("source", source), ("target", target))
    ]
    saved_index = 0 if len(names) > 2 and _key(names[0]) in ("", "unnamed0") else None
    spare = [
        position
        for position in _named_endpoints(names) or range(len(names))
        if position not in (*asked, weighted, saved_index)
    ]
    if len(spare) < asked.count(None) or (
        asked[0] is not None and asked[0] == asked[1]
    ):
        raise ValueError(
            "An edge table needs two different endpoint columns; its columns are "
            f"{show_all(names)}. Name them with source= and target=."
        )
    first, second = (spare.pop(0) if found is None else found for found in asked)
    return first, second


def _check_was_split(frame: Any, names: Sequence[Any]) -> None:
    """Refuse a frame that has fewer than two columns, and say why it might."""
    if len(names) >= 2:
        return
    cells = [*names, *(cell for row in frame[:3].to_numpy() for cell in row)]
    separator = next(
        (s for s in _SEPARATORS if s in str(cells[-1:] and cells[-1])), None
    )
    fix = f"sep={separator!r}" if separator else "the right separator (sep=)"
    raise ValueError(
        f"The edge table has {len(names)} column ({show_all(cells, 3)}) but needs at "
        f"least two. The file was probably read with the wrong separator or delimiter "
        f"(try {fix}), or has a title row above its header (skip it with skiprows=)."
    )


def _check_header_is_real(
    names: tuple[Any, Any], sources: Array, targets: Array
) -> None:
    """Refuse column names that are a title or an edge, when the columns are guessed."""
    if not all(isinstance(name, str) for name in names):
        return
    if re.fullmatch(r"Unnamed: \d+|_duplicated_\d+|", names[1]):
        raise ValueError(
            f"The columns are named {show_all(names)}, which looks like a title row "
            "above the header. Skip it (skiprows=), or name the endpoint columns with "
            "source= and target=."
        )
    labels = {
        label for end in (sources, targets) if end.dtype == object for label in end
    }
    are_labels = [name in labels or _is_number(name) for name in names]
    message = (
        f"The column names {show_all(names)} look like node labels, so the first edge "
        "may have been taken as the header. Read the file with header=None, or confirm "
        "the columns with source= and target=."
    )
    if all(are_labels) and names != ("0", "1"):
        raise ValueError(message)
    if any(are_labels):
        warn(message)
