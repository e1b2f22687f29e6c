"""The series from which a panel learns, on the panel's one calendar."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.round.scale import MEMORY, RunningMean
from skhedge._kernels.compile import EntryPoint
from skhedge._typing import Floats, Integers


class Sample(NamedTuple):
    """What a panel learns is a table with a row per date. Row 0 is before any outcome."""

    timeline: Timeline
    arrives: Integers  # for each row, the first date that knows its outcome
    knows: Integers  # for each row, the date whose pooled it may use
    dates: int

    def by_date(self, usable: np.ndarray) -> Iterator[tuple[int, Integers, float]]:
        """Each date, the usable rows whose outcome it brings, and the panel's breadth so far:
        its steps ahead times the root of its number of series."""
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(self.arrives[rows], kind="stable")]
        ends = self.arrives[rows].searchsorted(np.arange(self.dates + 1))
        is_first = np.zeros(len(rows), bool)
        is_first[np.unique(self.timeline.series[rows], return_index=True)[1]] = True
        breadths = np.maximum.accumulate(self.timeline.ahead[rows] + 1) * np.sqrt(is_first.cumsum())
        for date in range(self.dates):
            end = ends[date + 1]
            yield date, rows[ends[date] : end], breadths[end - 1] if end else math.nan

    def usual(self, sizes: Floats) -> Floats:
        return usual_sizes(self.timeline, self.arrives, sizes)


def usual_sizes(timeline: Timeline, arrives: Integers, sizes: Floats) -> Floats:
    """For each row, its series' usual size once all that `arrives` with the row is in."""
    usual = np.empty(len(sizes))
    _usual.version()(RunningMean(1), sizes, timeline.starts, timeline.arrivals, arrives, usual)
    return usual


@EntryPoint
def _usual(
    state: RunningMean,
    sizes: Floats,
    starts: Integers,
    arrivals: Integers,
    dates: Integers,
    usual: Floats,
) -> None:
    for series in range(len(starts) - 1):
        state.value = state.count = 0.0
        first, end = starts[series], starts[series + 1]
        for place in range(first, end):
            t = arrivals[place]
            if not math.isnan(sizes[t]):
                state.add(sizes[t], MEMORY if place == first else 1.0)
            if place + 1 == end or dates[arrivals[place + 1]] != dates[t]:
                for earlier in range(first, place + 1):
                    usual[arrivals[earlier]] = state.value
                first = place + 1
