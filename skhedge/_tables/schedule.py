"""Which rows form a series, in what order, and when each was forecast."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from skhedge._aggregation.panel.timeline import Backtest, Timeline, groups_of, starts_of
from skhedge._tables.reading.cutoffs import read_cutoffs
from skhedge._tables.reading.groups import duplicate_rows
from skhedge._tables.reading.keys import Keys
from skhedge._typing import Floats, Integers


class Chunk(NamedTuple):
    """Whole series."""

    rows: Integers | slice  # their positions in the frame
    timeline: Timeline


class Schedule:
    """Without cutoffs: a row may use the outcomes at least `horizon` rows before it."""

    def __init__(self, keys: Keys, horizon: int) -> None:
        series, times, order = keys.series, keys.times, None
        if times is None:
            order = np.argsort(series, kind="stable")
        elif not _is_sorted(series, times.ticks):
            order = _unique_order(keys, _paired(series, _ranks(times.ticks)))
        self._keys, self._horizon = keys, horizon
        self._order = order  # None if the rows are in order
        self.starts = starts_of(series if order is None else series[order])

    def spans(self, rows: int) -> Iterator[range]:
        """The series of each chunk of about so many rows."""
        marks = self.starts.searchsorted(np.arange(0, self.starts[-1], rows))
        return (range(*ends) for ends in pairwise(np.unique([*marks, len(self.starts) - 1])))

    def chunk(self, series: range | Integers) -> Chunk:
        places: Integers | slice
        if isinstance(series, range):
            starts = self.starts[series.start : series.stop + 1]
            places, starts = slice(starts[0], starts[-1]), starts - starts[0]
        else:
            starts = np.append(0, np.diff(self.starts)[series].cumsum())
            places = np.arange(starts[-1]) + (self.starts[series] - starts[:-1])[groups_of(starts)]
        rows = places if self._order is None else self._order[places]
        return Chunk(rows, self._timeline(rows, starts))

    def times(self, chunk: Chunk) -> np.ndarray:
        assert self._keys.times is not None
        return self._keys.times.ticks[chunk.rows]

    def calendar(self, chunk: Chunk) -> np.ndarray:
        """The dates on which these series learn."""
        return np.unique(self.times(chunk))

    def dates_known(self, chunk: Chunk, calendar: np.ndarray) -> Integers:
        """For each row, how many dates of the calendar lie `horizon` or more before it. That is
        counted both on the calendar and in its series' own rows, which may have gaps."""
        times, timeline = self.times(chunk), chunk.timeline
        first, own = timeline.starts[timeline.series], np.arange(len(times)) - self._horizon
        by_rows = calendar.searchsorted(times[np.maximum(own, 0)], "right")
        by_rows = np.where(own >= first, by_rows, calendar.searchsorted(times[first]))
        by_dates = np.maximum(calendar.searchsorted(times) - (self._horizon - 1), 0)
        known: Integers = np.minimum(by_rows, by_dates)
        return known

    def _timeline(self, rows: Integers | slice, starts: Integers) -> Timeline:
        return Timeline(starts, self._horizon)


class ByCutoff(Schedule):
    """A row may use the outcomes up to its cutoff."""

    def __init__(self, keys: Keys, outcomes: Floats) -> None:
        times, self._cutoffs = read_cutoffs(keys, outcomes)
        self._due, self._made = np.split(_ranks(np.concatenate([times, self._cutoffs])), 2)
        windows, order = _paired(keys.series, self._made), None
        if not _is_sorted(windows, self._due):
            order = _unique_order(keys, _paired(_ranks(windows), self._due))
        self._keys, self._order = keys, order
        self.starts = starts_of(keys.series if order is None else keys.series[order])

    def calendar(self, chunk: Chunk) -> np.ndarray:
        return np.unique(np.append(self._cutoffs[chunk.rows], self.times(chunk).max()))

    def dates_known(self, chunk: Chunk, calendar: np.ndarray) -> Integers:
        return calendar.searchsorted(self._cutoffs[chunk.rows], "right")

    def _timeline(self, rows: Integers | slice, starts: Integers) -> Timeline:
        assert self._keys.times is not None
        leads = self._keys.times.ticks[rows] - self._cutoffs[rows]
        return Backtest(starts, self._due[rows], self._made[rows], leads)


def _is_sorted(groups: Integers, times: np.ndarray) -> bool:
    """Strictly, so that there are no duplicates either."""
    later = (groups[1:] == groups[:-1]) & (times[1:] > times[:-1])
    return bool((later | (groups[1:] > groups[:-1])).all())


def _unique_order(keys: Keys, places: Integers) -> Integers:
    order = np.argsort(places)
    if (repeated := np.diff(places[order]) == 0).any():
        first = int(repeated.argmax())
        raise duplicate_rows(keys.table, order[first], order[first + 1])
    return order


def _paired(major: Integers, minor: Integers) -> Integers:
    return major * (int(minor.max()) + 1) + minor


def _ranks(values: np.ndarray) -> Integers:
    return np.asarray(pd.factorize(values, sort=True)[0], np.int64)
