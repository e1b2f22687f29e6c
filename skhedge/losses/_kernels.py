"""The built-in losses and their slopes, for one entry of a forecast.

An entry is the one number of a regression, or the probability of one class. `target` is the
outcome in the same form, so the Brier score is the summed squared error of the probabilities.
An event has two entries, for no and yes, and by custom half of that score.
"""

import math

from skhedge._kernels.compile import EntryPoint, kernel
from skhedge._kernels.numerics import HEAVY, bounded, difference, greater, lesser
from skhedge._typing import Floats

CUSTOM, SQUARED, ABSOLUTE, PERCENTAGE, PINBALL, LOG, ZERO_ONE, HALF_SQUARED = range(8)
_LEAST_PROBABILITY = 1e-15  # keeps the log loss of a confident mistake finite


@kernel
def pinball(too_low: float, too_high: float, miss: float) -> float:
    """The loss of a forecast that is `miss` above the outcome, given a unit's cost either side."""
    return lesser(greater(too_high * miss, -too_low * miss), HEAVY)


@kernel
def _costs(kind: int, quantile: float, outcome: float) -> tuple[float, float]:
    """What a unit too low and a unit too high cost, for the losses that are linear either side."""
    if kind == PINBALL:
        return quantile, 1 - quantile
    cost = lesser(1 / abs(outcome), HEAVY) if kind == PERCENTAGE else 1.0
    return cost, cost


@kernel
def loss_of(kind: int, quantile: float, forecast: float, target: float) -> float:
    """For every kind but `ZERO_ONE`, which is no sum over entries."""
    miss = forecast - target
    if kind == SQUARED:
        return lesser(miss * miss, HEAVY)
    if kind == HALF_SQUARED:
        return miss * miss / 2
    if kind == LOG:
        return -math.log(greater(forecast, _LEAST_PROBABILITY)) if target > 0 else 0.0
    too_low, too_high = _costs(kind, quantile, target)
    return pinball(too_low, too_high, miss)


@kernel
def slope_of(kind: int, quantile: float, forecast: float, target: float) -> float:
    """The loss's derivative in the forecast. It is 0 at a kink."""
    if kind == LOG:
        return -target / greater(forecast, _LEAST_PROBABILITY)
    miss = difference(forecast, target)
    if kind == SQUARED:
        return bounded(2 * miss)
    if kind == HALF_SQUARED:
        return miss
    too_low, too_high = _costs(kind, quantile, target)
    return too_high if miss > 0 else -too_low if miss < 0 else 0.0


@EntryPoint
def score_each(
    kind: int, quantile: float, forecasts: Floats, targets: Floats, losses: Floats, slopes: Floats
) -> None:
    for t in range(len(targets)):
        losses[t] = loss_of(kind, quantile, forecasts[t], targets[t])
        slopes[t] = slope_of(kind, quantile, forecasts[t], targets[t])
