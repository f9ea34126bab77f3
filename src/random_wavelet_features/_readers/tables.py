"""Which columns of a table hold the endpoints and the weight.

Columns are found by name. Where that leaves a choice, a note says which was made, or
the table is refused.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

from .._support.messages import show, show_all
from . import names
from .containers import Table
from .endpoints import Pair, choose_endpoints, is_triple, two_columns_error
from .frames import Column, column_values
from .guesses import contents
from .libraries import attribute_weights


@dataclass(frozen=True)
class Choice:
    """The columns that make the graph, and what the user should know of them."""

    sources: Column
    targets: Column
    weights: Column | None
    # The names of the endpoint columns, if they have any.
    names: tuple[Any, Any] | None = None
    notes: Sequence[str] = field(default_factory=list)
    # The weights are a third column, which nothing but its position calls a weight.
    weights_by_position: bool = False


def choose_columns(
    table: Table, source: Hashable, target: Hashable, weight: Hashable, bipartite: bool
) -> Choice:
    """Return the endpoints and weights of a table."""
    if table.names is None:
        choice = _by_position(table, source, target, weight)
    else:
        choice = _by_name(table, source, target, weight, bipartite)
    if table.values is None or weight is False:
        return choice
    return replace(choice, weights=_weights_in(table.values, weight))


def _weights_in(column: Column, weight: Hashable) -> Column | None:
    """Return a column of weights, or the weights in a column of attributes."""
    values = column_values(column)
    if values.dtype != object or not any(
        issubclass(kind, Mapping) for kind in set(map(type, values))
    ):
        return values
    attributes = [
        cell if isinstance(cell, Mapping) else {"weight": cell} for cell in values
    ]
    return attribute_weights(attributes, "weight" if weight is None else weight)


def _by_position(
    table: Table, source: Hashable, target: Hashable, weight: Hashable
) -> Choice:
    columns = list(table.columns)
    is_left_open = source is None and target is None
    if len(columns) > 2 and is_left_open and (weight is None or weight is False):
        filled = [column for column in columns if not _is_blank_text(column)]
        columns = filled if len(filled) >= 2 else columns
    width = len(columns)
    if width < 2 or (width > 3 and None in (source, target)):
        raise _width_error(len(columns[0]) if columns else 0, width)
    ends = [0 if source is None else source, 1 if target is None else target]
    sources, targets = (
        _pick(columns, role, end)
        for role, end in zip(("source", "target"), ends, strict=True)
    )
    if ends[0] == ends[1]:
        raise ValueError(
            f"Column {ends[0]} would be both endpoints. Pass source= and target=."
        )
    has_third = width == 3 and set(ends) == {0, 1}
    if (
        weight is False
        or table.values is not None
        or (weight is None and not has_third)
    ):
        return Choice(sources, targets, None)
    if has_third and not isinstance(weight, Integral):
        third = column_values(columns[2])
        weights = _weights_in(third, weight)
        if weights is not third:
            return Choice(sources, targets, weights)
        if weight is None:
            notes = _row_numbers_note(*columns) if is_left_open else []
            return Choice(sources, targets, third, None, notes, True)
    return Choice(sources, targets, _weights_in(_pick(columns, "weight", weight), None))


def _row_numbers_note(first: Column, second: Column, third: Column) -> list[str]:
    """Notice (row, source, target), as ``itertuples(name=None)`` gives it."""
    if not contents.counts_up(first) or contents.kind(second) == "fraction":
        return []
    is_chain = contents.sample(first)[1:] == contents.sample(second)[:-1]
    if is_chain or contents.overlap(second, third) <= contents.overlap(first, second):
        return []
    return [
        "The first two columns are taken as the endpoints and the third as the weight, "
        "but the first looks like row numbers. Pass source=1, target=2 if it is, or "
        "source=0, target=1 to confirm."
    ]


def _is_blank_text(column: Column) -> bool:
    return len(column) > 0 and all(isinstance(c, str) and not c.strip() for c in column)


def _width_error(n_rows: int, width: int) -> ValueError:
    remedy = (
        "If this is an edge_index with one edge in each column, transpose it."
        if n_rows in (2, 3)
        else "Select the columns with source=, target= and weight=, or use Graph(data) "
        "for an adjacency matrix."
    )
    return ValueError(
        f"An edge list has shape (E, 2) or (E, 3); got ({n_rows}, {width}). {remedy}"
    )


def _pick(columns: list[Column], role: str, position: Any) -> Column:
    is_position = isinstance(position, Integral) and position is not True
    if not is_position or not 0 <= position < len(columns):
        raise ValueError(
            f"{role}={show(position)} is not a column: these edges have only the "
            f"unnamed columns {show_all(range(len(columns)))}."
        )
    return columns[position]


def _by_name(
    table: Table, source: Hashable, target: Hashable, weight: Hashable, bipartite: bool
) -> Choice:
    header, weighted = table.header, None
    if table.values is None and weight is not False:
        weighted = (
            names.find_weight(header)
            if weight is None
            else _find(table, "weight", weight)
        )
    asked = (_find(table, "source", source), _find(table, "target", target))
    spare = [
        position
        for position in range(table.width)
        if position not in (*asked, weighted) and not _is_filler(table, position)
    ]
    (first, second), notes = choose_endpoints(table, asked, spare, bipartite)
    if first == second:
        raise two_columns_error(header)
    if weight is None and weighted is None and table.values is None:
        weighted, more = _unnamed_weight(table, (first, second), spare)
        notes += more
    columns = table.columns
    weights = None if weighted is None else _weights_in(columns[weighted], None)
    ends = (header[first], header[second])
    return Choice(columns[first], columns[second], weights, ends, notes)


def _unnamed_weight(
    table: Table, ends: Pair, spare: list[int]
) -> tuple[int | None, list[str]]:
    """Take a tuple's third field as the weight, and no other column of numbers."""
    if is_triple(table, ends) and 2 in spare:
        name, top = table.header[2], column_values(table.columns[2][:1])
        if names.name_key(name) == "w" or isinstance(next(iter(top), None), Mapping):
            return 2, []
        if not names.is_row_id(name):
            return 2, [
                f"The third field, {show(name)}, is taken as the weight. Pass "
                f"weight={show(name)} to confirm that, or weight=False."
            ]
    numeric = [
        table.header[position]
        for position in spare
        if position not in ends
        and not names.is_row_id(table.header[position])
        and contents.is_numeric(table.columns[position])
    ]
    if not numeric:
        return None, []
    return None, [
        f"No column is named 'weight', so every edge has weight 1 and "
        f"{show_all(numeric)} is ignored. Pass weight={show(numeric[0])} to use it, or "
        "weight=False to confirm unit weights."
    ]


def _find(table: Table, role: str, wanted: Any) -> int | None:
    if wanted is None:
        return None
    header = table.header
    position = None if wanted is True else names.find_name(header, wanted)
    if position is None and _is_position(table, wanted):
        return int(wanted)
    if position is None:
        shown = (n for i, n in enumerate(header) if i < table.width or n is not None)
        raise ValueError(
            f"{role}={show(wanted)} is not a column of the edge table. Its columns "
            f"are {show_all(shown)}."
        )
    return position


def _is_position(table: Table, wanted: Any) -> bool:
    """Tell whether an integer can only count columns, as no name is a number."""
    if not isinstance(wanted, Integral) or isinstance(wanted, bool):
        return False
    keys = map(names.name_key, table.header[: table.width])
    return int(wanted) in range(table.width) and not any(map(str.isdigit, keys))


def _is_filler(table: Table, position: int) -> bool:
    """Tell whether a column is a saved row index, a blank or an unused weight."""
    name = table.header[position]
    if names.is_weight(name):
        return True
    return table.width > 2 and (
        (position == 0 and names.is_unnamed(name))
        or (names.is_automatic(name) and contents.is_blank(table.columns[position]))
    )
