"""Columns that are left out, although they may have been meant as forecasts."""

import re
from typing import Any

import numpy as np

from skhedge._forecasting._reading._table import sampled_rows
from skhedge._forecasting._reading._wide import Wide
from skhedge._inputs._numbers import holds_numbers
from skhedge._inputs._warnings import warn
from skhedge._kernels._compile import Floats

_MISSING = re.compile(r"[-\u2013\u2014?.*x ]*|#?n/?a|nan|null|none|missing|#\w+(/0)?[!?]", re.I)
_ONE_NUMBER = re.compile(r"\D*?(?P<number>-?\d[\d.,' ]*)\D*")


def question_left_out(layout: Wide, outcomes: Floats) -> None:
    table = layout.rows
    _question_commas(layout)
    rows = sampled_rows(len(table))
    for name in layout.unclaimed():
        column = table.column(name)
        if column.dtype.is_numeric() or column.dtype.is_temporal() or column.dtype.is_boolean():
            continue
        filled = ~column[rows].is_null().to_numpy()
        cells = (
            [str(cell).strip() for cell in column[rows[filled]].to_list()] if filled.any() else []
        )
        if cells and _may_be_forecasts(cells, outcomes[rows[filled]]) and not holds_numbers(column):
            warn(
                f"Column {name!r} is left out, because it has text such as {_example(cells)!r}. If "
                "it is a model, convert it (read_csv has na_values=, decimal= and thousands=). If "
                "not, drop it, or list the forecasts in models=[...]."
            )


def _question_commas(layout: Wide) -> None:
    table = layout.rows
    if stray := [name for name in layout.names if layout.is_stray(name)]:
        warn(
            f"Column {stray[0]!r} is empty and is left out. A trailing comma at the end of each "
            "line makes such a column; drop it with df.dropna(axis=1, how='all')."
        )
    index, last = table.index, table.column(table.columns[-1])
    unnamed = index is not None and index.name is None and isinstance(index[0], str)
    if unnamed and last.null_count() == len(table):
        warn(
            f"Column {last.name!r} is empty, and the index has text. If the file's rows end in a "
            "trailing comma that its header lacks, all columns have shifted: pass index_col=False "
            "to read_csv."
        )


def _may_be_forecasts(cells: list[str], outcomes: Floats) -> bool:
    kinds = {cell: _MISSING.fullmatch(cell) is None for cell in set(cells)}
    if not any(kinds.values()):
        return any(kinds)  # all are marks for a missing value, such as "-"
    found = {cell: _ONE_NUMBER.fullmatch(cell) for cell, real in kinds.items() if real}
    numbers = {cell: parts for cell, parts in found.items() if parts}
    if not numbers:
        return False
    if all(parts["number"] == cell for cell, parts in numbers.items()):  # among words or marks
        return True
    if len(numbers) > 2 and all(_has_fraction(parts["number"]) for parts in numbers.values()):
        return len(numbers) > len(cells) / 20
    # Labels such as "Week 12" have numbers too, but those do not follow the outcome.
    read = {cell: _number(parts["number"]) for cell, parts in numbers.items()}
    return _follows(np.array([read.get(cell, np.nan) for cell in cells]), outcomes)


def _has_fraction(number: str) -> bool:
    return bool(re.search(r"[.,]\d", number)) and not re.fullmatch(r"\d+(\.\d{1,2}){2,}.*", number)


def _number(text: str) -> float:
    """Its whole part. A separator before three digits is taken for one of thousands."""
    return float(re.sub(r"[.,](\d\d?|\d{4,})\D*$|[^-\d]", "", text))


def _follows(values: Floats, outcomes: Floats) -> bool:
    both = np.isfinite(values + outcomes)
    if not both.any():
        return False
    values, outcomes = values[both], outcomes[both]
    miss = np.abs(values - outcomes).mean()
    spread = np.abs(outcomes - outcomes.mean()).mean()
    return bool(miss <= spread or miss <= np.abs(outcomes).mean() / 4)


def _example(cells: list[Any]) -> Any:
    return next((cell for cell in cells if not re.fullmatch(r"-?[\d.]+", cell)), cells[0])
