import json
import re
from pathlib import Path

import pytest

from random_wavelet_features import __version__
from stored_signatures import FOLDER, describe, find

RELEASES = sorted(FOLDER.glob("signatures_*.json"))


def still_holds(released, current):
    """Tell whether every call of the released parameters means what it did."""
    if released is None or current is None:
        return released is current
    old, new = (
        [text.split(" ", 1) for text in parameters]
        for parameters in (released, current)
    )
    for place, (kind, text) in enumerate(old):
        if kind == "keyword_only":
            matches = [t for k, t in new if k in (kind, "positional_or_keyword")]
        elif kind == "var_keyword":
            matches = [text for k, _ in new if k == kind]
        else:
            matches = [t for k, t in new[place : place + 1] if k == kind]
        # A required parameter may gain a default.
        if not any(text in (t, t.partition("=")[0]) for t in matches):
            return False
    names = {text.partition("=")[0] for _, text in old}
    return all("=" in t or t in names or k.startswith("var_") for k, t in new)


def test_no_release_is_missing():
    changelog = (Path(__file__).parents[2] / "docs/changelog.md").read_text("utf-8")
    described = re.findall(r"^## (\d[\d.]*)$", changelog, re.M)
    assert described[0] == __version__
    assert {f"signatures_{each}" for each in described} == {p.stem for p in RELEASES}


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_a_program_written_for_a_release_still_calls_what_it_did(path):
    released = json.loads(path.read_text(encoding="utf-8"))
    assert ":RandomWaveletFeatures.fit" in released
    broken = {
        name: (parameters, describe(find(name)))
        for name, parameters in released.items()
        if not still_holds(parameters, describe(find(name)))
    }
    assert broken == {}


@pytest.mark.parametrize(
    ("changed", "holds"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, d=3, c=2, *, e=4: 0, True),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, d=3, b=1, *, c=2: 0, False),
        (lambda z, b=1, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        (property(), False),
    ],
)
def test_each_kind_of_break_is_seen(changed, holds):
    assert still_holds(describe(lambda a, b=1, *, c=2: 0), describe(changed)) is holds
