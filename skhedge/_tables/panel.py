"""Which series a panel learns from, and on which dates. Neither depends on what comes later."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._aggregation.panel.new_items import PanelErrors
from skhedge._aggregation.panel.pooling import PooledWeights
from skhedge._aggregation.panel.residuals import Sample
from skhedge._aggregation.panel.timeline import starts_of
from skhedge._kernels.numerics import CLEARLY
from skhedge._tables.reading.reading import Forecasts
from skhedge._tables.schedule import Schedule
from skhedge._typing import Floats, Integers

MOST_SERIES = 1000  # the n-th series to start enters the sample at the rate of this over n
_MOST_WINDOWS = 100  # whose outcomes may wait for a checkpoint


@dataclass
class Pooled:
    """What the series learn together, with a row per checkpoint. Dask hands it round."""

    calendar: np.ndarray  # the dates on which any series was forecast
    models: list[Any]  # of all partitions
    second_start: Any = None  # the first date of the second series to start, if there is one
    checkpoints: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # in the calendar
    weights: dict[type, PooledWeights] = field(default_factory=dict)  # by kind of forecast
    widenings: dict[float, Floats] = field(default_factory=dict)  # by the lower level
    errors: PanelErrors | None = None  # of the points, for the intervals of new items


class SeriesIndex(NamedTuple):
    """What a table, or a partition of one, tells of itself before anything is learned."""

    dates: np.ndarray
    kind_of_times: str
    models: list[Any]
    first_dates: np.ndarray  # of each series
    hashes: np.ndarray  # of each series' first forecasts, since its name must not matter


def index_of_series(schedule: Schedule, forecasts: Forecasts, models: list[Any]) -> SeriesIndex:
    assert schedule.keys.times is not None
    rows = schedule.first_rows()
    hashes = np.zeros(len(schedule.starts) - 1, np.uint64)
    for columns in forecasts.all_columns():
        first = np.array([values[rows] for values in columns.values()])
        cells = pd.util.hash_array(first.ravel()).reshape(first.shape)
        hashes += cells.sum(axis=0, where=np.isfinite(first))
    dates = np.sort(pd.unique(schedule.dates))
    return SeriesIndex(dates, schedule.keys.times.kind, models, schedule.dates[rows], hashes)


def choose_sample(indexes: list[SeriesIndex]) -> tuple[Pooled, list[np.ndarray]]:
    """Empty tables, and for each index which of its series enter the sample."""
    if len(kinds := {each.kind_of_times for each in indexes}) > 1:
        raise ValueError(
            f"The time column holds {' and '.join(sorted(kinds))} in different partitions, so "
            "pooling has no one calendar."
        )
    dates, _, models, first_dates, hashes = zip(*indexes, strict=True)
    first = np.concatenate(first_dates)
    hashed = np.concatenate(hashes)
    order = np.lexsort((hashed, first))
    starts = starts_of(first[order])  # of the series that start together
    sizes = np.diff(starts)
    quotas = (sizes * np.minimum(MOST_SERIES / starts[1:], 1)).cumsum() * CLEARLY
    taken = np.diff(quotas.astype(np.int64), prepend=0).clip(max=sizes)
    last = hashed[order][starts[:-1] + np.maximum(taken, 1) - 1]  # equal hashes go together
    chosen = np.empty(len(order), bool)
    chosen[order] = (hashed[order] <= last.repeat(sizes)) & (taken > 0).repeat(sizes)
    names = list(dict.fromkeys(name for each in models for name in each))
    pooled = Pooled(np.unique(np.concatenate(dates)), names, *first[order[1:2]])
    return pooled, np.split(chosen, np.cumsum([len(each) for each in hashes])[:-1])


def start_learning(
    pooled: Pooled, schedule: Schedule, series: Integers, outcomes: Floats, by_date: bool
) -> Sample:
    """Fill `pooled.checkpoints`, and give these series as the sample. `Schedule` has `by_date`."""
    rows, timeline = schedule.rows_of(series)
    own = outcomes[rows]
    count = len(pooled.calendar)
    arrives = pooled.calendar.searchsorted(schedule.times[rows])
    known = ~np.isnan(outcomes[rows])
    lengths = np.diff(timeline.windows)
    windows = np.bincount(arrives, known / lengths.repeat(lengths), count + 1)[:count].cumsum()
    heard = np.minimum.reduceat(np.where(known, arrives, count), timeline.starts[:-1])
    pooled.checkpoints = _checkpoints(windows, np.bincount(heard, minlength=count).cumsum())
    usable = pooled.checkpoints.searchsorted(
        schedule.dates_known(rows, timeline, pooled.calendar, by_date)
    )
    arrives = pooled.checkpoints.searchsorted(arrives) + 1
    return Sample(series, rows, timeline, own, usable, arrives, len(pooled.checkpoints) + 1)


def _checkpoints(windows: Floats, series: Integers) -> Integers:
    """The dates at which enough is new, given how many windows and series have had their outcomes
    by each. So series that each have their own dates take few more checkpoints than others."""
    checkpoints = []
    wanted = 1e-9
    while (date := windows.searchsorted(wanted)) < len(windows):
        checkpoints.append(date)
        new = min(_MOST_WINDOWS, series[date] / 3, windows[date] / 2)
        wanted = windows[date] + 0.999999 * new  # or the order of the series would decide a tie
    return np.array(checkpoints, np.int64)
