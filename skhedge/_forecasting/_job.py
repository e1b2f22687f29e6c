"""Combining one frame in memory."""

from dataclasses import dataclass
from typing import Any

import joblib
import narwhals as nw
import numpy as np

from skhedge._aggregation._driver import Progress
from skhedge._aggregation._panel import aggregate_panel
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._prior import prior_by_name
from skhedge._forecasting._schedule import Schedule, make_schedule
from skhedge._forecasting._table import WEIGHT_PREFIX, Bound, Roles, Table
from skhedge._forecasting._threads import in_threads
from skhedge._kernels._compile import Floats
from skhedge.losses import Pinball


@dataclass
class Job:
    """The checked arguments of `combine`."""

    roles: Roles
    horizon: int
    plan_arguments: dict[str, Any]
    prior: Any
    weights: bool
    verbose: bool

    def new_columns(self, table: Table, models: list[Any]) -> list[str]:
        """The names of the columns to write, after the checks that need no rows."""
        name = self.roles.name
        if not isinstance(name, str) or name in (*self.roles[:-1], *models):
            raise ValueError(f"name must be text and not one of the input columns; got {name!r}.")
        prior_by_name(self.prior, models)
        intervals = [name + bound.suffix for bound in table.bounds(models)]
        return [
            name,
            *intervals,
            *(f"{WEIGHT_PREFIX}{model}" for model in models if self.weights),
            *["correction"] * (self.weights and self.plan_arguments["correct"]),
        ]

    def run(self, table: Table, models: list[Any], n_jobs: int) -> Any:
        names, plan = self.new_columns(table, models), Plan(**self.plan_arguments)
        outcomes = table.outcomes()
        plan.loss.check_outcomes(outcomes, f"Column {self.roles.target_col!r}")
        forecasts = {model: table.numbers(model) for model in models}
        prior = dict(zip(models, prior_by_name(self.prior, models), strict=True))
        schedule = make_schedule(table, self.horizon)
        threads = joblib.effective_n_jobs(n_jobs)

        def aggregate(plan: Plan, columns: dict[Any, Floats], weights: bool) -> Floats:
            shares = np.array([prior[model] for model in columns])
            arrays = list(columns.values())
            return _aggregate(
                plan, shares, arrays, outcomes, schedule, weights, threads, self.verbose
            )

        point, *weights = aggregate(plan, forecasts, self.weights)
        bounds = table.bounds(models)
        edges = np.empty((len(outcomes), len(bounds)))
        for edge, bound in zip(edges.T, bounds, strict=True):
            columns = {model: table.numbers(column) for model, column in bound.columns.items()}
            pinball = Plan(**self.plan_arguments | {"loss": Pinball(bound.quantile)})
            edge[:] = aggregate(pinball, columns, False)[0]
            _keep_around_point(edge, point, bound, columns, forecasts)
        in_order = np.sort(edges, axis=1)  # so that no bounds cross; missing ones keep their place
        edges[~np.isnan(edges)] = in_order[~np.isnan(in_order)]
        return _with_columns(table, dict(zip(names, [point, *edges.T, *weights], strict=True)))


def _aggregate(
    plan: Plan,
    prior: Floats,
    columns: list[Floats],
    outcomes: Floats,
    schedule: Schedule,
    weights: bool,
    threads: int,
    verbose: bool,
) -> Floats:
    """A row for the combined forecast, then one per model's weight if asked for."""
    result = np.empty((1 + (len(columns) + plan.correct) * weights, len(outcomes)))

    def work(span: tuple[int, int], progress: Progress) -> None:
        chunk = schedule.chunk(span)
        forecasts = np.empty((len(chunk.known), 1, len(columns)))
        for k, column in enumerate(columns):
            forecasts[:, 0, k] = column[chunk.rows]
        played = aggregate_panel(
            plan,
            prior,
            forecasts,
            outcomes[chunk.rows],
            chunk.starts,
            chunk.known,
            weights,
            progress,
        )
        result[0, chunk.rows] = played.combined[:, 0]
        if weights:
            result[1 : 1 + len(columns), chunk.rows] = played.weights.T
            if plan.correct:
                result[-1, chunk.rows] = played.corrections

    threads = threads if plan.loss.function is None else 1
    in_threads(work, list(schedule.spans()), threads, len(outcomes), verbose)
    return result


def _keep_around_point(
    edge: Floats, point: Floats, bound: Bound, own: dict[Any, Floats], points: dict[Any, Floats]
) -> None:
    """Where every model's bound is on the proper side of its forecast, make ours so too."""
    wrong_side = np.greater if bound.quantile < 0.5 else np.less
    excused = np.any([wrong_side(own[model], points[model]) for model in own], axis=0)
    np.copyto(edge, point, where=wrong_side(edge, point) & ~excused)


def _with_columns(table: Table, columns: dict[str, Floats]) -> Any:
    backend = nw.get_native_namespace(table.frame)
    added = [nw.new_series(name, values, backend=backend) for name, values in columns.items()]
    if table.index is None:  # beyond pandas, missing is null
        added = [series.fill_nan(None) for series in added]
    return table.frame.with_columns(added).to_native()
