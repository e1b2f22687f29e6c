"""`correct=True`: a regression of what the combined forecast gets wrong, on features as issued.

Its result is stacked with the uncorrected forecast, so that it cannot stay the worse of the two.
"""

import math
from typing import Annotated

from skhedge._aggregation.round.regression import FEATURES, Regression
from skhedge._aggregation.round.row import Point, Row
from skhedge._aggregation.round.scale import (
    BREAK,
    LONG_MEMORY,
    MEMORY,
    MOST,
    QUICK_MEMORY,
    SHORT_MEMORY,
    Scale,
)
from skhedge._aggregation.round.stacking import (
    PLAIN,
    RESULT,
    RIDGE,
    STRONG_RIDGE,
    WEAK_RIDGE,
    Residual,
    Stacking,
)
from skhedge._kernels.fields import (
    Issued,
    PerEntry,
    PerEntryAndMember,
    PerMember,
    Scratch,
    Size,
)
from skhedge._kernels.numerics import bounded, clipped, difference, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.losses._kernels import SQUARED
from skhedge.rules._state import Common

# The features: running means of the residual, the forecast itself, and some members' differences.
_DECAYS = (0.0, QUICK_MEMORY, SHORT_MEMORY, 0.995)
_MEANS = _OWN = len(_DECAYS)
_FIRST_LEADER = _OWN + 1
_LEADERS = FEATURES - _FIRST_LEADER

_START = {RESULT: 0.6, PLAIN: 0.4}
LEAST_CHANCE = 0.01  # keeps the logarithm of a probability of zero finite
_WIDEST_EXPONENT = 300.0  # its exponential is finite


class NoCorrection(State):
    def configure(self) -> None:
        """Set whatever does not start at zero."""

    def apply(self, row: Row, forecast: Floats, corrected: Floats) -> None:
        for c in range(self.entries):
            corrected[c] = forecast[c]

    def learn(self, row: Row, record: Common) -> None:
        """Learn from the row that was just corrected. `record` has the members' summed losses."""

    def drop_member(self, member: int) -> None:
        """Be told that the members after this one have moved up."""


class Correction(NoCorrection):
    """What numbers and probabilities share. The subclasses give the link and the loss."""

    means: Annotated[PerEntryAndMember, Size(_MEANS)]
    leaders: Annotated[PerMember, Size(_LEADERS)]  # whose differences are features; -1 for nobody
    regression: Annotated[Regression, Size(FEATURES)]
    fallback: Annotated[Stacking, Size(2)]
    residual: Residual
    features: Issued[Annotated[PerEntryAndMember, Size(FEATURES)]]
    corrected: Issued[Point]
    shifted: Scratch[PerEntry]

    def configure(self) -> None:
        self.fallback.start_at(_START)
        self.leaders[:] = -1

    def link(self, value: float) -> float:
        """The scale on which the shift is added."""
        raise NotImplementedError

    def describe(self, row: Row, forecast: Floats) -> None:
        """Finish the features."""
        raise NotImplementedError

    def shift(self) -> None:
        """Fill `shifted`, from the features and the uncorrected forecast."""
        raise NotImplementedError

    def fit(self, row: Row) -> None:
        """Learn the residual, the regression and the means."""
        raise NotImplementedError

    def apply(self, row: Row, forecast: Floats, corrected: Floats) -> None:
        proposals = self.fallback.proposals
        for c in range(self.entries):
            features = self.features[c]
            proposals[c][PLAIN] = forecast[c]
            for i in range(_MEANS):
                features[i] = self.means[c][i]
            features[_OWN] = own = self.link(forecast[c])
            for i in range(_LEADERS):
                k = int(self.leaders[i])
                features[_FIRST_LEADER + i] = 0.0
                if k >= 0 and row.present[k] > 0:
                    features[_FIRST_LEADER + i] = difference(self.link(row.forecasts[c][k]), own)
        self.describe(row, forecast)
        self.shift()
        share = self.fallback.shares[RESULT]
        for c in range(self.entries):
            proposals[c][RESULT] = self.shifted[c]
            corrected[c] = forecast[c] + share * (self.shifted[c] - forecast[c])
            self.corrected.forecast[c] = corrected[c]

    def learn(self, row: Row, record: Common) -> None:
        self.fit(row)
        if row.is_unordered:
            return
        weight = row.relative_weight
        decay = row.decay(LONG_MEMORY)
        self.fallback.learn(self.corrected, self.residual, 2, weight, decay, WEAK_RIDGE)
        if row.is_ensemble:
            self.follow_leaders(record)

    def ridge(self, row: Row) -> float:
        """A table's series are short. Rows that are issued together err together."""
        return (RIDGE if row.is_ensemble else STRONG_RIDGE) * (1 + row.lag)

    def add_residual(self, entry: int, residual: float) -> None:
        means = self.means[entry]
        for i in range(_MEANS):
            means[i] += (1 - _DECAYS[i]) * (residual - means[i])

    def follow_leaders(self, record: Common) -> None:
        """The best member who is no feature replaces the worst who is, if it is better."""
        place = 0
        worst = -math.inf
        for i in range(_LEADERS):
            k = int(self.leaders[i])
            total = record.totals[k] if k >= 0 else math.inf
            if total > worst:
                place = i
                worst = total
        leader = self.leaders[place]
        for k in range(self.size):
            if record.totals[k] < worst and record.prior[k] > 0 and not self.is_leader(k):
                leader = k
                worst = record.totals[k]
        if leader != self.leaders[place]:
            self.leaders[place] = leader
            self.regression.forget(_FIRST_LEADER + place)

    def is_leader(self, member: int) -> bool:
        found = False
        for i in range(_LEADERS):
            found |= self.leaders[i] == member
        return found

    def drop_member(self, member: int) -> None:
        self.leaders[self.leaders == member] = -1
        self.leaders[self.leaders > member] -= 1


