"""The "blend" mode.

1. Far forecasts are limited.
2. A few candidates each weigh the limited forecasts, and the stacking weighs the candidates.
3. The safeguard weighs the result against the "expert" forecast. The guarantee rests on it alone.
"""

from typing import Annotated, Any

from skhedge._aggregation.blend.candidates import PooledWeights, TrimmedMean
from skhedge._aggregation.blend.passive_aggressive import PassiveAggressive
from skhedge._aggregation.blend.safeguard import STRETCH, Safeguard
from skhedge._aggregation.blend.stacking import (
    DRIFTING,
    EXPERT,
    FRESH,
    PANEL,
    POLY,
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
from skhedge._kernels.fields import Issued, Option, PerMember, Scratch, Size
from skhedge._kernels.numerics import bounded, difference, greater, greater_if, lesser, snapped
from skhedge._typing import Floats
from skhedge.losses._kernels import CUSTOM
from skhedge.rules._mlpoly import MLPolyState
from skhedge.rules._state import RuleState, normalise

_MOST_RIDGE = 30.0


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
    is_shared: Option[bool]  # the statistics is learned elsewhere, for all steps of a series
    stacked: Issued[Point]  # the stacking's forecast
    by_expert: Issued[Combination]
    by_poly: Scratch[Point]
    trimmed: Scratch[TrimmedMean]
    panel: Scratch[PooledWeights]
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
        self.drifting.keeps, self.realised.counts, self.candidates = 0.9, True, SKEW_UP + 1
        self.stacking.shares.decay, self.stacking.shares.ridge = min(decay, STACKING_MEMORY), RIDGE
        self.stacking.start_at({TRIMMED: 1.0})

    def use_ensemble_recipe(self) -> None:
        """Their weights must not hang on the row, and untrained ones have no useful middle."""
        self.candidates = FRESH + 1
        self.stacking.start_at({EXPERT: 0.25, POLY: 0.5, TRIMMED: 0.25})

    def ignore_order(self, ignored: bool) -> None:
        """Then nothing is forgotten but by `half_life`, and nothing follows the latest error."""
        decay, shares, skill = self.expert.common.decay, self.stacking.shares, self.statistics.skill
        if ignored:
            self.candidates, shares.decay, skill.decay = TRIMMED + 1, decay, decay
            return
        self.candidates, shares.decay = FRESH + 1, min(decay, STACKING_MEMORY)
        self.statistics.configure(decay)

    def join(self, shares: Floats) -> None:
        self.expert.common.set_prior(shares)
        self.poly.common.set_prior(shares)

    def expect_shared(self, pooled: bool) -> None:
        self.is_shared = True
        if pooled:
            self.candidates = PANEL + 1
            self.stacking.start_at({TRIMMED: 0.5, PANEL: 0.5})

    def take_shared(self, shared: Floats) -> None:
        """The window's length, then the statistics, then what the panel has learned."""
        # The trimmed mean has learned from all steps, so it deserves more trust than a single one.
        self.stacking.shares.ridge = lesser(RIDGE * shared[0], _MOST_RIDGE)
        end = self.statistics.exchange(shared, 1, False)
        if self.candidates > PANEL:
            self.panel.take(shared, end)

    def prepare(self) -> None:
        row = self.row
        trusted = self.outliers.trust(row.present)
        self.statistics.prepare(row, trusted)
        self.expert.choose_weights(row.present)
        row.mix(self.statistics.forecasts, self.poly.choose_weights(trusted), self.by_poly.forecast)
        self.drifting.weigh(row)
        self.fresh.weigh(row)
        self.expert_share = self.safeguard.expert_share()

    def propose(self) -> Floats:
        row, stacking, trimmed, statistics = self.row, self.stacking, self.trimmed, self.statistics
        forecasts, expert, weights = (
            statistics.forecasts,
            self.expert.round.weights,
            stacking.weights,
        )
        stacking.add(EXPERT, forecasts, expert)
        stacking.add(POLY, forecasts, self.poly.round.weights)
        stacking.add(DRIFTING, forecasts, self.drifting.weights)
        stacking.add(FRESH, forecasts, self.fresh.weights)
        if self.candidates <= SKEW_DOWN:
            stacking.add(TRIMMED, forecasts, statistics.skills)
        else:
            borrows = (
                self.candidates > PANEL and not statistics.winsoriser.has_latest
            )  # it has no past
            trimmed.rank(
                statistics, row.present, self.panel.skills if borrows else statistics.skills
            )
            stacking.add(TRIMMED, forecasts, trimmed.trimmed_mean)
            for skew in range(SKEW_DOWN, SKEW_UP + 1):
                trimmed.skew(statistics, row.present, skew == SKEW_UP, self.spare)
                stacking.add(skew, forecasts, self.spare)
            if self.candidates > PANEL:
                self.panel.weigh(trimmed.ranked(statistics), row.present, self.spare)
                stacking.add(PANEL, forecasts, self.spare)

        row.mix(forecasts, weights, self.stacked.forecast)
        for c in range(self.entries):
            self.by_expert.forecast[c] = stacking.proposals[c][EXPERT]
            self.stacked.forecast[c] = snapped(self.stacked.forecast[c], self.by_expert.forecast[c])
        share = self.expert_share
        for k in range(self.size):
            weights[k] = (1 - share) * weights[k] + share * expert[k]
        if statistics.winsoriser.acted:
            statistics.winsoriser.unfold(weights)
        normalise(weights, row.present, self.size)  # rounding would show in a lone forecast
        return weights

    def learn(self) -> None:
        row, statistics, spare = self.row, self.statistics, self.spare
        row.charge(self.stacked)
        row.charge(self.by_expert)
        self.expert.take_losses(row.present, row.losses, row.sample_weight)
        self.safeguard.learn(self.stacked.loss, self.by_expert.loss, row.sample_weight)
        self.note_what_widens_the_bound()

        if self.candidates > FRESH:
            for k in range(self.size):
                spare[k] = (self.poly.round.weights[k] + statistics.skills[k]) / 2
            self.drifting.learn(row, statistics.forecasts, spare)
            self.fresh.learn(row, statistics.forecasts, spare)
        row.judge(self.by_poly)
        self.by_poly.linearise(statistics.forecasts, spare)
        self.poly.take_losses(self.outliers.trusted, spare, row.sample_weight)
        self.stacking.learn(row, self.stacked, self.candidates)
        if not row.classifies:
            self.outliers.learn(
                row, self.stacked.forecast[0], self.stacking.residual.distance.value
            )
        if not self.is_shared:
            statistics.learn(row)

    def note_what_widens_the_bound(self) -> None:
        row, share, expert = self.row, self.expert_share, self.by_expert.loss
        guarded, mixture = (1 - share) * self.stacked.loss + share * expert, 0.0
        gain = bounded(row.sample_weight * difference(expert, guarded))
        for k in range(self.size):
            mixture += self.expert.round.weights[k] * row.losses[k]
            self.unseen_gains[k] += 0.0 if row.present[k] > 0 else gain
        # A mixed forecast loses no more than the mixed losses, unless the limit held back a
        # member who was right, the loss is not convex, or it was served with older weights.
        unproven = self.realised.stale or row.loss_kind == CUSTOM
        if unproven or self.statistics.winsoriser.acted:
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
