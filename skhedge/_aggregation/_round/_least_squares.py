"""Convex weights over a few candidate forecasts, by least squares with a pull toward a start."""

from skhedge._aggregation._round._row import Point
from skhedge._aggregation._round._usual import MOST, Usual
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Option, PerMember, Scratch
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import TINY, bounded, difference
from skhedge._kernels._state import State

_STRETCH, _REACH_DECAY, _FARTHEST = 2.0, 0.995, 300.0
_LEAST_CURVATURE = 1e-7  # below it a direction is rounding noise


class Miss(State):
    """Stands a squared error in for any loss: one with the same slope, at the usual scale."""

    distance: Usual
    steepness: Usual

    def learn(self, point: Point, outcome: float) -> float:
        """How far too high the point was. Under squared loss it is just that."""
        distance, steepness = self.distance.value, self.steepness.value
        self.distance.add(abs(difference(point.forecast[0], outcome)))
        self.steepness.add(abs(point.slope[0]))
        # The scale from before the round, or a quantile's rare steep slopes would count too little.
        if not (distance > 0 and steepness > 0):
            distance, steepness = self.distance.value, greater(self.steepness.value, TINY)
        return bounded(bounded(point.slope[0] / steepness) * distance)


class LeastSquares(State):
    """Its members are the candidates. A subclass gives `products` the square of their number."""

    decay: Option[float]
    ridge: float  # the start weighs as much as this many rounds
    start: PerMember
    weights: PerMember
    products: PerMember  # of errors, summed
    reach: float  # the widest recent round as it was counted, in usual errors
    errors: Scratch[PerMember]
    pull: Scratch[PerMember]  # (products + ridge) times the weights

    def learn(self, candidates: Floats, aim: float, unit: float, weight: float) -> None:
        """Take in a round in which `aim` would have been right. `unit` is the usual error."""
        errors, widest = self.errors, TINY
        for i in range(self.size):
            errors[i] = bounded(candidates[i] - aim)
            widest = greater(widest, abs(errors[i]))
        # One wide round is scaled down, but wide rounds that recur come to count in full.
        allowed = greater(MOST, lesser(_STRETCH * self.reach, _FARTHEST))
        per_unit = 1 / greater(unit, widest / allowed)
        self.reach = greater(self.reach * _REACH_DECAY, widest * per_unit)
        for i in range(self.size):
            errors[i] *= per_unit
        for i in range(self.size):
            row, error, pull = i * self.size, weight * errors[i], 0.0
            for j in range(self.size):
                product = self.products[row + j] * self.decay + error * errors[j]
                self.products[row + j] = product
                pull += product * self.weights[j]
            self.pull[i] = pull + self.ridge * self.weights[i]
        for i in range(self.size):
            self.move_toward(i)
        total = 0.0
        for i in range(self.size):
            total += self.weights[i]
        for i in range(self.size):
            self.weights[i] /= total

    def move_toward(self, i: int) -> None:
        """The best step toward or away from one candidate. One each a round keeps up well."""
        weights, pull, ridge, row = self.weights, self.pull, self.ridge, i * self.size
        mean_pull, mean_start = 0.0, 0.0
        for j in range(self.size):
            mean_pull += weights[j] * pull[j]
            mean_start += weights[j] * self.start[j]
        slope = pull[i] - mean_pull - ridge * (self.start[i] - mean_start)
        curvature = self.products[row + i] + ridge - 2 * pull[i] + mean_pull
        if curvature > _LEAST_CURVATURE and weights[i] < 1 and (weights[i] > 0 or slope < 0):
            step = greater(lesser(-slope / curvature, 1.0), weights[i] / (weights[i] - 1))
            for j in range(self.size):
                weights[j] *= 1 - step
                pull[j] += step * (self.products[row + j] - pull[j])
            weights[i] = greater(weights[i] + step, 0.0)
            pull[i] += step * ridge
