"""The "blend" mode. docs/method.md has its formulas.

1. Far forecasts are winsorised.
2. A few candidates each weigh the winsorised forecasts, and stacking weighs the candidates.
3. The safeguard weighs the result against the "expert" forecast. The guarantee rests on it alone.
"""

import math
from typing import Annotated, Any

from skhedge._aggregation.blend.passive_aggressive import PassiveAggressive
from skhedge._aggregation.blend.safeguard import STRETCH, Safeguard
from skhedge._aggregation.blend.stacking import (
    DRIFTING,
    EXPERT,
    FRESH,
    POLY,
    POOLED,
    RIDGE,
    SKEW_DOWN,
    SKEW_UP,
    STACKING_MEMORY,
    TRIMMED,
    Stacking,
)
from skhedge._aggregation.blend.statistics import SeriesStatistics
from skhedge._aggregation.blend.winsorising import OutlierMask
from skhedge._aggregation.round.modes import LOSS_PRECISION, Mode
from skhedge._aggregation.round.row import Combination, Point
from skhedge._aggregation.round.scale import MEMORY
from skhedge._kernels.fields import Issued, Option, PerMember, Scratch, Size
from skhedge._kernels.numerics import bounded, difference, greater, greater_if, lesser, snapped
from skhedge._typing import Floats
from skhedge.losses._kernels import CUSTOM
from skhedge.rules._mlpoly import MLPolyState
from skhedge.rules._state import RuleState, normalise

_MOST_RIDGE = 30.0
_WORST_BRIER = 2.0
_DELAYS = 3.0  # of the outcomes, that the memory spans at least
_EXACT, _EXACT_ROUNDS = 0.03, 3  # of the next best member's loss, over at least so many


