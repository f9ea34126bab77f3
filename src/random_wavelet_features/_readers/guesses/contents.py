"""What the values of a column say about its role.

They are judged from the rows at the top. That only ever decides a warning, a refusal,
or a choice that a warning reports.
"""

from collections.abc import Mapping
from numbers import Number
from typing import Any, Literal

import numpy as np

from ..frames import Column, column_values
from ..labels import find_missing

# Enough rows for two columns of one graph's nodes to share some; few enough to be free.
_SAMPLE_ROWS = 10_000


def sample(column: Column) -> list[Any]:
    """Return the values that are present at the top of a column."""
    values = column_values(column[:_SAMPLE_ROWS])
    return values[~find_missing(values)].tolist()


def kind(column: Column) -> Literal["integer", "fraction", "other"]:
    """Tell whether a column holds whole numbers, other numbers, or anything else."""
    values = sample(column) or sample(column[-_SAMPLE_ROWS:])
    types = set(map(type, values))
    if not types or bool in types or not all(issubclass(t, Number) for t in types):
        return "other"
    if types == {int}:
        return "integer"
    numbers = np.array(values, dtype=complex)
    return "integer" if (numbers == numbers.real.round()).all() else "fraction"


def is_numeric(column: Column) -> bool:
    """Tell whether a column holds numbers, of whatever type."""
    return kind(column) != "other"


def may_be_weights(column: Column) -> bool:
    """Tell whether a column holds numbers, their spellings, or attributes."""
    try:
        for value in sample(column):
            if not isinstance(value, Mapping):
                complex(value)
    except (TypeError, ValueError):
        return False
    return True


def is_blank(column: Column) -> bool:
    """Tell whether a column has rows, and no value in any."""
    return bool(
        find_missing(column_values(column[:1])).any()
        and find_missing(column_values(column)).all()
    )


def overlap(first: Column, second: Column) -> float:
    """Return the share of their values that two columns have in common."""
    try:
        ours, theirs = set(sample(first)), set(sample(second))
    except TypeError:  # unhashable values are no labels
        return 0.0
    return len(ours & theirs) / max(len(ours | theirs), 1)


def is_distinct(column: Column) -> bool:
    """Tell whether no value repeats."""
    values = sample(column)
    return len(set(values)) == len(values)


def counts_up(column: Column, *, restarts: bool = False) -> bool:
    """Recognise 0, 1, 2, ...; with ``restarts``, several such runs as well."""
    if kind(column[:1]) != "integer" or kind(column) != "integer":
        return False
    values = np.array([-1, *sample(column)])
    return bool(((np.diff(values) == 1) | (restarts & (values[1:] == 0))).all())
