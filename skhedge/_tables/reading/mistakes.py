"""Errors for a frame that cannot be read at all, each with its likely cause."""

import contextlib
import os
import re
from collections.abc import Iterator
from typing import Any

import narwhals as nw
import pandas as pd

from skhedge._inputs.numbers import SPACES
from skhedge._tables.reading.roles import plain

_HEADER_ROWS = 10  # how far down a misplaced header is looked for
_TOTAL = re.compile(r"\W*((grand|sub) ?)?(totals?|sum|average|mean|all)\W*", re.I)


def eager_frame(df: Any) -> nw.DataFrame[Any]:
    if isinstance(df, pd.DataFrame) and df.columns.has_duplicates:
        repeated = df.columns[df.columns.duplicated()].tolist()
        raise ValueError(
            f"df has more than one column named {repeated}. Drop or rename the others."
        )
    if nw.dependencies.is_into_dataframe(df):
        return nw.from_native(df, eager_only=True)
    if isinstance(df, str | os.PathLike) or hasattr(df, "readline"):
        cure = "Read the file first, as with pd.read_csv(path) or pd.read_parquet(path)."
    elif nw.dependencies.is_duckdb_relation(df):
        cure = "Call df() or pl() on a DuckDB relation."
    elif hasattr(df, "compute") or hasattr(df, "collect"):
        cure = "Call compute() or collect() on a lazy one."
    else:
        cure = "Make one with pd.DataFrame, with a column for the outcome and one per model."
    raise TypeError(f"df must be a pandas or polars DataFrame in memory; got {type(df)}. {cure}")


def lacks(frame: nw.DataFrame[Any], argument: str, name: Any) -> ValueError:
    padded = f" {SPACES}" * any(each in (f" {name}", f' "{name}"') for each in frame.columns)
    cause = padded or _wrong_separator(frame, name) or _misplaced_header(frame, name)
    return ValueError(
        f"df has no column {name!r} ({argument}). Its columns are {frame.columns}.{cause}"
    )


def _wrong_separator(frame: nw.DataFrame[Any], name: Any) -> str:
    header = str(next(iter(frame.columns), ""))
    for separator in ";\t|, ":
        parts = header.split(separator)
        is_only = len(frame.columns) == 1 and len(parts) > 2 and separator != " "
        if is_only or (len(parts) > 1 and plain(name) in map(plain, parts)):
            comma = ", and decimal=',' if numbers are written so" * (separator == ";")
            return (
                " The file seems to have been read with the wrong separator. "
                f"Pass sep={separator!r} to read_csv{comma}."
            )
    if header.startswith("sep="):
        return " The file's first line names its separator. Pass it as sep, with skiprows=1."
    return ""


def _misplaced_header(frame: nw.DataFrame[Any], name: Any) -> str:
    for row, cells in enumerate(frame.head(_HEADER_ROWS).rows()):
        if any(isinstance(cell, str) and plain(cell) == plain(name) for cell in cells):
            return f" The header seems to be in row {row}. Pass header={row + 1} to read_csv."
    return ""


@contextlib.contextmanager
def explaining_totals(frame: nw.DataFrame[Any]) -> Iterator[None]:
    """A last row of totals spoils the keys, whose own errors would suggest filling them in."""
    try:
        yield
    except ValueError as error:
        totals = [
            [cell for cell in row if isinstance(cell, str) and _TOTAL.fullmatch(cell)]
            for row in frame.tail(2).rows()
        ]
        if len(totals) < 2 or not totals[1] or totals[1][0] in totals[0]:
            raise
        raise ValueError(
            f"The last row says {totals[1][0]!r}, so it looks like a total and not a forecast. "
            f"Drop it, as with read_csv(skipfooter=1). As it is: {error}"
        ) from None
