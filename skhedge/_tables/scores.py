"""The figures in the report of `compare`."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._tables.best_blend import best_blend
from skhedge._tables.ratios import Baseline, nan_mean, ratio
from skhedge._tables.reading.names import LEVEL_DIGITS
from skhedge._tables.reading.reading import Columns, Forecasts
from skhedge._tables.reading.table import where_finite
from skhedge._typing import Floats, Integers
from skhedge.losses import Pinball
from skhedge.losses._loss import Loss, as_loss

MEAN = "plain mean"
MEDIAN = "plain median"
BEST = "best fixed blend"
METRICS = ("rmse", "mae", "wape", "bias")
LEFT_OUT = "series_left_out"


def losses_of(forecasts: Forecasts, loss: Loss, outcomes: Floats) -> Columns:
    """Each model's, as levels x targets, with NaN where it is not scored. Points have one level.
    Only if there are none, the quantiles are scored, by their pinball loss."""
    levels = [(loss, forecasts.points)]
    if not forecasts.points:
        levels = [(as_loss(Pinball(q), False), each) for q, each in forecasts.quantiles.items()]
    losses: Columns = defaultdict(lambda: np.full((len(levels), len(outcomes)), np.nan))
    for place, (scorer, columns) in enumerate(levels):
        for name, values in columns.items():
            entries = np.atleast_2d(values).T
            scored = np.isfinite(entries).all(axis=1) & ~np.isnan(outcomes)
            row = losses[name][place]
            if scored.any():
                row[scored] = scorer.of_entries(outcomes[scored], entries[scored], ())
    return losses


def with_plain_rules(columns: Columns, members: list[Any]) -> Columns:
    stacked = _stacked(columns, members)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of rows in which nobody answers
        mean = np.nanmean(stacked, axis=-1)
        median = np.nanmedian(stacked, axis=-1)
        if median.ndim > 1:  # of probabilities; all are zero if each model is sure of another class
            median = np.where(median.sum(axis=0) > 0, median / median.sum(axis=0), mean)
    return columns | {MEAN: mean, MEDIAN: median}


def _stacked(columns: Columns, members: list[Any]) -> Floats:
    given = [columns[name] for name in members if name in columns]
    stacked = np.stack(given or [np.nan * each for each in columns.values()], axis=-1)
    return np.where(np.isfinite(stacked), stacked, np.nan)


class Comparison(NamedTuple):
    """The forecasts to be scored, the plain rules among them, with their outcomes."""

    names: list[Any]  # of the models and the combination
    members: list[Any]  # of the plain rules
    baseline: Any
    forecasts: Forecasts
    outcomes: Floats
    series: Integers
    loss: Loss

    def take(self, rows: Integers) -> "Comparison":
        return self._replace(
            forecasts=self.forecasts.take(rows),
            outcomes=self.outcomes[rows],
            series=pd.factorize(self.series[rows])[0],
        )

    def against_baseline(self, forecasts: Forecasts) -> tuple[Columns, Baseline]:
        losses = losses_of(forecasts, self.loss, self.outcomes)
        sizes = np.abs(forecasts.all_columns()[-1][MEAN])
        rivals = [losses[name] for name in self.members if name in losses]
        has_classes = any(each.ndim > 1 for each in forecasts.points.values())
        return losses, Baseline(
            losses[self.baseline], rivals, self.series, self.outcomes, sizes, has_classes
        )

    def scores(self, metrics: list[str], with_wins: bool) -> pd.DataFrame:
        points, quantiles = self.forecasts
        points = points or quantiles.get(0.5) or {MEAN: np.nan * self.outcomes}
        points = points | {BEST: self._best_blend(points)}
        scores: dict[str, dict[Any, Any]] = defaultdict(dict)
        losses, baseline = self.against_baseline(Forecasts(points, {}))
        for name, values in points.items():
            scores["mean_loss"][name] = nan_mean(losses[name])
            scores["rows_scored"][name] = np.sum(~np.isnan(losses[name]))
            scores["ratio_to_mean"][name] = ratio(losses[name], losses[MEAN])
            scores["ratio_by_series"][name] = baseline.ratio_by_series(losses[name])
            if metrics:
                found = _metrics(self.outcomes, np.atleast_2d(values)[-1])
                for metric in metrics:
                    scores[metric][name] = found[metric]
        if quantiles:
            pinball, of_quantiles = self.against_baseline(Forecasts({}, quantiles))
            for name, each in pinball.items():
                scores["mean_pinball_loss"][name] = nan_mean(each)
                scores["quantile_ratio"][name] = of_quantiles.ratio_by_series(each)
            if not self.forecasts.points:
                losses = pinball
                baseline = of_quantiles
        for percent, (low, high) in central_intervals(quantiles).items():
            for name in quantiles[low].keys() & quantiles[high].keys():
                below, above, y = where_finite(
                    quantiles[low][name], quantiles[high][name], self.outcomes
                )
                scores[f"coverage_{percent}"][name] = nan_mean((below <= y) & (y <= above))
        if with_wins:
            scores["series_won"] = {name: baseline.share_won(each) for name, each in losses.items()}
        index = pd.Index([*self.names, MEAN, MEDIAN, BEST], name="model", tupleize_cols=False)
        report = pd.DataFrame(
            {key: list(map(each.get, index)) for key, each in scores.items()}, index, dtype=float
        )
        report["rows_scored"] = report["rows_scored"].fillna(0).astype(int)
        report[LEFT_OUT] = baseline.left_out.sum()
        return report

    def _best_blend(self, points: Columns) -> Floats:
        outcomes = self.outcomes
        best = np.nan * points[MEAN]
        if best.ndim > 1:  # each class is scored against a 1 or a 0
            outcomes = 1.0 * (outcomes == np.arange(len(best))[:, None])
        scored = ~np.isnan(self.outcomes + points[MEAN])
        if scored.any():
            members = _stacked(points, self.members)
            best[scored] = best_blend(members[scored], outcomes[scored], self.loss)
        return best


def _metrics(outcomes: Floats, forecasts: Floats) -> dict[str, float]:
    errors, outcomes = where_finite(forecasts - outcomes, outcomes)
    size = nan_mean(np.abs(outcomes)) or np.nan
    mae = nan_mean(np.abs(errors))
    return {
        "rmse": nan_mean(errors**2) ** 0.5,
        "mae": mae,
        "wape": mae / size,
        "bias": nan_mean(errors) / size,
    }


def central_intervals(levels: Iterable[float]) -> dict[str, tuple[float, float]]:
    """The pairs of levels by the percentage that they should cover, the narrowest first."""
    given = set(levels)
    pairs = [(low, round(1 - low, LEVEL_DIGITS)) for low in sorted(given, reverse=True)]
    return {f"{100 * (b - a):g}": (a, b) for a, b in pairs if a < b and b in given}
