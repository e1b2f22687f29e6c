"""The "blend" mode. docs/method.md has its formulas.

1. Far forecasts are winsorised.
2. A few candidates each weigh the winsorised forecasts, and stacking weighs the candidates.
3. The fallback weighs the result against the plain median and mean.
4. The safeguard weighs that against the "expert" forecast. The guarantee rests on it alone.
"""

import math
from typing import Annotated, Any

from skhedge._aggregation.blend.demand import expected_spike
from skhedge._aggregation.blend.passive_aggressive import PassiveAggressive
from skhedge._aggregation.blend.safeguard import Safeguard
from skhedge._aggregation.blend.statistics import EnsembleStatistics, SeriesStatistics
from skhedge._aggregation.round.accounts import Accounts
from skhedge._aggregation.round.modes import LOSS_PRECISION, Mode
from skhedge._aggregation.round.row import Combination, Point
from skhedge._aggregation.round.scale import MOST, STRETCH
from skhedge._aggregation.round.stacking import (
    MEAN,
    MOST_CANDIDATES,
    PLAIN,
    RESULT,
    RIDGE,
    STRONG_RIDGE,
    WEAK_RIDGE,
    Residual,
    Stacking,
)
from skhedge._kernels.fields import Issued, Option, PerMember, Scratch, Size
from skhedge._kernels.numerics import bounded, difference, greater, greater_if, lesser, snapped
from skhedge._typing import Floats
from skhedge.losses._kernels import CUSTOM
from skhedge.rules._mlpoly import MLPolyState
from skhedge.rules._state import RuleState, normalise

# The candidates. Those in use are always the first so many.
EXPERT, POLY, TRIMMED, DRIFTING, FRESH, SKEW_DOWN, SKEW_UP, POOLED = range(MOST_CANDIDATES)
_START_OF_TABLES = {TRIMMED: 1.0}
_START_OF_PANELS = {TRIMMED: 0.5, POOLED: 0.5}
_START_OF_ENSEMBLES = {EXPERT: 0.25, POLY: 0.5, TRIMMED: 0.25}
_FALLBACK_START = {RESULT: 0.6, PLAIN: 0.2, MEAN: 0.2}

_STACKING_MEMORY = 0.98
_INERTIA = 0.9  # of the drifting update
_WORST_BRIER = 2.0
_SMOOTHING = 0.2  # rounds, for which the plain mean of probabilities counts
_GUARDED_LAG = 200.0  # rounds, up to which a late outcome counts in full for the safeguard
_EXACT = 0.03  # of the next best member's loss
_EXACT_ROUNDS = 3  # over which it must have been


