"""Signs that one label is a misspelling of another."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from functools import partial

from ..._support.messages import show, warn
from ..._support.types import Array

# Case is part of the ids if this share of them is cased like no word ("aB3x"). Random
# base-62 ids reach twice that from three characters up; names stay far below it.
_SCRAMBLED_SHARE = 0.2
# Counters in base 62 are too short to look scrambled. They give themselves away by
# clashing in more groups of one or two letters than slips would.
_SHORT_CLASHES = 10
# Terminal colour codes, NUL, a soft hyphen, spaces of no width and marks of direction.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0\xad\u200b\u200e\u200f\u2060\ufeff]")
_CAMEL_CASE = re.compile(r"[A-Z]?[a-z]*([A-Z][a-z]{2,})+\W*")

_Clash = tuple[Hashable, Hashable]


def warn_of_lookalikes(labels: Array, mixed_columns: bool = False) -> None:
    """Warn once of labels that differ only by padding, form, type, case or a stop.

    ``mixed_columns`` says that one endpoint column is numeric and the other is not.
    """
    if labels.dtype != object:
        return
    listed = labels.tolist()
    texts = [label for label in listed if isinstance(label, str)]
    if not texts:
        return
    clash = _misspelling(texts)
    if clash is None and len(texts) < len(listed):
        clash = _type_clash(listed, texts, mixed_columns)
    if clash is not None:
        warn(
            f"The labels {show(clash[0])} and {show(clash[1])} differ only by "
            "whitespace, Unicode form, case, a full stop or type, and are separate "
            "nodes. If they are one, strip the spaces (skipinitialspace=True), apply "
            "str.normalize('NFKC'), and give all ids one spelling and one type."
        )


def _misspelling(texts: list[str]) -> _Clash | None:
    tidy = texts
    joined = "".join(texts)
    if not joined.isascii():
        tidy = list(map(partial(unicodedata.normalize, "NFKC"), tidy))
    if not joined.isprintable():
        tidy = [_INVISIBLE.sub("", text) for text in tidy]
    if tidy is not texts or " " in joined or "." in joined:
        tidy = [t.strip().removesuffix(".").removesuffix(".0") or t for t in tidy]
    if tidy != texts and (clashes := _clashes(texts, tidy)):
        return clashes[0]
    if joined.islower() or joined.isupper():
        return None
    clashes = _clashes(texts, list(map(str.casefold, tidy)))
    clashes = [clash for clash in clashes if len(str(clash[0])) > 1]
    return clashes[0] if clashes and not _case_is_a_scheme(texts, clashes) else None


def _clashes(labels: Sequence[Hashable], keys: list[str]) -> list[_Clash]:
    """Pair each label with an earlier one that has the same key."""
    if len(set(keys)) == len(keys):
        return []
    seen: dict[str, Hashable] = {}
    firsts = map(seen.setdefault, keys, labels)
    return [(a, b) for a, b in zip(firsts, labels, strict=True) if a is not b]


def _case_is_a_scheme(texts: list[str], clashes: Iterable[_Clash]) -> bool:
    letters = {"".join(filter(str.isalpha, str(a))).casefold() for a, _ in clashes}
    if sum(len(group) <= 2 for group in letters) > _SHORT_CLASHES:
        return True
    scrambled = sum(not all(map(_is_word, text.split())) for text in texts)
    return scrambled >= _SCRAMBLED_SHARE * len(texts)


def _is_word(word: str) -> bool:
    usual = (word.lower(), word.upper(), word.title(), word.capitalize())
    return word in usual or _CAMEL_CASE.fullmatch(word) is not None


def _type_clash(
    labels: Sequence[Hashable], texts: list[str], mixed_columns: bool
) -> _Clash | None:
    """Find an id that is also there as text, unless types are mixed on purpose."""
    keys = [
        (label.decode(errors="replace") if isinstance(label, bytes) else str(label))
        .strip()
        .removesuffix(".0")
        for label in labels
    ]
    clashes = _clashes(labels, keys)
    are_numerals = all(re.fullmatch(r"[-+\d.\s]+", text) for text in texts)
    is_slip = mixed_columns or are_numerals or len(clashes) > 1
    return clashes[0] if clashes and is_slip else None
