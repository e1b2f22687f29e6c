"""A helper of the blend: weights in inverse proportion to recent loss (Bates and Granger).

It stays near the plain mean while the members are alike, which is hard to beat on short series.
"""

import math

from skhedge._aggregation._blending._helper import STRETCH, Helper, HelperRow
from skhedge._aggregation._round._usual import MEMORY
from skhedge._kernels._fields import Option, PerMember
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import HEAVY, greater_if, lesser_if
from skhedge.rules._state import Widths, normalise


class InverseLoss(Helper):
    decay: Option[float]
    squared: Option[bool]
    recent: PerMember
    widths: Widths

    def weigh(self, row: HelperRow) -> None:
        least = math.inf
        for k in range(self.size):
            least = lesser_if(row.present[k] > 0, least, self.recent[k])
        for k in range(self.size):
            ratio = least / self.recent[k] if self.recent[k] > least else 1.0
            self.weights[k] = row.present[k] * (ratio * ratio if self.squared else ratio)
        normalise(self.weights, row.present, self.size)

    def learn(self, row: HelperRow) -> None:
        floor, highest, mixture = 0.0, -math.inf, 0.0  # a ratio needs losses of one sign
        for k in range(self.size):
            floor = lesser_if(row.present[k] > 0, floor, row.losses[k])
            highest = greater_if(row.present[k] > 0, highest, row.losses[k])
            mixture += self.weights[k] * row.losses[k]
        scale, decay = self.widths.tame(highest - floor, row.scale)[1], self.decay
        for k in range(self.size):
            loss = greater((row.losses[k] if row.present[k] > 0 else mixture) - floor, 0.0)
            self.recent[k] = (self.recent[k] + lesser(loss * scale, HEAVY)) * decay


class Steady(InverseLoss):
    def configure(self, decay: float) -> None:
        self.decay, self.widths.stretch = min(decay, MEMORY), STRETCH


class Nimble(InverseLoss):
    def configure(self, decay: float) -> None:
        self.decay, self.widths.stretch, self.squared = min(decay, 0.8), STRETCH, True
