"""Columns that are left out for holding text or nothing, although they may be models."""

import re
from typing import Any

import numpy as np

from skhedge._inputs.callers import warn
from skhedge._inputs.numbers import holds_numbers
from skhedge._tables.reading.table import sampled_rows, where_finite
from skhedge._tables.reading.wide import Wide
from skhedge._typing import Floats

_MISSING = re.compile(r"[-\u2013\u2014?.*x ]*|#?n/?a|nan|null|none|missing|#\w+(/0)?[!?]", re.I)
_ONE_NUMBER = re.compile(r"\D*?(?P<number>-?\d[\d.,' ]*)\D*")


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
        raise ValueError(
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
