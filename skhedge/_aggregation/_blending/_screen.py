"""Hides a member from some candidates for one round, after an error far beyond the blend's own.

A rule on gradients cannot do that itself: a far forecast on the right side looks excellent on a
tangent. And skill is too slow when most members miss a break.
"""

from skhedge._aggregation._round._row import Row
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember, Scratch
from skhedge._kernels._instructions import greater
from skhedge._kernels._numerics import CLEARLY
from skhedge._kernels._state import State

_ASTRAY = 30.0 * CLEARLY


class Screen(State):
    astray: PerMember  # 1 or 0
    trusted: Scratch[PerMember]

    def trust(self, present: Floats) -> Floats:
        """Those present and not astray; if that is nobody, all who are present."""
        mass = 0.0
        for k in range(self.size):
            self.trusted[k] = present[k] * (1 - self.astray[k])
            mass += self.trusted[k]
        for k in range(self.size if mass == 0 else 0):
            self.trusted[k] = present[k]
        return self.trusted

    def learn(self, row: Row, own: float, usual_error: float) -> None:
        outcome = row.target[0]
        far = _ASTRAY * greater(usual_error, abs(own - outcome))
        for k in range(self.size):
            missed = (row.present[k] > 0) & (abs(row.forecasts[0][k] - outcome) > far)
            self.astray[k] = 1.0 if missed else 0.0
