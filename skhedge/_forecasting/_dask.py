"""Combining a Dask frame: bring each series into one partition, then combine each partition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skhedge._forecasting._job import Job
from skhedge._forecasting._reading._reading import Reading
from skhedge._forecasting._reading._roles import Roles
from skhedge._forecasting._reading._table import Table

_POSITION = "__skhedge_position__"  # a shuffle loses the row order, which may be the time
_ROWS_PER_PARTITION = 2**40


def combine_lazily(
    df: Any, roles: Roles, chosen: Sequence[Any] | None, job: Job, n_jobs: int
) -> Any:
    found, names = Table(df._meta, roles).roles, None
    if found.model_col is not None:
        if isinstance(df._meta[found.model_col].dtype, pd.CategoricalDtype):
            df = df.astype({found.model_col: "string"})  # partitions may differ in categories
        if job.weights or job.prior is not None or chosen is not None:
            names = df[found.model_col].dropna().unique().compute().tolist()
    blank, nothing = df._meta, np.empty(0)
    reading = Reading(blank, roles, chosen, elsewhere=names)
    results, reports = [roles.name], list[str]()
    if reading.layout.names or found.model_col is None:
        results, reports = job.new_names(reading)
    meta = reading.layout.written(dict.fromkeys(results, nothing), dict.fromkeys(reports, nothing))
    numbered = df.map_partitions(_number, meta=blank.assign(**{_POSITION: np.empty(0, np.int64)}))
    if found.id_col:
        gathered = numbered.shuffle(on=found.id_col)
    else:
        gathered = numbered.repartition(npartitions=1)
    return gathered.map_partitions(_Partition(job, roles, chosen, names, n_jobs, meta), meta=meta)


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

    def __call__(self, part: pd.DataFrame) -> pd.DataFrame:
        if part.empty:
            return self.meta
        part = part.sort_values(_POSITION).drop(columns=_POSITION)
        reading = Reading(part, self.roles, self.chosen, elsewhere=self.names)
        if not len(reading.targets):  # blank rows only
            return part.reindex(columns=self.meta.columns)
        return self.job.run(reading, self.n_jobs).reindex(columns=self.meta.columns)
