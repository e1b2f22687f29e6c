"""The blend's second level: ML-Poly on gradients mixes the "expert" forecast and six helpers."""

from typing import Annotated

import numpy as np
from numba import literal_unroll

from skhedge._aggregation._blending._gradient import AdaOnGradients, PolyOnGradients
from skhedge._aggregation._blending._helper import STRETCH, HelperRow
from skhedge._aggregation._blending._inverse_loss import Nimble, Steady
from skhedge._aggregation._blending._repair import Drifting, Repair
from skhedge._aggregation._round._modes import LOSS_PRECISION
from skhedge._aggregation._round._row import Point
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, PerEntry, PerEntryAndMember, PerMember, Scratch, Size
from skhedge._kernels._numerics import snapped
from skhedge._kernels._state import State
from skhedge.rules._mlpoly import MLPolyState


class Helpers(State):
    poly: PolyOnGradients
    ada: AdaOnGradients
    steady: Steady
    nimble: Nimble
    drifting: Drifting
    fresh: Repair


_CANDIDATES = 1 + len(Helpers.declaration.fields)  # the "expert" forecast comes first


class Mixture(State):
    helpers: Helpers
    rule: Annotated[MLPolyState, Size(_CANDIDATES)]
    # Judged as issued: a helper must not be credited with what it did not know.
    proposals: Issued[Annotated[PerEntryAndMember, Size(_CANDIDATES)]]
    mixed: Issued[Point]
    weights: Scratch[PerMember]
    proposal: Scratch[PerEntry]
    tangent: Scratch[Annotated[PerMember, Size(_CANDIDATES)]]

    def configure(self, decay: float) -> None:
        self.rule.start(decay, STRETCH, LOSS_PRECISION)
        self.rule.common.set_prior(np.full(_CANDIDATES, 1 / _CANDIDATES))
        for helper in self.helpers.parts:
            helper.configure(decay)

    def join(self, shares: Floats) -> None:
        for helper in literal_unroll(self.helpers.parts):
            helper.join(shares)

    def weigh(self, row: HelperRow, expert: Floats) -> None:
        """Fill `weights`, given those of the "expert" forecast."""
        self.rule.choose_weights(self.rule.common.prior)
        for k in range(self.size):
            self.weights[k] = 0.0
        self.add(row, 0, expert)
        candidate = 1
        for helper in literal_unroll(self.helpers.parts):
            helper.weigh(row)
            self.add(row, candidate, helper.weights)
            candidate += 1
        row.mix(self.weights, self.proposal)
        for c in range(self.entries):
            self.mixed.forecast[c] = snapped(self.proposal[c], self.proposals[c][0])

    def add(self, row: HelperRow, candidate: int, weights: Floats) -> None:
        share = self.rule.round.weights[candidate]
        for k in range(self.size):
            self.weights[k] += share * weights[k]
        row.mix(weights, self.proposal)
        for c in range(self.entries):
            own = self.proposal[c]
            self.proposals[c][candidate] = snapped(own, self.proposals[c][0]) if candidate else own

    def learn(self, row: HelperRow, too_wide: bool) -> None:
        """`too_wide` says that the members' losses were far apart, by their own yardstick."""
        for k in range(self.size):
            row.cautious[k] = (self.helpers.poly.weights[k] + self.helpers.steady.weights[k]) / 2
        for helper in literal_unroll(self.helpers.parts):
            helper.learn(row)
        # The helpers all agree in round 1, so this level has no yardstick of its own in round 2.
        if not (too_wide and self.rule.common.widest == 0):
            row.judge(self.mixed)
            self.mixed.linearise(self.proposals, self.rule.size, self.tangent)
            self.rule.take_losses(self.rule.common.prior, self.tangent, row.scale)
