"""When each row of some series was forecast, and which outcomes were known by then."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from skhedge._typing import Integers


class StepSeries(NamedTuple):
    """A lane is one step ahead of one series. `starts` and `known` are as for `panel_steps`."""

    rows: Integers | slice
    starts: Integers
    known: Integers
    # A guest is issued in another step's lane, and so comes twice. It teaches its own lane only.
    is_fallback: np.ndarray | None = None


class Timeline:
    """Without cutoffs: a row may use the outcomes at least `horizon` rows before it.

    Series i has the rows from `starts[i]` to `starts[i + 1]`, in the order of their making.
    """

    has_windows = False

    def __init__(self, starts: Integers, horizon: int) -> None:
        self.starts, self._horizon, self.length = starts, horizon, int(starts[-1])

    @cached_property
    def arrivals(self) -> Integers:
        """The rows in the order of their outcomes, series by series."""
        return np.arange(self.length)

    @cached_property
    def known(self) -> Integers:
        """For each row, up to which place in `arrivals` it may look."""
        return np.maximum(np.arange(self.length) - (self._horizon - 1), 0)

    @cached_property
    def windows(self) -> Integers:
        """Like `starts`, for the rows that were made together."""
        return np.arange(self.length + 1)

    @cached_property
    def ahead(self) -> Integers:
        """Each row's step, from 0."""
        return np.zeros(self.length, np.int64)

    @cached_property
    def series(self) -> Integers:
        return groups_of(self.starts)

    def lanes(self, has_outcome: np.ndarray) -> StepSeries:
        return StepSeries(slice(None), self.starts, self.known)


class Backtest(Timeline):
    """With cutoffs: a row may use the outcomes up to its own. `due` and `made` are ranks."""

    has_windows = True

    def __init__(self, starts: Integers, due: Integers, made: Integers, leads: np.ndarray) -> None:
        super().__init__(starts, 1)
        self._due, self._made, self._leads, self._dates = due, made, leads, int(due.max()) + 1

    @cached_property
    def arrivals(self) -> Integers:
        return np.argsort(self._in_turn(self.series, self._due), kind="stable")

    @cached_property
    def known(self) -> Integers:
        due = self._in_turn(self.series, self._due)[self.arrivals]
        made = self._in_turn(self.series, self._made)[self.windows[:-1]]
        return np.repeat(due.searchsorted(made, "right"), np.diff(self.windows))

    @cached_property
    def windows(self) -> Integers:
        return starts_of(self._in_turn(self.series, self._made))

    @cached_property
    def ahead(self) -> Integers:
        """The lead over the cutoff in a regular series, and else the place in the window.

        Leads survive a missing row. Places survive months, weekends and clock changes.
        """
        places = np.arange(self.length) - np.repeat(self.windows[:-1], np.diff(self.windows))
        units, rest = np.divmod(self._leads, self._per_series(np.minimum, self._leads))
        fits = (rest == 0) & (units - 1 <= self._per_series(np.maximum, places))
        return np.where(self._per_series(np.logical_and, fits), units - 1, places).astype(np.int64)

    def lanes(self, has_outcome: np.ndarray) -> StepSeries:
        fallbacks, hosts = self._fallbacks(has_outcome)
        rows, steps, due = np.arange(self.length), self.ahead, self._due
        if len(fallbacks):  # they have no outcome to wait for
            rows = np.insert(rows, fallbacks, fallbacks)
            steps, due = (
                np.insert(steps, fallbacks, hosts),
                np.insert(due, fallbacks, self._made[fallbacks]),
            )
        lanes = self.series[rows] * (int(steps.max()) + 1) + steps
        order = np.argsort(lanes, kind="stable")
        rows, starts = rows[order], starts_of(lanes[order])
        lanes = groups_of(starts)
        waited_for = np.maximum.accumulate(self._in_turn(lanes, due[order]))
        known = waited_for.searchsorted(self._in_turn(lanes, self._made[rows]), "right")
        is_fallback = steps[order] != self.ahead[rows] if len(fallbacks) else None
        return StepSeries(rows, starts, np.minimum(known, np.arange(len(known))), is_fallback)

    def _fallbacks(self, has_outcome: np.ndarray) -> tuple[Integers, Integers]:
        """The rows that reach beyond both the first window and all outcomes known at their
        cutoff, and for each the farthest step that has had one."""
        ahead, width = self.ahead, int(self.ahead.max()) + 2
        ends = self.windows[self.windows.searchsorted(self.starts[:-1]) + 1]
        rows = np.flatnonzero(ahead > ahead[ends - 1][self.series])
        if not len(rows):
            return rows, rows
        reached = self.series * width + np.where(has_outcome, ahead + 1, 0)
        reached = np.append(0, np.maximum.accumulate(reached[self.arrivals]))
        farthest = reached[self.known[rows]] - self.series[rows] * width - 1
        beyond = (farthest >= 0) & (ahead[rows] > farthest)
        return rows[beyond], farthest[beyond]

    def _per_series(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        return np.repeat(reduce.reduceat(values, self.starts[:-1]), np.diff(self.starts))

    def _in_turn(self, groups: Integers, ranks: Integers) -> Integers:
        """Times on one scale, on which each group comes after the one before."""
        return groups * self._dates + ranks


def starts_of(groups: Integers) -> Integers:
    """Where each run of equal values starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(groups[1:] != groups[:-1]) + 1, [len(groups)]])


def groups_of(starts: Integers) -> Integers:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
