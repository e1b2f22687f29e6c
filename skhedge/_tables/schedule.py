"""Which rows form a series, in what order, and when each was forecast."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from skhedge._aggregation.panel.timeline import Backtest, Timeline, groups_of, starts_of
from skhedge._tables.reading.groups import duplicate_rows, long_layout_hint
from skhedge._tables.reading.keys import Keys, as_index
from skhedge._tables.reading.times import read_times
from skhedge._typing import Floats, Integers

StepScale = tuple[float, float]  # the shortest lead, and the time from one step to the next
_DAY = 86_400_000_000  # in the ticks of dates


class Schedule:
    """Without cutoffs: a row may use the outcomes at least `horizon` rows before it."""

    def __init__(self, keys: Keys, horizon: int) -> None:
        self.keys = keys
        self.horizon = horizon
        self.times = np.arange(len(keys.series)) if keys.times is None else keys.times.ticks
        self.dates = self.times  # each row's place on a panel's calendar
        self._sort(keys.series, self.times)

    def _sort(self, groups: Integers, times: np.ndarray) -> None:
        series = self.keys.series
        self._order = None  # if the rows are in order
        if not _is_sorted(groups, times):
            places = _paired(_ranks(groups), _ranks(times))
            self._order = np.argsort(places)
            repeated = np.diff(places[self._order]) == 0
            if repeated.any():
                raise duplicate_rows(self.keys.table, self._order[repeated.argmax() :])
            series = series[self._order]
        self.starts = starts_of(series)

    def spans(self, rows: int) -> Iterator[range]:
        """The series of each chunk of about so many rows."""
        marks = self.starts.searchsorted(np.arange(0, self.starts[-1], rows))
        return (range(*ends) for ends in pairwise(np.unique([*marks, len(self.starts) - 1])))

    def rows_of(self, series: range | Integers) -> tuple[Integers | slice, Timeline]:
        """Their positions in the frame, and their timeline."""
        places: Integers | slice
        if isinstance(series, range):
            starts = self.starts[series.start : series.stop + 1]
            places = slice(starts[0], starts[-1])
            starts = starts - starts[0]
        else:
            starts = np.append(0, np.diff(self.starts)[series].cumsum())
            places = np.arange(starts[-1]) + (self.starts[series] - starts[:-1])[groups_of(starts)]
        rows = places if self._order is None else self._order[places]
        return rows, self._timeline(rows, starts)

    def all_rows(self) -> tuple[Integers | slice, Timeline]:
        return self.rows_of(range(len(self.starts) - 1))

    def first_rows(self) -> Integers:
        return self.starts[:-1] if self._order is None else self._order[self.starts[:-1]]

    def warm_up_ends(self, outcomes: Floats) -> np.ndarray:
        """For each series, the last of `dates` on which none of its outcomes was known."""
        rows, timeline = self.all_rows()
        informed = timeline.any_known(~np.isnan(outcomes[rows]))
        last = self.starts[1:] - 1 - np.add.reduceat(informed, self.starts[:-1], dtype=int)
        return self.dates[rows][last]

    def step_scale(self) -> StepScale | None:
        return None

    def dates_known(
        self, rows: Integers | slice, timeline: Timeline, calendar: np.ndarray, by_date: bool
    ) -> Integers:
        """For each row, how many dates of the calendar lie `horizon` or more before it.

        That is also counted in its series' own rows, unless the count is `by_date` alone.
        """
        times = self.times[rows]
        known: Integers = np.maximum(calendar.searchsorted(times) - (self.horizon - 1), 0)
        if by_date:
            return known
        first = timeline.starts[timeline.series]
        own = np.arange(len(times)) - self.horizon
        by_rows = calendar.searchsorted(times[np.maximum(own, 0)], "right")
        return np.where(own >= first, by_rows, calendar.searchsorted(times[first])).clip(max=known)

    def _timeline(self, rows: Integers | slice, starts: Integers) -> Timeline:
        return Timeline(starts, self.horizon)


class ByCutoff(Schedule):
    """A row may use the outcomes up to its cutoff."""

    def __init__(self, keys: Keys, outcomes: Floats) -> None:
        self.keys = keys
        self.horizon = 1
        self.times, self.dates = read_cutoffs(keys, outcomes)
        self._due, self._made = np.split(_ranks(np.append(self.times, self.dates)), 2)
        self._sort(_paired(keys.series, self._made), self._due)

    def dates_known(
        self, rows: Integers | slice, timeline: Timeline, calendar: np.ndarray, by_date: bool
    ) -> Integers:
        return calendar.searchsorted(self.dates[rows], "right")

    def step_scale(self) -> StepScale:
        rows, timeline = self.all_rows()
        gaps = np.delete(np.diff(self._leads[rows]), timeline.windows[1:-1] - 1)
        if not gaps.any():  # each window has one row
            gaps = np.diff(np.union1d(self.times, self.dates))
        gaps = gaps[gaps > 0]
        # A mean, since months differ in length, and days when the clocks change.
        return float(self._leads.min()), float(gaps[gaps < 1.5 * gaps.min()].mean())

    def steps(self, scale: StepScale | None) -> Integers:
        """Each row's step, counted from the cutoff. `scale` is that of the whole table."""
        first, spacing = scale or self.step_scale()
        first = min(first, spacing)
        steps = np.floor((self._leads - first) / spacing + 1.5).astype(np.int64)
        rows, timeline = self.all_rows()
        if len(np.unique(steps)) > timeline.ahead.max() + 1:  # the times are not evenly spaced
            steps[rows] = steps.min() + timeline.ahead
        return steps

    @cached_property
    def _leads(self) -> np.ndarray:
        """The time from each row's cutoff, without weekends if no row falls on one."""
        leads: np.ndarray = self.times - self.dates
        if self.keys.kind == "dates":
            made, due = (np.array([self.dates, self.times]) // _DAY).astype("M8[D]")
            if np.is_busday(due).all():
                leads -= _DAY * np.busday_count(made + 1, due + 1, weekmask="Sat Sun")
        return leads

    def _timeline(self, rows: Integers | slice, starts: Integers) -> Timeline:
        leads = self.times[rows] - self.dates[rows]
        return Backtest(starts, self._due[rows], self._made[rows], leads)


def read_cutoffs(keys: Keys, outcomes: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The times and the cutoffs, on one scale."""
    table = keys.table
    name = table.roles.cutoff_col
    if keys.times is None:
        raise ValueError(
            f"df has the cutoff column {name!r} but no time column {table.asked.time_col!r}. "
            f"Name it with time_col.{long_layout_hint(table)}"
        )
    times, kind = keys.times
    values = as_index(table.column(name))
    missing = values.isna()
    cutoffs = _latest_outcomes(keys, times, outcomes, missing) if missing.any() else times
    if not missing.all():
        given, given_kind = read_times(values[~missing] if missing.any() else values, name)
        if kind != given_kind:
            raise ValueError(
                f"Columns {keys.time_name!r} and {name!r} cannot be compared: one holds {kind} and "
                f"the other {given_kind}."
            )
        cutoffs = cutoffs.astype(np.result_type(times, given))
        cutoffs[~missing] = given
    early = times <= cutoffs
    if early.any():
        raise ValueError(
            f"In {table.place(early.argmax())}, {keys.time_name!r} is not after {name!r}, so it is "
            "no forecast. Drop such rows, or make the cutoff the last time whose outcome was known."
        )
    return times, cutoffs


def _latest_outcomes(
    keys: Keys, times: np.ndarray, outcomes: Floats, missing: np.ndarray
) -> np.ndarray:
    """A row with neither cutoff nor outcome was made at its series' latest outcome, or in a series
    without any, just before its first time."""
    known = ~np.isnan(outcomes)
    latest = np.full(keys.series.max() + 1, times.max())
    np.minimum.at(latest, keys.series, times - 1)
    np.maximum.at(latest, keys.series[known], times[known])
    cutoffs: np.ndarray = latest[keys.series]
    past = missing & (times <= cutoffs)
    if past.any():
        raise ValueError(
            f"Column {keys.table.roles.cutoff_col!r} has missing values, the first in "
            f"{keys.table.place(past.argmax())}. Only rows after their series' latest outcome may "
            "go without. Fill in when the others were made."
        )
    return cutoffs


def _is_sorted(groups: Integers, times: np.ndarray) -> bool:
    """Strictly, so that there are no duplicates either."""
    later = (groups[1:] == groups[:-1]) & (times[1:] > times[:-1])
    return bool((later | (groups[1:] > groups[:-1])).all())


def _paired(major: Integers, minor: Integers) -> Integers:
    return major * (int(minor.max()) + 1) + minor


def _ranks(values: np.ndarray) -> Integers:
    return np.asarray(pd.factorize(values, sort=True)[0], np.int64)
