"""When each row of some series was forecast, and which outcomes were known by then."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from skhedge._aggregation.round.scale import Scale
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.state import restart
from skhedge._typing import Floats, Integers


class StepSeries(NamedTuple):
    """Each step ahead of a series, as a series. `starts` and `known` are as for `panel_steps`."""

    rows: Integers | slice
    starts: Integers
    known: Integers
    # A row that falls back on another step comes twice: it is issued there, and teaches its own.
    is_fallback: np.ndarray | None = None


class Scales(NamedTuple):
    """For each row, the fields of its series' `Scale` once all that arrives with the row is in."""

    values: Floats
    limits: Floats
    rescalings: Floats


class Timeline:
    """Without cutoffs: a row may use the outcomes at least `horizon` rows before it.

    Series i has the rows from `starts[i]` to `starts[i + 1]`, in the order of their making.
    """

    has_windows = False

    def __init__(self, starts: Integers, horizon: int) -> None:
        self.starts = starts
        self.lag = horizon - 1  # the outcomes that come between a forecast and its own
        self.length = int(starts[-1])

    @cached_property
    def arrivals(self) -> Integers:
        """The rows in the order of their outcomes, series by series."""
        return np.arange(self.length)

    @cached_property
    def known(self) -> Integers:
        """For each row, up to which place in `arrivals` it may look."""
        return np.maximum(np.arange(self.length) - self.lag, 0)

    @cached_property
    def windows(self) -> Integers:
        """Like `starts`, for the rows that were made together."""
        return np.arange(self.length + 1)

    @cached_property
    def ahead(self) -> Integers:
        """Each row's step, from 0."""
        return np.zeros(self.length, np.int64)

    @cached_property
    def arrives(self) -> Integers:
        """For each row, a number that it shares with those whose outcomes arrive together."""
        arrives = np.empty(self.length, np.int64)
        counts = np.bincount(self.known, minlength=self.length)
        arrives[self.arrivals] = counts.cumsum()[: self.length]
        return arrives

    def any_known(self, marked: np.ndarray) -> np.ndarray:
        """For each row, whether the outcome of a marked row of its series was known."""
        counts = np.append(0, np.cumsum(marked[self.arrivals]))
        return np.asarray(counts[self.known] > counts[self.starts[self.series]])

    def as_known(self, after: Floats) -> Floats:
        """For each row, the value after the latest outcome that it knew; or else zero."""
        knows = self.known > self.starts[self.series]
        return np.where(knows, after[self.arrivals[self.known - 1]], 0.0)

    def running(self, scale: Scale, decay: float, sizes: Floats, arrives: Integers) -> "Scales":
        """Each series' scale of these sizes, which are NaN where unknown."""
        scales = Scales(*np.empty((3, self.length)))
        order = self.starts, self.arrivals, arrives
        _run_scale.version(scale.kind)(scale, decay, scale.buffer.copy(), sizes, *order, *scales)
        return scales

    @cached_property
    def series(self) -> Integers:
        return groups_of(self.starts)

    def by_step(self, has_outcome: np.ndarray) -> StepSeries:
        return StepSeries(slice(None), self.starts, self.known)


