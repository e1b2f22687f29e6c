"""Reading a column of outcomes or forecasts."""

import re
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._typing import Floats

_LOOKS_NUMERIC = re.compile(r"\W{0,3}\d[\d\s.,']*([eE][-+]?\d+)?(\s?\W{0,2}|\s[A-Za-z]{1,3})")
SPACES = (
    "The file seems to have a space after each comma. Pass skipinitialspace=True to pandas' "
    "read_csv, or strip the text."
)
_ROUNDING = 1e-6
_SAMPLE = 1000  # cells that decide what a column of text is


def read_numbers(column: nw.Series[Any]) -> Floats:
    """The column as floats with NaN for what is missing; a view if it has that form already."""
    if column.dtype.is_numeric():
        native = column.to_native()
        if isinstance(native, pd.Series) and isinstance(native.dtype, np.dtype):
            return np.asarray(native, np.float64)
        return np.asarray(column.cast(nw.Float64).to_numpy(), np.float64)
    return as_numbers(column.to_list(), [column.name] * len(column))


def as_numbers(cells: list[Any], names: list[Any]) -> Floats:
    """Python objects as floats. `names` has the column of each, for the error."""
    numbers = []
    for name, cell in zip(names, cells, strict=True):
        if isinstance(cell, float) or _is_number(cell):
            numbers.append(float(cell))
        elif cell is None or cell is pd.NA:
            numbers.append(np.nan)
        else:
            if isinstance(cell, str):  # show the cell that made a whole column text
                own = (each for other, each in zip(names, cells, strict=True) if other == name)
                cell = next((each for each in own if _is_wordy(each)), cell)
            if (
                isinstance(cell, str)
                and cell != cell.strip()
                and not _is_wordy(cell.strip() or "0")
            ):
                raise ValueError(
                    f"Column {name!r} must hold numbers, but it has the text {cell!r}. {SPACES}"
                )
            kind = "the text" if isinstance(cell, str) else f"the {type(cell).__name__}"
            raise ValueError(
                f"Column {name!r} must hold numbers, but it has {kind} {cell!r}. Convert it "
                "(read_csv has decimal=, thousands= and na_values=), or leave it out."
            )
    return np.array(numbers)


def holds_booleans(column: nw.Series[Any]) -> bool:
    if column.dtype != nw.Object:
        return column.dtype == nw.Boolean
    cells = column.drop_nulls().to_list()
    return bool(cells) and all(isinstance(cell, bool | np.bool_) for cell in cells)


def check_probabilities(model: Any, values: Floats, more: str = "") -> None:
    """NaN and infinity are no forecast."""
    odd = values[((values < -_ROUNDING) | (values > 1 + _ROUNDING)) & np.isfinite(values)]
    if len(odd):
        raise ValueError(
            f"{model!r} gives {odd[0]:g}, but a probability lies between 0 and 1. Divide "
            "percentages by 100. Turn decimal odds into 1 / odds, divided by its sum over the "
            f"event's classes, and scores or logits into probabilities. {more}".strip()
        )


def holds_numbers(column: nw.Series[Any]) -> bool:
    """Whether it was meant to hold numbers, even if they came as objects or as text."""
    if column.dtype.is_numeric():
        return True
    if column.dtype.is_temporal() or column.dtype.is_nested() or column.dtype == nw.Boolean:
        return False
    filled = column.drop_nulls() if column.null_count() else column
    filled = filled.gather_every(len(filled) // _SAMPLE + 1)
    if column.dtype in (nw.String, nw.Categorical, nw.Enum):
        cells = filled.unique().to_list()
        if not any(isinstance(cell, str) for cell in cells):  # empty, or numbered categories
            return False
    else:
        cells = filled.to_list()
    numeric = [
        _is_number(cell) or (isinstance(cell, str) and bool(_LOOKS_NUMERIC.fullmatch(cell.strip())))
        for cell in cells
    ]
    return 2 * sum(numeric) >= len(numeric)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def are_whole(values: Floats) -> bool:
    finite = values[np.isfinite(values)]
    return bool((finite == finite.round()).all())


def _is_wordy(cell: Any) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"-?\d+(\.\d+)?", cell)
