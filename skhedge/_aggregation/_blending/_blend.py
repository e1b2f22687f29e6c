"""The "blend" mode.

1. Far forecasts are limited.
2. A few candidates each weigh the limited forecasts, and the fit weighs the candidates.
3. The guard weighs the result against the "expert" forecast. The guarantee rests on it alone.
"""

from typing import Annotated, Any

from skhedge._aggregation._blending._consensus import Consensus
from skhedge._aggregation._blending._fit import (
    DRIFTING,
    EXPERT,
    FIT_MEMORY,
    FRESH,
    LEAN_DOWN,
    LEAN_UP,
    MIDDLE,
    PANEL,
    POLY,
    RIDGE,
    Fit,
)
from skhedge._aggregation._blending._guard import STRETCH, Guard
from skhedge._aggregation._blending._middles import Middles, Panel
from skhedge._aggregation._blending._repair import Repair
from skhedge._aggregation._blending._screen import Screen
from skhedge._aggregation._round._modes import LOSS_PRECISION, Mode
from skhedge._aggregation._round._row import Combination, Point
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, Option, PerMember, Scratch, Size
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import bounded, difference, greater_if, snapped
from skhedge.losses._kernels import CUSTOM
from skhedge.rules._mlpoly import MLPolyState
from skhedge.rules._state import RuleState, normalise

_MOST_RIDGE = 30.0


