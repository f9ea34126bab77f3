"""Which two named columns, or levels of the index, are the endpoints."""

from collections.abc import Sequence
from typing import Any

from .._support.messages import show, show_all
from . import names
from .containers import Table
from .guesses import contents
from .guesses.headers import check_no_title, too_few_columns_error

Pair = tuple[int, int]
# The positions of the source and the target, each None unless the caller named it.
Asked = tuple[int | None, int | None]


def choose_endpoints(
    table: Table, asked: Asked, spare: list[int], bipartite: bool
) -> tuple[Pair, list[str]]:
    """Take the columns asked for, else those with usual names, else the first two.

    ``spare`` lists the columns that have no role yet. The texts that come with the
    pair say which choice was made, if one was left.
    """
    source, target = asked
    if source is not None and target is not None:
        return (source, target), []
    named = _usual_pair(table, asked, spare, bipartite)
    if named is not None:
        if source is not None:
            return (source, named[0] if source == named[1] else named[1]), []
        if target is not None:
            return (named[1] if target == named[0] else named[0], target), []
        if not bipartite and not _is_certain(table, named):
            named = min(named), max(named)  # the order in which labels first appear
        if _rival_overlap(table, named, spare):
            return named, [_unclear_note(table, named)]
        return named, _shifted_columns_note(table, named)
    if len(spare) < asked.count(None):
        return _index_as_endpoints(table, asked, spare), []
    skips_id = asked == (None, None) and _is_edge_id(table, spare)
    pair = _fill(asked, spare[skips_id:])
    return pair, _guess_note(table, asked, spare, pair)


def two_columns_error(header: list[Any]) -> ValueError:
    """Describe a table in which two endpoints cannot be found."""
    return ValueError(
        "An edge table needs two different endpoint columns; its columns are "
        f"{show_all(header)}. Name them with source= and target=. If an endpoint is "
        "in the index, call reset_index() first."
    )


def _fill(asked: Asked, candidates: list[int]) -> Pair:
    choices = (position for position in candidates if position not in asked)
    first, second = (next(choices) if found is None else found for found in asked)
    return first, second


def _usual_pair(
    table: Table, asked: Asked, spare: list[int], bipartite: bool
) -> Pair | None:
    named = _pair_among(table, [*spare, *asked])
    if named is not None and not _is_certain(table, named):
        # Names with other meanings, such as u and v, yield to likelier columns.
        if asked != (None, None):
            return _pair_with(table, asked, spare)
        if leading := _pair_among(table, spare[:2]):
            return leading
        if _loses_to_first_two(table, named, spare):
            return None
    named = named or _pair_among(table, [*spare, *asked, *table.index])
    if named is not None or asked != (None, None):
        return named
    sides = names.find_sides(_names_of(table, [*spare, *table.index]))
    if sides is None or bipartite or sides == tuple(spare[:2]):
        return sides
    return sides if len(spare) < 2 else None


def _names_of(table: Table, positions: Sequence[int | None]) -> list[Any]:
    return [name if i in positions else None for i, name in enumerate(table.header)]


def _pair_among(table: Table, positions: Sequence[int | None]) -> Pair | None:
    return names.find_endpoints(_names_of(table, positions))


def _pair_with(table: Table, asked: Asked, spare: list[int]) -> Pair | None:
    """Return a usual pair that the one column asked for belongs to."""
    return next(filter(None, (_pair_among(table, [*asked, i]) for i in spare)), None)


def _is_certain(table: Table, named: Pair) -> bool:
    return names.is_header([table.header[position] for position in named])


def _rival_overlap(table: Table, named: Pair, spare: list[int]) -> float | None:
    """Return the overlap of the first two columns, if they could replace ``named``."""
    first_two = spare[:2]
    if len(first_two) < 2 or set(first_two) & set(named) or _is_certain(table, named):
        return None
    numbers_rows = any(
        names.is_row_id(table.header[i]) and contents.is_distinct(table.columns[i])
        for i in first_two
    )
    return 0.0 if numbers_rows else contents.overlap(*table.select(first_two))


def _loses_to_first_two(table: Table, named: Pair, spare: list[int]) -> bool:
    rival, ours = _rival_overlap(table, named, spare), table.select(named)
    return rival is not None and (
        "fraction" in map(contents.kind, ours) or rival > contents.overlap(*ours)
    )


