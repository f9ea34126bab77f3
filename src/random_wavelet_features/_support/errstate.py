"""Keeps the caller's `numpy.seterr` out of the library, where underflow is routine.

`storage.public` applies this to what it marks. Threads start with NumPy's defaults.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def default_errstate(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Run ``function`` with NumPy's default handling of floating-point errors."""

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with np.errstate(all="warn", under="ignore"):
            return function(*args, **kwargs)

    return wrapper


def wrap_methods(cls: type) -> None:
    """Do that for the constructor and the public methods that this library defines."""
    for name, member in inspect.getmembers_static(cls):
        function = member.__func__ if isinstance(member, classmethod) else member
        if (
            inspect.isfunction(function)
            and function.__module__.startswith("random_wavelet_features")
            and (name == "__init__" or not name.startswith("_"))
        ):
            wrapper = default_errstate(function)
            setattr(cls, name, wrapper if function is member else classmethod(wrapper))
