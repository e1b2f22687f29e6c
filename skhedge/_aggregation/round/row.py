"""Scratch for one round: the members' forecasts, the outcome, and forecasts made of theirs."""

import math

import numpy as np

from skhedge._kernels.compile import exact_kernel
from skhedge._kernels.fields import Option, PerEntry, PerEntryAndMember, PerMember
from skhedge._kernels.numerics import HEAVY, bounded, difference, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.losses._kernels import CUSTOM, ZERO_ONE, loss_of, slope_of

_DELAYS = 3.0  # of the outcomes, that a memory spans at least


class Combination(State):
    """A forecast made of the members'. It gets a loss once the outcome is known."""

    forecast: PerEntry
    loss: float


class Point(Combination):
    """One that gets a slope too."""

    slope: PerEntry

    def linearise(self, forecasts: Floats, losses: Floats) -> None:
        """Each of the forecasts' loss on the tangent at this point, relative to the point's."""
        for c in range(self.entries):
            point = self.forecast[c]
            slope = self.slope[c]
            for k in range(self.size):
                rise = bounded(slope * bounded(difference(forecasts[c][k], point)))
                losses[k] = rise + (losses[k] if c else 0.0)


class Row(State):
    """With a loss written in Python, the methods that score find their work already done."""

    loss_kind: Option[int]
    quantile: Option[float]
    classifies: Option[bool]
    is_ensemble: Option[bool]  # the members are an ensemble's models, and not a table's columns
    longest_decay: Option[float]  # that `half_life` allows
    is_unordered: bool  # the order of the rounds may mean nothing, as in an ensemble's `fit`
    forecasts: PerEntryAndMember  # zero for those who gave none
    present: PerMember  # the prior, with a zero for each who sits out
    target: PerEntry  # the outcome: one number, or a 1 for its class among zeros
    sample_weight: float
    relative_weight: float  # the same, over the usual one
    lag: float  # how late outcomes have lately come, in rounds
    losses: PerMember

    def decay(self, usual: float) -> float:
        """What serves a whole batch must not be fitted to the end of the last one."""
        spanning = 1.0 if self.is_unordered else 1 - 1 / (1 + _DELAYS * self.lag)
        return lesser(greater(usual, spanning), self.longest_decay)

    def mix(self, forecasts: Floats, weights: Floats, mixed: Floats) -> None:
        """Write the weighted mean of these or other forecasts of the members into `mixed`."""
        for c in range(self.entries):
            total = 0.0
            for k in range(self.size):
                total += weights[k] * forecasts[c][k]
            mixed[c] = total

    def score(self) -> None:
        """Fill `losses`."""
        self.score_each(self.forecasts, self.losses)

    def score_each(self, forecasts: Floats, losses: Floats) -> None:
        kind = self.loss_kind
        quantile = self.quantile
        if kind == ZERO_ONE:
            for k in range(self.size):
                likeliest = 0
                for c in range(self.entries):
                    if forecasts[c][k] > forecasts[likeliest][k]:
                        likeliest = c
                losses[k] = 1 - self.target[likeliest]
        elif kind != CUSTOM:
            for c in range(self.entries):
                target = self.target[c]
                for k in range(self.size):
                    loss = loss_of(kind, quantile, forecasts[c][k], target)
                    losses[k] = lesser(loss + (losses[k] if c else 0.0), HEAVY)

    def charge(self, combination: Combination) -> None:
        """Fill its loss."""
        kind = self.loss_kind
        forecast = combination.forecast
        loss = 0.0
        likeliest = 0
        if kind != CUSTOM:
            for c in range(self.entries):
                loss += loss_of(kind, self.quantile, forecast[c], self.target[c])
                likeliest = c if forecast[c] > forecast[likeliest] else likeliest
            combination.loss = (
                1 - self.target[likeliest] if kind == ZERO_ONE else lesser(loss, HEAVY)
            )

    def judge(self, point: Point) -> None:
        """Fill its slope."""
        kind = self.loss_kind
        quantile = self.quantile
        if kind != CUSTOM:
            for c in range(self.entries):
                point.slope[c] = slope_of(kind, quantile, point.forecast[c], self.target[c])


@exact_kernel
def load_row(row: Row, forecasts: Floats, t: int, shares: Floats, outcome: float) -> bool:
    """Take row t of rows x entries x members, and say whether anyone gave a forecast."""
    anyone = False
    for k in range(forecasts.shape[2]):
        here = True
        for c in range(row.entries):
            here &= abs(forecasts[t, c, k]) < math.inf
        for c in range(row.entries):
            row.forecasts[c][k] = forecasts[t, c, k] if here else 0.0
        row.present[k] = shares[k] if here else 0.0
        anyone |= here
    for c in range(row.entries):
        row.target[c] = (1.0 if c == outcome else 0.0) if row.classifies else outcome
    return anyone


def no_and_yes(chances: Floats, axis: int) -> Floats:
    """An event's two entries, from its one along this axis."""
    chances = np.where(np.isfinite(chances), chances.clip(0, 1), np.nan)
    return np.concatenate([1 - chances, chances], axis)


@exact_kernel
def normalise_row(forecasts: Floats, t: int) -> None:
    """In place, in rows x classes x members. Any that cannot be probabilities become NaN."""
    _, classes, members = forecasts.shape
    for k in range(members):
        total = 0.0
        for c in range(classes):
            total += forecasts[t, c, k] if forecasts[t, c, k] >= 0 else math.nan
        for c in range(classes):
            forecasts[t, c, k] /= total if total < math.inf else math.nan
