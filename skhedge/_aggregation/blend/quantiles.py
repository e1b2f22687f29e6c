"""At each level: the winsorised forecasts' trimmed mean by skill, with a fallback on the median."""

import math
from typing import Annotated

import numpy as np

from skhedge._aggregation.blend.skill import Skill
from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.blend.winsorising import Winsorised, Winsoriser
from skhedge._aggregation.round.row import Point
from skhedge._aggregation.round.scale import MEMORY, SHORT_MEMORY
from skhedge._aggregation.round.stacking import PLAIN, RESULT, WEAK_RIDGE, Residual, Stacking
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Option, PerEntry, PerMember, Scratch, Size
from skhedge._kernels.numerics import clipped, snapped
from skhedge._kernels.state import State, restart
from skhedge._typing import Floats
from skhedge.losses._kernels import PINBALL, loss_of, slope_of

FALLBACK_START = {RESULT: 0.5, PLAIN: 0.5}
_SKEW_RATE = 0.002  # slow, since the outcomes of one series come late and err together

# What is issued at each level, after the fallback's two proposals.
_CENTRE = 2
ISSUED = 3


class QuantileBlend(State):
    """Its entries are the levels."""

    levels: Option[PerEntry]
    prior: Option[PerMember]
    decay: Option[float]  # per outcome, at any step ahead
    winsoriser: Winsoriser  # it learns once per outcome, from the centres of all levels
    skill: Skill
    skews: PerEntry  # for two members, who need not lie evenly around the true quantile
    fallback: Annotated[Stacking, Size(len(FALLBACK_START))]
    residual: Residual
    combined: Scratch[Point]
    target: Scratch[PerEntry]
    ranking: Scratch[Ranking]
    forecasts: Scratch[PerMember]  # at one level, with a zero for each who gave none
    present: Scratch[PerMember]
    winsorised: Scratch[Winsorised]
    skills: Scratch[PerMember]
    median: Scratch[PerMember]
    weights: Scratch[PerMember]
    losses: Scratch[PerMember]  # summed over the levels that each gave
    centre_losses: Scratch[PerMember]  # on the same levels

    def configure(self, levels: Floats, prior: Floats, decay: float) -> None:
        self.levels = levels
        self.prior = prior
        self.decay = min(decay, MEMORY)
        self.skill.is_for_quantiles = True
        self.fallback.start_at(FALLBACK_START)

    def weigh(self, level: int, pooled_skills: Floats, share: float, issued: Floats) -> float:
        """Fill `weights` for the forecasts at one level, and give their combination.

        `share` is that of the trimmed mean.
        """
        weights = self.weights
        winsorised = self.winsorised.forecasts[0]
        self.winsoriser.apply(self.forecasts, self.present, self.winsorised)
        self.ranking.fill(winsorised, self.present)
        self.skill.weigh(self.present, self.skills)
        for k in range(self.size):
            self.skills[k] *= pooled_skills[k]
        if self.ranking.count == 2:  # their median is their mean, which fits no quantile
            share = 1.0
        self.ranking.trimmed_mean(
            self.skills, self.skews[level] * (self.ranking.count == 2), weights
        )
        self.ranking.weighted_median(self.present, self.median)

        issued[RESULT] = issued[PLAIN] = 0.0
        issued[_CENTRE] = self.winsoriser.centre
        for k in range(self.size):
            issued[RESULT] += weights[k] * winsorised[k]
            issued[PLAIN] += self.median[k] * winsorised[k]
            weights[k] = share * weights[k] + (1 - share) * self.median[k]
        self.winsorised.unfold(weights)
        combined = 0.0
        for k in range(self.size):
            combined += weights[k] * self.forecasts[k]
        return combined

    def score(self, level: int, issued: Floats, combined: float, outcome: float) -> float:
        """Take in one level of a row, and give the loss of its centre."""
        quantile = self.levels[level]
        count = 0
        centre_loss = loss_of(PINBALL, quantile, snapped(issued[_CENTRE], outcome), outcome)
        for k in range(self.size):
            loss = loss_of(PINBALL, quantile, snapped(self.forecasts[k], outcome), outcome)
            self.losses[k] += loss if self.present[k] > 0 else 0.0
            self.centre_losses[k] += centre_loss if self.present[k] > 0 else 0.0
            count += self.present[k] > 0
        slope = slope_of(PINBALL, quantile, combined, outcome)
        if count == 2:
            rate = _SKEW_RATE / math.sqrt(quantile * (1 - quantile))
            self.skews[level] = clipped(self.skews[level] - rate * slope, 1.0)
        self.note(level, issued[RESULT], issued[PLAIN], combined, outcome, slope)
        return centre_loss

    def note(
        self,
        level: int,
        trimmed: float,
        median: float,
        combined: float,
        outcome: float,
        slope: float,
    ) -> None:
        """What the fallback learns from at one level. All zeros teach nothing."""
        self.fallback.proposals[level][RESULT] = trimmed
        self.fallback.proposals[level][PLAIN] = median
        self.combined.forecast[level] = combined
        self.combined.slope[level] = slope
        self.target[level] = outcome

    def learn(self, centre_loss: float, miss: float, outcome: float) -> None:
        """Finish a row whose levels have been scored. `miss` is their centres' mean distance."""
        skill = self.skill
        skill.error_scale.update(centre_loss, SHORT_MEMORY)
        for k in range(self.size):
            own = self.losses[k]
            centre = self.centre_losses[k]
            if own + centre > 0:
                skill.new_own[k], skill.new_typical[k] = skill.in_units(k, own, centre)
            self.losses[k] = self.centre_losses[k] = 0.0
        skill.close(self.decay)
        self.winsoriser.add_error(miss, self.winsoriser.latest, outcome)
        self.winsoriser.close()
        self.residual.learn(self.combined, self.target, False)
        self.fallback.learn(
            self.combined, self.residual, self.fallback.size, 1.0, self.decay, WEAK_RIDGE
        )


@EntryPoint
def play_quantiles(
    state: QuantileBlend,
    steps: np.ndarray,
    forecasts: Floats,
    combined: Floats,
    issued: Floats,
    weights: Floats,
    blank: Floats,
    pooled_skills: Floats,
    pooled_shares: Floats,
) -> None:
    for position in range(len(steps)):
        step = steps[position]
        t = step["row"]
        outcome = step["outcome"]
        if step["restarts"]:
            restart(state.buffer, blank)
        skills = pooled_skills[step["source"]]
        share = state.fallback.shares[RESULT]
        if len(pooled_shares):
            share = pooled_shares[step["source"], RESULT]
        centre_loss = 0.0
        miss = 0.0
        scored = 0
        for level in range(state.entries):
            own = issued[t, level]
            anyone = False
            for k in range(state.size):
                here = abs(forecasts[t, level, k]) < math.inf
                state.forecasts[k] = forecasts[t, level, k] if here else 0.0
                state.present[k] = state.prior[k] if here else 0.0
                anyone |= here
            if not anyone:
                state.note(level, 0.0, 0.0, 0.0, 0.0, 0.0)
                continue
            if step["issues"]:
                combined[t, level] = state.weigh(level, skills, share, own)
                for k in range(weights.shape[2]):
                    weights[t, level, k] = state.weights[k]
            if not math.isnan(outcome):
                centre_loss += state.score(level, own, combined[t, level], outcome)
                miss += abs(own[_CENTRE] - outcome)
                scored += 1
        if scored:
            state.learn(centre_loss, miss / scored, outcome)
