"""`combine`: a frame of forecasts in, the same frame with their combination out."""

from collections.abc import Sequence
from typing import Any, TypeVar

import narwhals as nw
import numpy as np

from skhedge._aggregation.settings import Settings
from skhedge._docstrings import documented
from skhedge._inputs.checks import choice, count, interval_level
from skhedge._tables.dask import combine_lazily
from skhedge._tables.job import Job
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.roles import Roles
from skhedge.rules import Rule

_Frame = TypeVar("_Frame")
_MOST_ROWS = 2**62


@documented
def combine(
    df: _Frame,
    *,
    models: Sequence[Any] | None = None,
    id_col: str | list[str] | None = "unique_id",
    time_col: str | None = "ds",
    target_col: str = "y",
    cutoff_col: str | None = "cutoff",
    horizon: int | None = None,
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
    model_col: str | None = None,
    value_col: str = "value",
    quantile_col: str | None = None,
    pooling: str = "auto",
    level: Sequence[float] | None = None,
    class_col: str | None = None,
) -> _Frame:
    """Combine a table's forecasts row by row, using only the outcomes known when each was made.

    It keeps no state. To forecast, pass the history and the new rows, whose outcome is empty.

    Parameters
    ----------
    df : DataFrame
        A pandas, polars or Dask frame with the outcome and a column per model, or with rows per
        model if `model_col` is given. Rows with neither cutoff nor outcome are taken to have been
        made at their series' latest outcome. If the outcome is boolean, each forecast is the
        chance of an event.
    $models $columns
    horizon : int, optional
        Without a cutoff column, a row uses only outcomes at least this many rows earlier. By
        default it is one step, with a warning or an error if the frame suggests more.
    $rule $forecast_loss $mode $prior $half_life
    pooling : {"auto", "none", "partial", "complete"}, default="auto"
        With `"partial"` the series learn from each other and keep their own weights. With
        `"complete"` all series and steps have the same weights at each cutoff. `"auto"` is
        `"partial"` in a blend of a table with times, from the start of its second series on.
    level : list of float, optional
        Percentages such as `[80, 95]`. Write `<name>-lo-80`, `<name>-hi-80` and so on from the
        combination's own past errors, and leave the models' quantiles alone.
    correct : bool, default=False
        Also learn a shift from the combination's recent errors, and calibrate its quantiles.
    weights : bool, default=False
        Also write a column `weight:<model>` per model, and with `correct` the column `correction`.
    n_jobs : int, optional
        The threads over which series are spread. By default all cores, and 1 under Dask.
    verbose : bool, default=False
        Say how the frame was read, and show a progress bar.

    Returns
    -------
    DataFrame
        Of the same type, index and row order, with the new columns. Where the models have
        quantiles such as `<model>-lo-80`, it has `<name>-lo-80` too. A long table gets new rows
        instead, whose model is `name`. A Dask frame comes back lazy and shuffled by series.

    See Also
    --------
    compare : Says whether combining helped.
    ForecastCombiner : The same for one live series, row by row.

    References
    ----------
    $paper

    Examples
    --------
    >>> import pandas as pd
    >>> from skhedge import combine
    >>> table = pd.DataFrame({"y": [10, 11, 12, None], "a": range(10, 14), "b": range(20, 24)})
    >>> combine(table)["combined"].round().tolist()
    [15.0, 14.0, 15.0, 13.0]
    """
    roles = Roles.among(locals())
    steps = 1 if horizon is None else int(count("horizon", horizon))
    if steps > _MOST_ROWS:
        raise ValueError(
            f"horizon is {horizon}, more rows than any table has. Give the number of rows from a "
            "forecast's making to its outcome."
        )
    settings = Settings(rule, loss, mode, half_life, False, correct)
    choice("pooling", pooling, ("auto", "none", "partial", "complete"))
    if pooling in ("partial", "complete") and mode != "blend":
        raise ValueError(f"pooling={pooling!r} needs mode='blend'; got mode={mode!r}.")
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all; got {n_jobs!r}.")
    lazy = nw.dependencies.is_dask_dataframe(df)
    threads = n_jobs or (1 if lazy else -1)
    bounds = _checked_levels(level)
    job = Job(
        steps, horizon is None, settings, prior, bool(weights), verbose, threads, pooling, bounds
    )
    result: _Frame = (
        combine_lazily(df, roles, models, job)
        if lazy
        else job.run(Reading(df, roles, models, loss=loss), screens=True)
    )
    return result


def _checked_levels(level: Any) -> dict[str, float]:
    """The suffix and the quantile of each bound, in ascending order."""
    if level is None:
        return {}
    given = list(level) if np.iterable(level) and not isinstance(level, str) else [level]
    percents = sorted(set(map(interval_level, given or [level])))
    lower = {f"-lo-{each:.10g}": (100 - each) / 200 for each in reversed(percents)}
    return lower | {f"-hi-{each:.10g}": (100 + each) / 200 for each in percents}
