"""`combine`: a frame of forecasts in, the same frame with their combination out."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeVar

import narwhals as nw
import numpy as np

from skhedge._aggregation.settings import Settings
from skhedge._inputs.checks import choice, count
from skhedge._tables.dask import combine_lazily
from skhedge._tables.job import Job
from skhedge._tables.reading.reading import Reading
from skhedge._tables.reading.roles import Roles
from skhedge.rules import Rule

_Frame = TypeVar("_Frame")
_MOST_ROWS = 2**62


def combine(
    df: _Frame,
    *,
    models: Sequence[Any] | None = None,
    id_col: str | list[str] | None = "unique_id",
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
    model_col: str | None = None,
    value_col: str = "value",
    quantile_col: str | None = None,
    pooling: str = "none",
    level: Sequence[float] | None = None,
    class_col: str | None = None,
) -> _Frame:
    """Combine a table's forecasts row by row, using only the outcomes known when each was made.

    It keeps no state. To forecast, pass the history and the new rows, whose outcome is empty.

    Args:
        df: A pandas, polars or Dask frame with the outcome and a column per model, or with rows
            per model if `model_col` is given.
        models: The models to combine. By default all other columns of numbers, except this
            function's own output and the parameters of distributions.
        id_col: The column, or list of columns, that tells series apart. Without it the frame is
            one series.
        time_col: Orders the rows. Without it a pandas index of dates does, or else row order.
        target_col: The outcome.
        cutoff_col: When each forecast was made. With it, a row uses the outcomes of all steps
            ahead up to its cutoff. Rows with neither cutoff nor
            outcome were made at their series' latest outcome.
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
        verbose: Say how the frame was read, and show a progress bar.
        correct: Shift the combination by as much as it keeps getting wrong, and calibrate its
            quantiles. With `weights`, the column `correction` shows the shift.
        model_col: In a long table, the column that names each row's model.
        value_col: In a long table, the column that holds the forecast.
        quantile_col: The column that gives each row's quantile level, between 0 and 1.
        pooling: With `"partial"` the series borrow from each other and keep their own weights.
            With `"complete"` all series and steps have the same weights at each cutoff.
        level: Percentages such as `[80, 95]`. Write `<name>-lo-80`, `<name>-hi-80` and so on from
            the combination's own past errors, and leave the models' quantiles alone.

    Returns:
        A frame of the same type, index and row order with the new columns. Where the models have
            quantiles such as `<model>-lo-80` or `<model>-q-10`, it has `<name>-lo-80` or
            `<name>-q-10` too. A long table gets new rows instead, whose model is `name`. A Dask
            frame comes back lazy and shuffled by series.

    Examples:
        >>> import pandas as pd
        >>> from skhedge import combine
        >>> table = pd.DataFrame({"y": [10, 11, None], "a": [10, 11, 12], "b": [20, 21, 22]})
        >>> combine(table)["combined"].round().tolist()
        [15.0, 11.0, 12.0]
    """
    roles = Roles.among(locals())
    if count("horizon", horizon) > _MOST_ROWS:
        raise ValueError(
            f"horizon is {horizon}, more rows than any table has. Give the number of rows from a "
            "forecast's making to its outcome."
        )
    settings = Settings(rule, loss, mode, half_life, False, correct)
    if choice("pooling", pooling, ("none", "partial", "complete")) != "none" and mode != "blend":
        raise ValueError(f"pooling={pooling!r} needs mode='blend'; got mode={mode!r}.")
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all; got {n_jobs!r}.")
    lazy = nw.dependencies.is_dask_dataframe(df)
    threads, bounds = n_jobs or (1 if lazy else -1), _checked_levels(level)
    job = Job(int(horizon), settings, prior, bool(weights), verbose, threads, pooling, bounds)
    result: _Frame = (
        combine_lazily(df, roles, models, job)
        if lazy
        else job.run(Reading(df, roles, models, loss=loss))
    )
    return result


def _checked_levels(level: Any) -> dict[str, float]:
    """The suffix and the quantile of each bound, in ascending order."""
    if level is None:
        return {}
    given = list(level) if np.iterable(level) and not isinstance(level, str) else [level]
    if not given or not all(
        isinstance(each, Real) and not isinstance(each, bool) and 0 < float(each) < 100
        for each in given
    ):
        raise ValueError(
            f"level must list percentages strictly between 0 and 100, such as [80, 95]; "
            f"got {level!r}."
        )
    percents = sorted({float(f"{float(each):.7g}") for each in given})
    if percents[0] < 1:
        raise ValueError(
            f"level is in percent, so {percents[0]:g} would be a band that covers next to nothing. "
            f"Did you mean {100 * percents[0]:g}?"
        )
    lower = {f"-lo-{each:.10g}": (100 - each) / 200 for each in reversed(percents)}
    return lower | {f"-hi-{each:.10g}": (100 + each) / 200 for each in percents}
