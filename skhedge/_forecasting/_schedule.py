"""Which rows form a series, in what order, and which outcomes each row may use."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from skhedge._forecasting._reading._cutoffs import read_cutoffs
from skhedge._forecasting._reading._duplicates import duplicate_rows
from skhedge._forecasting._reading._keys import Keys
from skhedge._kernels._compile import Floats, Integers


class Chunk(NamedTuple):
    """Whole series, with `starts` and `known` as `panel_steps` takes them."""

    rows: Integers | slice  # their positions in the frame
    starts: Integers
    known: Integers
    arrivals: Integers | None  # the order of their outcomes, if it is not their own


class Schedule(NamedTuple):
    order: Integers | None  # None if the rows are in order
    starts: Integers
    known: Integers | int  # or the horizon
    arrivals: Integers | None = None

    def spans(self, rows: int) -> Iterator[tuple[int, int]]:
        """For each chunk of about so many rows, its first series and the one after its last."""
        marks = np.arange(0, self.starts[-1], rows)
        return pairwise(np.unique([*self.starts.searchsorted(marks), len(self.starts) - 1]))

    def chunk(self, span: tuple[int, int]) -> Chunk:
        starts = self.starts[span[0] : span[1] + 1]
        rows = slice(starts[0], starts[-1])
        if isinstance(self.known, int):
            known = np.maximum(np.arange(rows.stop - rows.start) - (self.known - 1), 0)
        else:
            known = self.known[rows] - rows.start
        arrivals = None if self.arrivals is None else self.arrivals[rows] - rows.start
        positions = rows if self.order is None else self.order[rows]
        return Chunk(positions, starts - rows.start, known, arrivals)


class ByHorizon:
    """Without cutoffs: a row may use the outcomes at least `horizon` rows before it."""

    def __init__(self, keys: Keys, horizon: int) -> None:
        series, times, order = keys.series, keys.times, None
        if times is None:
            order = np.argsort(series, kind="stable")
        elif not _is_sorted(series, times.ticks):
            order = _unique_order(keys, _paired(series, _ranks(times.ticks)))
        starts = _starts(series if order is None else series[order])
        self.by_step = self.by_series = Schedule(order, starts, horizon)


class ByCutoff:
    """A row may use the outcomes up to its cutoff."""

    def __init__(self, keys: Keys, outcomes: Floats) -> None:
        times, cutoffs = read_cutoffs(keys, outcomes)
        due, made = np.split(_ranks(np.concatenate([times, cutoffs])), 2)
        windows, order = _paired(keys.series, made), None
        if not _is_sorted(windows, due):
            order = _unique_order(keys, _paired(_ranks(windows), due))
        rows = slice(None) if order is None else order
        self._order, self._series, self._windows = order, keys.series[rows], windows[rows]
        self._due, self._made, self._leads = due[rows], made[rows], (times - cutoffs)[rows]
        self._has_outcome = ~np.isnan(outcomes[rows])
        self._starts = _starts(self._series)

    @cached_property
    def by_series(self) -> Schedule:
        """All steps ahead of a series together."""
        due, made = self._within(self._series, self._due), self._within(self._series, self._made)
        arrivals = np.argsort(due, kind="stable")
        known = due[arrivals].searchsorted(made, "right")
        return Schedule(self._order, self._starts, known, arrivals)

    @cached_property
    def by_step(self) -> Schedule:
        """A series of the schedule is one step ahead of one series of the table."""
        steps = self._steps_ahead()
        farthest = self._per_series(np.maximum, np.where(self._has_outcome, steps, -1))
        first_window = self._windows == self._per_series(np.minimum, self._windows)
        planned = self._per_series(np.maximum, np.where(first_window, steps, 0))
        # Steps beyond the backtest join its farthest one. They have no outcome to wait for.
        beyond = (steps > farthest) & (steps > planned) & (farthest >= 0)
        lanes = _paired(self._series, np.where(beyond, farthest, steps))
        order = np.argsort(lanes, kind="stable")
        starts = _starts(lanes[order])
        lanes = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        due = self._within(lanes, np.where(beyond, self._made, self._due)[order])
        known = np.maximum.accumulate(due).searchsorted(
            self._within(lanes, self._made[order]), "right"
        )
        known = np.minimum(known, np.arange(len(known)))
        return Schedule(order if self._order is None else self._order[order], starts, known)

    def _steps_ahead(self) -> Integers:
        """The lead over the cutoff in a regular series, and else the place in the window.

        Leads survive a missing row. Places survive months, weekends and clock changes.
        """
        starts, leads = _starts(self._windows), self._leads
        places = np.arange(len(leads)) - np.repeat(starts[:-1], np.diff(starts))
        units, rest = np.divmod(leads, self._per_series(np.minimum, leads))
        fits = (rest == 0) & (units - 1 <= self._per_series(np.maximum, places))
        return np.where(self._per_series(np.logical_and, fits), units - 1, places).astype(np.int64)

    def _per_series(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        return np.repeat(reduce.reduceat(values, self._starts[:-1]), np.diff(self._starts))

    def _within(self, groups: Integers, ranks: Integers) -> Integers:
        """Times on one scale, on which each group comes after the one before."""
        return groups * (int(self._due.max()) + 1) + ranks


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


def _starts(groups: Integers) -> Integers:
    return np.concatenate([[0], np.flatnonzero(groups[1:] != groups[:-1]) + 1, [len(groups)]])
