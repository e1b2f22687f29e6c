"""The key columns of a table: which series a row is of, and its times."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._forecasting._table import Table
from skhedge._forecasting._times import Times, read_times
from skhedge._kernels._compile import Integers

_LOOKS_DATED = re.compile(r"\d{1,4}[-/.]\d\d?([-/.]\d|$)")


def series_codes(table: Table) -> Integers:
    """A number per series, in order of first appearance."""
    name = table.roles.id_col
    if not table.has(name) or not len(table.frame):
        return np.zeros(len(table.frame), np.int64)
    if table.index is None and not table.frame.get_column(name).dtype.is_numeric():
        # Spares making a Python object of every cell.
        ids = table.frame.get_column(name).cast(nw.String)
        _check_complete(ids.is_null().to_numpy(), name)
        distinct = ids.unique(maintain_order=True).to_list()
        codes = ids.replace_strict(distinct, list(range(len(distinct))), return_dtype=nw.Int64)
        return np.asarray(codes.to_numpy(), np.int64)
    values = key_values(table, name)
    if values.dtype == np.int64 and values.is_monotonic_increasing:
        return np.cumsum(np.diff(values, prepend=values[0]) != 0)  # quicker than hashing
    return np.asarray(values.factorize()[0], np.int64)


def time_key(table: Table) -> tuple[Any, pd.Index] | None:
    """The name and values of the time column, or else of a pandas index of dates."""
    name = table.roles.time_col
    if table.has(name):
        return name, key_values(table, name)
    if name is not None and table.index is not None:
        for level in range(table.index.nlevels):
            values = table.index.get_level_values(level)
            if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
                _check_complete(values.isna(), values.name or "index")
                return values.name or "index", values
    return None


def date_columns(table: Table) -> Iterator[tuple[Any, Times]]:
    """The columns, other than the id and the cutoff, that can be read as dates."""
    for name, dtype in table.frame.schema.items():
        if dtype.is_numeric() or name in (table.roles.id_col, table.roles.cutoff_col):
            continue
        if len(table.frame) and _LOOKS_DATED.match(str(table.frame.get_column(name)[0])):
            with contextlib.suppress(ValueError):
                yield name, key_times(table, name)


def key_times(table: Table, name: Any) -> Times:
    return read_times(key_values(table, name), name)


def key_values(table: Table, name: Any) -> pd.Index:
    if table.index is not None and name not in table.columns:
        values = table.index.get_level_values(name)
    elif table.index is not None:
        values = pd.Index(table.frame.get_column(name).to_native(), copy=False, tupleize_cols=False)
    else:
        column = table.frame.get_column(name)
        values = pd.Index(column.to_numpy(), copy=False)
        if getattr(column.dtype, "time_zone", None):
            values = values.tz_localize("UTC")
    _check_complete(values.isna(), name)
    return values


def _check_complete(missing: np.ndarray, name: Any) -> None:
    if missing.any():
        raise ValueError(
            f"Column {name!r} has missing values, the first in row {missing.argmax()} (from 0)."
        )
