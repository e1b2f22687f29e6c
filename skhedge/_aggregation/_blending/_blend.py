"""The "blend" mode, in three levels.

1. Helpers each keep a convex combination of the members.
2. ML-Poly on gradients mixes the helpers and the "expert" forecast.
3. The user's rule, on true losses, weighs that mix against the "expert" forecast. The guarantee
   rests on this level alone, which leaves the other two free to be bold.
"""

import math
from typing import Annotated, Any

import numpy as np
from numba import literal_unroll

from skhedge._aggregation._blending._gradient import AdaOnGradients, PolyOnGradients
from skhedge._aggregation._blending._helper import STRETCH, HelperRow
from skhedge._aggregation._blending._inverse_loss import Nimble, Steady
from skhedge._aggregation._blending._repair import Drifting, Repair
from skhedge._aggregation._blending._screen import Screen
from skhedge._aggregation._modes import LOSS_PRECISION, Mode
from skhedge._aggregation._row import Point
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, PerEntry, PerEntryAndMember, PerMember, Scratch, Size
from skhedge._kernels._instructions import greater
from skhedge._kernels._numerics import bounded, difference, greater_if
from skhedge._kernels._state import State
from skhedge.rules._mlpoly import MLPolyState
from skhedge.rules._state import RuleState


class Helpers(State):
    poly: PolyOnGradients
    ada: AdaOnGradients
    steady: Steady
    nimble: Nimble
    drifting: Drifting
    fresh: Repair


_CANDIDATES = 1 + len(Helpers.declaration.fields)  # the "expert" forecast comes first
_TOP_PRIOR = (0.9, 0.1)  # early on, the "expert" forecast is just the latest lucky member


