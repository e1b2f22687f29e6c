"""Combining a Dask frame: bring each series into one partition, then combine each partition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skhedge._foreign import blank_of
from skhedge._tables.job import Job
from skhedge._tables.panel import MOST_SERIES, PooledParameters, series_hashes
from skhedge._tables.reading.keys import Series
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.roles import Roles
from skhedge._tables.reading.table import Table

_POSITION = "__skhedge_position__"  # a shuffle loses the row order, which may be the time
_ROWS_PER_PARTITION = 2**40


def combine_lazily(
    df: Any, roles: Roles, chosen: Sequence[Any] | None, job: Job, n_jobs: int
) -> Any:
    found, names = Table(blank_of(df), roles).roles, None
    if found.model_col is not None:
        if isinstance(blank_of(df)[found.model_col].dtype, pd.CategoricalDtype):
            df = df.astype({found.model_col: "string"})  # partitions may differ in categories
        if job.weights or job.prior is not None or chosen is not None:
            names = df[found.model_col].dropna().unique().compute().tolist()
    blank = blank_of(df)
    reading = Reading(blank, roles, chosen, elsewhere=names)
    job.check_calendar(reading)
    results, reports = [roles.name + suffix for suffix in ("", *job.bounds)], list[str]()
    if reading.layout.names or found.model_col is None:
        results, reports = job.new_names(reading)
    meta = job.written(reading, dict.fromkeys(results + reports, np.empty(0)), results)
    numbered = df.map_partitions(_number, meta=blank.assign(**{_POSITION: np.empty(0, np.int64)}))
    if found.id_col:
        gathered = numbered.shuffle(on=found.id_col)
    else:  # new rows lie beyond the old index, where a later `repartition` would lose them
        gathered = numbered.repartition(npartitions=1).clear_divisions()
    work = _Partition(job, roles, chosen, names, n_jobs, meta)
    pooled = None if job.pooling == "none" else _learned_lazily(numbered, work)
    return gathered.map_partitions(work, pooled, meta=meta)


def _number(part: pd.DataFrame, partition_info: Any = None) -> pd.DataFrame:
    first = partition_info["number"] * _ROWS_PER_PARTITION
    return part.assign(**{_POSITION: first + np.arange(len(part))})


@dataclass
class _Partition:
    job: Job
    roles: Roles
    chosen: Sequence[Any] | None
    names: list[Any] | None  # of a long table's models, in all partitions
    n_jobs: int
    meta: pd.DataFrame

    def __call__(self, part: pd.DataFrame, pooled: PooledParameters | None) -> pd.DataFrame:
        if part.empty:
            return self.meta
        part = part.sort_values(_POSITION).drop(columns=_POSITION)
        reading = Reading(part, self.roles, self.chosen, elsewhere=self.names)
        if not len(reading.targets):  # blank rows only
            return part.reindex(columns=self.meta.columns)
        result = self.job.run(reading, self.n_jobs, pooled or PooledParameters())
        return result.reindex(columns=self.meta.columns)


def _learned_lazily(numbered: Any, work: _Partition) -> Any:
    """Only the series that the panel learns from are brought together."""
    from dask import delayed

    parts, roles = numbered.to_delayed(), work.roles
    least = [delayed(_least_hashes)(part, roles) for part in parts]
    last = delayed(_last_hash)(least)
    return delayed(_learn)([delayed(_sampled)(part, roles, last) for part in parts], work)


def _hashes(part: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows that are not blank, and the hash of each one's series."""
    table = Table(part.drop(columns=_POSITION), roles).without_blank_rows()
    series = Series(table)
    rows = part if table.positions is None else part.iloc[table.positions]
    return rows, series_hashes(series)[series.series] if len(rows) else np.empty(0, np.uint64)


def _least_hashes(part: pd.DataFrame, roles: Roles) -> np.ndarray:
    return np.unique(_hashes(part, roles)[1])[:MOST_SERIES]


def _last_hash(least: list[np.ndarray]) -> Any:
    return np.unique(np.concatenate(least))[:MOST_SERIES].max(initial=0)


def _sampled(part: pd.DataFrame, roles: Roles, last: Any) -> pd.DataFrame:
    rows, hashes = _hashes(part, roles)
    return rows[hashes <= last]


def _learn(parts: list[pd.DataFrame], work: _Partition) -> PooledParameters:
    pooled = PooledParameters()
    work(pd.concat(parts), pooled)
    return pooled
