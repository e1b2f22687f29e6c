"""Convex shares of a few candidate forecasts, by least squares with a pull toward a start."""

from typing import Annotated

from skhedge._aggregation.round.row import Point, Row
from skhedge._aggregation.round.scale import MOST, SHORT_MEMORY, LossScale
from skhedge._kernels.compile import kernel
from skhedge._kernels.fields import (
    Issued,
    Option,
    PerEntry,
    PerEntryAndMember,
    PerMember,
    Scratch,
    Size,
)
from skhedge._kernels.numerics import (
    SAME,
    TINY,
    bounded,
    difference,
    greater,
    lesser,
    root_of_squares,
)
from skhedge._kernels.state import State
from skhedge._typing import Floats

MOST_CANDIDATES = 8

# A start weighs as much as so many rounds.
WEAK_RIDGE = 3.0
RIDGE = 10.0
STRONG_RIDGE = 30.0

# The candidates of a fallback: what was learned, and the plain rules that it must keep up with.
RESULT, PLAIN, MEAN = range(3)

# Most errors of a probability are tiny and a few near 1, so a running unit would clip those.
UNIT_OF_PROBABILITIES = 0.4
_LEAST_CURVATURE = 1e-7  # below it a direction is rounding noise


class Residual(State):
    """Stands a squared error in for any loss: one with the same slope, at the usual scale."""

    distance: LossScale
    steepness: LossScale
    too_high: Scratch[PerEntry]  # under squared loss it is the point less the target
    unit: Scratch[float]  # in which it is measured; zero until there has been an error
    limit: Scratch[float]  # beyond which it is clipped, in units
    fading: Scratch[float]  # puts past squares in that unit

    def learn(self, point: Point, target: Floats, classifies: bool) -> None:
        distance = self.distance.value
        steepness = self.steepness.value
        far = 0.0
        steep = 0.0
        for c in range(self.entries):
            far = root_of_squares(far, bounded(difference(point.forecast[c], target[c])))
            steep = root_of_squares(steep, point.slope[c])
        self.distance.update(far, SHORT_MEMORY)
        self.steepness.update(steep, SHORT_MEMORY)
        # The scale from before the round, or a quantile's rare steep slopes would count too little.
        if self.distance.rounds <= 2 or steepness == 0:
            distance = self.distance.value
            steepness = greater(self.steepness.value, TINY)
        for c in range(self.entries):
            self.too_high[c] = bounded(bounded(point.slope[c] / steepness) * distance)

        self.unit = UNIT_OF_PROBABILITIES if classifies else self.distance.value
        self.limit = MOST
        self.fading = 1.0
        if self.unit > 0 and not classifies:
            self.limit = self.distance.limit / self.unit
            self.fading = self.distance.fading()


class Stacking(State):
    """Its members are the candidates."""

    start: Option[PerMember]
    shares: PerMember
    products: Annotated[PerMember, Size(MOST_CANDIDATES * MOST_CANDIDATES)]  # of errors, summed
    proposals: Issued[PerEntryAndMember]
    errors: Scratch[PerEntryAndMember]
    pull: Scratch[PerMember]

    def start_at(self, shares: dict[int, float]) -> None:
        self.start = self.shares = [shares.get(each, 0.0) for each in range(self.size)]  # type: ignore[assignment]

    def propose(
        self,
        candidate: int,
        share: float,
        weights: Floats,
        row: Row,
        forecasts: Floats,
        mix: Floats,
    ) -> None:
        """Note what these weights on the forecasts say, and add their share to the weights `mix`.

        The first candidate clears `mix`.
        """
        for c in range(self.entries):
            total = 0.0
            for k in range(row.size):
                total += weights[k] * forecasts[c][k]
            self.proposals[c][candidate] = total
        earlier = 1.0 if candidate else 0.0
        for k in range(row.size):
            mix[k] = earlier * mix[k] + share * weights[k]

    def loss(self, candidate: int) -> float:
        """Its summed squared error."""
        loss: float = self.products[candidate * self.size + candidate]
        return loss

    def learn(
        self, point: Point, residual: Residual, used: int, weight: float, decay: float, ridge: float
    ) -> None:
        """Judge the first `used` candidates as issued, by the residual of a point among them."""
        widest = TINY
        for c in range(self.entries):
            for i in range(self.size):
                offset = difference(self.proposals[c][i], point.forecast[c]) if i < used else 0.0
                self.errors[c][i] = bounded(offset) + residual.too_high[c]
                widest = greater(widest, abs(self.errors[c][i]))
        # A wide round is shrunk as a whole, or a sliver of a far candidate would seem to help.
        per_unit = 1 / greater(residual.unit, widest / residual.limit)
        kept = decay * residual.fading
        for c in range(self.entries):
            errors = self.errors[c]
            for i in range(self.size):
                errors[i] *= per_unit
            add_products(self.products, kept, errors, weight, self.size)
            kept = 1.0
        improve(self.shares, self.products, self.start, ridge, self.pull, self.size, used)


@kernel
def add_products(products: Floats, kept: float, values: Floats, weight: float, size: int) -> None:
    """products = kept products + weight values values'"""
    for i in range(size):
        row = i * size
        value = weight * values[i]
        for j in range(size):
            products[row + j] = kept * products[row + j] + value * values[j]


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
        weights[j] = (
            weights[j] if weights[j] > SAME else 0.0
        )  # or rounding would spoil an exact hit
        total += weights[j]
    for j in range(size):
        weights[j] /= total
