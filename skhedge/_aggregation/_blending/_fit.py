"""The blend's third level, for numbers: it starts at the row's middle and leaves it on evidence.

Least squares weighs the mixture, the quick helpers within it, and the helpers listed here.
"""

from typing import Annotated

import numpy as np
from numba import literal_unroll

from skhedge._aggregation._blending._helper import HelperRow
from skhedge._aggregation._blending._lean import Lean, LeanUp
from skhedge._aggregation._blending._median import Median
from skhedge._aggregation._blending._mid_mean import MidMean
from skhedge._aggregation._blending._mixture import Mixture
from skhedge._aggregation._round._least_squares import LeastSquares, Miss
from skhedge._aggregation._round._row import Point
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, PerEntry, PerMember, Scratch, Size
from skhedge._kernels._numerics import bounded, difference
from skhedge._kernels._state import State


class Middles(State):
    median: Median
    mid_mean: MidMean
    lean_down: Lean
    lean_up: LeanUp


_FIRST_MIDDLE = 4  # after the mixture and its quick helpers
_CANDIDATES = _FIRST_MIDDLE + len(Middles.declaration.fields)


class FitShares(LeastSquares):
    products: Annotated[PerMember, Size(_CANDIDATES * _CANDIDATES)]


class Fit(State):
    helpers: Middles
    shares: Annotated[FitShares, Size(_CANDIDATES)]
    miss: Miss
    proposals: Issued[Annotated[PerMember, Size(_CANDIDATES)]]
    weights: Scratch[PerMember]
    proposal: Scratch[PerEntry]

    def configure(self, decay: float) -> None:
        self.shares.decay, self.shares.ridge = min(decay, 0.98), 3.0
        for candidate, helper in enumerate(self.helpers.parts, _FIRST_MIDDLE):
            helper.configure(decay)
            self.shares.start[candidate] = self.shares.weights[candidate] = helper.first_share

    def start_at_mixture(self) -> None:
        self.shares.start = self.shares.weights = np.eye(_CANDIDATES)[0]

    def weigh(self, row: HelperRow, mixture: Mixture) -> None:
        for k in range(self.size):
            self.weights[k] = 0.0
        self.add(row, 0, mixture.weights)
        self.add(row, 1, mixture.helpers.nimble.weights)
        self.add(row, 2, mixture.helpers.drifting.weights)
        self.add(row, 3, mixture.helpers.fresh.weights)
        candidate = _FIRST_MIDDLE - 1
        for helper in literal_unroll(self.helpers.parts):
            helper.weigh(row)
            candidate += 1
            self.add(row, candidate, helper.weights)

    def add(self, row: HelperRow, candidate: int, weights: Floats) -> None:
        share = self.shares.weights[candidate]
        for k in range(self.size):
            self.weights[k] += share * weights[k]
        row.mix(weights, self.proposal)
        self.proposals[candidate] = self.proposal[0]

    def learn(self, row: HelperRow, fitted: Point) -> None:
        """`fitted` is the forecast that `weights` gave, and has been judged."""
        for helper in literal_unroll(self.helpers.parts):
            helper.learn(row)
        miss = self.miss.learn(fitted, row.target[0])
        for candidate in range(_CANDIDATES):
            offset = difference(self.proposals[candidate], fitted.forecast[0])
            self.proposals[candidate] = bounded(offset)
        self.shares.learn(self.proposals, -miss, self.miss.distance.value, row.relative_scale)
