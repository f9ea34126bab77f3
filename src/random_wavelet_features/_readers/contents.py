"""What the values at the top of a column say about its role."""

from collections.abc import Hashable
from numbers import Number
from typing import Literal

import numpy as np

from .frames import Column, column_values
from .labels import find_missing

# Enough rows for two columns of one graph's nodes to share some; few enough to be free.
_SAMPLE_ROWS = 10_000


def sample(column: Column) -> list[Hashable]:
    """Return the values that are present at the top of a column."""
    values = column_values(column[:_SAMPLE_ROWS])
    return values[~find_missing(values)].tolist()


def kind(column: Column) -> Literal["integer", "fraction", "other"]:
    """Tell whether a column holds whole numbers, other numbers, or anything else."""
    values = sample(column) or sample(column[-_SAMPLE_ROWS:])
    types = set(map(type, values))
    if not types or bool in types or not all(issubclass(t, Number) for t in types):
        return "other"
    is_whole = types == {int} or ((x := np.array(values, complex)) == x.round()).all()
    return "integer" if is_whole else "fraction"


def overlap(first: Column, second: Column) -> float:
    """Return the share of labels that two columns have in common; -1 if not labels."""
    try:
        ours, theirs = set(sample(first)), set(sample(second))
    except TypeError:  # unhashable
        return -1
    if "fraction" in (kind(first), kind(second)):
        return -1
    return len(ours & theirs) / max(len(ours | theirs), 1)
