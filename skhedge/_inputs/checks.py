"""Checks of arguments, targets and sample weights. Each error names the argument."""

import math
from collections.abc import Collection, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from skhedge._typing import Floats

_NUMBERS = (float, int, Real, np.bool_)  # the quick checks first
# So many classes get a warning if they are more than this share of the rows.
_TOO_MANY_CLASSES = {50: 0.9, 200: 0.5, 1000: 0.1}
_MOST_CELLS = 5e7  # rows x classes, of which each member's probabilities have a copy


def number_above(name: str, value: Any, bound: float, *, allow_inf: bool = False) -> float:
    if not _is_number(value) or not value > bound or (value == math.inf and not allow_inf):
        kind = "a number" if allow_inf else "a finite number"
        raise ValueError(f"{name} must be {kind} greater than {bound:g}; got {value!r}.")
    return float(value)


def interval_level(level: Any) -> float:
    if type(level) is int and 0 < level < 100:
        return float(level)
    if not _is_number(level) or not 0 < level < 100:
        raise ValueError(f"level must be a percentage strictly between 0 and 100; got {level!r}.")
    if level < 1:
        raise ValueError(
            f"level is a percentage, so {level:g} would be a band that covers next to nothing. "
            f"Did you mean {100 * level:g}?"
        )
    return float(f"{float(level):.7g}")  # as it was written, even in float32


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


def real_array(name: str, values: Any) -> Floats:
    """Give `values` in the one layout that kernels are compiled for."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        return np.require(array, np.float64, ["C", "W", "A"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers only: {error}") from None


def finite_array(name: str, values: Any) -> Floats:
    array = real_array(name, values)
    if not (finite := np.isfinite(array)).all():
        place = np.argwhere(~finite)[0].tolist()
        found = "NaN" if np.isnan(array[tuple(place)]) else "infinity"
        raise ValueError(f"{name} contains {found} at position {place}; it must be finite.")
    return array


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def checked_targets(y: Any, rows: int, classifies: bool) -> np.ndarray:
    if y is None:
        raise ValueError("Learning requires y to be passed, but the target y is None.")
    targets = np.asarray(y)
    if targets.dtype.kind == "U" and isinstance(y, list | tuple):
        targets = np.array(y, dtype=object)  # or a NaN among text would become the class "nan"
    if targets.ndim == 2 and targets.shape[1] > 1:
        raise ValueError(
            f"y should be a 1d array, but it has {targets.shape[1]} columns. Wrap the model in "
            "scikit-learn's MultiOutputRegressor or MultiOutputClassifier, as under 'Several "
            "outputs' in the manual's recipes."
        )
    if targets.ndim != 1:
        targets = column_or_1d(targets, warn=True)
    if len(targets) != rows:
        raise ValueError(f"X has {rows} rows, but y has {len(targets)}.")
    if not classifies:
        return finite_array("y", targets)
    if (missing := pd.isna(targets)).any():
        raise ValueError(f"y contains NaN or None at position {missing.argmax()}.")
    if targets.dtype.kind == "f":
        finite_array("y", targets)
    if targets.dtype.kind not in "biuU":
        check_classification_targets(targets)
    return targets


def checked_weights(sample_weight: Any, rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(rows)
    weights = finite_array("sample_weight", sample_weight)
    if weights.ndim == 0:
        weights = np.full(rows, weights)
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight must have shape ({rows},); got {weights.shape}.")
    if (weights < 0).any():
        raise ValueError(f"sample_weight is negative at position {weights.argmin()}.")
    return weights


def check_key(key: Any) -> None:
    try:
        hash(key)
        usable = bool(key == key)
    except TypeError:
        usable = False
    if not usable:
        raise ValueError(
            f"key must be hashable and not NaN, such as a number or text; got {key!r}."
        )


def checked_keys(key: Any, rows: int) -> list[Any]:
    if not isinstance(key, list | tuple) and np.ndim(key) == 1:
        key = pd.Series(np.asarray(key)).tolist()  # NumPy's own would make numbers of dates
    if not isinstance(key, list | tuple) or len(key) != rows:
        raise ValueError(f"key must have one entry for each of the {rows} rows; got {key!r:.80}.")
    for each in key:
        check_key(each)
    return list(key)


def check_some_weight(weights: np.ndarray) -> None:
    if not weights.any():
        raise ValueError("sample_weight is zero for all rows, which leaves nothing to fit.")


def checked_outcome(y: Any, w: Any, classifies: bool) -> tuple[Any, Any]:
    """One row's outcome and weight. Models cannot compute with a Decimal, so it becomes a float."""
    if type(w) is Decimal:
        w = float(w)
    if type(y) is Decimal and not classifies:
        y = float(y)
    if classifies:
        if y is None or y is pd.NA or y.__hash__ is None or y != y:
            raise ValueError(f"y must be a class label, and not NaN or None; got {y!r}.")
    elif not _is_finite(y):
        several = " For several outputs, see the manual's recipes." * isinstance(y, dict | list)
        raise ValueError(f"y must be a finite number, and not NaN or None; got {y!r}.{several}")
    if not (_is_finite(w) and w >= 0):
        raise ValueError(f"w must be a finite sample weight of at least 0; got {w!r}.")
    return y, w


def suspicion_of_labels(labels: Sequence[Any], earlier: int, in_batch: int) -> str | None:
    """Why these classes of so many rows look like a regression's target, if they do."""
    rows = earlier + in_batch
    cure = "If y is a quantity, the members must be regressors."
    if any(
        len(labels) >= least and len(labels) > share * rows
        for least, share in _TOO_MANY_CLASSES.items()
    ):
        message = f"y has {len(labels)} unique classes in {rows} rows. {cure}"
        if len(labels) * in_batch > _MOST_CELLS:
            raise ValueError(message)
        return message
    for label in labels:
        if isinstance(label, float) and not label.is_integer():
            return f"y is {label!r}, which looks continuous, but is taken as a class. {cure}"
    return None


def _is_finite(value: Any) -> bool:
    return isinstance(value, _NUMBERS) and math.isfinite(value)
