"""The blend's one learning level: least squares over a few candidate combinations."""

from typing import Annotated

import numpy as np

from skhedge._aggregation.round.least_squares import LeastSquares, WorkingResidual
from skhedge._aggregation.round.row import Point, Row
from skhedge._aggregation.round.scale import MEMORY, MOST, ErrorScale
from skhedge._kernels.fields import Issued, PerEntryAndMember, PerMember, Scratch, Size
from skhedge._kernels.numerics import bounded, difference, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

# The candidates. Those in use are always the first so many.
EXPERT, POLY, TRIMMED, DRIFTING, FRESH, SKEW_DOWN, SKEW_UP, POOLED = range(CANDIDATES := 8)
STACKING_MEMORY = 0.98
RIDGE = 3.0

# Most errors of a probability are tiny and a few near 1, so a running unit would clip those.
_UNIT_OF_PROBABILITIES = 0.4
_MOST_FOR_PROBABILITIES = 4.0


class StackingWeights(LeastSquares):
    products: Annotated[PerMember, Size(CANDIDATES * CANDIDATES)]


class Stacking(State):
    shares: Annotated[StackingWeights, Size(CANDIDATES)]
    residual: WorkingResidual
    error_scale: ErrorScale  # of the stacked forecast
    proposals: Issued[Annotated[PerEntryAndMember, Size(CANDIDATES)]]
    weights: Scratch[PerMember]

    def start_at(self, shares: dict[int, float]) -> None:
        start = np.zeros(CANDIDATES)
        start[list(shares)] = list(shares.values())
        self.shares.start = self.shares.weights = start

    def add(self, candidate: int, forecasts: Floats, weights: Floats) -> None:
        """Note what a candidate says, and add its share to `weights`. `EXPERT` comes first."""
        share = self.shares.weights[candidate]
        earlier = 0.0 if candidate == EXPERT else 1.0
        for k in range(self.size):
            self.weights[k] = earlier * self.weights[k] + share * weights[k]
        for c in range(self.entries):
            total = 0.0
            for k in range(self.size):
                total += weights[k] * forecasts[c][k]
            self.proposals[c][candidate] = total

    def learn(self, row: Row, stacked: Point, candidates: int) -> None:
        """The candidates are judged as issued, so none is credited with what it did not know."""
        row.judge(stacked)
        self.residual.learn(stacked, row.target)
        scale = self.error_scale
        for c in range(self.entries):
            own = stacked.forecast[c]
            residual = self.residual.too_high[c]
            for i in range(CANDIDATES):
                offset = bounded(difference(self.proposals[c][i], own)) if i < candidates else 0.0
                self.shares.errors[c][i] = offset + residual
        unit = _UNIT_OF_PROBABILITIES
        limit = _MOST_FOR_PROBABILITIES
        shift = 1.0
        if not row.classifies:
            scale.add(abs(self.residual.too_high[0]))
            scale.close()
            # The past is put in the new unit, so that stormy rounds count more than calm ones.
            unit = scale.value
            limit = scale.limit
            shift = lesser(scale.shift, 1 / MEMORY)
        # A wide round is shrunk as a whole, or a sliver of a far candidate would seem to help.
        most = limit / unit if unit > 0 else MOST
        per_unit = 1 / greater(unit, self.shares.widest() / most)
        self.shares.learn(per_unit, row.relative_weight, candidates, shift * shift)
