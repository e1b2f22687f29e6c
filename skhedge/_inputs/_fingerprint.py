"""A hashable value that is equal for equal rows, and stays so if the row is changed later."""

import operator
import pickle
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

_PLAIN = {int, str, bool}
_USUAL = _PLAIN | {float}


def fingerprint(x: Any) -> Hashable:
    """A missing value counts as no value, since NaN does not equal itself."""
    if isinstance(x, str):
        return x
    values = x.values()
    if _USUAL.issuperset(map(type, values)) and all(map(operator.eq, values, values)):
        return frozenset(x.items())
    return frozenset(
        (key, value if type(value) in _USUAL else _frozen(value))
        for key, value in x.items()
        if type(value) in _PLAIN or not _is_missing(value)
    )


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or value is pd.NA or value is pd.NaT


def _frozen(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return fingerprint(value)
    if isinstance(value, np.ndarray | pd.Series):
        return _frozen(value.tolist())
    if isinstance(value, list | tuple):
        return tuple(None if _is_missing(each) else _frozen(each) for each in value)
    if isinstance(value, set):
        return frozenset(value)
    return value if isinstance(value, Hashable) else pickle.dumps(value)
