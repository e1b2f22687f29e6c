"""Combining a Dask frame: bring each series into one partition, then combine each partition."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skhedge._foreign import blank_of
from skhedge._tables.diagnostics.frame import screen
from skhedge._tables.diagnostics.sample import Sample, merged, sample_of
from skhedge._tables.job import Job
from skhedge._tables.panel import Pooled, SeriesIndex, choose_sample
from skhedge._tables.reading.keys import Series
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.roles import Roles
from skhedge._tables.reading.table import Table

_POSITION = "__skhedge_position__"  # a shuffle loses the row order, which may be the time
_ROWS_PER_PARTITION = 2**40


def combine_lazily(df: Any, roles: Roles, chosen: Sequence[Any] | None, job: Job) -> Any:
    from dask import delayed

    found = Table(blank_of(df), roles).roles
    names = None
    if found.model_col is not None:
        if isinstance(blank_of(df)[found.model_col].dtype, pd.CategoricalDtype):
            df = df.astype({found.model_col: "string"})  # partitions may differ in categories
        if job.weights or job.prior is not None or chosen is not None:
            names = df[found.model_col].dropna().unique().compute().tolist()
    blank = blank_of(df)
    reading = Reading(blank, roles, chosen, elsewhere=names, loss=job.loss)
    if not job.pools(reading):
        job = replace(job, pooling="none")
    numbered = df.map_partitions(_number, meta=blank.assign(**{_POSITION: np.empty(0, np.int64)}))
    if found.id_col:
        gathered = numbered.shuffle(on=found.id_col)
    else:  # new rows lie beyond the old index, where a later `repartition` would lose them
        gathered = numbered.repartition(npartitions=1).clear_divisions()
    reader = _Reader(job, roles, chosen, names, blank)
    left_out: Any = []
    if chosen is None or (job.asks_horizon and found.cutoff_col is None):
        samples = [delayed(reader.sample)(part) for part in gathered.to_delayed()]
        left_out = delayed(reader.screen)(samples)
        if chosen is None and (job.weights or job.prior is not None):  # these go by the models
            left_out = left_out.compute()
            reading.leave_out(left_out)
    results = [roles.name + suffix for suffix in ("", *job.bounds)]
    reports = list[str]()
    if reading.layout.names or found.model_col is None:
        results, reports = job.new_names(reading)
    meta = job.written(reading, dict.fromkeys(results + reports, np.empty(0)), results)
    work = delayed(_Partition)(reader, left_out, delayed(meta, traverse=False))
    pooled = None if job.pooling == "none" else _learned_lazily(gathered, work, job.pooling)
    return gathered.map_partitions(_combined, work, pooled, meta=meta)


def _combined(part: pd.DataFrame, work: "_Partition", pooled: Pooled | None) -> pd.DataFrame:
    return work.combined(part, pooled)


def _number(part: pd.DataFrame, partition_info: Any = None) -> pd.DataFrame:
    first = partition_info["number"] * _ROWS_PER_PARTITION
    return part.assign(**{_POSITION: first + np.arange(len(part))})


class _Reader:
    """No dataclass, which Dask would take apart."""

    def __init__(
        self,
        job: Job,
        roles: Roles,
        chosen: Sequence[Any] | None,
        names: list[Any] | None,
        blank: pd.DataFrame,
    ) -> None:
        self.job = job
        self.roles = roles
        self.chosen = chosen
        self.names = names  # of a long table's models, in all partitions
        self.blank = blank

    def read(self, part: pd.DataFrame, names: list[Any] | None = None) -> Reading:
        if _POSITION in part:
            part = part.sort_values(_POSITION).drop(columns=_POSITION)
        names = self.names or names
        return Reading(part, self.roles, self.chosen, elsewhere=names, loss=self.job.loss)

    def sample(self, part: pd.DataFrame) -> tuple[Sample, list[Any]] | None:
        """With the names of the models, since a long table's partitions may lack some."""
        reading = None if part.empty else self.read(part)
        if reading is None or not len(reading.targets):
            return None
        return sample_of(reading), reading.layout.names

    def screen(self, samples: list[tuple[Sample, list[Any]] | None]) -> list[Any]:
        """The columns that are no forecasts, judged on the whole frame as pandas would."""
        given = [each for each in samples if each]
        if not given:
            return []
        names = list(dict.fromkeys(name for _, each in given for name in each))
        sample = merged([each for each, _ in given])
        reading = self.read(self.blank, names)
        # Without rows, any column of objects could hold numbers.
        points = reading.models.points
        reading.leave_out(name for name in points if points[name] not in sample.columns)
        return screen(reading, sample, self.job.asks_horizon, self.job.prior)


class _Partition:
    def __init__(self, reader: _Reader, left_out: list[Any], meta: pd.DataFrame) -> None:
        self.reader = reader
        self.job = reader.job
        self.roles = reader.roles
        self.left_out = left_out
        self.meta = meta

    def combined(self, part: pd.DataFrame, pooled: Pooled | None) -> pd.DataFrame:
        if part.empty:
            return self.meta
        reading = self._read(part, pooled)
        job = self.job if pooled else replace(self.job, pooling="none")
        # It may have blank rows only.
        result = job.run(reading, pooled) if len(reading.targets) else part
        return result.reindex(columns=self.meta.columns)

    def series_index(self, part: pd.DataFrame) -> SeriesIndex | None:
        reading = None if part.empty else self._read(part, None)
        return self.job.series_index(reading) if reading and len(reading.targets) else None

    def sampled(self, part: pd.DataFrame, chosen: np.ndarray | None) -> pd.DataFrame | None:
        if chosen is None:
            return None
        part = part.sort_values(_POSITION)
        table = Table(part.drop(columns=_POSITION), self.roles).without_blank_rows()
        rows = part if table.positions is None else part.iloc[table.positions]
        return rows[chosen[Series(table).series]]

    def learn(self, samples: list[pd.DataFrame | None], pooled: Pooled | None) -> Pooled | None:
        if pooled is None:
            return None
        pooled = copy.deepcopy(pooled)  # a task must not change what it is given
        self.job.run(self._read(pd.concat(samples), pooled), pooled, learns=True)
        return pooled

    def _read(self, part: pd.DataFrame, pooled: Pooled | None) -> Reading:
        reading = self.reader.read(part, pooled.models if pooled else None)
        reading.leave_out(self.left_out)
        return reading


def _learned_lazily(gathered: Any, work: Any, pooling: str) -> Any:
    """Only the series that the panel learns from are brought together."""
    from dask import delayed

    parts = gathered.to_delayed()
    choice = delayed(_choose)([work.series_index(part) for part in parts], pooling)
    samples = [work.sampled(part, choice[1][k]) for k, part in enumerate(parts)]
    return work.learn(samples, choice[0])


def _choose(
    indexes: list[SeriesIndex | None], pooling: str
) -> tuple[Pooled | None, list[np.ndarray | None]]:
    if not any(indexes):
        raise ValueError("df is empty: it has no rows.")
    if pooling == "auto" and len({each.kind_of_times for each in indexes if each}) > 1:
        return None, [None] * len(indexes)  # there is no one calendar
    pooled, chosen = choose_sample([each for each in indexes if each])
    return pooled, [chosen.pop(0) if each else None for each in indexes]
