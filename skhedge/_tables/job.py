"""Combining one frame in memory: read, check, schedule, learn what is shared, play, write."""

import sys
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from skhedge._aggregation.settings import Settings, is_by_name, prior_by_name
from skhedge._inputs.callers import warn
from skhedge._tables.diagnostics.frame import check_columns, describe, screen
from skhedge._tables.diagnostics.keys import check_cutoffs, check_keys
from skhedge._tables.diagnostics.sample import sample_of
from skhedge._tables.kinds import Classes, Points, Quantiles
from skhedge._tables.panel import (
    Pooled,
    SeriesIndex,
    choose_sample,
    index_of_series,
    start_learning,
)
from skhedge._tables.reading.keys import time_key
from skhedge._tables.reading.names import (
    CORRECTION,
    MEDIAN,
    WEIGHT_PREFIX,
    reports_among,
)
from skhedge._tables.reading.reading import Forecasts, Reading
from skhedge._tables.record import with_record
from skhedge._tables.runner import Runner
from skhedge._tables.schedule import ByCutoff, Schedule
from skhedge._typing import Floats


@dataclass
class Job:
    """The checked arguments of `combine`."""

    horizon: int
    asks_horizon: bool  # since none was given
    settings: Settings
    prior: Any
    weights: bool
    verbose: bool
    n_jobs: int
    pooling: str
    bounds: dict[str, float]  # that `level` asks for, by suffix

    @property
    def loss(self) -> Any:
        return self.settings.arguments["loss"]

    def new_names(self, reading: Reading) -> tuple[list[str], list[str]]:
        """Of the results, and of what `weights` adds, after the checks that need no rows."""
        name = reading.roles.name
        models = reading.models
        table = reading.layout.given
        if not isinstance(name, str) or name in (*table.named, *models.names):
            raise ValueError(f"name must be text and not one of the input columns; got {name!r}.")
        self._prior(reading)
        if self.bounds and reading.has_probabilities:
            raise ValueError(
                "level makes intervals around a number, so it is not for probabilities."
            )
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
        if not self.settings.correct:
            return results, reports
        if CORRECTION in table.columns and CORRECTION not in reports_among(table.columns):
            raise ValueError(
                f"df has a column {CORRECTION!r}, which would be overwritten. Rename it."
            )
        return results, [*reports, CORRECTION]

    def pools(self, reading: Reading) -> bool:
        """As far as the columns tell."""
        has_times = time_key(reading.targets) is not None
        if self.pooling == "auto":
            return has_times and self.settings.mode == "blend" and bool(reading.roles.id_col)
        if self.pooling != "none" and not has_times:
            raise ValueError(
                "pooling needs a time column, to tell which outcomes of other series were known, "
                f"but df has no {reading.targets.asked.time_col!r}. Name it with time_col."
            )
        return self.pooling != "none"

    def series_index(self, reading: Reading) -> SeriesIndex:
        forecasts = self._forecasts(reading)
        return index_of_series(self._schedule(reading), forecasts, reading.layout.candidates())

    def run(
        self,
        reading: Reading,
        pooled: Pooled | None = None,
        learns: bool = False,
        screens: bool = False,
    ) -> Any:
        """Dask gives `pooled`: to be filled from all of this frame if it `learns`, or else read.

        Only a whole frame `screens` its columns, since a partition could judge them otherwise.
        """
        # Outcomes come before models, so that logged labels are named for what they are.
        schedule = self._schedule(reading)
        pools = self.pools(reading)
        is_by_cutoff = reading.roles.cutoff_col is not None
        outcomes = reading.outcomes
        settings = self.settings.changed(
            loss=reading.loss(self.loss), classifies=reading.has_classes
        )
        settings.loss.check_outcomes(outcomes, f"Column {reading.roles.target_col!r}")
        check_keys(reading.keys, self.horizon)
        check_columns(reading)
        if screens and (reading.chosen is None or (self.asks_horizon and not is_by_cutoff)):
            screen(reading, sample_of(reading), self.asks_horizon, self.prior)
        names, report_names = self.new_names(reading)
        forecasts = self._forecasts(reading)
        if reading.roles.model_col is not None and is_by_cutoff:
            check_cutoffs(reading, forecasts)
        if self.verbose:
            print(describe(reading, self.horizon), file=sys.stderr)

        chosen = np.ones(len(schedule.starts) - 1, bool)
        sample = None
        waits = self.pooling == "auto"
        if pools and pooled is None and not (waits and len(chosen) == 1):
            pooled, (chosen,) = choose_sample([index_of_series(schedule, forecasts, [])])
            learns = True
        if pooled and learns:
            by_date = self.pooling == "complete"
            sample = start_learning(pooled, schedule, np.flatnonzero(chosen), outcomes, by_date)
        with tqdm(desc="Combining", total=0, unit="row", disable=not self.verbose) as bar:
            threads = joblib.effective_n_jobs(self.n_jobs)
            runner = Runner(schedule, outcomes, threads, bar.update, pooled, sample, waits)
            results, reports = self._play(reading, settings, forecasts, runner, bar)
        columns = dict(zip(names + report_names, results + reports, strict=True))
        return with_record(self.written(reading, columns, names), reading, schedule)

    def written(self, reading: Reading, columns: dict[str, Floats], results: list[str]) -> Any:
        """In a long table each result gets rows of its own, except the bounds of `level`."""
        own = results[:1] if self.bounds and reading.roles.model_col is not None else results
        others = {name: values for name, values in columns.items() if name not in own}
        return reading.layout.written({name: columns[name] for name in own}, others)

    def _forecasts(self, reading: Reading) -> Forecasts:
        forecasts = reading.forecasts(reading.models)
        return forecasts._replace(quantiles={}) if self._bounds(reading) else forecasts

    def _bounds(self, reading: Reading) -> dict[str, float]:
        """Those to make from the combination's own errors. The bounds of a few models say how
        well those do, and not how well the combination does."""
        models = reading.models
        if self.bounds or reading.levels is not None or not models.suffixes:
            return self.bounds
        bounded = {name for each in models.quantiles.values() for name in each}
        is_minority = 2 * len(bounded) <= len(models.points) and bounded <= models.points.keys()
        return dict(models.suffixes) if is_minority else {}

    def _play(
        self, reading: Reading, settings: Settings, forecasts: Forecasts, runner: Runner, bar: tqdm
    ) -> tuple[list[Floats], list[Floats]]:
        """The results and the reports, in the order of `new_names`."""
        models = reading.models
        auto = "partial" if runner.pooled else "none"
        options = (settings, self._prior(reading), auto if runner.waits else self.pooling)
        bounds = self._bounds(reading)
        kind = Classes if reading.has_probabilities else Points
        points = kind(forecasts.points, *options) if forecasts.points else None
        quantiles = Quantiles(forecasts, *options) if forecasts.quantiles else None
        passes = sum(kind.passes for kind in (points, quantiles) if kind) + bool(bounds)
        bar.reset(passes * len(reading.targets))

        results = list[Floats]()
        reports = list[Floats]()
        if points:
            result = runner.combine(points, self.weights)
            results += [reading.by_row(result.values)]
            reports += map(reading.by_row, points.reports(result, list(models.points)))
            if bounds:
                results += list(runner.bands(points, results[0], np.array([*bounds.values()])))
        if not quantiles:
            return results, reports

        result = runner.combine(quantiles, self.weights and not points)
        if self.settings.correct and runner.pooled:
            runner.calibrate(quantiles, result.values)
        quantiles.put_in_order(result, next(iter(results), None))
        by_level = quantiles.reports(result, models.names)
        if reading.levels is not None:
            return [reading.by_row(result.values)], list(map(reading.by_row, by_level))
        results += [
            result.values[quantiles.levels.index(each)] for each in models.suffixes.values()
        ]
        given = np.maximum((~np.isnan(result.values)).sum(axis=0), 1)
        return results, reports + [np.nansum(each, axis=0) / given for each in by_level]

    def _schedule(self, reading: Reading) -> Schedule:
        if reading.roles.cutoff_col is not None:
            return ByCutoff(reading.keys, reading.outcomes)
        schedule = Schedule(reading.keys, self.horizon)
        if self.horizon >= max(longest := np.diff(schedule.starts).max(), 2):
            warn(
                f"horizon is {self.horizon}, but the longest series has {longest} rows, so nothing "
                "is learned. Give the number of rows from a forecast's making to its outcome."
            )
        return schedule

    def _prior(self, reading: Reading) -> dict[Any, float]:
        names = reading.models.names
        prior = self.prior
        if is_by_name(prior):
            medians = {name.removesuffix(MEDIAN): name for name in names if isinstance(name, str)}
            known = set(names)
            prior = {k if k in known else medians.get(k, k): share for k, share in prior.items()}
        elif prior is not None and reading.roles.model_col is not None and reading.chosen is None:
            raise ValueError(
                "prior must be a dict by name, since a long table's models have no order."
            )
        return dict(zip(names, prior_by_name(prior, names), strict=True))
