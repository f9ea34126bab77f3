"""What the name of a column or an attribute says about its role."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

from .._support.messages import show_all

# All names here are as `name_key` gives them.
# These pairs are a header even among the data: nobody calls two nodes so.
_HEADER_PAIRS = (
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
_OTHER_PAIRS = (
    ("u", "v"),
    ("head", "tail"),
    ("subject", "object"),
    ("parent", "child"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("citing", "cited"),
    ("nodea", "nodeb"),
    ("startid", "endid"),
    ("startnode", "endnode"),
)
_ENDPOINT_PAIRS = _HEADER_PAIRS + tuple(
    (source + suffix, target + suffix)
    for suffix in ("", "id", "node", "nodeid", "name", "index", "idx")
    for source, target in _HEADER_PAIRS + _OTHER_PAIRS
)
_WEIGHTS = ("weight", "weights")
_ROW_IDS = (
    r"|unnamed0|level0|indexlevel0|row|eid|(edge|link|row|record)?(id|index|idx|key)|"
    r"(edge|link|row|record)(no|nr|num|number)"
)

# The usual two sides of a bipartite graph: who or what holds, and what is held.
_SIDE = "({})s?(id|ids|idx|index|key|code|no|num|number|name|title)?"
_HOLDERS = _SIDE.format(
    "user|uid|customer|cust|client|member|buyer|shopper|consumer|subscriber|viewer|"
    "reader|listener|reviewer|rater|visitor|student|author|actor|person|patient|"
    "player|account|session|order|basket|invoice|playlist|doc|document"
)
_HELD = _SIDE.format(
    "item|iid|product|prod|sku|asin|isbn|stock|film|movie|show|anime|video|book|song|"
    "track|artist|album|article|paper|post|page|game|app|business|restaurant|hotel|"
    "venue|store|merchant|recipe|course|question|job|ad|word|term|token|tag"
)


def name_key(name: object) -> str:
    """Reduce a name to what survives case, padding and a byte-order mark."""
    return re.sub(r"[\W_]+", "", str(name).removeprefix("ï»¿").casefold())


def is_unnamed(name: object) -> bool:
    """Tell whether ``name`` is what pandas or polars puts for an empty header cell."""
    return re.fullmatch(r"Unnamed: \d+|_duplicated_\d+|\s*", str(name)) is not None


def is_automatic(name: object) -> bool:
    """Tell whether ``name`` only numbers its column, as when a file has no header."""
    return is_unnamed(name) or bool(re.fullmatch(r"(column_?|f|V|_)?\d+", str(name)))


def is_row_id(name: object) -> bool:
    """Tell whether ``name`` is usual for a column that identifies the row."""
    return re.fullmatch(_ROW_IDS, name_key(name)) is not None


def is_reference(name: object) -> bool:
    """Tell whether ``name`` is usual for a column that holds the id of another row."""
    return re.search(r"id$|parent|manager", name_key(name)) is not None


def is_weight(name: object) -> bool:
    """Tell whether ``name`` is a spelling of "weight"."""
    return name_key(name) in _WEIGHTS


def is_header(names: Sequence[Any]) -> bool:
    """Tell whether ``names`` hold endpoint names that cannot be node labels."""
    keys = set(map(name_key, names))
    return any(keys.issuperset(pair) for pair in _HEADER_PAIRS)


def find_endpoints(names: Sequence[Any]) -> tuple[int, int] | None:
    """Return the positions of the source and the target, if they have usual names."""
    keys = list(map(name_key, names))
    for source, target in _ENDPOINT_PAIRS:
        if source in keys and target in keys:
            return keys.index(source), keys.index(target)
    return None


def find_sides(names: Sequence[Any]) -> tuple[int, int] | None:
    """Return, in order, the positions of one pair of names such as user and item."""
    holders, held = (
        [i for i, name in enumerate(names) if re.fullmatch(side, name_key(name))]
        for side in (_HOLDERS, _HELD)
    )
    if len(holders) != 1 or len(held) != 1:
        return None
    return min(holders + held), max(holders + held)


def find_weight(names: Sequence[Any]) -> int | None:
    """Return the position of the name that is a spelling of "weight"."""
    return _only(names, _WEIGHTS)


def find_name(names: Sequence[Any], wanted: Hashable) -> int | None:
    """Return the position of ``wanted``: as it is, or else in another spelling."""
    if names.count(wanted) == 1:
        return names.index(wanted)
    return _only(names, [name_key(wanted)])


def _only(names: Sequence[Any], wanted: Sequence[str]) -> int | None:
    found = [i for i, name in enumerate(names) if name_key(name) in wanted]
    if len(found) > 1:
        raise ValueError(
            f"The names {show_all(names[position] for position in found)} could each "
            f"be the {wanted[0]!r} column. Drop one, or pass its exact name."
        )
    return found[0] if found else None
