"""Helpers of the blend: the median, moved toward the lowest or the highest forecast.

Members often err to one side together. The move is at most one usual error, so that a lean which
was learned in calm rounds does no harm when the forecasts fan out.
"""

from skhedge._aggregation._blending._helper import Helper, HelperRow
from skhedge._kernels._fields import Option
from skhedge._kernels._numerics import difference


class Lean(Helper):
    upward: Option[bool]

    def weigh(self, row: HelperRow) -> None:
        ranking = row.ranking
        end = ranking.values[ranking.count - 1 if self.upward else 0]
        distance = abs(difference(end, ranking.median()))
        moved = 1.0 if distance <= row.usual_error else row.usual_error / distance
        mass = 0.0
        for k in range(self.size):
            self.weights[k] = row.present[k] if row.forecasts[0][k] == end else 0.0
            mass += self.weights[k]
        for k in range(self.size):
            self.weights[k] = moved * self.weights[k] / mass + (1 - moved) * row.median[k]


class LeanUp(Lean):
    def configure(self, decay: float) -> None:
        self.upward = True
