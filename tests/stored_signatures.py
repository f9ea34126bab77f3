"""The public signatures as plain data. As a script, it records those of a release.

python tests/stored_signatures.py 0.3.0
"""

import importlib
import inspect
import json
import pkgutil
import sys
from functools import reduce
from pathlib import Path

import random_wavelet_features as library

FOLDER = Path(__file__).parent / "stored"


def describe(member):
    """Return each parameter as ``"kind name"`` or ``"kind name=default"``.

    A property, or anything else that is not called, gives None.
    """
    if not callable(member):
        return None
    return [
        f"{each.kind.name.lower()} {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(member).parameters.values()
    ]


def find(name):
    """Return the object of a name such as ``"kernels:Matern.__call__"``."""
    module, _, path = name.partition(":")
    owner = importlib.import_module(f"{library.__name__}.{module}".rstrip("."))
    return reduce(getattr, path.split("."), owner)


def public_names():
    """Yield every name in a public ``__all__``, and the members written here."""
    found = pkgutil.iter_modules(library.__path__)
    for module in ["", *(each.name for each in found if each.name[0] != "_")]:
        for name in find(f"{module}:__all__"):
            yield f"{module}:{name}"
            if not inspect.isclass(owner := find(f"{module}:{name}")):
                continue
            for attribute, value in inspect.getmembers(owner):
                home = getattr(getattr(value, "fget", value), "__module__", None) or ""
                is_public = attribute[0] != "_" or attribute == "__call__"
                if is_public and home.startswith(library.__name__):
                    yield f"{module}:{name}.{attribute}"


if __name__ == "__main__":
    (release,) = sys.argv[1:]
    lines = [f'"{n}": {json.dumps(describe(find(n)))}' for n in sorted(public_names())]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (FOLDER / f"signatures_{release}.json").write_text(text, encoding="utf-8")
