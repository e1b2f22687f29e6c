"""Which rows form a series, in what order, and which outcomes each row may use."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._forecasting._keys import date_columns, key_times, key_values, series_codes, time_key
from skhedge._forecasting._table import Table
from skhedge._forecasting._times import read_times
from skhedge._kernels._compile import EntryPoint, Integers

_CHUNK_ROWS = 20_000  # small enough for the cache, large enough to hide Python's overhead


class Chunk(NamedTuple):
    """Whole series, with `starts` and `known` as `aggregate_panel` takes them."""

    rows: Integers | slice  # their positions in the frame
    starts: Integers
    known: Integers


class Schedule(NamedTuple):
    order: Integers | None  # None if the rows are in order
    starts: Integers
    known: Integers | int  # or the horizon

    def spans(self) -> Iterator[tuple[int, int]]:
        """For each chunk, its first series and the one after its last."""
        marks = np.arange(0, self.starts[-1], _CHUNK_ROWS)
        return pairwise(np.unique([*self.starts.searchsorted(marks), len(self.starts) - 1]))

    def chunk(self, span: tuple[int, int]) -> Chunk:
        starts = self.starts[span[0] : span[1] + 1]
        rows = slice(starts[0], starts[-1])
        if isinstance(self.known, int):
            known = np.maximum(np.arange(rows.stop - rows.start) - (self.known - 1), 0)
        else:
            known = self.known[rows] - rows.start
        return Chunk(rows if self.order is None else self.order[rows], starts - rows.start, known)


def make_schedule(table: Table, horizon: int) -> Schedule:
    series, key = series_codes(table), time_key(table)
    if table.has(table.roles.cutoff_col):
        if key is None:
            raise ValueError(
                f"df has the cutoff column {table.roles.cutoff_col!r} but no time column "
                f"{table.roles.time_col!r}. Name it with time_col."
            )
        return _by_cutoff(table, series, *key)
    if key is None:
        order = np.argsort(series, kind="stable")
        _check_no_overlooked_time(table, series, order)
    else:
        times = read_times(key[1], key[0]).ticks
        if _is_sorted(series, times):
            return Schedule(None, _starts(series), horizon)
        order = _sort(series, times)
        _check_unique(table, order, [series, times], key)
    return Schedule(order, _starts(series[order]), horizon)


def _by_cutoff(table: Table, series: Integers, name: Any, values: pd.Index) -> Schedule:
    """A series of the schedule is one step ahead of one series of the table."""
    cutoff_col = table.roles.cutoff_col
    (times, kind), (cutoffs, cutoff_kind) = read_times(values, name), key_times(table, cutoff_col)
    if kind != cutoff_kind:
        raise ValueError(
            f"Columns {name!r} and {cutoff_col!r} cannot be compared: one holds {kind} and the "
            f"other {cutoff_kind}."
        )
    if (early := times <= cutoffs).any():
        raise ValueError(
            f"In row {early.argmax()} (from 0), {name!r} is not after {cutoff_col!r}, so it is no "
            "forecast. Drop such rows."
        )
    windows = series * len(series) + _ranks(cutoffs)
    order = _sort(windows, times)
    _check_unique(table, order, [windows, times], (name, values))
    steps = np.empty_like(order)
    steps[order] = _steps_ahead(series[order], windows[order], (times - cutoffs)[order])
    lanes = series * len(series) + steps
    order = _sort(lanes, cutoffs)
    starts, known = _starts(lanes[order]), np.empty_like(order)
    due, made = np.split(_ranks(np.concatenate([times[order], cutoffs[order]])), 2)
    _fill_known.version()(starts, due, made, known)
    return Schedule(order, starts, known)


def _steps_ahead(series: Integers, windows: Integers, leads: np.ndarray) -> Integers:
    """For sorted rows: the lead over the cutoff in a regular series, else the place in the window.

    Leads survive a missing row. Places survive months, weekends and clock changes.
    """
    window_starts, series_starts = _starts(windows), _starts(series)
    places = np.arange(len(leads)) - np.repeat(window_starts[:-1], np.diff(window_starts))

    def per_series(reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        return np.repeat(reduce.reduceat(values, series_starts[:-1]), np.diff(series_starts))

    units, rest = np.divmod(leads, per_series(np.minimum, leads))
    regular = per_series(
        np.logical_and, (rest == 0) & (units - 1 <= per_series(np.maximum, places))
    )
    return np.where(regular, units - 1, places).astype(np.int64)


@EntryPoint
def _fill_known(starts: Integers, due: Integers, made: Integers, known: Integers) -> None:
    for series in range(len(starts) - 1):
        first_unknown = starts[series]
        for t in range(starts[series], starts[series + 1]):
            while first_unknown < t and due[first_unknown] <= made[t]:
                first_unknown += 1
            known[t] = first_unknown


def _is_sorted(groups: Integers, times: np.ndarray) -> bool:
    """Strictly, so that there are no duplicates either."""
    later = (groups[1:] == groups[:-1]) & (times[1:] > times[:-1])
    return bool((later | (groups[1:] > groups[:-1])).all())


def _sort(groups: Integers, times: np.ndarray) -> Integers:
    return np.argsort(_ranks(groups) * len(groups) + _ranks(times))


def _ranks(values: np.ndarray) -> Integers:
    return np.asarray(pd.factorize(values, sort=True)[0], np.int64)


def _starts(groups: Integers) -> Integers:
    return np.concatenate([[0], np.flatnonzero(groups[1:] != groups[:-1]) + 1, [len(groups)]])


def _check_unique(
    table: Table, order: Integers, keys: list[np.ndarray], time: tuple[Any, pd.Index]
) -> None:
    repeated = np.ones(len(order) - 1, bool)
    for key in keys:
        in_order = key[order]
        repeated &= in_order[1:] == in_order[:-1]
    if repeated.any():
        row, roles = order[repeated.argmax()], table.roles
        others = [name for name in (roles.id_col, roles.cutoff_col) if table.has(name)]
        shown = [(name, key_values(table, name)) for name in others] + [time]
        where = ", ".join(f"{name!r} = {values[row]}" for name, values in shown)
        hint = "" if table.has(roles.id_col) else " If there are several series, pass id_col."
        raise ValueError(f"df has duplicate rows for {where}.{hint}")


def _check_no_overlooked_time(table: Table, series: Integers, order: Integers) -> None:
    """Taking row order for time would look at the future if a column of dates says otherwise."""
    if table.roles.time_col is None:
        return
    same = np.diff(series[order]) == 0
    for name, dates in date_columns(table):
        if (same & (np.diff(dates.ticks[order]) < 0)).any():
            raise ValueError(
                f"df has no time column {table.roles.time_col!r}, and its rows are not in the "
                f"order of {name!r}. Pass time_col={name!r}, or time_col=None for row order."
            )
