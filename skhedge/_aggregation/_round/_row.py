"""Scratch for one round: the members' forecasts, the outcome, and forecasts made of theirs."""

from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Option, PerEntry, PerEntryAndMember, PerMember
from skhedge._kernels._instructions import lesser
from skhedge._kernels._numerics import HEAVY, bounded, difference
from skhedge._kernels._state import State
from skhedge.losses._kernels import CUSTOM, ZERO_ONE, loss_of, slope_of


class Point(State):
    """A forecast made of the members'. It gets a loss and a slope once the outcome is known."""

    forecast: PerEntry
    slope: PerEntry
    loss: float

    def linearise(self, forecasts: Floats, count: int, losses: Floats) -> None:
        """Each of the forecasts' loss on the tangent at this point, relative to the point's."""
        for c in range(self.entries):
            point, slope = self.forecast[c], self.slope[c]
            for k in range(count):
                rise = bounded(slope * bounded(difference(forecasts[c][k], point)))
                losses[k] = rise + (losses[k] if c else 0.0)


class Row(State):
    """With a loss written in Python, `score` and `judge` find their work already done."""

    loss_kind: Option[int]
    quantile: Option[float]
    classifies: Option[bool]
    forecasts: PerEntryAndMember  # zero for those who gave none
    present: PerMember  # the prior, with a zero for each who sits out
    target: PerEntry  # the outcome: one number, or a 1 for its class among zeros
    scale: float  # the sample weight
    relative_scale: float  # the same, over the usual one
    losses: PerMember

    def mix(self, weights: Floats, mixed: Floats) -> None:
        """Write the weighted mean of the forecasts into `mixed`."""
        for c in range(self.entries):
            total = 0.0
            for k in range(self.size):
                total += weights[k] * self.forecasts[c][k]
            mixed[c] = total

    def score(self) -> None:
        """Fill `losses`."""
        kind, quantile = self.loss_kind, self.quantile
        if kind == ZERO_ONE:
            for k in range(self.size):
                likeliest = 0
                for c in range(self.entries):
                    if self.forecasts[c][k] > self.forecasts[likeliest][k]:
                        likeliest = c
                self.losses[k] = 1 - self.target[likeliest]
        elif kind != CUSTOM:
            for c in range(self.entries):
                target = self.target[c]
                for k in range(self.size):
                    loss = loss_of(kind, quantile, self.forecasts[c][k], target)
                    self.losses[k] = lesser(loss + (self.losses[k] if c else 0.0), HEAVY)

    def judge(self, point: Point) -> None:
        """Fill a point's loss and slope."""
        kind, quantile, loss = self.loss_kind, self.quantile, 0.0
        if kind != CUSTOM:
            for c in range(self.entries):
                loss += loss_of(kind, quantile, point.forecast[c], self.target[c])
                point.slope[c] = slope_of(kind, quantile, point.forecast[c], self.target[c])
            point.loss = lesser(loss, HEAVY)