class Blend(Mode):
    statistics: SeriesStatistics
    poly: MLPolyState
    drifting: PassiveAggressive
    fresh: PassiveAggressive
    stacking: Annotated[Stacking, Size(MOST_CANDIDATES)]
    fallback: Annotated[Stacking, Size(len(_FALLBACK_START))]
    residual: Residual  # of the stacked forecast
    safeguard: Annotated[Safeguard, Size(2)]
    unseen_gains: PerMember  # over the "expert" forecast, in the rounds that each member sat out
    is_shared: Option[bool]  # the statistics are learned elsewhere, for all steps of a series
    is_pooled: Option[bool]  # and they include what the panel has learned
    stacked: Issued[Point]
    unguarded: Issued[Combination]  # the fallback's result
    by_expert: Issued[Combination]
    by_poly: Scratch[Point]
    expert_share: Scratch[float]
    weights: Scratch[PerMember]
    spare: Scratch[PerMember]

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type[Mode]:
        return cls.holding(expert=rule, safeguard=Annotated[Safeguard.holding(rule=rule), Size(2)])

    @classmethod
    def for_ensemble(cls) -> type[Mode]:
        return cls.holding(statistics=EnsembleStatistics)

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        self.expert.restore(rule_options)
        for rule in (self.expert, self.poly):
            rule.start(decay, STRETCH, LOSS_PRECISION)
        self.safeguard.configure(rule_options, decay)
        self.drifting.inertia = _INERTIA
        if self.row.is_ensemble:  # untrained members have no useful middle
            self.stacking.start_at(_START_OF_ENSEMBLES)
            self.fallback.start_at({RESULT: 1.0})
        else:
            self.stacking.start_at(_START_OF_TABLES)
            self.fallback.start_at(_FALLBACK_START)

    def join(self, shares: Floats) -> None:
        self.expert.common.set_prior(shares)
        self.poly.common.set_prior(shares)

    def expect_shared(self, pooled: bool) -> None:
        self.is_shared = True
        self.is_pooled = pooled
        self.shared_start = self.statistics.of_row.span().start
        if pooled:
            self.stacking.start_at(_START_OF_PANELS)

    def candidates(self) -> int:
        """How many are in use. An ensemble's weights must not depend on the row."""
        if self.row.is_unordered:
            return TRIMMED + 1
        if self.row.is_ensemble:
            return FRESH + 1
        return POOLED + 1 if self.is_pooled else SKEW_UP + 1

    def prepare(self) -> None:
        row = self.row
        if not self.is_shared:
            self.statistics.prepare(row, row.present)
        self.expert.choose_weights(row.present)
        self.poly.choose_weights(row.present)
        row.mix(self.statistics.of_row.forecasts, self.poly.round.weights, self.by_poly.forecast)
        self.drifting.weigh(row)
        self.fresh.weigh(row)
        self.expert_share = self.safeguard.expert_share()

    def propose(self) -> Floats:
        row = self.row
        of_row = self.statistics.of_row
        expert = self.expert.round.weights
        weights = self.weights
        self.stack()
        self.fall_back()
        foresight = 0.0
        for k in range(self.size):
            foresight += expert[k] * of_row.foresees[k]
        self.move_toward_expert(1.0 if self.has_exact_leader() else foresight)

        unguarded = self.unguarded.forecast
        row.mix(of_row.forecasts, weights, unguarded)
        for c in range(self.entries):
            self.stacked.forecast[c] = self.fallback.proposals[c][RESULT]
            self.by_expert.forecast[c] = self.stacking.proposals[c][EXPERT]
            unguarded[c] = snapped(unguarded[c], self.by_expert.forecast[c])
        self.move_toward_expert(self.expert_share)
        if self.smooths():
            share = _SMOOTHING / (self.expert.common.rounds + 1)
            for k in range(self.size):
                weights[k] += share * (self.spare[k] - weights[k])
        of_row.unfold(weights)
        normalise(weights, row.present, self.size)  # rounding would show in a lone forecast
        return weights

    def calm_spread(self) -> float:
        return self.statistics.winsoriser.least_reach()

    def smooths(self) -> bool:
        """Whether the mean keeps a sliver, so that no member alone rules a class out."""
        return self.row.classifies and self.row.is_ensemble

    def move_toward_expert(self, share: float) -> None:
        for k in range(self.size):
            self.weights[k] = (1 - share) * self.weights[k] + share * self.expert.round.weights[k]

    def stack(self) -> None:
        """Fill `weights` with the candidates' weights times their shares."""
        of_row = self.statistics.of_row
        self.add_candidate(EXPERT, self.expert.round.weights)
        self.add_candidate(POLY, self.poly.round.weights)
        self.add_candidate(DRIFTING, self.drifting.weights)
        self.add_candidate(FRESH, self.fresh.weights)
        if self.row.is_ensemble:
            self.add_candidate(TRIMMED, of_row.skills)
            return
        if not self.is_shared:
            self.statistics.rank(self.row)
        self.add_candidate(TRIMMED, of_row.trimmed)
        self.add_candidate(SKEW_DOWN, of_row.skewed_down)
        self.add_candidate(SKEW_UP, of_row.skewed_up)
        self.add_candidate(POOLED, of_row.pooled)

    def add_candidate(self, candidate: int, weights: Floats) -> None:
        share = self.stacking.shares[candidate]
        forecasts = self.statistics.of_row.forecasts
        self.stacking.propose(candidate, share, weights, self.row, forecasts, self.weights)

    def fall_back(self) -> None:
        """Move `weights` toward the median and the mean. The mean's are left in `spare`."""
        row = self.row
        of_row = self.statistics.of_row
        fallback = self.fallback
        mean = self.spare
        for k in range(self.size):
            mean[k] = row.present[k]
        normalise(mean, row.present, self.size)
        median = mean if row.is_ensemble or row.classifies else of_row.median
        # Nothing is known in the first round, and a clear lead would only be diluted.
        lead = lesser(fallback.loss(PLAIN), fallback.loss(MEAN)) - fallback.loss(RESULT)
        learns = of_row.rounds[0] > 0 and not self.is_pooled and lead <= RIDGE
        shares = fallback.shares if learns else of_row.fallback
        for rule in range(fallback.size):
            weights = self.weights if rule == RESULT else mean if rule == MEAN else median
            fallback.propose(rule, shares[rule], weights, row, of_row.forecasts, self.weights)

    def has_exact_leader(self) -> bool:
        """Whether one member has been all but exact at this step.

        A few wild forecasts of the others make it seem so for good, so it must also have kept
        up with an average of late. On intermittent demand, a zero is often exact by chance.
        """
        common = self.expert.common
        best = math.inf
        second = math.inf
        for k in range(self.size):
            total = common.shifts + common.totals[k] if self.row.present[k] > 0 else math.inf
            second = lesser(second, greater(best, total))
            best = lesser(best, total)
        plain = greater(self.fallback.loss(MEAN), self.stacking.loss(TRIMMED))
        return (
            common.rounds >= _EXACT_ROUNDS
            and best < _EXACT * second
            and self.stacking.loss(EXPERT) <= plain
            and self.statistics.of_row.intermittence[0] == 0
        )

    def learn(self) -> None:
        row = self.row
        if row.classifies and not row.is_ensemble:  # a table's first upset is no surprise
            self.safeguard.rule.common.expect(_WORST_BRIER * row.sample_weight)
        row.charge(self.unguarded)
        row.charge(self.by_expert)
        self.expect_spikes()
        self.expert.take_losses(row.present, row.losses, row.sample_weight)
        scale = row.sample_weight * self.guarded_part()
        self.safeguard.learn(self.unguarded.loss, self.by_expert.loss, scale)
        self.learn_candidates()
        self.learn_shares()
        self.safeguard.review(self.residual.unit)
        if not self.is_shared:
            self.statistics.learn(row)

    def guarded_part(self) -> float:
        """Of a round, for the safeguard. Weights that the blend has long left behind would run
        up a deficit, which the weights of today would then have to pay off."""
        excess = greater(self.lateness.latest / _GUARDED_LAG, 1.0)
        return 1 / (excess * excess)

    def expect_spikes(self) -> None:
        """Tell the rules of large errors that are no typing errors, though they have seen none."""
        row = self.row
        of_row = self.statistics.of_row
        sale = expected_spike(of_row.intermittence[0], of_row.sale[0], row.target[0])
        for_sale = row.sample_weight * bounded(sale * sale)
        width = for_sale
        missed = self.by_expert.loss
        for k in range(self.size):
            was_overruled = row.present[k] > 0 and of_row.kept[k] == 0
            if was_overruled and MOST * MOST * abs(row.losses[k]) < missed:
                width = greater(width, row.sample_weight * missed)
        self.expert.common.expect(width)
        self.poly.common.expect(width)
        # A step's own leader has not been tried on the spikes that fell on the other steps.
        elsewhere = 1 - 1 / of_row.steps()
        self.safeguard.rule.common.expect(elsewhere * for_sale)
        peak = elsewhere * bounded(of_row.peak[0] * of_row.peak[0])
        self.safeguard.untried = peak - STRETCH * self.expert.common.widest

    def learn_candidates(self) -> None:
        row = self.row
        of_row = self.statistics.of_row
        spare = self.spare
        if not row.is_unordered:
            for k in range(self.size):
                spare[k] = (self.poly.round.weights[k] + of_row.skills[k]) / 2
            self.drifting.learn(row, of_row.forecasts, spare)
            self.fresh.learn(row, of_row.forecasts, spare)
        row.judge(self.by_poly)
        self.by_poly.linearise(of_row.forecasts, spare)
        self.poly.take_losses(row.present, spare, row.sample_weight)

    def learn_shares(self) -> None:
        row = self.row
        stacked = self.stacked
        residual = self.residual
        weight = row.relative_weight
        row.judge(stacked)
        residual.learn(stacked, row.target, row.classifies)
        # A trimmed mean that has learned from all steps earns more trust.
        ridge = lesser(WEAK_RIDGE * self.statistics.of_row.steps(), STRONG_RIDGE)
        decay = row.decay(_STACKING_MEMORY)
        self.stacking.learn(stacked, residual, self.candidates(), weight, decay, ridge)
        if not row.is_unordered:
            self.fallback.learn(stacked, residual, self.fallback.size, weight, decay, RIDGE)

    def count_regrets(self, accounts: Accounts) -> float:
        row = self.row
        row.charge(accounts.uncorrected)
        served = accounts.uncorrected.loss
        share = self.expert_share
        expert = self.by_expert.loss
        guarded = (1 - share) * self.unguarded.loss + share * expert
        gain = difference(expert, guarded)
        part = self.guarded_part()
        unseen_gain = bounded(row.sample_weight * part * gain)
        mixture = 0.0
        for k in range(self.size):
            accounts.excess[k] = difference(served, row.losses[k])
            mixture += self.expert.round.weights[k] * row.losses[k]
            self.unseen_gains[k] += 0.0 if row.present[k] > 0 else unseen_gain
        cost = (1 - part) * greater(-gain, 0.0)
        # A mixed forecast loses no more than the mixed losses, unless winsorising held back a
        # member who was right, the loss is not convex, or it was served with other weights.
        unproven = self.lateness.latest > 0 or row.loss_kind == CUSTOM
        if unproven or self.statistics.of_row.moved(row.present) > 0:
            cost += greater(difference(expert, mixture), 0.0)
        if unproven or self.smooths():
            cost += greater(difference(served, guarded), 0.0)
        return cost

    def bound(self) -> float:
        unseen = 0.0
        for k in range(self.size):
            unseen = greater_if(self.expert.common.prior[k] > 0, unseen, self.unseen_gains[k])
        # The rule's bound is for the scaled rounds, so what scaling took off is added back.
        rule = self.expert.regret_and_bound()[1] + self.expert.common.trimmed
        return rule + self.safeguard.bound() + unseen

    def is_hedging(self) -> bool:
        return self.safeguard.rule.is_hedging()
