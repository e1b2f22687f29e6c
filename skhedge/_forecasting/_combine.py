"""`combine`: a frame of forecasts in, the same frame with their combination out."""

from collections.abc import Sequence
from typing import Any, TypeVar

import narwhals as nw
import numpy as np

from skhedge._aggregation._plan import Plan
from skhedge._forecasting._dask import combine_lazily
from skhedge._forecasting._job import Job
from skhedge._forecasting._table import Roles, Table
from skhedge._inputs._checks import count
from skhedge.rules import Rule

_Frame = TypeVar("_Frame")


def combine(
    df: _Frame,
    *,
    models: Sequence[Any] | None = None,
    id_col: str | None = "unique_id",
    time_col: str | None = "ds",
    target_col: str = "y",
    cutoff_col: str | None = "cutoff",
    horizon: int = 1,
    rule: str | Rule = "flipflop",
    loss: Any = "squared_error",
    mode: str = "blend",
    prior: Any = None,
    half_life: float | None = None,
    name: str = "combined",
    weights: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
    correct: bool = False,
) -> _Frame:
    """Combine a table's forecasts row by row, using only the outcomes known when each was made.

    It keeps no state. To forecast, pass the history and the new rows, whose outcome is empty.

    Args:
        df: A pandas, polars or Dask frame with the outcome and a column per model.
        models: The columns to combine. By default all other columns of numbers, except intervals
            and this function's own output.
        id_col: Tells series apart. Without it the frame is one series.
        time_col: Orders the rows. Without it a pandas index of dates does, or else row order.
        target_col: The outcome.
        cutoff_col: When each forecast was made. With it, each series and step ahead has its own
            weights, and a row uses the outcomes up to its cutoff.
        horizon: Without a cutoff column, a row uses outcomes at least this many rows earlier.
        rule: A rule from `skhedge.rules`, or its name.
        loss: `"squared_error"`, `"absolute_error"`, `"percentage_error"`, a `losses.Pinball`, a
            River loss, or a callable `(y_true, y_pred) -> losses` on arrays.
        mode: `"expert"` competes with the best model, `"gradient"` with the best fixed blend of
            them, and `"blend"` with both.
        prior: A positive weight per model, in their order or as a dict by name.
        half_life: After this many rounds a loss counts half. By default nothing fades.
        name: The column to write.
        weights: Also write a column `weight:<model>` per model.
        n_jobs: Threads over which series are spread. By default all cores, and 1 under Dask.
        verbose: Show a progress bar.

    Returns:
        A frame of the same type, index and row order with the new columns. Where the models have
        intervals such as `<model>-lo-80`, it has `<name>-lo-80` too. A Dask frame comes back
        lazy and shuffled by series.

    Examples:
        >>> import pandas as pd
        >>> from skhedge import combine
        >>> table = pd.DataFrame({"y": [10, 11, None], "a": [10, 11, 12], "b": [20, 21, 22]})
        >>> combine(table)["combined"].round().tolist()
        [15.0, 11.0, 12.0]
    """
    job = Job(
        Roles(id_col, time_col, target_col, cutoff_col, name),
        count("horizon", horizon),
        Plan(rule, loss, mode, half_life, False, correct).arguments,
        prior,
        weights,
        verbose,
    )
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all; got {n_jobs!r}.")
    result: _Frame
    if nw.dependencies.is_dask_dataframe(df):
        result = combine_lazily(df, job, models, n_jobs or 1)
    else:
        table = Table(df, job.roles)
        result = job.run(table, table.models(models), n_jobs or -1)
    return result
