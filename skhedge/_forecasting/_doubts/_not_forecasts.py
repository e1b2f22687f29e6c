"""Columns of numbers that were taken for models, and are plainly none."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skhedge._forecasting._doubts._dates import integer_dates
from skhedge._forecasting._doubts._words import suggests_calendar, suggests_id, suggests_outcome
from skhedge._forecasting._reading._keys import as_index
from skhedge._forecasting._reading._table import Table, sampled_rows
from skhedge._inputs._numbers import are_whole
from skhedge._inputs._warnings import warn
from skhedge._kernels._compile import Floats

_ROW_NUMBER_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|index|level_\d|row_nr|__index_level_\d__")
_CALENDAR_FIELDS = ("year", "quarter", "month", "day", "day_of_week", "day_of_year", "hour")
_ENOUGH = 8  # rows, below which the numbers alone prove nothing
# A column is nowhere near if it is this many times too large or too small in most rows. The wider
# factor holds if no other model does clearly better, as for forecasts of an extreme quantile.
_FACTOR, _FACTOR_FOR_ALL, _MOST_ROWS, _CLEARLY_BETTER = 4.0, 50.0, 0.8, 2.0
_CURE = "Drop it, or list the forecasts in models=[...]."


def question_forecasts(table: Table, columns: dict[Any, Floats], outcomes: Floats) -> None:
    rows, wide = sampled_rows(len(table)), table.roles.model_col is None
    sample = {name: values[rows] for name, values in columns.items()}
    errors = {name: _usual_error(values, outcomes[rows]) for name, values in sample.items()}
    copies = [
        name
        for name in columns
        if errors[name] < np.inf and _is_copy(table, name, columns[name], outcomes, rows)
    ]
    best = min((error for name, error in errors.items() if name not in copies), default=np.inf)
    for name, values in sample.items():
        if wide and (
            _ROW_NUMBER_NAME.fullmatch(str(name)) or _counts_rows(table, name, values, outcomes)
        ):
            raise ValueError(f"Column {name!r} looks like a row number, not a forecast. {_CURE}")
    for name, values in sample.items():
        outdone = errors[name] > _CLEARLY_BETTER * best
        # A model may well be called "week", but then it does about as well as the others.
        label = _label(table, name, values, rows) if wide and (outdone or best == np.inf) else ""
        if name in copies:
            label = "is a copy of the outcome, which makes the result perfect and false"
        elif not label and _is_far(values, outcomes[rows], _FACTOR if outdone else _FACTOR_FOR_ALL):
            label = "is nowhere near the outcome"
        if label:
            warn(f"{name!r} is taken for a model, but it {label}. {_CURE}")


def _usual_error(values: Floats, outcomes: Floats) -> float:
    misses = np.abs(values - outcomes)
    misses = misses[np.isfinite(misses)]
    # Not the median, which is zero for many a forecast of an outcome that is mostly zero.
    return float(np.sort(misses)[: len(misses) * 19 // 20 + 1].mean()) if len(misses) else np.inf


def _is_copy(table: Table, name: Any, values: Floats, outcomes: Floats, rows: np.ndarray) -> bool:
    def equal(values: Floats, outcomes: Floats) -> bool:
        return not (np.abs(values - outcomes) > 1e-6 * np.abs(outcomes)).any()  # as in float32

    if not (equal(values[rows], outcomes[rows]) and equal(values, outcomes)):
        return False
    shared = outcomes[np.isfinite(values + outcomes)]
    varied = len(shared) >= _ENOUGH and len(pd.unique(shared)) > 1
    return varied or suggests_outcome(name, table.roles.target_col)


def _label(table: Table, name: Any, values: Floats, rows: np.ndarray) -> str:
    if not np.isfinite(values).any() or not are_whole(values):
        return ""
    if suggests_id(name):
        return "looks like an id (if it tells series apart, pass it as id_col)"
    if integer_dates(values):
        return "looks like a date (if it orders the rows, pass it as time_col)"
    if suggests_calendar(name) or _follows_calendar(table, values, rows):
        return "looks like a calendar field (if it orders the rows, pass it as time_col)"
    return ""


def _follows_calendar(table: Table, values: Floats, rows: np.ndarray) -> bool:
    if table.roles.time_col is None or len(rows) < _ENOUGH or np.ptp(values) == 0:
        return False
    times = as_index(table.column(table.roles.time_col)[rows])
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    fields = (np.asarray(getattr(times, field)) for field in _CALENDAR_FIELDS)
    return any(np.ptp(values - field) == 0 and abs(values[0] - field[0]) <= 1 for field in fields)


def _is_far(values: Floats, outcomes: Floats, factor: float) -> bool:
    both = np.isfinite(values) & np.isfinite(outcomes)
    values, outcomes = values[both], outcomes[both]
    if len(values) < _ENOUGH or not outcomes.any():
        return False
    if outcomes.min() > 0 or outcomes.max() < 0:
        size, own = np.abs(outcomes), values * np.sign(outcomes)
        far = (own / factor > np.maximum(size, size.mean())) | (own < size / factor)
    else:  # beside zero, nothing is too small
        far = np.abs(values) / factor > np.abs(outcomes).max()
    return bool(far.mean() >= _MOST_ROWS)


def _counts_rows(table: Table, name: Any, sample: Floats, outcomes: Floats) -> bool:
    rows = len(table)
    if rows < 10 or name not in table.columns or len(pd.unique(sample)) < len(sample):
        return False
    column = table.column(name)
    if not column.dtype.is_integer() or column.null_count():
        return False
    values = table.numbers(name)
    if values.min() > 1 or np.ptp(values) != rows - 1 or column.n_unique() < rows:
        return False
    # A forecast of an outcome that itself counts up would look the same.
    return not (np.abs(values - outcomes) < rows / 10).mean() > 0.5