class Blend(Mode):
    consensus: Consensus
    screen: Screen
    poly: MLPolyState
    drifting: Repair
    fresh: Repair
    fit: Fit
    guard: Annotated[Guard, Size(2)]
    slack: float
    unseen_gains: PerMember  # over the "expert" forecast, in the rounds that each member sat out
    candidates: Option[int]  # how many are in use
    advised: Option[bool]  # the consensus is learned elsewhere, for all steps of a series
    bold: Issued[Point]  # the fit's forecast
    by_expert: Issued[Combination]
    by_poly: Scratch[Point]
    middles: Scratch[Middles]
    panel: Scratch[Panel]
    expert_share: Scratch[float]
    spare: Scratch[PerMember]

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type[Mode]:
        return cls.holding(expert=rule, guard=Annotated[Guard.holding(rule=rule), Size(2)])

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        self.expert.restore(rule_options)
        for rule in (self.expert, self.poly):
            rule.start(decay, STRETCH, LOSS_PRECISION)
        self.guard.configure(rule_options, decay)
        self.consensus.configure(decay)
        self.drifting.keeps, self.audit.counts, self.candidates = 0.9, True, LEAN_UP + 1
        self.fit.shares.decay, self.fit.shares.ridge = min(decay, FIT_MEMORY), RIDGE
        self.fit.start_at({MIDDLE: 1.0})

    def expect_models(self) -> None:
        """Their weights must not hang on the row, and untrained ones have no useful middle."""
        self.candidates = FRESH + 1
        self.fit.start_at({EXPERT: 0.25, POLY: 0.5, MIDDLE: 0.25})

    def ignore_order(self, ignored: bool) -> None:
        """Then nothing is forgotten but by `half_life`, and nothing follows the latest error."""
        decay, shares, skill = self.expert.common.decay, self.fit.shares, self.consensus.skill
        if ignored:
            self.candidates, shares.decay, skill.decay = MIDDLE + 1, decay, decay
            return
        self.candidates, shares.decay = FRESH + 1, min(decay, FIT_MEMORY)
        self.consensus.configure(decay)

    def join(self, shares: Floats) -> None:
        self.expert.common.set_prior(shares)
        self.poly.common.set_prior(shares)

    def expect_advice(self, pooled: bool) -> None:
        self.advised = True
        if pooled:
            self.candidates = PANEL + 1
            self.fit.start_at({MIDDLE: 0.5, PANEL: 0.5})

    def take_advice(self, advice: Floats) -> None:
        """The window's length, then the consensus, then what the panel has learned."""
        # The mid-mean has learned from all steps, so it deserves more trust than a single one.
        self.fit.shares.ridge = lesser(RIDGE * advice[0], _MOST_RIDGE)
        end = self.consensus.exchange(advice, 1, False)
        if self.candidates > PANEL:
            self.panel.take(advice, end)

    def prepare(self) -> None:
        row = self.row
        trusted = self.screen.trust(row.present)
        self.consensus.prepare(row, trusted)
        self.expert.choose_weights(row.present)
        row.mix(self.consensus.forecasts, self.poly.choose_weights(trusted), self.by_poly.forecast)
        self.drifting.weigh(row)
        self.fresh.weigh(row)
        self.expert_share = self.guard.expert_share()

    def propose(self) -> Floats:
        row, fit, middles, consensus = self.row, self.fit, self.middles, self.consensus
        forecasts, expert, weights = consensus.forecasts, self.expert.round.weights, fit.weights
        fit.add(EXPERT, forecasts, expert)
        fit.add(POLY, forecasts, self.poly.round.weights)
        fit.add(DRIFTING, forecasts, self.drifting.weights)
        fit.add(FRESH, forecasts, self.fresh.weights)
        if self.candidates <= LEAN_DOWN:
            fit.add(MIDDLE, forecasts, consensus.skills)
        else:
            borrows = self.candidates > PANEL and not consensus.limit.has_latest  # it has no past
            middles.rank(consensus, row.present, self.panel.skills if borrows else consensus.skills)
            fit.add(MIDDLE, forecasts, middles.mid_mean)
            for lean in range(LEAN_DOWN, LEAN_UP + 1):
                middles.lean(consensus, row.present, lean == LEAN_UP, self.spare)
                fit.add(lean, forecasts, self.spare)
            if self.candidates > PANEL:
                self.panel.weigh(middles.ranked(consensus), row.present, self.spare)
                fit.add(PANEL, forecasts, self.spare)

        row.mix(forecasts, weights, self.bold.forecast)
        for c in range(self.entries):
            self.by_expert.forecast[c] = fit.proposals[c][EXPERT]
            self.bold.forecast[c] = snapped(self.bold.forecast[c], self.by_expert.forecast[c])
        share = self.expert_share
        for k in range(self.size):
            weights[k] = (1 - share) * weights[k] + share * expert[k]
        if consensus.limit.acted:
            consensus.limit.unfold(weights)
        normalise(weights, row.present, self.size)  # rounding would show in a lone forecast
        return weights

    def learn(self) -> None:
        row, consensus, spare = self.row, self.consensus, self.spare
        row.charge(self.bold)
        row.charge(self.by_expert)
        self.expert.take_losses(row.present, row.losses, row.scale)
        self.guard.learn(self.bold.loss, self.by_expert.loss, row.scale)
        self.note_what_widens_the_bound()

        if self.candidates > FRESH:
            for k in range(self.size):
                spare[k] = (self.poly.round.weights[k] + consensus.skills[k]) / 2
            self.drifting.learn(row, consensus.forecasts, spare)
            self.fresh.learn(row, consensus.forecasts, spare)
        row.judge(self.by_poly)
        self.by_poly.linearise(consensus.forecasts, spare)
        self.poly.take_losses(self.screen.trusted, spare, row.scale)
        self.fit.learn(row, self.bold, self.candidates)
        if not row.classifies:
            self.screen.learn(row, self.bold.forecast[0], self.fit.miss.distance.value)
        if not self.advised:
            consensus.learn(row)

    def note_what_widens_the_bound(self) -> None:
        row, share, expert = self.row, self.expert_share, self.by_expert.loss
        guarded, mixture = (1 - share) * self.bold.loss + share * expert, 0.0
        gain = bounded(row.scale * difference(expert, guarded))
        for k in range(self.size):
            mixture += self.expert.round.weights[k] * row.losses[k]
            self.unseen_gains[k] += 0.0 if row.present[k] > 0 else gain
        # A mixed forecast loses no more than the mixed losses, unless the limit held back a
        # member who was right, the loss is not convex, or it was served with older weights.
        unproven = self.audit.stale or row.loss_kind == CUSTOM
        if unproven or self.consensus.limit.acted:
            self.slack += bounded(row.scale * greater(difference(expert, mixture), 0.0))
        if unproven:
            self.slack += bounded(
                row.scale * greater(difference(self.audit.said.loss, guarded), 0.0)
            )

    def widened(self, bound: float) -> float:
        unseen = 0.0
        for k in range(self.size):
            unseen = greater_if(self.expert.common.prior[k] > 0, unseen, self.unseen_gains[k])
        # The rule's bound is for the scaled rounds, so what scaling took off is added back.
        return bound + self.expert.common.trimmed + self.slack + self.guard.bound() + unseen

    def is_hedging(self) -> bool:
        return self.guard.rule.is_hedging()
