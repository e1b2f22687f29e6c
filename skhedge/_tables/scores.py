"""The figures in the report of `compare`."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from skhedge._tables.reading.names import LEVEL_DIGITS
from skhedge._tables.reading.reading import Columns, Forecasts
from skhedge._typing import Floats, Integers
from skhedge.losses import Pinball
from skhedge.losses._loss import Loss, as_loss

MEAN = "plain mean"
MEDIAN = "plain median"
BEST = "best fixed blend"
METRICS = ("rmse", "mae", "wape", "bias")
_FEWEST_ROWS = 8  # for a ratio of its own. On fewer, a bold model's luck decides the geometric mean
_LEAST_SHARE = 1e-12  # so that a row on which only an unused model answers still has a blend
_FEW = 30  # models; beyond that SLSQP, whose steps take cubic time, is too slow


def losses_of(loss: Loss, outcomes: Floats, forecasts: Floats) -> Floats:
    """NaN where either is missing. Probabilities are entries x targets."""
    points = np.atleast_2d(forecasts).T
    losses = np.full(len(outcomes), np.nan)
    if (scored := np.isfinite(points).all(axis=1) & ~np.isnan(outcomes)).any():
        losses[scored] = loss.of_entries(outcomes[scored], points[scored], ())
    return losses


def by_loss(forecasts: Forecasts, loss: Loss) -> list[tuple[Loss, Columns]]:
    """The points with this loss, or if there are none, each level with its own."""
    if forecasts.points:
        return [(loss, forecasts.points)]
    return [(as_loss(Pinball(q), False), each) for q, each in forecasts.quantiles.items()]


def with_plain_rules(columns: Columns, own: Any) -> Columns:
    """With the mean and the median of all but the combination, whose name is `own`."""
    stacked = _members(columns, own)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of rows in which nobody answers
        mean = np.nanmean(stacked, axis=-1)
        median = np.nanmedian(stacked, axis=-1)
        if median.ndim > 1:  # of probabilities; all are zero if each model is sure of another class
            median = np.where(median.sum(axis=0) > 0, median / median.sum(axis=0), mean)
    return columns | {MEAN: mean, MEDIAN: median}


def _members(columns: Columns, own: Any) -> Floats:
    others = [each for name, each in columns.items() if name not in (own, MEAN, MEDIAN)]
    stacked = np.stack(others or [np.nan * columns[own]], axis=-1)
    return np.where(np.isfinite(stacked), stacked, np.nan)


class Totals:
    """An entrant's summed loss in each series, beside the plain mean's on the same rows."""

    def __init__(self, series: Integers, blocks: Integers) -> None:
        self.count = 0
        self._total = 0.0
        self._series = series
        self._cells = blocks * (series.max() + 1) + series
        self._sums = np.zeros((2, blocks.max() + 1, series.max() + 1))
        self._compared = np.zeros(len(series), bool)

    def add(self, losses: Floats, yardstick: Floats) -> None:
        self.count += int((~np.isnan(losses)).sum())
        self._total += float(np.nansum(losses))
        both = ~np.isnan(losses + yardstick)
        self._compared |= both
        for sums, each in zip(self._sums, (losses, yardstick), strict=True):
            sums += np.bincount(self._cells, np.where(both, each, 0), sums.size).reshape(sums.shape)

    def mean(self) -> float:
        return self._total / self.count if self.count else np.nan

    def ratio(self) -> float:
        own, yardstick = self._sums.sum(axis=(1, 2))
        with np.errstate(all="ignore"):
            return 1.0 if own == yardstick and self._compared.any() else float(own / yardstick)

    def ratio_by_series(self, without: int | None = None) -> float:
        """A geometric mean, without the series in which a loss of zero would decide it. Short
        series count as one. A block can be left out."""
        sums = (self._sums if without is None else np.delete(self._sums, without, 1)).sum(axis=1)
        rows = np.bincount(self._series, self._compared)
        if rows[short := rows < _FEWEST_ROWS].sum() >= _FEWEST_ROWS:
            sums = np.column_stack([sums[:, ~short], sums[:, short].sum(axis=1)])
        own, yardstick = np.log(sums[:, (sums > 0).all(axis=0)])
        return float(np.exp(np.mean(own - yardstick))) if len(own) else self.ratio()

    def interval(self, coverage: float) -> Floats:
        """Around `ratio_by_series`, by the jackknife over blocks. NaN if there is only one."""
        blocks = np.flatnonzero(self._sums.any(axis=(0, 2)))
        ratio = self.ratio_by_series()
        if len(blocks) < 2 or not 0 < ratio < np.inf:
            return np.full(2, np.nan)
        others = np.log([self.ratio_by_series(block) for block in blocks.tolist()])
        error = np.sqrt((len(blocks) - 1) * others.var())
        return np.asarray(
            ratio * np.exp(np.array(stats.t.interval(coverage, len(blocks) - 1)) * error)
        )


class Entrants(NamedTuple):
    """The forecasts of the models, the combination and the plain rules, with their outcomes."""

    forecasts: Forecasts
    outcomes: Floats
    series: Integers
    loss: Loss
    own: Any  # the name of the combination

    def take(self, rows: Integers) -> "Entrants":
        def taken(columns: Columns) -> Columns:
            return {name: values[..., rows] for name, values in columns.items()}

        points, quantiles = self.forecasts
        forecasts = Forecasts(taken(points), {q: taken(each) for q, each in quantiles.items()})
        series = np.unique(self.series[rows], return_inverse=True)[1]
        return Entrants(forecasts, self.outcomes[rows], series, self.loss, self.own)

    def totals(self, forecasts: Forecasts, blocks: Integers | None = None) -> dict[Any, Totals]:
        blocks = 0 * self.series if blocks is None else blocks
        totals: dict[Any, Totals] = defaultdict(lambda: Totals(self.series, blocks))
        for loss, columns in by_loss(forecasts, self.loss):
            yardstick = losses_of(loss, self.outcomes, columns[MEAN])
            for name, values in columns.items():
                totals[name].add(losses_of(loss, self.outcomes, values), yardstick)
        return totals

    def scores(self, metrics: list[str]) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Each entrant's name with some of its figures, in the order of the report's columns."""
        points, quantiles = self.forecasts
        points = points or quantiles.get(0.5) or {MEAN: np.full(len(self.outcomes), np.nan)}
        points = points | {BEST: self._best_blend(points)}
        for name, totals in self.totals(Forecasts(points, {})).items():
            yield name, {"mean_loss": totals.mean(), "rows_scored": totals.count}
            yield (
                name,
                {"ratio_to_mean": totals.ratio(), "ratio_by_series": totals.ratio_by_series()},
            )
            if metrics:
                found = _metrics(self.outcomes, np.atleast_2d(points[name])[-1])
                yield name, {metric: found[metric] for metric in metrics}
        for name, totals in self.totals(Forecasts({}, quantiles)).items():
            yield (
                name,
                {"mean_pinball_loss": totals.mean(), "quantile_ratio": totals.ratio_by_series()},
            )
        for percent, (low, high) in central_intervals(quantiles).items():
            for name in quantiles[low].keys() & quantiles[high].keys():
                below = quantiles[low][name]
                above = quantiles[high][name]
                scored = np.isfinite(below) & np.isfinite(above) & ~np.isnan(self.outcomes)
                inside = ((below <= self.outcomes) & (self.outcomes <= above))[scored]
                yield name, {f"coverage_{percent}": inside.mean() if len(inside) else np.nan}

    def _best_blend(self, points: Columns) -> Floats:
        outcomes = self.outcomes
        best = np.full(points[MEAN].shape, np.nan)
        if best.ndim > 1:  # each class is scored against a 1 or a 0
            outcomes = 1.0 * (outcomes == np.arange(len(best))[:, None])
        if (scored := ~np.isnan(self.outcomes) & ~np.isnan(points[MEAN])).any():
            best[scored] = Blends(_members(points, self.own)[scored]).best(
                self.loss, outcomes[scored]
            )
        return best


