"""Warnings that point at the caller's line, and labels fit for a message."""

import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from types import FrameType

import numpy as np

_LIBRARY_PACKAGES = ("random_wavelet_features", "sklearn", "joblib", "contextlib")
# A longer label, such as a whole document, would bury the message.
_MAX_LABEL_WIDTH = 60


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first frame outside this library and scikit-learn."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").split(".")[0] not in _LIBRARY_PACKAGES:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def plain(value: object) -> object:
    """Return a NumPy number or string as its Python equivalent."""
    if isinstance(value, np.number | np.bool_ | np.str_ | np.bytes_):
        return value.item()
    return value


def show(value: object) -> str:
    """Return a short ``repr``, which keeps ``3`` and ``'3'`` apart."""
    text = repr(plain(value))
    return text if len(text) <= _MAX_LABEL_WIDTH else text[:_MAX_LABEL_WIDTH] + "..."


def show_all(values: Iterable[object], limit: int = 20) -> str:
    """Return the first ``limit`` values, comma separated."""
    shown = [show(value) for value in islice(values, limit + 1)]
    return ", ".join(shown[:limit] + ["..."] * (len(shown) > limit))
