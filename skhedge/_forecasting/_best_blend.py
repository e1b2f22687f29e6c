"""The fixed convex weights that would have done best, found in hindsight."""

import numpy as np
from scipy import optimize

from skhedge._kernels._compile import Floats
from skhedge.losses._loss import Loss

_LEAST_SHARE = 1e-12  # so that a row on which only an unused model answers still has a blend
_FEW = 30  # models; beyond that SLSQP, whose steps take cubic time, is too slow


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
