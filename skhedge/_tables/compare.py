"""`compare`: did combining help?"""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._docstrings import documented
from skhedge._inputs.checks import choice, flag
from skhedge._tables.diagnostics.frame import check_models
from skhedge._tables.reading.keys import as_index, coded, joint_codes
from skhedge._tables.reading.names import weight_columns
from skhedge._tables.reading.reading import Forecasts, Reading, combined_models
from skhedge._tables.reading.roles import Roles
from skhedge._tables.schedule import ByCutoff, Schedule
from skhedge._tables.scores import BEST, MEAN, MEDIAN, METRICS, Entrants, with_plain_rules
from skhedge._typing import Floats, Integers

_STEP = "step"


@documented
def compare(
    df: Any,
    *,
    models: Sequence[Any] | None = None,
    loss: Any = "squared_error",
    id_col: str | list[str] | None = "unique_id",
    time_col: str | None = "ds",
    target_col: str = "y",
    cutoff_col: str | None = "cutoff",
    name: str = "combined",
    model_col: str | None = None,
    value_col: str = "value",
    quantile_col: str | None = None,
    class_col: str | None = None,
    metrics: Sequence[str] | None = None,
    by: str | None = None,
    skip_warm_up: bool = False,
) -> Any:
    """Score each model and the combination beside the mean, the median and the best fixed blend.

    The combination is scored if the frame has it, and is no part of the other three. The best
    fixed blend has one set of weights, chosen in hindsight, so it is a yardstick and no forecast.

    Parameters
    ----------
    df : DataFrame
        A pandas or polars frame, usually the result of `combine`.
    $models $forecast_loss $columns
    metrics : list of {"rmse", "mae", "wape", "bias"}, optional
        More columns for the report. WAPE is the summed absolute error, and bias the summed error,
        over the summed absolute outcomes. A positive bias means too high.
    by : str, optional
        Give a report for each value of this column, or with `"step"` for each step ahead of the
        cutoff, counted from 1. A column of that name comes first.
    $skip_warm_up

    Returns
    -------
    DataFrame
        A row per model, then `"plain mean"`, `"plain median"` and `"best fixed blend"`. In pandas
        the names are the index, with `by` as its outer level. In polars they are columns.

    See Also
    --------
    plot.compare : Draws the ratios, with their noise.

    Notes
    -----
    A ratio is a model's loss over the plain mean's, on the rows that the model answered.

    - `mean_loss`, `rows_scored` and `ratio_to_mean` are over all rows, so the series with the
      largest numbers count most. A model without a point forecast is scored on its median.
    - `ratio_by_series` is the geometric mean of each series' ratio, so all count alike. Series
      with fewer than 8 scored rows are merged into one, if together they have 8.
    - With quantiles, `mean_pinball_loss` is over all levels, `quantile_ratio` is its ratio by
      series, and `coverage_80` and the like are the share of outcomes within each interval.
    - Where the frame has `weight:` columns, `mean_weight` is each model's mean.

    Examples
    --------
    >>> import pandas as pd
    >>> from skhedge import compare
    >>> compare(pd.DataFrame({"y": [10, 20], "a": [9, 19], "b": [13, 23]})).round(3)
                      mean_loss  rows_scored  ratio_to_mean  ratio_by_series
    model
    a                       1.0            2            1.0              1.0
    b                       9.0            2            9.0              9.0
    plain mean              1.0            2            1.0              1.0
    plain median            1.0            2            1.0              1.0
    best fixed blend        0.0            2            0.0              0.0
    """
    given = [metrics] if isinstance(metrics, str) or not np.iterable(metrics) else metrics
    wanted = [] if metrics is None else [choice("metrics", each, METRICS) for each in given]
    if wanted and class_col is not None:
        raise ValueError("metrics measure errors of numbers, so they are not for class_col.")
    reading = Reading(df, Roles.among(locals()), models, loss=loss)
    (names, entrants, rows) = read_entrants(reading, loss, skip_warm_up, by)
    table = reading.targets
    weights = _weights(reading)
    if by is None:
        report = _report(names, entrants, weights, rows, wanted)
    else:
        column = _grouping(reading, by)
        codes, values = as_index(column[rows]).factorize(sort=True, use_na_sentinel=False)
        groups = np.split(rows[np.argsort(codes, kind="stable")], np.bincount(codes).cumsum()[:-1])
        known = np.bincount(codes, ~np.isnan(reading.outcomes[rows])) > 0
        groups = list(compress(groups, known))
        reports = [_report(names, entrants, weights, each, wanted) for each in groups]
        report = pd.concat(reports, keys=values[known], names=[by])
    if table.index is not None:
        return report
    columns = {"model": list(map(str, report.index.get_level_values(-1))), **report.to_dict("list")}
    if by is not None:
        columns = {by: column[np.repeat([rows[0] for rows in groups], len(reports[0]))]} | columns
    return nw.from_dict(columns, backend=nw.get_native_namespace(table.frame)).to_native()