def _metrics(outcomes: Floats, forecasts: Floats) -> dict[str, float]:
    scored = np.isfinite(forecasts) & ~np.isnan(outcomes)
    errors = (forecasts - outcomes)[scored]
    rows = scored.sum()
    total = np.abs(outcomes[scored]).sum() or np.nan
    with np.errstate(all="ignore"):
        return {
            "rmse": np.sqrt(errors @ errors / rows),
            "mae": np.abs(errors).sum() / rows,
            "wape": np.abs(errors).sum() / total,
            "bias": errors.sum() / total,
        }


def central_intervals(levels: Iterable[float]) -> dict[str, tuple[float, float]]:
    """The pairs of levels by the percentage that they should cover, the narrowest first."""
    given = set(levels)
    pairs = [(low, round(1 - low, LEVEL_DIGITS)) for low in sorted(given, reverse=True)]
    return {f"{100 * (b - a):g}": (a, b) for a, b in pairs if a < b and b in given}


class Blends:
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

        def objective(shares: Floats) -> tuple[float, Floats]:
            value, slope = total_and_slope(shares)
            return value / scale, slope / scale

        if len(units) <= _FEW:
            found = optimize.minimize(
                objective,
                even,
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(0, 1),
                constraints=optimize.LinearConstraint(np.ones(len(units)), 1, 1),
                options={"ftol": 1e-12, "maxiter": 500},
            )
        else:  # a blend is the same at any multiple of its weights, so bounds are enough
            found = optimize.minimize(
                objective,
                even,
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(0, np.inf),
                options={"ftol": 1e-10, "gtol": 1e-10, "maxfun": 500},
            )
        # The search may stop at a kink.
        alone = [np.eye(1, len(units), k)[0] for k in np.argsort(errors)[:_FEW]]
        return self.at(weights_of(min([found.x, 1 / units, *alone], key=total)))
