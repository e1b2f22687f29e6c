"""`compare`: did combining help?"""

from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._tables.diagnostics.frame import check_models
from skhedge._tables.reading.keys import coded, joint_codes
from skhedge._tables.reading.names import weight_columns
from skhedge._tables.reading.reading import Reading, combined_models
from skhedge._tables.reading.roles import Roles
from skhedge._tables.scores import (
    BEST,
    MEAN,
    MEDIAN,
    Blends,
    plain_rules,
    point_scores,
    quantile_scores,
)
from skhedge._typing import Floats
from skhedge.losses._loss import Loss, as_loss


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
) -> Any:
    """Score each model and the combination beside the mean, the median and the best fixed blend.

    The arguments are those of `combine`. The model `name` is scored if it is there, and is no part
    of the other three. The blend is one set of convex weights for the whole frame, chosen in
    hindsight, so it is a yardstick and not a forecast.

    Returns:
        A row per model, then `"plain mean"`, `"plain median"` and `"best fixed blend"`. The names
            are the index in pandas, and the column `model` otherwise.

    A ratio compares a model's loss with the plain mean's, on the rows that it answered.

    - `mean_loss`, `rows_scored` and `ratio_to_mean` are over all rows, so the series with the
      largest numbers count most. A model without a point forecast is scored on its median.
    - `ratio_by_series` is the geometric mean of each series' ratio, so all count alike.
    - With quantiles, `mean_pinball_loss` is over all levels, `quantile_ratio` is its ratio by
      series, and `coverage_80` and the like are the share of outcomes within each interval.
    - Where the frame has `weight:` columns, `mean_weight` is each model's over all rows.

    Examples:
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
    scorer = as_loss(loss, classifies=False)
    roles = Roles(
        id_col, time_col, target_col, cutoff_col, model_col, value_col, quantile_col, name
    )
    reading = Reading(df, roles, models)
    table, listed = reading.targets, combined_models(reading)
    if not len(table):
        raise ValueError("df is empty: it has no rows.")
    if name not in listed.names and reading.find([name]).has_any():
        listed = reading.find([*listed.names, name])
    scorer.check_outcomes(reading.outcomes, f"Column {reading.roles.target_col!r}")
    forecasts = reading.forecasts(listed)
    check_models(reading, listed, forecasts)
    report = _report(reading, listed.names, scorer, *forecasts)
    if means := _mean_weights(reading):
        report["mean_weight"] = [means.get(str(model), np.nan) for model in report.index]
    if table.index is not None:
        return report
    columns = {"model": list(map(str, report.index)), **report.to_dict("list")}
    return nw.from_dict(columns, backend=nw.get_native_namespace(table.frame)).to_native()


def _report(
    reading: Reading,
    names: list[Any],
    loss: Loss,
    points: dict[Any, Floats],
    quantiles: dict[float, dict[Any, Floats]],
) -> pd.DataFrame:
    table, outcomes, own = reading.targets, reading.outcomes, reading.roles.name
    ids = (coded(table.column(name)).codes + 1 for name in table.roles.id_col)
    series = joint_codes(ids, len(table))

    def members(columns: dict[Any, Floats]) -> list[Floats]:
        others = [values for name, values in columns.items() if name != own or names == [own]]
        return others or [np.full(len(table), np.nan)]

    points = quantiles.get(0.5, {}) | points or {MEAN: np.full(len(table), np.nan)}
    best = _best_blend(members(points), loss, outcomes)
    scores = point_scores(
        points | plain_rules(members(points)) | {BEST: best}, loss, outcomes, series
    )
    entrants = {level: each | plain_rules(members(each)) for level, each in quantiles.items()}
    for name, more in quantile_scores(entrants, outcomes, series).items():
        scores[name] = scores.get(name, {}) | more
    if not scores[MEAN]["rows_scored"] and np.isnan(scores[MEAN].get("mean_pinball_loss", np.nan)):
        raise ValueError(
            f"No row has both an outcome in {table.roles.target_col!r} and a forecast."
        )
    index = pd.Index([*names, MEAN, MEDIAN, BEST], name="model", tupleize_cols=False)
    report = pd.DataFrame([scores[name] for name in index], index, list(scores[MEAN]))
    return report.fillna({"rows_scored": 0}).astype({"rows_scored": int})


def _mean_weights(reading: Reading) -> dict[str, float]:
    columns = weight_columns(reading.layout.given.columns)
    return {model: pd.Series(reading.layout.report(name)).mean() for model, name in columns.items()}


def _best_blend(members: list[Floats], loss: Loss, outcomes: Floats) -> Floats:
    stacked, best = np.column_stack(members), np.full(len(outcomes), np.nan)
    scored = ~np.isnan(outcomes) & np.isfinite(stacked).any(axis=1)
    if scored.any():
        best[scored] = Blends(stacked[scored]).best(loss, outcomes[scored])
    return best