class Blend(Mode):
    statistics: SeriesStatistics
    outliers: OutlierMask
    poly: MLPolyState
    drifting: PassiveAggressive
    fresh: PassiveAggressive
    stacking: Stacking
    safeguard: Annotated[Safeguard, Size(2)]
    slack: float
    unseen_gains: PerMember  # over the "expert" forecast, in the rounds that each member sat out
    candidates: Option[int]  # how many are in use
    is_shared: Option[bool]  # the statistics are learned elsewhere, for all steps of a series
    stacked: Issued[Point]
    by_expert: Issued[Combination]
    by_poly: Scratch[Point]
    expert_share: Scratch[float]
    spare: Scratch[PerMember]

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type[Mode]:
        return cls.holding(expert=rule, safeguard=Annotated[Safeguard.holding(rule=rule), Size(2)])

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        self.expert.restore(rule_options)
        for rule in (self.expert, self.poly):
            rule.start(decay, STRETCH, LOSS_PRECISION)
        self.safeguard.configure(rule_options, decay)
        self.statistics.configure(decay)
        self.drifting.keeps = 0.9
        self.realised.counts = True
        self.candidates = SKEW_UP + 1
        self.stacking.shares.decay = min(decay, STACKING_MEMORY)
        self.stacking.shares.ridge = RIDGE
        self.stacking.error_scale.decay = MEMORY
        self.stacking.start_at({TRIMMED: 1.0})

    def use_ensemble_recipe(self) -> None:
        """Their weights must not hang on the row, and untrained ones have no useful middle."""
        self.candidates = FRESH + 1
        self.stacking.start_at({EXPERT: 0.25, POLY: 0.5, TRIMMED: 0.25})

    def ignore_order(self, ignored: bool) -> None:
        """Then nothing is forgotten but by `half_life`, and nothing follows the latest error."""
        decay = self.expert.common.decay
        shares = self.stacking.shares
        skill = self.statistics.skill
        if ignored:
            self.candidates = TRIMMED + 1
            shares.decay = decay
            skill.decay = decay
            return
        self.candidates = FRESH + 1
        shares.decay = min(decay, STACKING_MEMORY)
        self.statistics.configure(decay)

    def join(self, shares: Floats) -> None:
        self.expert.common.set_prior(shares)
        self.poly.common.set_prior(shares)

    def expect_shared(self, pooled: bool) -> None:
        self.is_shared = True
        self.shared_start = self.statistics.of_row.span().start
        if pooled:
            self.candidates = POOLED + 1
            self.stacking.start_at({TRIMMED: 0.5, POOLED: 0.5})

    def prepare(self) -> None:
        row = self.row
        of_row = self.statistics.of_row
        trusted = self.outliers.trust(row.present)
        if self.is_shared:  # the trimmed mean has learned from all steps, and earns more trust
            self.stacking.shares.ridge = lesser(RIDGE * of_row.window[0], _MOST_RIDGE)
        else:
            self.statistics.prepare(row, trusted)
        self.expert.choose_weights(row.present)
        row.mix(of_row.forecasts, self.poly.choose_weights(trusted), self.by_poly.forecast)
        self.drifting.weigh(row)
        self.fresh.weigh(row)
        self.expert_share = self.safeguard.expert_share()

    def propose(self) -> Floats:
        row = self.row
        stacking = self.stacking
        of_row = self.statistics.of_row
        forecasts = of_row.forecasts
        expert = self.expert.round.weights
        weights = stacking.weights
        stacking.add(EXPERT, forecasts, expert)
        stacking.add(POLY, forecasts, self.poly.round.weights)
        stacking.add(DRIFTING, forecasts, self.drifting.weights)
        stacking.add(FRESH, forecasts, self.fresh.weights)
        if self.candidates <= SKEW_DOWN:
            stacking.add(TRIMMED, forecasts, of_row.skills)
        else:
            if not self.is_shared:
                self.statistics.rank(row)
            stacking.add(TRIMMED, forecasts, of_row.trimmed)
            stacking.add(SKEW_DOWN, forecasts, of_row.skewed_down)
            stacking.add(SKEW_UP, forecasts, of_row.skewed_up)
            if self.candidates > POOLED:
                stacking.add(POOLED, forecasts, of_row.pooled)

        for k in range(self.size if self.has_exact_leader() else 0):
            weights[k] = expert[k]
        row.mix(forecasts, weights, self.stacked.forecast)
        for c in range(self.entries):
            self.by_expert.forecast[c] = stacking.proposals[c][EXPERT]
            self.stacked.forecast[c] = snapped(self.stacked.forecast[c], self.by_expert.forecast[c])
        share = self.expert_share
        for k in range(self.size):
            weights[k] = (1 - share) * weights[k] + share * expert[k]
        of_row.unfold(weights)
        normalise(weights, row.present, self.size)  # rounding would show in a lone forecast
        return weights

    def has_exact_leader(self) -> bool:
        """Whether one member has been all but exact at this step. Between sales, that is luck."""
        common = self.expert.common
        best = math.inf
        second = math.inf
        for k in range(self.size):
            total = common.shifts + common.totals[k] if self.row.present[k] > 0 else math.inf
            best, second = lesser(best, total), lesser(second, greater(best, total))
        return (
            common.rounds >= _EXACT_ROUNDS
            and best < _EXACT * second
            and self.statistics.of_row.spike[0] == 0
        )

    def learn(self) -> None:
        row = self.row
        of_row = self.statistics.of_row
        spare = self.spare
        if of_row.spike[0] > 0:
            self.expect_spike(of_row.spike[0], of_row.spike[1])
        if row.classifies and self.candidates > SKEW_DOWN:  # a table's first upset is no surprise
            self.safeguard.rule.common.expect(_WORST_BRIER * row.sample_weight)
        row.charge(self.stacked)
        row.charge(self.by_expert)
        self.expert.take_losses(row.present, row.losses, row.sample_weight)
        self.safeguard.learn(self.stacked.loss, self.by_expert.loss, row.sample_weight)
        self.note_what_widens_the_bound()

        if self.candidates > FRESH:
            for k in range(self.size):
                spare[k] = (self.poly.round.weights[k] + of_row.skills[k]) / 2
            self.drifting.learn(row, of_row.forecasts, spare)
            self.fresh.learn(row, of_row.forecasts, spare)
        row.judge(self.by_poly)
        self.by_poly.linearise(of_row.forecasts, spare)
        self.poly.take_losses(self.outliers.trusted, spare, row.sample_weight)
        # Weights that serve a whole batch must not be fitted to the end of the last one.
        decay = lesser(1 - 1 / (1 + _DELAYS * row.lag), self.expert.common.decay)
        self.stacking.shares.least_decay = self.statistics.skill.least_decay = decay
        self.stacking.learn(row, self.stacked, self.candidates)
        if not row.classifies:
            self.outliers.learn(row, self.stacked.forecast[0], self.stacking.error_scale.value)
        if not self.is_shared:
            self.statistics.learn(row)

    def expect_spike(self, intermittence: float, demand: float) -> None:
        """A sale is no typing error, even if this step ahead has seen none."""
        size = intermittence * (demand if demand > 0 else abs(self.row.target[0]))
        self.stacking.error_scale.expect(size)
        width = self.row.sample_weight * bounded(size * size)
        self.expert.common.expect(width)
        self.poly.common.expect(width)
        self.safeguard.rule.common.expect(width)

    def note_what_widens_the_bound(self) -> None:
        row = self.row
        share = self.expert_share
        expert = self.by_expert.loss
        guarded = (1 - share) * self.stacked.loss + share * expert
        mixture = 0.0
        gain = bounded(row.sample_weight * difference(expert, guarded))
        for k in range(self.size):
            mixture += self.expert.round.weights[k] * row.losses[k]
            self.unseen_gains[k] += 0.0 if row.present[k] > 0 else gain
        # A mixed forecast loses no more than the mixed losses, unless winsorising held back a
        # member who was right, the loss is not convex, or it was served with older weights.
        unproven = self.realised.stale or row.loss_kind == CUSTOM
        if unproven or self.statistics.of_row.moved(row.present) > 0:
            self.slack += bounded(row.sample_weight * greater(difference(expert, mixture), 0.0))
        if unproven:
            self.slack += bounded(
                row.sample_weight * greater(difference(self.realised.served.loss, guarded), 0.0)
            )

    def widened(self, bound: float) -> float:
        unseen = 0.0
        for k in range(self.size):
            unseen = greater_if(self.expert.common.prior[k] > 0, unseen, self.unseen_gains[k])
        # The rule's bound is for the scaled rounds, so what scaling took off is added back.
        return bound + self.expert.common.trimmed + self.slack + self.safeguard.bound() + unseen

    def is_hedging(self) -> bool:
        return self.safeguard.rule.is_hedging()