class Blend(Mode):
    screen: Screen
    helpers: Helpers
    mixer: Annotated[MLPolyState, Size(_CANDIDATES)]
    top: Annotated[RuleState, Size(2)]
    regrets: PerMember  # of the top level against each member, unscaled
    slack: float
    screened: Scratch[HelperRow]
    weights: Scratch[PerMember]
    proposal: Scratch[PerEntry]
    # Judged as issued: a helper must not be credited with what it did not know.
    proposals: Issued[Annotated[PerEntryAndMember, Size(_CANDIDATES)]]
    mixed: Issued[Point]
    by_expert: Issued[Point]
    tangent: Scratch[Annotated[PerMember, Size(_CANDIDATES)]]
    top_losses: Scratch[Annotated[PerMember, Size(2)]]

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type[Mode]:
        return cls.holding(expert=rule, top=Annotated[rule, Size(2)])

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        for rule in (self.expert, self.top):
            rule.restore(rule_options)
        for rule in (self.expert, self.mixer, self.top):
            rule.start(decay, STRETCH, LOSS_PRECISION)
        self.mixer.common.set_prior(np.full(_CANDIDATES, 1 / _CANDIDATES))
        self.top.common.set_prior(np.array(_TOP_PRIOR))
        for helper in self.helpers.parts:
            helper.configure(decay)

    def join(self, shares: Floats) -> None:
        self.expert.common.set_prior(shares)
        for helper in literal_unroll(self.helpers.parts):
            helper.join(shares)

    def propose(self) -> Floats:
        row, screened, weights = self.row, self.screened, self.weights
        self.screen.fill_trusted(row.present, screened.present)
        for c in range(self.entries):
            for k in range(self.size):
                screened.forecasts[c][k] = row.forecasts[c][k]
        expert = self.expert.choose_weights(row.present)
        top = self.top.choose_weights(self.top.common.prior)
        shares = self.mixer.choose_weights(self.mixer.common.prior)
        row.mix(expert, self.by_expert.forecast)
        for k in range(self.size):
            weights[k] = (top[1] + top[0] * shares[0]) * expert[k]
        for c in range(self.entries):
            self.proposals[c][0] = self.by_expert.forecast[c]
        candidate = 1
        for helper in literal_unroll(self.helpers.parts):
            self.add_candidate(candidate, helper.weigh(screened), top[0] * shares[candidate])
            candidate += 1

        total = 0.0  # 1 but for rounding, which would show in a lone member's forecast
        for k in range(self.size):
            total += weights[k]
        for k in range(self.size):
            weights[k] /= total
        for c in range(self.entries):
            mixed, by_expert = 0.0, self.by_expert.forecast[c]
            for candidate in range(_CANDIDATES):
                mixed += shares[candidate] * self.proposals[c][candidate]
            self.mixed.forecast[c] = mixed if difference(mixed, by_expert) != 0 else by_expert
        return weights

    def add_candidate(self, candidate: int, weights: Floats, share: float) -> None:
        self.row.mix(weights, self.proposal)
        for k in range(self.size):
            self.weights[k] += share * weights[k]
        # Forecasts that differ from the "expert" one by rounding alone must not be told from it.
        for c in range(self.entries):
            own, by_expert = self.proposal[c], self.by_expert.forecast[c]
            self.proposals[c][candidate] = own if difference(own, by_expert) != 0 else by_expert

    def review(self) -> bool:
        return self.screen.review(self.row)

    def learn(self) -> None:
        row, screened, scale = self.row, self.screened, self.row.scale
        row.judge(self.mixed)
        row.judge(self.by_expert)
        trimmed = self.expert.common.trimmed
        self.expert.take_losses(row.present, row.losses, scale)
        self.add_regrets()

        screened.scale = scale
        for c in range(self.entries):
            screened.target[c] = row.target[c]
        for k in range(self.size):
            screened.losses[k] = row.losses[k]
            poly, steady = self.helpers.poly.rule.round.weights, self.helpers.steady.weights
            screened.cautious[k] = (poly[k] + steady[k]) / 2
        for helper in literal_unroll(self.helpers.parts):
            helper.learn(screened)

        # The helpers all agree in round 1, so levels 2 and 3 get their first yardstick in round 2.
        # They pass that round over if it was too wide for the members' own yardstick.
        suspect = self.expert.common.trimmed > trimmed
        if not (suspect and self.mixer.common.widest == 0):
            self.mixed.linearise(self.proposals, self.mixer.size, self.tangent)
            self.mixer.take_losses(self.mixer.common.prior, self.tangent, scale)
        if suspect and self.top.common.widest == 0:
            self.top.common.trimmed += bounded(scale * abs(self.mixed.loss - self.by_expert.loss))
        else:
            self.top_losses[0], self.top_losses[1] = self.mixed.loss, self.by_expert.loss
            self.top.take_losses(self.top.common.prior, self.top_losses, scale)

    def add_regrets(self) -> None:
        row, top, expert = self.row, self.top.round.weights, self.by_expert.loss
        own, mixture, scale = top[0] * self.mixed.loss + top[1] * expert, 0.0, row.scale
        for k in range(self.size):
            mixture += self.expert.round.weights[k] * row.losses[k]
        for k in range(self.size):
            charged = row.losses[k] if row.present[k] > 0 else mixture
            self.regrets[k] += bounded(scale * difference(own, charged))
        # Zero for a convex loss. Counting it keeps the bound true for any other.
        self.slack += bounded(scale * greater(difference(expert, mixture), 0.0))

    def standing(self) -> tuple[float, float]:
        worst = -math.inf
        for k in range(self.size):
            worst = greater_if(self.expert.common.prior[k] > 0, worst, self.regrets[k])
        # Both bounds are for the scaled rounds, so what scaling took off is added back.
        bound = self.slack + self.expert.standing()[1] + self.expert.common.trimmed
        bound += self.top.standing()[1] + self.top.common.trimmed
        return worst if self.expert.common.rounds else 0.0, bound

    def is_hedging(self) -> bool:
        return self.top.is_hedging()
