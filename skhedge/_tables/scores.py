"""The figures in the report of `compare`."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import optimize

from skhedge._tables.reading.names import LEVEL_DIGITS
from skhedge._typing import Floats, Integers
from skhedge.losses import Pinball
from skhedge.losses._loss import Loss, as_loss

MEAN, MEDIAN, BEST = "plain mean", "plain median", "best fixed blend"
_LEAST_SHARE = 1e-12  # so that a row on which only an unused model answers still has a blend
_FEW = 30  # models; beyond that SLSQP, whose steps take cubic time, is too slow


def plain_rules(members: Iterable[Floats]) -> dict[Any, Floats]:
    stacked = np.column_stack(list(members))
    stacked[np.isinf(stacked)] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of rows in which nobody answers
        return {MEAN: np.nanmean(stacked, axis=1), MEDIAN: np.nanmedian(stacked, axis=1)}


def losses_of(loss: Loss, outcomes: Floats, forecasts: Floats) -> Floats:
    """NaN where either is missing."""
    scored, losses = np.isfinite(forecasts) & ~np.isnan(outcomes), np.full(len(outcomes), np.nan)
    if scored.any():
        losses[scored] = loss.values(outcomes[scored], forecasts[scored])
    return losses


class Totals:
    """An entrant's summed loss in each series, beside the plain mean's on the same rows."""

    def __init__(self, series: Integers) -> None:
        self._series, self.count, self._total = series, 0, 0.0
        self._own, self._yardstick = np.zeros((2, series.max() + 1))
        self._compared = False

    def add(self, losses: Floats, yardstick: Floats) -> None:
        self.count += int((~np.isnan(losses)).sum())
        self._total += float(np.nansum(losses))
        both = ~np.isnan(losses + yardstick)
        self._compared |= bool(both.any())
        self._own += np.bincount(self._series, np.where(both, losses, 0))
        self._yardstick += np.bincount(self._series, np.where(both, yardstick, 0))

    def mean(self) -> float:
        return self._total / self.count if self.count else np.nan

    def ratio(self) -> float:
        own, yardstick = self._own.sum(), self._yardstick.sum()
        with np.errstate(all="ignore"):
            return 1.0 if own == yardstick and self._compared else float(own / yardstick)

    def ratio_by_series(self) -> float:
        """A geometric mean, without the series in which a loss of zero would decide it."""
        used = (self._own > 0) & (self._yardstick > 0)
        if not used.any():
            return self.ratio()
        return float(np.exp(np.mean(np.log(self._own[used]) - np.log(self._yardstick[used]))))


def point_scores(
    entrants: dict[Any, Floats], loss: Loss, outcomes: Floats, series: Integers
) -> dict[Any, dict[str, Any]]:
    yardstick, scores = losses_of(loss, outcomes, entrants[MEAN]), {}
    for name, forecasts in entrants.items():
        totals = Totals(series)
        totals.add(losses_of(loss, outcomes, forecasts), yardstick)
        scores[name] = {
            "mean_loss": totals.mean(),
            "rows_scored": totals.count,
            "ratio_to_mean": totals.ratio(),
            "ratio_by_series": totals.ratio_by_series(),
        }
    return scores


def quantile_scores(
    entrants: dict[float, dict[Any, Floats]], outcomes: Floats, series: Integers
) -> dict[Any, dict[str, Any]]:
    totals: dict[Any, Totals] = {}
    for level, own in entrants.items():
        loss = as_loss(Pinball(level), classifies=False)
        yardstick = losses_of(loss, outcomes, own[MEAN])
        for name, forecasts in own.items():
            losses = losses_of(loss, outcomes, forecasts)
            totals.setdefault(name, Totals(series)).add(losses, yardstick)
    scores = {
        name: {"mean_pinball_loss": each.mean(), "quantile_ratio": each.ratio_by_series()}
        for name, each in totals.items()
    }
    for percent, (low, high) in central_intervals(entrants).items():
        for name in [name for name in entrants[low] if name in entrants[high]]:
            below, above = entrants[low][name], entrants[high][name]
            scored = np.isfinite(below) & np.isfinite(above) & ~np.isnan(outcomes)
            inside = ((below <= outcomes) & (outcomes <= above))[scored]
            scores[name][f"coverage_{percent}"] = inside.mean() if len(inside) else np.nan
    return scores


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
