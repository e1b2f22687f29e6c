"""Convex weights over candidate forecasts, by least squares with a pull toward a start."""

from skhedge._aggregation.round.row import Point
from skhedge._aggregation.round.scale import MEMORY, RunningMean
from skhedge._kernels.compile import kernel
from skhedge._kernels.fields import Option, PerEntry, PerEntryAndMember, PerMember, Scratch
from skhedge._kernels.numerics import TINY, bounded, difference, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

_LEAST_CURVATURE = 1e-7  # below it a direction is rounding noise


class WorkingResidual(State):
    """Stands a squared error in for any loss: one with the same slope, at the usual scale."""

    distance: RunningMean
    steepness: RunningMean
    too_high: Scratch[PerEntry]  # under squared loss it is the point less the target

    def learn(self, point: Point, target: Floats) -> None:
        """Fill `too_high`."""
        distance = self.distance.value
        steepness = self.steepness.value
        far = 0.0
        steep = 0.0
        for c in range(self.entries):
            far += abs(difference(point.forecast[c], target[c]))
            steep += abs(point.slope[c])
        self.distance.add(far, MEMORY)
        self.steepness.add(steep, MEMORY)
        # The scale from before the round, or a quantile's rare steep slopes would count too little.
        if not (distance > 0 and steepness > 0):
            distance = self.distance.value
            steepness = greater(self.steepness.value, TINY)
        for c in range(self.entries):
            self.too_high[c] = bounded(bounded(point.slope[c] / steepness) * distance)


class LeastSquares(State):
    """Its members are the candidates. A subclass gives `products` the square of their number."""

    decay: Option[float]
    least_decay: Scratch[float]  # a longer memory, where outcomes come late
    ridge: float  # the start weighs as much as this many rounds
    start: PerMember
    weights: PerMember
    products: PerMember  # of errors, summed
    errors: Scratch[PerEntryAndMember]
    pull: Scratch[PerMember]

    def widest(self) -> float:
        widest = TINY
        for c in range(self.entries):
            for i in range(self.size):
                widest = greater(widest, abs(self.errors[c][i]))
        return widest

    def learn(self, per_unit: float, weight: float, candidates: int, kept: float) -> None:
        """Take in `errors` times `per_unit`, and weigh the first so many candidates. `kept` is a
        factor on the past beside its decay."""
        for c in range(self.entries):
            errors = self.errors[c]
            decay = 1.0 if c else kept * greater(self.decay, self.least_decay)
            for i in range(self.size):
                errors[i] *= per_unit
            for i in range(self.size):
                row = i * self.size
                error = weight * errors[i]
                for j in range(self.size):
                    self.products[row + j] = self.products[row + j] * decay + error * errors[j]
        improve(
            self.weights, self.products, self.start, self.ridge, self.pull, self.size, candidates
        )


@kernel
def improve(
    weights: Floats,
    products: Floats,
    start: Floats,
    ridge: float,
    pull: Floats,
    size: int,
    used: int,
) -> None:
    """Lower w' products w + ridge |w - start|^2 by the best step toward or away from each of the
    first `used` candidates. Once a round keeps up well. `pull` is room to work in."""
    mean_pull = 0.0
    mean_start = 0.0
    total = 0.0
    for j in range(size):
        pull[j] = ridge * weights[j]
    for i in range(used):
        weight = weights[i]
        for j in range(size):
            pull[j] += weight * products[i * size + j]
    for j in range(size):
        mean_pull += weights[j] * pull[j]
        mean_start += weights[j] * start[j]
    for i in range(used):
        row = i * size
        own = pull[i]
        weight = weights[i]
        slope = own - mean_pull - ridge * (start[i] - mean_start)
        curvature = products[row + i] + ridge - 2 * own + mean_pull
        if curvature > _LEAST_CURVATURE and weight < 1 and (weight > 0 or slope < 0):
            step = greater(lesser(-slope / curvature, 1.0), weight / (weight - 1))
            mean_pull += step * (2 * (own - mean_pull) + step * curvature)
            mean_start += step * (start[i] - mean_start)
            for j in range(size):
                toward = step if j == i else 0.0
                weights[j] = greater(weights[j] * (1 - step) + toward, 0.0)
                pull[j] += step * (products[row + j] - pull[j]) + toward * ridge
    for j in range(size):
        total += weights[j]
    for j in range(size):
        weights[j] /= total