class Backtest(Timeline):
    """With cutoffs: a row may use the outcomes up to its own. `due` and `made` are ranks."""

    has_windows = True

    def __init__(self, starts: Integers, due: Integers, made: Integers, leads: np.ndarray) -> None:
        super().__init__(starts, 1)
        self._due = due
        self._made = made
        self._leads = leads
        self._dates = int(due.max()) + 1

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
        """The place in the window, unless the window is shorter than earlier ones and has gaps.

        Then the gaps are counted, if the longest windows so far had none: places survive weekends,
        and gaps survive a missing row. No step depends on a later window.
        """
        first = self.windows[:-1]
        lengths = np.diff(self.windows)
        places = np.arange(self.length) - np.repeat(first, lengths)
        series = self.series[first]
        longest = _so_far(series, lengths)
        if (lengths == longest).all():
            return places
        gaps = np.where(places > 0, np.diff(self._leads, prepend=0), self._leads).astype(float)
        units = pd.Series(np.minimum.reduceat(gaps, first)).groupby(series).cummin().to_numpy()
        # Rounding allows for the lengths of months, and for a change of the clock.
        counted = np.rint(gaps / np.repeat(units, lengths)).clip(max=self.length).cumsum()
        counted -= np.repeat(np.append(0, counted)[first], lengths)
        reach = counted[self.windows[1:] - 1]
        uneven = _so_far(series, lengths * (reach > lengths) * (lengths == longest)) == longest
        has_gaps = np.repeat((lengths < longest) & (reach <= longest) & ~uneven, lengths)
        return np.where(has_gaps, counted - 1, places).astype(np.int64)

    def by_step(self, has_outcome: np.ndarray) -> StepSeries:
        fallbacks, hosts = self._fallbacks(has_outcome)
        rows = np.arange(self.length)
        steps = self.ahead
        due = self._due
        if len(fallbacks):  # they have no outcome to wait for
            rows = np.insert(rows, fallbacks, fallbacks)
            steps = np.insert(steps, fallbacks, hosts)
            due = np.insert(due, fallbacks, self._made[fallbacks])
        groups = self.series[rows] * (int(steps.max()) + 1) + steps
        order = np.argsort(groups, kind="stable")
        rows = rows[order]
        starts = starts_of(groups[order])
        groups = groups_of(starts)
        waited_for = np.maximum.accumulate(self._in_turn(groups, due[order]))
        known = waited_for.searchsorted(self._in_turn(groups, self._made[rows]), "right")
        is_fallback = steps[order] != self.ahead[rows] if len(fallbacks) else None
        return StepSeries(rows, starts, np.minimum(known, np.arange(len(known))), is_fallback)

    def _fallbacks(self, has_outcome: np.ndarray) -> tuple[Integers, Integers]:
        """The rows that reach beyond both the first window and all outcomes known at their
        cutoff, and for each the farthest step that has had one."""
        ahead = self.ahead
        width = int(self.ahead.max()) + 2
        ends = self.windows[self.windows.searchsorted(self.starts[:-1]) + 1]
        rows = np.flatnonzero(ahead > ahead[ends - 1][self.series])
        if not len(rows):
            return rows, rows
        reached = self.series * width + np.where(has_outcome, ahead + 1, 0)
        reached = np.append(0, np.maximum.accumulate(reached[self.arrivals]))
        farthest = reached[self.known[rows]] - self.series[rows] * width - 1
        beyond = (farthest >= 0) & (ahead[rows] > farthest)
        return rows[beyond], farthest[beyond]

    def _in_turn(self, groups: Integers, ranks: Integers) -> Integers:
        """Times on one scale, on which each group comes after the one before."""
        return groups * self._dates + ranks


def _so_far(series: Integers, counts: Integers) -> Integers:
    """The running maximum within each series."""
    offsets = series * (counts.max() + 1)
    return np.asarray(np.maximum.accumulate(offsets + counts) - offsets)


@EntryPoint
def _run_scale(
    scale: Scale,
    decay: float,
    blank: Floats,
    sizes: Floats,
    starts: Integers,
    arrivals: Integers,
    arrives: Integers,
    values: Floats,
    limits: Floats,
    rescalings: Floats,
) -> None:
    for series in range(len(starts) - 1):
        restart(scale.buffer, blank)
        first = starts[series]
        end = starts[series + 1]
        for place in range(first, end):
            t = arrivals[place]
            if not math.isnan(sizes[t]):
                scale.add(sizes[t], 1.0)
            if place + 1 == end or arrives[arrivals[place + 1]] != arrives[t]:
                scale.close(decay)
                for earlier in range(first, place + 1):
                    t = arrivals[earlier]
                    values[t] = scale.value
                    limits[t] = scale.limit
                    rescalings[t] = scale.rescaling
                first = place + 1


def starts_of(groups: Integers) -> Integers:
    """Where each run of equal values starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(groups[1:] != groups[:-1]) + 1, [len(groups)]])


def groups_of(starts: Integers) -> Integers:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
