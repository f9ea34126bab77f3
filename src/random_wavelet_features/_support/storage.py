"""The pickle format: public names, and a version around plain state.

``docs/saving.md`` lists the state of each class.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar, cast

from .errstate import default_errstate, wrap_methods
from .version import __version__

FORMAT_VERSION = 3

# What is stored of an object, or the envelope around that.
State: TypeAlias = dict[str, Any]
_T = TypeVar("_T", bound=Callable[..., object])


def public(obj: _T) -> _T:
    """Mark a class or function as one that users call.

    Pickle, ``repr`` and ``help`` then name the top-level package for it, and it runs
    under `default_errstate`.
    """
    obj.__module__ = "random_wavelet_features"
    if not isinstance(obj, type):
        return cast(_T, default_errstate(obj))
    wrap_methods(obj)
    return cast(_T, obj)


def pack(state: State) -> State:
    """Wrap ``state`` for ``__getstate__``."""
    return {
        "format_version": FORMAT_VERSION,
        "library_version": __version__,
        "state": state,
    }


def unpack(
    stored: State,
    owner: Callable[..., object],
    migrations: Mapping[int, Callable[[State], State]] | None = None,
) -> State:
    """Return the state inside ``stored``, refusing a format from the future.

    ``migrations[v]`` turns the state of format ``v`` into that of the next. A class
    whose state did not change has none.
    """
    if stored["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"This {owner.__name__} was saved in format version "
            f"{stored['format_version']} by random-wavelet-features "
            f"{stored.get('library_version')}, but the installed {__version__} reads "
            f"format versions up to {FORMAT_VERSION}. Upgrade the library to open it."
        )
    state = dict(stored["state"])
    for version in range(stored["format_version"], FORMAT_VERSION):
        state = (migrations or {}).get(version, dict)(state)
    return state


class Stored:
    """Pickles its attributes inside the format's envelope."""

    def __getstate__(self) -> State:
        return pack(dict(self.__dict__))

    def __setstate__(self, stored: State) -> None:
        self.__dict__.update(unpack(stored, type(self)))
