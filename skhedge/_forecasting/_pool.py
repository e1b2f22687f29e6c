"""What the series of a panel learn together. It is learned first, so they can then run apart."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skhedge._aggregation._panels._sample import Sample
from skhedge._forecasting._reading._keys import Keys, Series
from skhedge._forecasting._schedule import Chunk, Schedule
from skhedge._kernels._compile import Integers

MOST_SERIES = 1000  # that the panel learns from
_Lesson = TypeVar("_Lesson")


@dataclass
class Lessons:
    """Small tables with a row per date of the calendar, and one before. Dask hands them round."""

    calendar: np.ndarray | None = None
    kind_of_times: str = ""
    tables: dict[Hashable, Any] = field(default_factory=dict)


def series_hashes(keys: Series) -> np.ndarray:
    """One per series, the same in any frame library, partition and process."""
    return pd.util.hash_array(np.array(keys.series_names() or [""], dtype=object), categorize=False)


class Pool:
    """Empty `lessons` are filled from this table. Any others are only read."""

    def __init__(self, keys: Keys, schedule: Schedule, lessons: Lessons) -> None:
        assert keys.times is not None
        self._schedule, self._lessons, self._learns = schedule, lessons, lessons.calendar is None
        if lessons.calendar is None:
            chunk = schedule.chunk(np.argsort(series_hashes(keys), kind="stable")[:MOST_SERIES])
            lessons.calendar, lessons.kind_of_times = schedule.calendar(chunk), keys.times.kind
            arrives = lessons.calendar.searchsorted(schedule.times(chunk)) + 1
            knows = schedule.dates_known(chunk, lessons.calendar)
            self._sample = Sample(chunk.timeline, arrives, knows, len(lessons.calendar) + 1), chunk
        elif keys.times.kind != lessons.kind_of_times:
            raise ValueError(
                f"Column {keys.time_name!r} holds {keys.times.kind} in one partition and "
                f"{lessons.kind_of_times} in another, so pooling has no one calendar."
            )
        self._calendar, self.dates = lessons.calendar, len(lessons.calendar) + 1

    def lesson(self, name: Hashable, learn: Callable[[Sample, Chunk], _Lesson]) -> _Lesson | None:
        """None if it was learned elsewhere, from series that had nothing to say on it."""
        if self._learns:
            self._lessons.tables[name] = learn(*self._sample)
        return self._lessons.tables.get(name)

    def dates_known(self, chunk: Chunk) -> Integers:
        """For each row, which row of a lesson it may use."""
        return self._schedule.dates_known(chunk, self._calendar)
