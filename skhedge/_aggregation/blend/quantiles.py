"""At each level: a trimmed mean of the winsorised forecasts, by one skill per member."""

import math

from skhedge._aggregation.blend.candidates import PooledWeights
from skhedge._aggregation.blend.skill import Skill
from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.blend.winsorising import Winsoriser
from skhedge._aggregation.round.scale import MEMORY
from skhedge._kernels.fields import Option, PerEntry, PerMember, Scratch
from skhedge._kernels.numerics import HEAVY, greater, lesser, snapped
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.losses._kernels import PINBALL, loss_of, slope_of

_MEMORY = 0.99  # per outcome and step ahead, so longer than that of a single step
_RATE = 0.002  # of the skew; slow, since the outcomes of one series come late and err together


class QuantileBlend(State):
    """Its entries are the levels."""

    levels: Option[PerEntry]
    prior: Option[PerMember]
    winsoriser: (
        Winsoriser  # one for all levels; it learns once per outcome, from the centres of them all
    )
    skill: Skill
    skew: PerEntry  # from -1, which is the lowest forecast, to 1, the highest
    pooled: Option[bool]
    panel: Scratch[PooledWeights]
    ranking: Scratch[Ranking]
    forecasts: Scratch[PerMember]  # at one level, with a zero for each who gave none
    present: Scratch[PerMember]
    limited: Scratch[PerMember]
    skills: Scratch[PerMember]
    weights: Scratch[PerMember]
    losses: Scratch[PerMember]  # summed over the levels that each gave
    centre_losses: Scratch[PerMember]  # on the same levels

    def configure(self, levels: Floats, prior: Floats, decay: float, pooled: bool) -> None:
        self.pooled = pooled
        self.levels, self.prior = levels, prior
        self.skill.decay, self.skill.steeper = min(decay, _MEMORY), True

    def weigh(self, level: int) -> float:
        """Fill `weights` for the forecasts at one level, and give their combination."""
        weights, limited, ranking = self.weights, self.limited, self.ranking
        self.winsoriser.apply(self.forecasts, self.present, limited)
        ranking.fill(limited, self.present)
        self.skill.weigh(self.panel.skills if self.pooled else self.present, self.skills)
        ranking.trimmed_mean(self.skills, self.skew[level], weights)
        if self.pooled:
            self.panel.weigh(ranking, self.present, self.skills)
            for k in range(self.size):
                weights[k] = (weights[k] + self.skills[k]) / 2
        self.winsoriser.unfold(weights)
        combined = 0.0
        for k in range(self.size):
            combined += weights[k] * self.forecasts[k]
        return combined

    def score(self, level: int, centre: float, combined: float, outcome: float) -> float:
        """Take in one level of a row, and give the loss of its centre."""
        quantile = self.levels[level]
        centre_loss = loss_of(PINBALL, quantile, snapped(centre, outcome), outcome)
        for k in range(self.size):
            loss = loss_of(PINBALL, quantile, snapped(self.forecasts[k], outcome), outcome)
            self.losses[k] += loss if self.present[k] > 0 else 0.0
            self.centre_losses[k] += centre_loss if self.present[k] > 0 else 0.0
        rate = _RATE / math.sqrt(quantile * (1 - quantile))
        skew = self.skew[level] - rate * slope_of(PINBALL, quantile, combined, outcome)
        self.skew[level] = greater(-1.0, lesser(skew, 1.0))
        return centre_loss

    def learn(self, centre_loss: float, miss: float, outcome: float) -> None:
        """Finish a row whose levels have been scored. `miss` is their centres' mean distance."""
        self.skill.error_scale.add(centre_loss, MEMORY)
        for k in range(self.size):
            own, centre = self.losses[k], self.centre_losses[k]
            if own + centre > 0:
                self.skill.add(k, own, centre, 1.0)
                # After a break, whoever alone was right may go as far again.
                self.winsoriser.allowances[k] = lesser(miss, HEAVY) if 2 * own < centre else 0.0
            self.losses[k] = self.centre_losses[k] = 0.0
        self.skill.close()
        self.winsoriser.learn_miss(miss, self.winsoriser.latest, outcome, MEMORY)
