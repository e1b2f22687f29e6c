"""The "blend" mode.

1. Members who have gone wild are screened out, and far forecasts are limited.
2. The mixture follows whichever helpers do well.
3. For numbers, the fit weighs that against the middle of the row. This is the bold forecast.
4. The guard weighs that against the "expert" forecast. The guarantee rests on this level alone.
"""

import math
from typing import Annotated, Any

from skhedge._aggregation._blending._fit import Fit
from skhedge._aggregation._blending._guard import Guard
from skhedge._aggregation._blending._helper import STRETCH, HelperRow
from skhedge._aggregation._blending._limit import Limit
from skhedge._aggregation._blending._mixture import Mixture
from skhedge._aggregation._blending._screen import Screen
from skhedge._aggregation._round._modes import LOSS_PRECISION, Mode
from skhedge._aggregation._round._row import Point
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, PerMember, Scratch, Size
from skhedge._kernels._instructions import greater
from skhedge._kernels._numerics import bounded, difference, greater_if, snapped
from skhedge.rules._state import RuleState, normalise


class Blend(Mode):
    screen: Screen
    limit: Limit
    mixture: Mixture
    fit: Fit
    guard: Annotated[Guard, Size(2)]
    regrets: PerMember  # of the last level against each member, unscaled
    slack: float
    bold: Issued[Point]
    by_expert: Issued[Point]
    screened: Scratch[HelperRow]
    expert_share: Scratch[float]
    weights: Scratch[PerMember]

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type[Mode]:
        return cls.holding(expert=rule, guard=Annotated[Guard.holding(rule=rule), Size(2)])

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        self.expert.restore(rule_options)
        self.expert.start(decay, STRETCH, LOSS_PRECISION)
        self.mixture.configure(decay)
        self.fit.configure(decay)
        self.guard.configure(rule_options, decay)

    def expect_untrained(self) -> None:
        # The median is no good start when most members have yet to find the outcome's level.
        self.fit.start_at_mixture()

    def join(self, shares: Floats) -> None:
        self.expert.common.set_prior(shares)
        self.mixture.join(shares)

    def propose(self) -> Floats:
        row, screened, weights = self.row, self.screened, self.weights
        self.screen.fill_trusted(row.present, screened.present)
        if row.classifies:  # probabilities cannot be wild
            for c in range(self.entries):
                for k in range(self.size):
                    screened.forecasts[c][k] = row.forecasts[c][k]
        else:
            self.limit.apply(row.forecasts[0], row.present, screened.present, screened.forecasts[0])
            screened.usual_error = self.limit.error.value
            screened.rank()

        expert = self.expert.choose_weights(row.present)
        self.mixture.weigh(screened, expert)
        bold = self.mixture.weights
        if not row.classifies:
            self.fit.weigh(screened, self.mixture)
            bold = self.fit.weights
        screened.mix(bold, self.bold.forecast)
        for c in range(self.entries):
            self.by_expert.forecast[c] = self.mixture.proposals[c][0]
            self.bold.forecast[c] = snapped(self.bold.forecast[c], self.by_expert.forecast[c])

        share = self.expert_share = self.guard.expert_share()
        for k in range(self.size):
            weights[k] = (1 - share) * bold[k] + share * expert[k]
        if not row.classifies:
            self.limit.unfold(weights)
        normalise(weights, row.present, self.size)  # rounding would show in a lone forecast
        return weights

    def review(self) -> bool:
        return self.screen.review(self.row)

    def learn(self) -> None:
        row, screened = self.row, self.screened
        row.judge(self.bold)
        row.judge(self.by_expert)
        trimmed = self.expert.common.trimmed
        self.expert.take_losses(row.present, row.losses, row.scale)
        self.add_regrets()
        self.guard.learn(self.bold.loss, self.by_expert.loss, row.scale)

        screened.scale, screened.relative_scale = row.scale, row.relative_scale
        for c in range(self.entries):
            screened.target[c] = row.target[c]
        for k in range(self.size):
            screened.losses[k] = row.losses[k]
        self.mixture.learn(screened, self.expert.common.trimmed > trimmed)
        if not row.classifies:
            self.fit.learn(screened, self.bold)
            self.limit.learn(row.forecasts[0], row.present, row.target[0])

    def add_regrets(self) -> None:
        row, share, expert = self.row, self.expert_share, self.by_expert.loss
        own, mixture, scale = (1 - share) * self.bold.loss + share * expert, 0.0, row.scale
        for k in range(self.size):
            mixture += self.expert.round.weights[k] * row.losses[k]
        for k in range(self.size):
            charged = row.losses[k] if row.present[k] > 0 else mixture
            self.regrets[k] += bounded(scale * difference(own, charged))
        # Zero unless the loss is not convex, or the limit held back a member who was right.
        self.slack += bounded(scale * greater(difference(expert, mixture), 0.0))

    def standing(self) -> tuple[float, float]:
        worst = -math.inf
        for k in range(self.size):
            worst = greater_if(self.expert.common.prior[k] > 0, worst, self.regrets[k])
        # The rule's bound is for the scaled rounds, so what scaling took off is added back.
        bound = self.slack + self.expert.standing()[1] + self.expert.common.trimmed
        return worst if self.expert.common.rounds else 0.0, bound + self.guard.bound()

    def is_hedging(self) -> bool:
        return self.guard.rule.is_hedging()
