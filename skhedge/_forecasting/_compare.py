"""`compare`: did combining help?"""

from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import optimize

from skhedge._forecasting._table import Roles, Table
from skhedge._kernels._compile import Floats
from skhedge.losses._loss import Loss, as_loss

_LEAST_SHARE = 1e-12  # so that a row on which only an unused model answers still has a blend


def compare(
    df: Any,
    *,
    models: Sequence[Any] | None = None,
    loss: Any = "squared_error",
    id_col: str | None = "unique_id",
    time_col: str | None = "ds",
    target_col: str = "y",
    cutoff_col: str | None = "cutoff",
    name: str = "combined",
) -> Any:
    """Score each model and the combination against the plain mean and the best fixed blend.

    The arguments are those of `combine`. The column `name` is scored if it is there, and is no
    part of the mean or the blend. The blend is one set of convex weights for the whole frame,
    chosen in hindsight, so it is a yardstick and not a forecast.

    Returns:
        A row per model, then `"plain mean"` and `"best fixed blend"`, with the columns
        `mean_loss`, `rows_scored` and `ratio_to_mean`. A ratio compares losses on the rows that
        the model answered. The names are the index in pandas, and the column `model` otherwise.

    Examples:
        >>> import pandas as pd
        >>> from skhedge import compare
        >>> compare(pd.DataFrame({"y": [10, 20], "a": [9, 19], "b": [13, 23]})).round(3)
                          mean_loss  rows_scored  ratio_to_mean
        model
        a                       1.0            2            1.0
        b                       9.0            2            9.0
        plain mean              1.0            2            1.0
        best fixed blend        0.0            2            0.0
    """
    scorer = as_loss(loss, classifies=False)
    table = Table(df, Roles(id_col, time_col, target_col, cutoff_col, name))
    listed = table.models(models)
    if name in table.columns and name not in listed:
        listed.append(name)
    outcomes = table.outcomes()
    scorer.check_outcomes(outcomes, f"Column {target_col!r}")
    columns = {model: table.numbers(model) for model in listed}
    members = np.column_stack(
        [columns[model] for model in listed if model != name or len(listed) == 1]
    )
    scored = ~np.isnan(outcomes) & np.isfinite(members).any(axis=1)
    if not scored.any():
        raise ValueError(f"No row has both an outcome in {target_col!r} and a forecast.")
    outcomes, blends = outcomes[scored], _Blends(members[scored])

    mean = blends.at(np.ones(members.shape[1]))
    entrants = [(model, values[scored]) for model, values in columns.items()]
    entrants += [("plain mean", mean), ("best fixed blend", blends.best(scorer, outcomes))]
    mean_losses = scorer.values(outcomes, mean)
    rows = []
    for model, forecasts in entrants:
        answered = np.isfinite(forecasts)
        total = scorer.values(outcomes[answered], forecasts[answered]).sum()
        yardstick = mean_losses[answered].sum()
        with np.errstate(all="ignore"):
            ratio = 1.0 if total == yardstick and answered.any() else total / yardstick
            rows.append((model, total / answered.sum(), answered.sum(), ratio))
    report = pd.DataFrame(rows, columns=["model", "mean_loss", "rows_scored", "ratio_to_mean"])
    if table.index is not None:
        return report.set_index("model")
    backend = nw.get_native_namespace(table.frame)
    return nw.from_dict(report.to_dict("list"), backend=backend).to_native()


class _Blends:
    """Fixed blends of the columns. In each row, those that answer share the weight."""

    def __init__(self, forecasts: Floats) -> None:
        self.present = np.isfinite(forecasts).astype(float)
        self.forecasts = np.where(self.present, forecasts, 0.0)

    def at(self, weights: Floats) -> Floats:
        return self.forecasts @ weights / (self.present @ weights)

    def best(self, loss: Loss, outcomes: Floats) -> Floats:
        # Weights are searched in units that shrink with a model's errors, or one that has
        # diverged would make every step too long for the others.
        misses = np.abs(self.forecasts - outcomes[:, None]) * self.present
        errors = misses.sum(axis=0) / np.maximum(self.present.sum(axis=0), 1)
        typical = np.min(errors, where=errors > 0, initial=np.inf)
        units = np.divide(typical, errors, out=np.ones_like(errors), where=errors > 0)

        def weights_of(shares: Floats) -> Floats:
            return units * np.maximum(shares, _LEAST_SHARE)

        def total(shares: Floats) -> float:
            return float(loss.values(outcomes, self.at(weights_of(shares))).sum())

        def total_and_slope(shares: Floats) -> tuple[float, Floats]:
            weights = weights_of(shares)
            blend = self.at(weights)
            losses, slopes = loss.values_and_slopes(outcomes, blend)
            slopes = slopes / (self.present @ weights)
            return losses.sum(), units * (slopes @ self.forecasts - (slopes * blend) @ self.present)

        even = np.full(len(units), 1 / len(units))
        scale = abs(total(even)) or 1.0
        found = optimize.minimize(
            lambda shares: tuple(part / scale for part in total_and_slope(shares)),
            even,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(np.ones(len(units)), 1, 1),
            options={"ftol": 1e-12, "maxiter": 500},
        )
        candidates = [found.x, 1 / units, *np.eye(len(units))]  # the search may stop at a kink
        return self.at(weights_of(min(candidates, key=total)))
