"""At each level: the mid-mean of the limited forecasts, by one skill per member, with a lean."""

import math

from skhedge._aggregation._blending._limit import Limit
from skhedge._aggregation._blending._middles import Panel
from skhedge._aggregation._blending._ranking import Ranking
from skhedge._aggregation._blending._skill import Skill
from skhedge._aggregation._round._usual import MEMORY
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Option, PerEntry, PerMember, Scratch
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import HEAVY, snapped
from skhedge._kernels._state import State
from skhedge.losses._kernels import PINBALL, loss_of, slope_of

_MEMORY = 0.99  # per outcome and step ahead, so longer than that of a single step
_RATE = 0.002  # of the lean; slow, since the outcomes of one series come late and err together


class QuantileBlend(State):
    """Its entries are the levels."""

    levels: Option[PerEntry]
    prior: Option[PerMember]
    limit: Limit  # one for all levels; it learns once per outcome, from the centres of them all
    skill: Skill
    lean: PerEntry  # from -1, which is the lowest forecast, to 1, the highest
    pooled: Option[bool]
    panel: Scratch[Panel]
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
        self.limit.apply(self.forecasts, self.present, limited)
        ranking.fill(limited, self.present)
        self.skill.weigh(self.panel.skills if self.pooled else self.present, self.skills)
        ranking.mid_mean(self.skills, self.lean[level], weights)
        if self.pooled:
            self.panel.weigh(ranking, self.present, self.skills)
            for k in range(self.size):
                weights[k] = (weights[k] + self.skills[k]) / 2
        self.limit.unfold(weights)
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
        lean = self.lean[level] - rate * slope_of(PINBALL, quantile, combined, outcome)
        self.lean[level] = greater(-1.0, lesser(lean, 1.0))
        return centre_loss

    def learn(self, centre_loss: float, miss: float, outcome: float) -> None:
        """Finish a row whose levels have been scored. `miss` is their centres' mean distance."""
        self.skill.usual.add(centre_loss, MEMORY)
        for k in range(self.size):
            own, centre = self.losses[k], self.centre_losses[k]
            if own + centre > 0:
                self.skill.add(k, own, centre, 1.0)
                # After a break, whoever alone was right may go as far again.
                self.limit.proven[k] = lesser(miss, HEAVY) if 2 * own < centre else 0.0
            self.losses[k] = self.centre_losses[k] = 0.0
        self.skill.close()
        self.limit.learn_miss(miss, self.limit.latest, outcome, MEMORY)
