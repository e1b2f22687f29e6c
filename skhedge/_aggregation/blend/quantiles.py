"""At each level: a trimmed mean of the winsorised forecasts, by one skill per member."""

import math

import numpy as np

from skhedge._aggregation.blend.skill import Skill
from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.blend.winsorising import Winsorised, Winsoriser
from skhedge._aggregation.round.scale import MEMORY
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Option, PerEntry, PerMember, Scratch
from skhedge._kernels.numerics import greater, lesser, snapped
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.losses._kernels import PINBALL, loss_of, slope_of

_MEMORY = 0.99  # per outcome and step ahead, so longer than that of a single step
_MOST_SHARE = 1.5  # times a member's prior share, so that trimming still protects against it
_FEW = 3  # members, of whom the trimmed mean is all but the median, whatever their skill
_SKEW_RATE = 0.002  # slow, since the outcomes of one series come late and err together


class QuantileBlend(State):
    """Its entries are the levels."""

    levels: Option[PerEntry]
    prior: Option[PerMember]
    winsoriser: Winsoriser  # it learns once per outcome, from the centres of all levels
    skill: Skill
    skews: PerEntry  # for two members, who need not lie evenly around the true quantile
    ranking: Scratch[Ranking]
    forecasts: Scratch[PerMember]  # at one level, with a zero for each who gave none
    present: Scratch[PerMember]
    winsorised: Scratch[Winsorised]
    skills: Scratch[PerMember]
    weights: Scratch[PerMember]
    losses: Scratch[PerMember]  # summed over the levels that each gave
    centre_losses: Scratch[PerMember]  # on the same levels

    def configure(self, levels: Floats, prior: Floats, decay: float) -> None:
        self.levels = levels
        self.prior = prior
        self.skill.decay = min(decay, _MEMORY)
        self.skill.steeper = True
        self.skill.error_scale.decay = self.winsoriser.error_scale.decay = MEMORY

    def weigh(self, level: int, pooled_skills: Floats) -> float:
        """Fill `weights` for the forecasts at one level, and give their combination."""
        self.winsoriser.apply(self.forecasts, self.present, self.winsorised)
        self.ranking.fill(self.winsorised.forecasts[0], self.present)
        self.skill.weigh(self.present, self.skills)
        for k in range(self.size):
            self.skills[k] *= pooled_skills[k]
        if self.ranking.count > _FEW:
            self.cap_skills()
        skew = self.skews[level] if self.ranking.count == 2 else 0.0
        self.ranking.trimmed_mean(self.skills, skew, self.weights)
        self.winsorised.unfold(self.weights)
        combined = 0.0
        for k in range(self.size):
            combined += self.weights[k] * self.forecasts[k]
        return combined

    def cap_skills(self) -> None:
        """Scale the skills to sum to 1 with none above its cap. Each pass caps more, or ends."""
        mass = 0.0
        factor = 0.0
        capped = -1
        for k in range(self.size):
            mass += self.present[k]
        per_prior = _MOST_SHARE / mass
        for _ in range(self.size + 1):
            room = 1.0
            free = 0.0
            count = 0
            for k in range(self.size):
                is_capped = factor * self.skills[k] > per_prior * self.present[k]
                room -= per_prior * self.present[k] if is_capped else 0.0
                free += 0.0 if is_capped else self.skills[k]
                count += is_capped
            if count == capped:
                break
            factor = room / free
            capped = count
        for k in range(self.size):
            self.skills[k] = lesser(factor * self.skills[k], per_prior * self.present[k])

    def score(self, level: int, centre: float, combined: float, outcome: float) -> float:
        """Take in one level of a row, and give the loss of its centre."""
        quantile = self.levels[level]
        count = 0
        centre_loss = loss_of(PINBALL, quantile, snapped(centre, outcome), outcome)
        for k in range(self.size):
            loss = loss_of(PINBALL, quantile, snapped(self.forecasts[k], outcome), outcome)
            self.losses[k] += loss if self.present[k] > 0 else 0.0
            self.centre_losses[k] += centre_loss if self.present[k] > 0 else 0.0
            count += self.present[k] > 0
        if count == 2:
            rate = _SKEW_RATE / math.sqrt(quantile * (1 - quantile))
            skew = self.skews[level] - rate * slope_of(PINBALL, quantile, combined, outcome)
            self.skews[level] = greater(-1.0, lesser(skew, 1.0))
        return centre_loss

    def learn(self, centre_loss: float, miss: float, outcome: float) -> None:
        """Finish a row whose levels have been scored. `miss` is their centres' mean distance."""
        skill = self.skill
        skill.error_scale.add(centre_loss)
        skill.error_scale.close()
        for k in range(self.size):
            own = self.losses[k]
            centre = self.centre_losses[k]
            if own + centre > 0:
                skill.new_own[k], skill.new_typical[k] = skill.in_units(k, own, centre)
            self.losses[k] = self.centre_losses[k] = 0.0
        skill.close()
        self.winsoriser.learn_error(miss, self.winsoriser.latest, outcome, MEMORY)
        self.winsoriser.error_scale.close()


@EntryPoint
def play_quantiles(
    state: QuantileBlend,
    steps: np.ndarray,
    forecasts: Floats,
    combined: Floats,
    centres: Floats,
    weights: Floats,
    blank: Floats,
    pooled_skills: Floats,
) -> None:
    for position in range(len(steps)):
        step = steps[position]
        t = step["row"]
        outcome = step["outcome"]
        for cell in range(len(blank) if step["restarts"] else 0):
            state.buffer[cell] = blank[cell]
        centre_loss = 0.0
        miss = 0.0
        scored = 0
        for level in range(state.entries):
            anyone = False
            for k in range(state.size):
                here = abs(forecasts[t, level, k]) < math.inf
                state.forecasts[k] = forecasts[t, level, k] if here else 0.0
                state.present[k] = state.prior[k] if here else 0.0
                anyone |= here
            if step["issues"]:
                skills = pooled_skills[step["source"]]
                combined[t, level] = state.weigh(level, skills) if anyone else math.nan
                centres[t, level] = state.winsoriser.centre
                for k in range(state.size if anyone and len(weights) else 0):
                    weights[t, level, k] = state.weights[k]
            if anyone and not math.isnan(outcome):
                centre_loss += state.score(level, centres[t, level], combined[t, level], outcome)
                miss += abs(centres[t, level] - outcome)
                scored += 1
        if scored:
            state.learn(centre_loss, miss / scored, outcome)
