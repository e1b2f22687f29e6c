"""Some series of a frame, to judge its columns by. Neither row order nor partitions change it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._tables.reading.keys import Keys, as_index
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.table import Columns
from skhedge._typing import Floats, Integers

_MOST_SERIES = 100
_MOST_ROWS = 6000
_CALENDAR_FIELDS = ("year", "quarter", "month", "day", "day_of_week", "day_of_year", "hour")


class Sample(NamedTuple):
    """The first and the last rows of each series, in the order in which they were forecast."""

    hashes: np.ndarray  # of each row's series, ascending
    outcomes: Floats
    columns: Columns
    calendar: Columns  # the fields of the times, if they are dates

    @property
    def series(self) -> Integers:
        return np.asarray(pd.factorize(self.hashes)[0], np.int64)


def sample_of(reading: Reading) -> Sample:
    try:
        keys = reading.keys
    except ValueError:  # `compare` needs no sound keys, and `combine` reports them itself
        rows = _ends(np.zeros(len(reading.targets), np.uint64))
        hashes = np.zeros(len(rows), np.uint64)
    else:
        rows, hashes = _rows(keys)
    levels = reading.levels or [0.5]
    middle = int(np.abs(np.array(levels) - 0.5).argmin())
    models = reading.models
    names = [name for each in (models.points, *models.quantiles.values()) for name in each.values()]
    columns = {name: reading.by_entry(reading.layout.numbers(name))[middle, rows] for name in names}
    return Sample(hashes, reading.outcomes[rows], columns, _calendar(reading, rows))


def merged(samples: Sequence[Sample]) -> Sample:
    """That of a whole frame, from those of parts that share no series."""
    hashes = np.concatenate([each.hashes for each in samples])
    rows = np.flatnonzero(hashes <= np.unique(hashes)[:_MOST_SERIES][-1])
    rows = rows[np.argsort(hashes[rows], kind="stable")]
    rows = rows[_ends(hashes[rows])]

    def joined(parts: list[Columns]) -> Columns:
        blanks = [np.full(len(each.hashes), np.nan) for each in samples]
        pairs = list(zip(parts, blanks, strict=True))
        return {
            name: np.concatenate([part.get(name, blank) for part, blank in pairs])[rows]
            for name in dict.fromkeys(name for part in parts for name in part)
        }

    return Sample(
        hashes[rows],
        np.concatenate([each.outcomes for each in samples])[rows],
        joined([each.columns for each in samples]),
        joined([each.calendar for each in samples]),
    )


def mean_by_series(values: Floats, series: Integers) -> Floats:
    """Of the finite values; NaN for a series that has none."""
    known = np.isfinite(values)
    counts = np.bincount(series, known)
    return np.bincount(series, np.where(known, values, 0)) / np.where(counts, counts, np.nan)


def _rows(keys: Keys) -> tuple[Integers, np.ndarray]:
    by_series = pd.util.hash_array(np.array(keys.series_names(), object), categorize=False)
    rows = np.flatnonzero((by_series <= np.sort(by_series)[:_MOST_SERIES][-1])[keys.series])
    places = np.argsort(np.argsort(by_series))[keys.series[rows]].astype(np.int8)
    order: list[Any] = [] if keys.times is None else [keys.times.ticks[rows]]
    if (cutoff := keys.table.roles.cutoff_col) is not None:
        made = as_index(keys.table.column(cutoff)[rows]).factorize(sort=True)[0]
        order.append(np.where(made < 0, len(made), made))
    rows = rows[np.lexsort([*order, places])]
    rows = rows[_ends(by_series[keys.series[rows]])]
    return rows, by_series[keys.series[rows]]


def _ends(hashes: np.ndarray) -> Integers:
    starts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    half = _MOST_ROWS // len(starts) // 2
    spans = zip(starts, [*starts[1:], len(hashes)], strict=True)
    return np.concatenate(
        [np.r_[a:b] if b - a <= 2 * half else np.r_[a : a + half, b - half : b] for a, b in spans]
    )


def _calendar(reading: Reading, rows: Integers) -> Columns:
    name = reading.roles.time_col
    times = None if name is None else as_index(reading.targets.column(name)[rows])
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return {}
    return {field: np.asarray(getattr(times, field), float) for field in _CALENDAR_FIELDS}