class NumberCorrection(Correction):
    """Least squares on the working residual."""

    was_negative: bool  # an outcome or a forecast so far
    was_above_one: bool
    plain_error: Scale  # of the uncorrected forecast, which a shift in a former unit cannot inflate
    scaled: Scratch[Annotated[PerMember, Size(FEATURES)]]

    def link(self, value: float) -> float:
        return bounded(value)

    def describe(self, row: Row, forecast: Floats) -> None:
        features = self.features[0]
        # A running mean of the residual is the intercept of squared loss, but not of another.
        features[_OWN] = 0.0 if row.loss_kind == SQUARED else self.residual.distance.value
        for i in range(_FIRST_LEADER, FEATURES):  # a wild forecast says nothing
            if abs(features[i]) > MOST * self.residual.distance.value:
                features[i] = 0.0

    def shift(self) -> None:
        forecast = self.fallback.proposals[0][PLAIN]
        shifted = forecast + self.regression.predict(self.features[0])
        if not (self.was_negative or forecast < 0):
            shifted = greater(shifted, 0.0)
            if not (self.was_above_one or forecast > 1):
                shifted = lesser(shifted, 1.0)
        self.shifted[0] = shifted

    def fit(self, row: Row) -> None:
        forecast = self.fallback.proposals[0][PLAIN]
        self.was_negative |= lesser(row.target[0], forecast) < 0
        self.was_above_one |= greater(row.target[0], forecast) > 1
        if row.is_unordered:
            return
        residual = self.residual
        self.plain_error.update(abs(bounded(difference(forecast, row.target[0]))), SHORT_MEMORY)
        if self.plain_error.has_fallen:
            residual.distance.forget()
            residual.steepness.forget()
            for i in range(_MEANS):
                self.means[0][i] = 0.0
        row.judge(self.corrected)
        before = residual.distance.value
        residual.learn(self.corrected, row.target, False)
        if residual.distance.rounds < 2:  # the first error could be a typing error
            return
        shift = self.corrected.forecast[0] - forecast
        unit = residual.unit
        too_high = residual.too_high[0]
        wanted = shift / unit - clipped(too_high / unit, residual.limit)
        for i in range(FEATURES):
            self.scaled[i] = clipped(self.features[0][i] / unit, BREAK)
        miss = wanted - self.regression.predict(self.scaled)
        weight = row.relative_weight
        self.regression.add(self.scaled, weight, weight * miss, row.decay(LONG_MEMORY))
        self.regression.solve(self.ridge(row))
        self.add_residual(0, shift - clipped(too_high, MOST * lesser(before, unit)))


class ClassCorrection(Correction):
    """Newton steps on the log loss. The classes share all coefficients but their intercepts."""

    intercepts: PerEntry
    curvatures: PerEntry  # of the intercepts
    expected: Scratch[Annotated[PerMember, Size(FEATURES)]]  # the features' means over the classes
    centred: Scratch[Annotated[PerMember, Size(FEATURES)]]

    def link(self, value: float) -> float:
        return math.log(value + LEAST_CHANCE)

    def describe(self, row: Row, forecast: Floats) -> None:
        pass

    def shift(self) -> None:
        total = 0.0
        for c in range(self.entries):
            exponent = self.intercepts[c] + self.regression.predict(self.features[c])
            factor = math.exp(clipped(exponent, _WIDEST_EXPONENT))
            self.shifted[c] = factor * self.fallback.proposals[c][PLAIN]
            total += self.shifted[c]
        if total > 0:
            for c in range(self.entries):
                self.shifted[c] /= total

    def fit(self, row: Row) -> None:
        if row.is_unordered:
            return
        self.shift()
        shifted = self.shifted
        decay = row.decay(LONG_MEMORY)
        # A rare class brings little curvature, so the intercepts' ridge fades to a weak one.
        ridge = WEAK_RIDGE + self.ridge(row) * math.pow(MEMORY, self.residual.distance.rounds)
        for i in range(FEATURES):
            self.expected[i] = 0.0
            for c in range(self.entries):
                self.expected[i] += shifted[c] * self.features[c][i]
        for c in range(self.entries):
            target = row.target[c]
            miss = target - shifted[c]
            weight = row.relative_weight
            for i in range(FEATURES):
                self.centred[i] = self.features[c][i] - self.expected[i]
            # The curvature is the mean of Fisher's and the squared gradient, which damps an upset.
            curvature = weight * (shifted[c] + target) / 2
            self.regression.add(self.centred, curvature, weight * miss, 1.0 if c else decay)
            curvature = weight * (shifted[c] * (1 - shifted[c]) + miss * miss) / 2
            self.curvatures[c] = decay * self.curvatures[c] + curvature
            descent = weight * miss - (1 - decay) * ridge * self.intercepts[c]
            self.intercepts[c] += descent / (self.curvatures[c] + ridge)
            self.add_residual(c, target - self.fallback.proposals[c][PLAIN])
            # The fallback goes by the Brier score, since the user's loss may have no slope.
            self.corrected.slope[c] = self.corrected.forecast[c] - target
        self.regression.solve(self.ridge(row))
        self.residual.learn(self.corrected, row.target, True)