def _is_edge_id(table: Table, spare: list[int]) -> bool:
    """Tell whether the first spare column numbers the edges, before two of nodes."""
    header = [table.header[position] for position in spare[:3]]
    if len(spare) < 3 or not names.is_row_id(header[0]):
        return False
    if names.is_reference(header[1]) and not names.is_reference(header[2]):
        return False  # id, parent_id, depth
    own, first, second = table.select(spare[:3])
    could_be_nodes = contents.kind(first) == contents.kind(second) != "fraction"
    return could_be_nodes and contents.is_distinct(own)


def _guess_note(table: Table, asked: Asked, spare: list[int], pair: Pair) -> list[str]:
    """Say which columns were taken without a usual name, or refuse if in real doubt."""
    levels = table.header[table.width :]
    doubt = (
        f"The endpoints may be the columns {_show_pair(table, pair)}, or lie in the "
        f"index ({show_all(levels)}). Call reset_index(), and name them with source= "
        "and target=."
    )
    if asked == (None, None):
        competes = _index_competes(table, pair)
        if competes and not _index_numbers_rows(table):
            check_no_title([table.header[position] for position in pair])
            raise ValueError(doubt)
        if competes or not all(n is None or names.is_row_id(n) for n in levels):
            return [f"{doubt} The columns are taken."]
    if len(spare) == asked.count(None) or is_triple(table, pair):
        return []
    return [_unclear_note(table, pair)]


def is_triple(table: Table, ends: Pair) -> bool:
    """Recognise tuples of two endpoints and then a weight, or attributes."""
    return (
        table.of_tuples
        and table.width == 3
        and set(ends) == {0, 1}
        and contents.may_be_weights(table.columns[2])
    )


def _unclear_note(table: Table, pair: Pair) -> str:
    return (
        f"The endpoints are not clear from the names, so {_show_pair(table, pair)} are "
        f"taken, out of {show_all(table.header[: table.width])}. Pass source= and "
        "target= to choose or confirm them."
    )


def _show_pair(table: Table, pair: Pair) -> str:
    return " and ".join(show(table.header[position]) for position in pair)


def _shifted_columns_note(table: Table, named: Pair) -> list[str]:
    """Notice that pandas made an index of the first cells, for want of a header."""
    if table.header[table.width :] != [None] or not _index_competes(table, named):
        return []
    return [
        f"The columns {show_all(table.header[i] for i in named)} are taken as the "
        "endpoints, but the index looks like one. If the file has more cells in a row "
        "than in its header, read it with index_col=False."
    ]


def _index_competes(table: Table, chosen: Pair) -> bool:
    """Tell whether the index holds endpoints at least as likely as those chosen."""
    if not table.index:
        return False
    (first, second), (level, *others) = table.select(chosen), table.select(table.index)
    copies = list(map(contents.sample, (first, second)))
    if all(contents.sample(column) in copies for column in (level, *others)):
        return False
    if others:
        return contents.overlap(level, others[0]) >= contents.overlap(first, second)
    name = table.header[-1]
    if name not in (None, "Index"):
        if names.is_row_id(name):
            return False
    elif contents.kind(level) == "integer":  # row numbers, in all likelihood
        is_shifted = tuple(map(contents.kind, (first, second))) == (
            "integer",
            "fraction",
        )
        return is_shifted and not contents.counts_up(level)
    return contents.overlap(level, first) > contents.overlap(first, second)


def _index_numbers_rows(table: Table) -> bool:
    """Tell whether the last level may be row numbers, as concat and groupby leave."""
    last, levels = table.columns[-1], table.header[table.width :]
    if contents.kind(last) != "integer" or (len(levels) > 1 and levels[-1] is not None):
        return False
    if len(levels) > 1 and levels[0] is None:
        return contents.counts_up(last, restarts=True)
    return contents.is_distinct(last) or contents.counts_up(last, restarts=True)


def _index_as_endpoints(table: Table, asked: Asked, spare: list[int]) -> Pair:
    """Take an index of two levels, when the columns are too few to be the endpoints."""
    header, width = table.header, table.width
    levels = [i for i in table.index if i < width + 2 or not names.is_row_id(header[i])]
    # pandas also makes an index of the surplus cells when a title is the header.
    is_meant = all(map(contents.is_numeric, table.select(spare))) or (
        None not in (header[i] for i in levels)
    )
    if len(levels) == 2 and is_meant:
        return _fill(asked, levels)
    if len(levels) > 2 and is_meant:
        raise ValueError(
            f"The index has the levels {show_all(header[width:])}. Name the two "
            "endpoints among them with source= and target=."
        )
    if width < 2:
        raise too_few_columns_error(header[:width], table.columns[:width])
    raise two_columns_error(header[:width])
