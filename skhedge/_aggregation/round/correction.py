"""`correct=True`: a shift that removes what the combined forecast keeps getting wrong."""

from typing import Annotated

from skhedge._aggregation.round.least_squares import LeastSquares, WorkingResidual
from skhedge._aggregation.round.row import Point, Row
from skhedge._aggregation.round.scale import MEMORY, MOST, RunningMean, Zeros
from skhedge._kernels.fields import Issued, Option, PerEntry, PerMember, Size
from skhedge._kernels.numerics import bounded, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

# The pull toward no shift starts strong, for short series, and fades so as to leave no bias.
_FIRST_RIDGE = 30.0
_RIDGE_DECAY = 0.99
_LEAST_RIDGE = 0.3
_CANDIDATES = 5
_STRETCH = 2.0
_REACH_DECAY = 0.995
_FARTHEST = 300.0


class NoCorrection(State):
    rests: Option[bool]  # the rounds are not the model's own, so it learns no shift from them
    heeds_zeros: Option[bool]  # as the blend does

    def configure(self, decay: float) -> None:
        """Set the options."""

    def apply(self, forecast: Floats, corrected: Floats) -> None:
        for c in range(self.entries):
            corrected[c] = forecast[c]

    def learn(self, row: Row) -> None:
        """Learn from the row that was just corrected."""


class FadingMean(State):
    decay: Option[float]
    value: float
    count: float  # it starts with some rounds of zero

    def add(self, value: float, weight: float) -> None:
        self.count = self.count * self.decay + weight
        self.value += (value - self.value) * (weight / self.count)


class ShiftShares(LeastSquares):
    products: Annotated[PerMember, Size(_CANDIDATES * _CANDIDATES)]
    reach: float  # the widest recent round as it was counted, in mean errors

    def per_unit(self, unit: float) -> float:
        """One wide round is scaled down, but wide rounds that recur come to count in full."""
        widest = self.widest()
        allowed = greater(MOST, lesser(_STRETCH * self.reach, _FARTHEST))
        per_unit = 1 / greater(unit, widest / allowed)
        self.reach = greater(self.reach * _REACH_DECAY, widest * per_unit)
        return per_unit


class Correction(NoCorrection):
    """Weighs no shift against three means of the shifts wanted, and the latest one."""

    steady: FadingMean
    slow: FadingMean
    fast: FadingMean
    latest: float
    stacking: Annotated[ShiftShares, Size(_CANDIDATES)]
    residual: WorkingResidual
    too_high: RunningMean
    too_low: RunningMean
    zeros: Zeros
    was_negative: bool  # an outcome or a forecast so far
    was_above_one: bool
    shifts: Issued[Annotated[PerMember, Size(_CANDIDATES)]]
    uncorrected: Issued[PerEntry]
    corrected: Issued[Point]

    def configure(self, decay: float) -> None:
        self.steady.decay = min(decay, 0.995)
        self.steady.count = 3.0
        self.slow.decay = min(decay, MEMORY)
        self.slow.count = 3.0
        self.fast.decay = min(decay, 0.7)
        self.fast.count = 1.0
        self.stacking.decay = min(decay, 0.995)
        self.stacking.ridge = _FIRST_RIDGE
        self.stacking.start[0] = self.stacking.weights[0] = 1.0

    def apply(self, forecast: Floats, corrected: Floats) -> None:
        corrected[0] = self.shifted(forecast[0])

    def shifted(self, forecast: float) -> float:
        shifts = self.shifts
        shift = 0.0
        shifts[0] = 0.0
        shifts[1] = self.steady.value
        shifts[2] = self.slow.value
        quick = 1 - self.zeros.intermittence()  # one sale says little of the next row
        shifts[3] = quick * self.fast.value
        shifts[4] = quick * self.latest
        for i in range(self.stacking.size):
            shift += self.stacking.weights[i] * shifts[i]
        corrected = forecast + shift
        if not (self.was_negative or forecast < 0):
            corrected = greater(corrected, 0.0)
            if not (self.was_above_one or forecast > 1):
                corrected = lesser(corrected, 1.0)
        self.uncorrected[0] = forecast
        self.corrected.forecast[0] = corrected
        return corrected

    def learn(self, row: Row) -> None:
        outcome = row.target[0]
        forecast = self.uncorrected[0]
        self.was_negative |= lesser(outcome, forecast) < 0
        self.was_above_one |= greater(outcome, forecast) > 1
        if self.rests:
            return
        row.judge(self.corrected)
        self.residual.learn(self.corrected, row.target)
        miss = self.residual.too_high[0]
        shift = bounded(self.corrected.forecast[0] - forecast)
        self.stacking.ridge = greater(self.stacking.ridge * _RIDGE_DECAY, _LEAST_RIDGE)
        self.too_high.add(miss, MEMORY)
        self.too_low.add(-miss, MEMORY)
        # No more than the usual miss on its side, so that one spike does not shift what follows.
        clipped = greater(lesser(miss, self.too_high.value), -self.too_low.value)
        if self.heeds_zeros:
            self.zeros.add(outcome, MEMORY)
        miss = clipped + self.zeros.intermittence() * (miss - clipped)
        self.latest = bounded(shift - miss)
        for i in range(_CANDIDATES):
            self.stacking.errors[0][i] = bounded(self.shifts[i] - self.latest)
        per_unit = self.stacking.per_unit(self.residual.distance.value)
        self.stacking.learn(per_unit, row.relative_weight, _CANDIDATES, 1.0)
        self.steady.add(self.latest, row.relative_weight)
        self.slow.add(self.latest, row.relative_weight)
        self.fast.add(self.latest, row.relative_weight)