def read_entrants(
    reading: Reading, loss: Any, skip_warm_up: bool, by: Any = None
) -> tuple[list[Any], Entrants, Integers]:
    """The names of the models and the combination, their forecasts, and the targets that count."""
    table = reading.targets
    outcomes = reading.outcomes
    own = reading.roles.name
    listed = combined_models(reading)
    scorer = reading.scorer(loss)
    if not len(table):
        raise ValueError("df is empty: it has no rows.")
    names = [name for name in listed.names if name != by or reading.chosen is not None]
    names += [own] * (own not in names and reading.find([own]).has_any())
    listed = listed if names == listed.names else reading.find(names)
    scorer.check_outcomes(outcomes, f"Column {reading.roles.target_col!r}")
    points, quantiles = forecasts = reading.forecasts(listed)
    check_models(reading, listed, forecasts)
    given = [np.isfinite(each) for columns in forecasts.all_columns() for each in columns.values()]
    scored = np.any(given, axis=0) & ~np.isnan(outcomes)
    if not scored.any():
        raise ValueError(
            f"No row has both an outcome in {table.roles.target_col!r} and a forecast."
        )
    counts = _after_first_outcome(reading) if flag("skip_warm_up", skip_warm_up) else scored | True
    if not (scored & counts).any():
        raise ValueError(
            "skip_warm_up leaves no row: none was made after its series' first outcome."
        )
    own = own if names != [own] else None  # alone, it is its own plain mean
    if points:  # a model without a point forecast is scored on its median
        points = with_plain_rules(quantiles.get(0.5, {}) | points, own)
    quantiles = {level: with_plain_rules(each, own) for level, each in quantiles.items()}
    ids = (coded(table.column(name)).codes + 1 for name in table.roles.id_col)
    entrants = Entrants(
        Forecasts(points, quantiles), outcomes, joint_codes(ids, len(table)), scorer, own
    )
    return listed.names, entrants, np.flatnonzero(counts)


def _after_first_outcome(reading: Reading) -> np.ndarray:
    keys = reading.keys
    outcomes = reading.outcomes
    schedule = Schedule(keys, 1) if reading.roles.cutoff_col is None else ByCutoff(keys, outcomes)
    rows, timeline = schedule.all_rows()
    informed = np.empty(len(outcomes), bool)
    informed[rows] = timeline.any_known(~np.isnan(outcomes[rows]))
    return informed


def _grouping(reading: Reading, by: Any) -> nw.Series[Any]:
    """For each target, the value that it is reported under."""
    table = reading.targets
    if not isinstance(by, list) and by in (*table.named, *table.others_and_levels()):
        if not reading.is_one_per_target(by):
            raise ValueError(
                f"by names {by!r}, which differs among the rows of one series and time."
            )
        if by == "model" and table.index is None:
            raise ValueError("by names 'model', which is a column of the report too. Rename it.")
        return table.column(by)
    if by != _STEP:
        raise ValueError(f"by must be 'step' or one of the columns {table.columns}; got {by!r}.")
    if reading.roles.cutoff_col is None:
        raise ValueError("by='step' counts from each row's cutoff, so it needs cutoff_col.")
    steps = ByCutoff(reading.keys, reading.outcomes).steps_in_hindsight()
    return nw.new_series(by, steps + 1, backend=nw.get_native_namespace(table.frame))


def _weights(reading: Reading) -> dict[str, Floats]:
    """Each model's, as entries x targets."""
    columns = weight_columns(reading.layout.given.columns)
    return {model: reading.by_entry(reading.layout.report(name)) for model, name in columns.items()}


def _report(
    names: list[Any],
    entrants: Entrants,
    weights: dict[str, Floats],
    rows: Integers,
    metrics: list[str],
) -> pd.DataFrame:
    index = pd.Index([*names, MEAN, MEDIAN, BEST], name="model", tupleize_cols=False)
    scores: dict[Any, dict[str, Any]] = {name: {"rows_scored": 0} for name in index}
    scores[MEAN] = {}  # which gives the order of the columns
    for name, figures in entrants.take(rows).scores(metrics):
        scores[name] |= figures
    report = pd.DataFrame(list(scores.values()), index, list(scores[MEAN]))
    if means := {model: pd.Series(each[:, rows].ravel()).mean() for model, each in weights.items()}:
        report["mean_weight"] = [means.get(str(model), np.nan) for model in index]
    return report
