"""The key columns of a table: which series a row is of, and its times."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._tables.reading.table import Table
from skhedge._tables.reading.times import Times, read_times
from skhedge._typing import Integers


class Coded(NamedTuple):
    codes: Integers  # in order of first appearance; -1 where missing
    distinct: pd.Index


def coded(column: nw.Series[Any]) -> Coded:
    native = column.to_native()
    if not isinstance(native, pd.Series) and column.dtype in (nw.String, nw.Categorical, nw.Enum):
        # Spares making a Python object of every cell.
        texts = column.cast(nw.String)
        distinct = texts.unique(maintain_order=True).drop_nulls().to_list()
        if not distinct:
            return Coded(np.full(len(texts), -1), pd.Index(distinct))
        numbers = list(range(len(distinct)))
        found = texts.fill_null(distinct[0]).replace_strict(
            distinct, numbers, return_dtype=nw.Int64
        )
        return Coded(np.where(texts.is_null().to_numpy(), -1, found.to_numpy()), pd.Index(distinct))
    values = as_index(column)
    if values.dtype == np.int64 and len(values) and values.is_monotonic_increasing:
        new = np.diff(values, prepend=values[0]) != 0  # quicker than hashing
        return Coded(np.cumsum(new), values[np.append(0, np.flatnonzero(new))])
    codes, uniques = values.factorize()
    return Coded(np.asarray(codes, np.int64), uniques)


def as_index(column: nw.Series[Any]) -> pd.Index:
    native = column.to_native()
    if isinstance(native, pd.Series):
        return pd.Index(native, copy=False, tupleize_cols=False)
    if column.dtype.is_nested():  # NumPy would spread a struct over a second axis
        return pd.Index(
            [None if cell is None else repr(cell) for cell in column.to_list()], dtype=object
        )
    values = pd.Index(column.to_numpy(), copy=False)
    return values.tz_localize("UTC") if getattr(column.dtype, "time_zone", None) else values


def coded_key(table: Table, name: Any) -> Coded:
    key = coded(table.column(name))
    check_complete(table, key.codes < 0, name)
    return key


def joint_codes(parts: Iterable[Integers], rows: int) -> Integers:
    """A number for each combination that occurs, in order of first appearance."""
    parts = list(parts)
    if len(parts) == 1:
        return parts[0]
    joint = np.zeros(rows, np.int64)
    for codes in parts:
        width = int(codes.max(initial=0)) + 1
        if int(joint.max(initial=0)) * width > 2**62:
            joint = pd.factorize(joint)[0]
        joint = joint * width + codes
    return np.asarray(pd.factorize(joint)[0], np.int64) if parts else joint


def first_rows(codes: Integers) -> Integers:
    """Where each code first occurs, given that they are in order of first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def time_key(table: Table) -> tuple[Any, pd.Index] | None:
    """The name and values of the time column, or else of a pandas index of dates."""
    name = table.roles.time_col
    if name is not None:
        values = as_index(table.column(name))
        check_complete(table, values.isna(), name)
        return name, values
    if "time_col" in table.absent and table.index is not None:
        for level in range(table.index.nlevels):
            values = table.index.get_level_values(level)
            if isinstance(values, pd.DatetimeIndex | pd.PeriodIndex):
                name = values.name or "index"
                check_complete(table, values.isna(), name)
                return name, values
    return None


def check_complete(table: Table, missing: np.ndarray, name: Any) -> None:
    if missing.any():
        raise ValueError(
            f"Column {name!r} has missing values, the first in {table.place(missing.argmax())}. "
            "Fill them in, or drop such rows."
        )


class Series:
    """Each row's series."""

    def __init__(self, table: Table) -> None:
        self.ids = {name: coded_key(table, name) for name in table.roles.id_col}
        self.series = joint_codes((each.codes for each in self.ids.values()), len(table))

    def series_names(self) -> list[str]:
        if not self.ids:
            return [""]
        rows = first_rows(self.series)
        parts = [each.distinct[each.codes[rows]].tolist() for each in self.ids.values()]
        return [", ".join(map(as_text, names)) for names in zip(*parts, strict=True)]


class Keys(Series):
    """Each row's series and time."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.table = table
        self.time_name: Any = None
        self.times: Times | None = None
        self.kind = ""  # of the times
        if time := time_key(table):
            self.time_name, values = time
            self.times = read_times(values, self.time_name)
            self.kind = self.times.kind


def as_text(name: Any) -> str:
    """A blank row turns a column of integers into floats."""
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)
