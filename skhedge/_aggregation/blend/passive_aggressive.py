"""Weights that would have hit the latest outcome.

Forecast errors tend to persist, so after each round it moves weight to the members that lay on
the outcome's side of its own forecast, just enough to have removed its error. The step needs no
rate, and no loss either: it is measured in distance.
"""

from skhedge._aggregation.round.row import Row
from skhedge._kernels.fields import Option, PerEntry, PerMember, Scratch
from skhedge._kernels.numerics import SAME, TINY, bounded, difference, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.rules._state import normalise

_FARTHEST = 1e100  # its square is finite


class PassiveAggressive(State):
    inertia: Option[float]  # the part of its own weights that it starts from; the rest is cautious
    tilt: PerMember  # weight over prior share, less 1, so that zero is the prior
    weights: Scratch[PerMember]
    forecast: Scratch[PerEntry]
    reach: Scratch[PerMember]  # how far each lies towards the outcome, in units of the miss

    def relevel(self) -> None:
        """After a member has been removed."""
        mass = (1 + self.tilt).mean()
        self.tilt = (1 + self.tilt) / mass - 1 if mass > SAME else 0 * self.tilt

    def weigh(self, row: Row) -> None:
        for k in range(self.size):
            self.weights[k] = row.present[k] * (1 + self.tilt[k])
        normalise(self.weights, row.present, self.size)

    def learn(self, row: Row, forecasts: Floats, cautious: Floats) -> None:
        weights = self.weights
        reach = self.reach
        present = row.present
        inertia = self.inertia
        for k in range(self.size):
            weights[k] = inertia * weights[k] + (1 - inertia) * cautious[k]
            reach[k] = 0.0
        row.mix(forecasts, weights, self.forecast)
        squared_miss = TINY
        for c in range(self.entries):
            own = self.forecast[c]
            miss = bounded(difference(row.target[c], own))
            squared_miss += bounded(miss * miss)
            for k in range(self.size):
                reach[k] += bounded(miss * bounded(difference(forecasts[c][k], own)))

        guide = present if inertia > 0 else cautious  # shares out what is moved
        unit = 1 / squared_miss
        pull = 0.0
        pulled_reach = 0.0
        mass = 0.0
        for k in range(self.size):
            reach[k] = lesser(greater(reach[k], 0.0) * unit, _FARTHEST)
            pull += guide[k] * reach[k]
            pulled_reach += guide[k] * reach[k] * reach[k]
            mass += present[k] * (1 + self.tilt[k])
        moved = lesser(pull / pulled_reach, 1.0) if pulled_reach > TINY else 0.0
        per_pull = moved / greater(pull, TINY)
        for k in range(self.size):
            weight = (1 - moved) * weights[k] + per_pull * guide[k] * reach[k]
            # Those present share the mass that they had, so absence changes nobody's weight.
            self.tilt[k] = weight * mass / present[k] - 1 if present[k] > 0 else self.tilt[k]
