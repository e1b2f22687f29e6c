"""Checks of arguments that every layer shares. Each error names the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray


def number_above(name: str, value: Any, bound: float, *, allow_inf: bool = False) -> float:
    if not _is_number(value) or not value > bound or (value == math.inf and not allow_inf):
        kind = "a number" if allow_inf else "a finite number"
        raise ValueError(f"{name} must be {kind} greater than {bound:g}; got {value!r}.")
    return float(value)


def fraction(name: str, value: Any, *, allow_ends: bool) -> float:
    if not _is_number(value) or not (0 <= value <= 1 if allow_ends else 0 < value < 1):
        span = "from 0 to 1" if allow_ends else "strictly between 0 and 1"
        raise ValueError(f"{name} must be a number {span}; got {value!r}.")
    return float(value)


def count(name: str, value: Any) -> int:
    if not _is_number(value) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be an integer of at least 1; got {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str], alternative: str = "") -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}{alternative}; got {value!r}.")
    return value


def real_array(name: str, values: Any) -> NDArray[np.float64]:
    """Give `values` in the one layout that kernels are compiled for."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        return np.require(array, np.float64, ["C", "W", "A"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers only: {error}") from None


def finite_array(name: str, values: Any) -> NDArray[np.float64]:
    array = real_array(name, values)
    if not (finite := np.isfinite(array)).all():
        place = np.argwhere(~finite)[0].tolist()
        found = "NaN" if np.isnan(array[tuple(place)]) else "infinity"
        raise ValueError(f"{name} contains {found} at position {place}; it must be finite.")
    return array


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
