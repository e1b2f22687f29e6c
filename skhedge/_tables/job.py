"""Combining one frame in memory."""

import sys
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from skhedge._aggregation.settings import Settings, is_by_name, prior_by_name
from skhedge._inputs.callers import warn
from skhedge._tables.diagnostics.frame import check_models, check_order, describe
from skhedge._tables.intervals import intervals
from skhedge._tables.panel import Panel, PooledParameters
from skhedge._tables.quantiles import combine_quantiles, passes_needed
from skhedge._tables.reading.keys import time_key
from skhedge._tables.reading.names import (
    CORRECTION,
    MEDIAN,
    WEIGHT_PREFIX,
    reports_among,
)
from skhedge._tables.reading.reading import Forecasts, Reading, note_left_out
from skhedge._tables.runner import Combined, Runner
from skhedge._tables.schedule import ByCutoff, Schedule
from skhedge._typing import Floats


@dataclass
class Job:
    """The checked arguments of `combine`."""

    horizon: int
    arguments: dict[str, Any]
    prior: Any
    weights: bool
    verbose: bool
    pooling: str
    bounds: dict[str, float]  # that `level` asks for, by suffix

    def new_names(self, reading: Reading) -> tuple[list[str], list[str]]:
        """Of the results, and of what `weights` adds, after the checks that need no rows."""
        name, models, table = reading.roles.name, reading.models, reading.layout.given
        if not isinstance(name, str) or name in (*table.named, *models.names):
            raise ValueError(f"name must be text and not one of the input columns; got {name!r}.")
        self._prior(reading)
        if self.bounds and (reading.levels is not None or not models.points):
            raise ValueError(
                "level makes intervals from point forecasts, but df has only quantiles. Leave it "
                "out, and those are combined."
            )
        results = [name] * bool(models.points)
        results += [name + suffix for suffix in self.bounds or models.suffixes]
        if not self.weights:
            return results, []
        reports = [f"{WEIGHT_PREFIX}{model}" for model in models.points or models.names]
        if not self.arguments["correct"]:
            return results, reports
        if CORRECTION in table.columns and CORRECTION not in reports_among(table.columns):
            raise ValueError(
                f"df has a column {CORRECTION!r}, which would be overwritten. Rename it."
            )
        return results, [*reports, CORRECTION]

    def check_calendar(self, reading: Reading) -> None:
        if self.pooling != "none" and time_key(reading.targets) is None:
            raise ValueError(
                "pooling needs a time column, to tell which outcomes of other series were known, "
                f"but df has no {reading.targets.asked.time_col!r}. Name it with time_col."
            )

    def run(self, reading: Reading, n_jobs: int, pooled: PooledParameters) -> Any:
        self.check_calendar(reading)
        settings, timing = Settings(**self.arguments), self._timing(reading)
        names, report_names = self.new_names(reading)
        settings.loss.check_outcomes(reading.outcomes, f"Column {reading.roles.target_col!r}")
        forecasts = reading.forecasts(reading.models)
        check_order(reading, self.horizon, forecasts)
        check_models(reading, reading.models, forecasts)
        if self.bounds:
            forecasts = forecasts._replace(quantiles={})
        if self.verbose:
            print(describe(reading, self.horizon), file=sys.stderr)
        passes = bool(forecasts.points) * (1 + (settings.correct and self.pooling == "complete"))
        passes += bool(self.bounds) + passes_needed(settings, len(forecasts.quantiles))
        total = passes * len(reading.targets)
        with tqdm(desc="Combining", total=total, unit="row", disable=not self.verbose) as bar:
            pool = None if self.pooling == "none" else Panel(reading.keys, timing, pooled)
            threads = joblib.effective_n_jobs(n_jobs)
            runner = Runner(timing, reading.outcomes, threads, bar.update, self.pooling, pool)
            results, reports = self._columns(reading, runner, settings, forecasts)
        columns = dict(zip(names + report_names, results + reports, strict=True))
        return note_left_out(self.written(reading, columns, names), reading)

    def written(self, reading: Reading, columns: dict[str, Floats], results: list[str]) -> Any:
        """In a long table each result gets rows of its own, except the bounds of `level`."""
        own = results[:1] if self.bounds and reading.roles.model_col is not None else results
        others = {name: values for name, values in columns.items() if name not in own}
        return reading.layout.written({name: columns[name] for name in own}, others)

    def _columns(
        self, reading: Reading, runner: Runner, settings: Settings, forecasts: Forecasts
    ) -> tuple[list[Floats], list[Floats]]:
        prior, results, reports = self._prior(reading), [], []
        if forecasts.points:
            points = runner.points(settings, forecasts.points, prior, self.weights)
            results, reports = [points.values], _reports(points)
        if self.bounds:
            results += list(
                intervals(runner, results[0], np.array([*self.bounds.values()]), settings.decay)
            )
        if not forecasts.quantiles:
            return results, reports
        point, weights = next(iter(results), None), self.weights and not results
        edges = combine_quantiles(runner, settings, forecasts, prior, point, weights)
        if reading.levels is not None:
            return [reading.by_row(edges.values)], list(map(reading.by_row, _reports(edges)))
        by_level = dict(zip(forecasts.quantiles, edges.values, strict=True))
        results += [by_level[level] for level in reading.models.suffixes.values()]
        given = np.maximum((~np.isnan(edges.values)).sum(axis=0), 1)
        return results, reports or [np.nansum(each, axis=0) / given for each in _reports(edges)]

    def _timing(self, reading: Reading) -> Schedule:
        if reading.roles.cutoff_col is not None:
            return ByCutoff(reading.keys, reading.outcomes)
        timing = Schedule(reading.keys, self.horizon)
        if self.horizon >= max(longest := np.diff(timing.starts).max(), 2):
            warn(
                f"horizon is {self.horizon}, but the longest series has {longest} rows, so nothing "
                "is learned. Give the number of rows from a forecast's making to its outcome."
            )
        return timing

    def _prior(self, reading: Reading) -> dict[Any, float]:
        names, prior = reading.models.names, self.prior
        if is_by_name(prior):
            medians = {name.removesuffix(MEDIAN): name for name in names if isinstance(name, str)}
            prior = {k if k in names else medians.get(k, k): share for k, share in prior.items()}
        elif prior is not None and reading.roles.model_col is not None and reading.chosen is None:
            raise ValueError(
                "prior must be a dict by name, since a long table's models have no order."
            )
        return dict(zip(names, prior_by_name(prior, names), strict=True))


def _reports(combined: Combined) -> list[Floats]:
    corrections = [] if combined.corrections is None else [combined.corrections]
    return [*combined.weights.values(), *corrections]
