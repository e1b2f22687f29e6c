"""Columns that may be times, although no argument names them."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._forecasting._doubts._words import suggests_time
from skhedge._forecasting._reading._keys import as_index
from skhedge._forecasting._reading._table import Table
from skhedge._forecasting._reading._times import possible_ticks, read_times
from skhedge._inputs._numbers import are_whole
from skhedge._kernels._compile import Floats

_PLAIN_DATE = re.compile(r"\d{1,4}[-/.]\d\d?([-/.]\d|$)")


class Dates(NamedTuple):
    name: Any
    readings: list[np.ndarray]  # more than one if day and month could be swapped
    numeric: bool  # they may be a mere count, such as the month of the year


def date_columns(sample: Table) -> Iterator[Dates]:
    named = {name: as_index(sample.column(name)) for name in sample.others_and_levels()}
    if sample.index is not None and sample.index.nlevels == 1 and sample.index.dtype.kind == "O":
        named.setdefault(sample.index.name or "index", sample.index)
    for name, values in named.items():
        if values.hasnans or values.dtype.kind in "bcm":
            continue
        if values.dtype.kind in "iuf":
            numbers = values.to_numpy(float)
            if are_whole(numbers) and (suggests_time(name) or integer_dates(numbers)):
                yield Dates(name, [numbers], numeric=True)
        elif readings := possible_ticks(values):
            yield Dates(name, readings, numeric=False)


def plain_dates(table: Table) -> Iterator[tuple[Any, np.ndarray]]:
    """The columns that are dates beyond doubt, in full."""
    for name in table.others():
        column = table.column(name)
        if not column.dtype.is_numeric() and _PLAIN_DATE.match(str(column[0])):
            with contextlib.suppress(ValueError):  # then they are no such dates
                if not (values := as_index(column)).hasnans:
                    yield name, read_times(values, name).ticks


def integer_dates(values: Floats) -> bool:
    """Such as 20250105."""
    values = values[np.isfinite(values)]
    month, day = values // 100 % 100, values % 100
    fits = (
        (values > 19e6) & (values < 21e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    )
    return len(pd.unique(values)) > 2 and bool(fits.all())
