"""Columns taken for models that are plainly none, and columns left out that may be models."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skhedge._inputs.callers import warn
from skhedge._inputs.numbers import are_whole, holds_numbers
from skhedge._tables.diagnostics.hints import (
    integer_dates,
    suggests_calendar,
    suggests_counter,
    suggests_id,
    suggests_outcome,
)
from skhedge._tables.reading.keys import as_index
from skhedge._tables.reading.table import Columns, Table, sampled_rows, where_finite
from skhedge._tables.reading.wide import Wide
from skhedge._typing import Floats, Integers

_ROW_NUMBER_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|index|level_\d|row_nr|__index_level_\d__")
_CALENDAR_FIELDS = ("year", "quarter", "month", "day", "day_of_week", "day_of_year", "hour")
_FEWEST_ROWS = 8  # below which the numbers alone prove nothing
# A column is nowhere near if it is this many times too large or too small in most rows. The wider
# factor holds if no other model does clearly better, as for forecasts of an extreme quantile.
_FACTOR = 4.0
_FACTOR_FOR_ALL = 50.0
_MOST_ROWS = 0.8
_CLEARLY_BETTER = 2.0
_LEAST_CORRELATION = 0.5  # with the other models
_SINGLE_PRECISION = 1e-6
_COPY = "is a copy of the outcome, which makes the result perfect and false"
_CURE = "Drop it, or list the forecasts in models=[...]."
_MISSING = re.compile(r"[-\u2013\u2014?.*x ]*|#?n/?a|nan|null|none|missing|#\w+(/0)?[!?]", re.I)
_ONE_NUMBER = re.compile(r"\D*?(?P<number>-?\d[\d.,' ]*)\D*")


def check_forecasts(
    table: Table, columns: Columns, outcomes: Floats, sample: Columns, rows: Integers
) -> None:
    """`sample` has these `rows` of the columns."""
    wide = table.roles.model_col is None
    errors = {name: _trimmed_error(values, outcomes[rows]) for name, values in sample.items()}
    # Only an error next to zero in the sample is worth a look at all rows.
    least = _SINGLE_PRECISION * np.nanmax(np.abs(outcomes[rows]), initial=0)
    exact = [name for name in columns if errors[name] <= least]
    copies = [name for name in exact if _is_copy(table, name, columns[name], outcomes)]
    best = min((error for name, error in errors.items() if name not in copies), default=np.inf)
    for name in columns:
        if wide and (_ROW_NUMBER_NAME.fullmatch(str(name)) or _counts_rows(table, name, outcomes)):
            raise ValueError(f"Column {name!r} looks like a row number, not a forecast. {_CURE}")
    for name, values in sample.items():
        outdone = errors[name] > _CLEARLY_BETTER * best
        label = _label(table, name, columns[name], rows) if wide else ""
        # A model may well be called "week", but then it does as well as the others.
        if label and not outdone and best < np.inf:
            # Around an outcome of zero, any small numbers do well, so those must also correlate.
            is_suspect = _is_counter(columns[name]) or (
                (outcomes < 0).any() and not (columns[name] < 0).any()
            )
            if not is_suspect or _moves_with_others(name, sample):
                label = ""
        if name in copies:
            label = _COPY
        elif not label and _is_far(values, outcomes[rows], _FACTOR if outdone else _FACTOR_FOR_ALL):
            label = "is nowhere near the outcome"
        if label:
            warn(f"{name!r} is taken for a model, but it {label}. {_CURE}")


def check_indicators(table: Table, probabilities: Columns) -> None:
    """Votes are all 0 and 1 too, and may well be right, so it takes the name to tell."""
    for name, values in probabilities.items():
        if suggests_outcome(name, table.roles.target_col) and are_whole(values):
            warn(f"{name!r} is taken for a model, but it {_COPY}. {_CURE}")


def _trimmed_error(values: Floats, outcomes: Floats) -> float:
    (misses,) = where_finite(np.abs(values - outcomes))
    # Not the median, which is zero for many a forecast of an outcome that is mostly zero.
    return float(np.sort(misses)[: len(misses) * 19 // 20 + 1].mean()) if len(misses) else np.inf


def _is_copy(table: Table, name: Any, values: Floats, outcomes: Floats) -> bool:
    values, outcomes = where_finite(values, outcomes)
    varied = len(outcomes) >= _FEWEST_ROWS and np.ptp(outcomes) > 0
    is_suspect = varied or suggests_outcome(name, table.roles.target_col)
    return is_suspect and np.allclose(values, outcomes, rtol=_SINGLE_PRECISION, atol=0)


def _moves_with_others(name: Any, sample: Columns) -> bool:
    others = pd.DataFrame([each for other, each in sample.items() if other != name]).median()
    with np.errstate(all="ignore"):
        return (
            others.count() < _FEWEST_ROWS
            or not others.std()
            or others.corr(pd.Series(sample[name])) > _LEAST_CORRELATION
        )


def _label(table: Table, name: Any, column: Floats, rows: Integers) -> str:
    values = column[rows]
    if not np.isfinite(values).any() or not are_whole(values):
        return ""
    if suggests_id(name):
        return "looks like an id (if it tells series apart, pass it as id_col)"
    if integer_dates(values):
        return "looks like a date (if it orders the rows, pass it as time_col)"
    if suggests_calendar(name) or _follows_calendar(table, values, rows):
        return "looks like a calendar field (if it orders the rows, pass it as time_col)"
    if suggests_counter(name) or _is_counter(column):
        return "looks like the number of a row or a fold"
    return ""


def _is_counter(values: Floats) -> bool:
    """Whether they are consecutive numbers, each of which occurs about equally often."""
    counts = pd.Series(values).value_counts()
    consecutive = np.ptp(values) == len(counts) - 1 > 1
    return len(values) >= 3 * _FEWEST_ROWS and consecutive and counts.max() - counts.min() <= 1


def _follows_calendar(table: Table, values: Floats, rows: Integers) -> bool:
    if table.roles.time_col is None or len(rows) < _FEWEST_ROWS or np.ptp(values) == 0:
        return False
    times = as_index(table.column(table.roles.time_col)[rows])
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return False
    fields = (np.asarray(getattr(times, field)) for field in _CALENDAR_FIELDS)
    return any(np.ptp(values - field) == 0 and abs(values[0] - field[0]) <= 1 for field in fields)


def _is_far(values: Floats, outcomes: Floats, factor: float) -> bool:
    values, outcomes = where_finite(values, outcomes)
    if len(values) < _FEWEST_ROWS or not outcomes.any():
        return False
    if outcomes.min() > 0 or outcomes.max() < 0:
        size = np.abs(outcomes)
        own = values * np.sign(outcomes)
        far = (own / factor > np.maximum(size, size.mean())) | (own < size / factor)
    else:  # beside zero, nothing is too small
        far = np.abs(values) / factor > np.abs(outcomes).max()
    return bool(far.mean() >= _MOST_ROWS)


def _counts_rows(table: Table, name: Any, outcomes: Floats) -> bool:
    rows = len(table)
    if rows < 10 or name not in table.columns or not table.column(name).dtype.is_integer():
        return False
    values = table.numbers(name)
    counts = values.min() <= 1 and np.ptp(values) == rows - 1 == len(pd.unique(values)) - 1
    # A forecast of an outcome that itself counts up would look the same.
    return counts and (np.abs(values - outcomes) < rows / 10).mean() <= 0.5


def check_left_out(layout: Wide) -> None:
    table = layout.rows
    _check_commas(layout)
    rows = sampled_rows(len(table))
    for name in layout.unclaimed():
        column = table.column(name)
        if column.dtype.is_numeric() or column.dtype.is_temporal() or column.dtype.is_boolean():
            continue
        sample = column[rows]
        cells = [str(cell).strip() for cell in sample.drop_nulls().to_list()]
        filled = rows[~sample.is_null().to_numpy()]
        if _may_be_forecasts(cells, layout.outcomes[filled]) and not holds_numbers(column):
            warn(
                f"Column {name!r} is left out, because it has text such as {_example(cells)!r}. If "
                "it is a model, convert it (read_csv has na_values=, decimal= and thousands=). If "
                "not, drop it, or list the forecasts in models=[...]."
            )


def _check_commas(layout: Wide) -> None:
    table = layout.rows
    if blank := [name for name in layout.names if layout.is_blank(name)]:
        warn(
            f"Column {blank[0]!r} is empty and is left out. A trailing comma at the end of each "
            "line makes such a column; drop it with df.dropna(axis=1, how='all')."
        )
    index = table.index
    last = table.column(table.columns[-1])
    unnamed = index is not None and index.name is None and isinstance(index[0], str)
    if unnamed and last.null_count() == len(table):
        warn(
            f"Column {last.name!r} is empty, and the index has text. If the file's rows end in a "
            "trailing comma that its header lacks, all columns have shifted: pass index_col=False "
            "to read_csv."
        )


def _may_be_forecasts(cells: list[str], outcomes: Floats) -> bool:
    found = {cell: _ONE_NUMBER.fullmatch(cell) for cell in cells if not _MISSING.fullmatch(cell)}
    if not found:
        return any(cells)  # all are marks for a missing value, such as "-"
    numbers = {cell: parts["number"] for cell, parts in found.items() if parts}
    if not numbers:
        return False
    if list(numbers) == list(numbers.values()):  # among words or marks
        return True
    if len(numbers) > 2 and all(map(_has_fraction, numbers.values())):
        return len(numbers) > len(cells) / 20
    # Labels such as "Week 12" have numbers too, but those do not follow the outcome.
    values = [_number(numbers[cell]) if cell in numbers else np.nan for cell in cells]
    return _is_near(np.array(values), outcomes)


def _has_fraction(number: str) -> bool:
    return bool(re.search(r"[.,]\d", number)) and not re.fullmatch(r"\d+(\.\d{1,2}){2,}.*", number)


def _number(text: str) -> float:
    """Its whole part. A separator before three digits is taken for one of thousands."""
    return float(re.sub(r"[.,](\d\d?|\d{4,})\D*$|[^-\d]", "", text))


def _is_near(values: Floats, outcomes: Floats) -> bool:
    values, outcomes = where_finite(values, outcomes)
    if not len(values):
        return False
    miss = np.abs(values - outcomes).mean()
    spread = np.abs(outcomes - outcomes.mean()).mean()
    return bool(miss <= spread or miss <= np.abs(outcomes).mean() / 4)


def _example(cells: list[Any]) -> Any:
    return next((cell for cell in cells if not re.fullmatch(r"-?[\d.]+", cell)), cells[0])
