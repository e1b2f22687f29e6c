"""The fixed weights that would have done best, in hindsight."""

from functools import partial

import numpy as np
from scipy import optimize

from skhedge._typing import Floats
from skhedge.losses._loss import Loss

_LEAST_SHARE = 1e-12  # so that a row on which only an unused model answers still has a blend
_FEW = 30  # models; beyond that SLSQP, whose steps take cubic time, is too slow


def best_blend(forecasts: Floats, outcomes: Floats, loss: Loss) -> Floats:
    """Of rows x models. In each row, the models that answer share the weight."""
    present = np.isfinite(forecasts).astype(float)
    forecasts = np.where(present, forecasts, 0.0)
    # Weights are searched in units that shrink with a model's errors, or one that has
    # diverged would make every step too long for the others.
    misses = np.abs(forecasts - outcomes[:, None]) * present
    errors = misses.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    typical = np.min(errors, where=errors > 0, initial=np.inf)
    units = np.divide(typical, errors, out=np.ones_like(errors), where=errors > 0)
    count = len(units)

    def blend_and_mass(shares: Floats) -> tuple[Floats, Floats]:
        weights = units * np.maximum(shares, _LEAST_SHARE)
        mass = present @ weights
        return forecasts @ weights / mass, mass

    def total(shares: Floats) -> float:
        return float(loss.values(outcomes, blend_and_mass(shares)[0]).sum())

    even = np.full(count, 1 / count)
    scale = abs(total(even)) or 1.0

    def total_and_slope(shares: Floats) -> tuple[float, Floats]:
        blend, mass = blend_and_mass(shares)
        losses, slopes = loss.values_and_slopes(outcomes, blend)
        slopes = slopes / mass
        slope = units * (slopes @ forecasts - (slopes * blend) @ present)
        return losses.sum() / scale, slope / scale

    search = partial(optimize.minimize, total_and_slope, even, jac=True)
    if count <= _FEW:
        found = search(
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(np.ones(count), 1, 1),
            options={"ftol": 1e-12, "maxiter": 500},
        )
    else:  # a blend is the same at any multiple of its weights, so bounds are enough
        found = search(
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, np.inf),
            options={"ftol": 1e-10, "gtol": 1e-10, "maxfun": 500},
        )
    # The search may stop at a kink.
    alone = [np.eye(1, count, k)[0] for k in np.argsort(errors)[:_FEW]]
    return blend_and_mass(min([found.x, 1 / units, *alone], key=total))[0]
