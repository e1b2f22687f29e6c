"""What the series of a panel learn together. It is learned first, so they can then run apart."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skhedge._aggregation.panel.sample import Sample
from skhedge._tables.reading.keys import Keys, Series
from skhedge._tables.schedule import Chunk, Schedule
from skhedge._typing import Integers

MOST_SERIES = 1000  # that the panel learns from
_Lesson = TypeVar("_Lesson")


@dataclass
class PooledParameters:
    """Small tables with a row per date of the calendar, and one before. Dask hands them round."""

    calendar: np.ndarray | None = None
    kind_of_times: str = ""
    tables: dict[Hashable, Any] = field(default_factory=dict)


def series_hashes(keys: Series) -> np.ndarray:
    """One per series, the same in any frame library, partition and process."""
    return pd.util.hash_array(np.array(keys.series_names() or [""], dtype=object), categorize=False)


class Panel:
    """Empty `pooled` are filled from this table. Any others are only read."""

    def __init__(self, keys: Keys, schedule: Schedule, pooled: PooledParameters) -> None:
        assert keys.times is not None
        self._schedule, self._lessons, self._learns = schedule, pooled, pooled.calendar is None
        if pooled.calendar is None:
            chunk = schedule.chunk(np.argsort(series_hashes(keys), kind="stable")[:MOST_SERIES])
            pooled.calendar, pooled.kind_of_times = schedule.calendar(chunk), keys.times.kind
            arrives = pooled.calendar.searchsorted(schedule.times(chunk)) + 1
            knows = schedule.dates_known(chunk, pooled.calendar)
            self._sample = Sample(chunk.timeline, arrives, knows, len(pooled.calendar) + 1), chunk
        elif keys.times.kind != pooled.kind_of_times:
            raise ValueError(
                f"Column {keys.time_name!r} holds {keys.times.kind} in one partition and "
                f"{pooled.kind_of_times} in another, so pooling has no one calendar."
            )
        self._calendar, self.dates = pooled.calendar, len(pooled.calendar) + 1

    def parameter(
        self, name: Hashable, learn: Callable[[Sample, Chunk], _Lesson]
    ) -> _Lesson | None:
        """None if it was learned elsewhere, from series that had nothing to say on it."""
        if self._learns:
            self._lessons.tables[name] = learn(*self._sample)
        return self._lessons.tables.get(name)

    def dates_known(self, chunk: Chunk) -> Integers:
        """For each row, which row of a parameter it may use."""
        return self._schedule.dates_known(chunk, self._calendar)
