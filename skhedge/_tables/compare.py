"""`compare`: did combining help?"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._docstrings import documented
from skhedge._inputs.checks import choice, flag
from skhedge._tables.diagnostics.frame import screen_for_comparison
from skhedge._tables.ratios import nan_mean
from skhedge._tables.reading.keys import as_index, coded, joint_codes
from skhedge._tables.reading.reading import Forecasts, Reading, weights_by_model
from skhedge._tables.record import after_warm_up, recorded_roles, steps_ahead
from skhedge._tables.scores import (
    BEST,
    LEFT_OUT,
    MEAN,
    MEDIAN,
    METRICS,
    Comparison,
    with_plain_rules,
)
from skhedge._typing import Integers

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
    baseline: Any = None,
) -> Any:
    """Score each model and the combination beside the mean, the median and the best fixed blend.

    The combination is scored if the frame has it, and is no part of the other three. The best
    fixed blend has one set of weights, chosen in hindsight, so it is a benchmark and no forecast.

    Parameters
    ----------
    df : DataFrame
        A pandas or polars frame, usually the result of `combine`. A pandas result knows the column
        arguments that it was made with, so they can be left out.
    $models $forecast_loss $columns
    metrics : list of {"rmse", "mae", "wape", "bias"}, optional
        More columns for the report. WAPE is the summed absolute error, and bias the summed error,
        over the summed absolute outcomes. A positive bias means too high.
    by : str, optional
        Give a report for each value of this column, or with `"step"` for each step ahead of the
        cutoff, counted from 1. A column of that name comes first.
    $skip_warm_up
    baseline : str, optional
        What `ratio_by_series` and `quantile_ratio` divide by, in place of the plain mean: a model,
        `"plain median"`, or a forecast that was not combined, which stays out of the plain mean.
        It adds `series_won`, the share of all series on which each row has less loss than this one.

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
    A ratio is a model's loss over the plain mean's or the baseline's, on the rows that both
    answered. By default the loss is the squared error, so 0.81 means an RMSE that is 10% lower.

    - `mean_loss`, `rows_scored` and `ratio_to_mean` are over all rows, so the series with the
      largest numbers count most. A model without a point forecast is scored on its median.
    - `ratio_by_series` is the geometric mean of each series' ratio. So that no series decides it,
      ratios beyond a factor of 4 from the median one are winsorised, up to a tenth at each end.
      Series with fewer than 8 scored rows are merged with others of their size, or left out.
    - A series whose outcome never changes, or that a member or the baseline forecasts exactly, is
      left out of every row's `ratio_by_series`. If there are any, `series_left_out` counts them.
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
    reading = Reading(df, recorded_roles(df, locals()), models, loss=loss)
    comparison, rows = read_comparison(reading, loss, skip_warm_up, baseline, by)
    table = reading.targets
    weights = weights_by_model(reading)

    def report_of(rows: Integers) -> pd.DataFrame:
        report = comparison.take(rows).scores(wanted, with_wins=baseline is not None)
        if weights:
            means = {name: nan_mean(each[:, rows]) for name, each in weights.items()}
            report["mean_weight"] = [means.get(str(name), np.nan) for name in report.index]
        return report

    labels: dict[str, Any] = {}
    if by is None:
        report = report_of(rows)
    else:
        column = _grouping(reading, by)
        codes, values = as_index(column[rows]).factorize(sort=True, use_na_sentinel=False)
        groups = [each.to_numpy() for _, each in pd.Series(rows).groupby(codes)]
        report = pd.concat(map(report_of, groups), keys=values, names=[by])
        labels[by] = column[np.repeat([each[0] for each in groups], len(report) // len(groups))]
    left_out = report.pop(LEFT_OUT)
    if left_out.any():
        report[LEFT_OUT] = left_out.to_numpy()
    if table.index is not None:
        return report
    labels["model"] = list(map(str, report.index.get_level_values(-1)))
    backend = nw.get_native_namespace(table.frame)
    return nw.from_dict(labels | report.to_dict("list"), backend=backend).to_native()


def read_comparison(
    reading: Reading, loss: Any, skip_warm_up: bool, baseline: Any, by: Any = None
) -> tuple[Comparison, Integers]:
    """With the targets that count."""
    if not isinstance(baseline, Hashable):
        raise ValueError(f"baseline must name one forecast in df; got a {type(baseline).__name__}.")
    table = reading.targets
    outcomes = reading.outcomes
    own = reading.roles.name
    scorer = reading.scorer(loss)
    if not len(table):
        raise ValueError("df is empty: it has no rows.")
    scorer.check_outcomes(outcomes, f"Column {reading.roles.target_col!r}")
    screen_for_comparison(reading, [baseline, by])
    names = [name for name in reading.models.names if name != by or reading.chosen is not None]
    # Alone, the combination is its own plain mean.
    members = [name for name in names if name != own] or names
    if baseline not in (None, MEAN, MEDIAN, *names):
        if not reading.find([baseline], baseline).has_any():
            raise ValueError(
                f"baseline must be one of {[*names, MEAN, MEDIAN]}, or another forecast in df; "
                f"got {baseline!r}."
            )
        names = [*names, baseline]
    if own not in names and reading.find([own]).has_any():
        names = [*names, own]
    for name in names:
        if name in (MEAN, MEDIAN, BEST):
            raise ValueError(f"df has a model {name!r}, which is a row of the report. Rename it.")
    forecasts = reading.forecasts(reading.find(names, baseline))
    points, quantiles = forecasts
    counts = ~np.isnan(outcomes)
    answered: dict[Any, Any] = defaultdict(bool)
    for columns in forecasts.all_columns():
        for name, values in columns.items():
            answered[name] |= np.isfinite(values) & counts
    scored = np.any(list(answered.values()), axis=0)
    if not scored.any():
        raise ValueError(
            f"No row has both an outcome in {table.roles.target_col!r} and a forecast."
        )
    if baseline in answered and not np.any(answered[baseline]):
        raise ValueError(f"baseline {baseline!r} has no forecast in any row with an outcome.")
    if flag("skip_warm_up", skip_warm_up):
        counts &= after_warm_up(reading)
    if not (scored & counts).any():
        raise ValueError(
            "skip_warm_up leaves no row: none was made after its series' first outcome."
        )
    if points:  # a model without a point forecast is scored on its median
        points = with_plain_rules(quantiles.get(0.5, {}) | points, members)
    quantiles = {level: with_plain_rules(each, members) for level, each in quantiles.items()}
    ids = (coded(table.column(name)).codes + 1 for name in table.roles.id_col)
    comparison = Comparison(
        names,
        members,
        MEAN if baseline is None else baseline,
        Forecasts(points, quantiles),
        outcomes,
        joint_codes(ids, len(table)),
        scorer,
    )
    return comparison, np.flatnonzero(counts)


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
    return nw.new_series(by, steps_ahead(reading), backend=nw.get_native_namespace(table.frame))
