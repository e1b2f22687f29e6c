"""The candidates of the blend that go by a forecast's place in its row."""

from skhedge._aggregation._blending._consensus import Consensus
from skhedge._aggregation._blending._ranking import Ranking
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember
from skhedge._kernels._numerics import SAME, difference
from skhedge._kernels._state import State


class Middles(State):
    ranking: Ranking  # of the limited forecasts, if they differ from those given
    mid_mean: PerMember
    middle: float  # its forecast

    def ranked(self, consensus: Consensus) -> Ranking:
        return self.ranking if consensus.limit.acted else consensus.limit.ranking

    def rank(self, consensus: Consensus, present: Floats, skills: Floats) -> None:
        forecasts, middle = consensus.forecasts[0], 0.0
        if consensus.limit.acted:
            self.ranking.fill(forecasts, present)
        self.ranked(consensus).mid_mean(skills, 0.0, self.mid_mean)
        for k in range(self.size):
            middle += self.mid_mean[k] * forecasts[k]
        self.middle = middle

    def lean(self, consensus: Consensus, present: Floats, upward: bool, weights: Floats) -> None:
        """The mid-mean, moved toward the lowest or highest forecast, since members often err to
        one side together. It moves one usual error at most, lest it harm when they fan out."""
        ranking, forecasts, usual = (
            self.ranked(consensus),
            consensus.forecasts[0],
            consensus.limit.error.value,
        )
        end, mass = ranking.values[ranking.count - 1 if upward else 0], 0.0
        distance = abs(difference(end, self.middle))
        moved = 1.0 if distance <= usual else usual / distance
        for k in range(self.size):
            weights[k] = present[k] if forecasts[k] == end else 0.0
            mass += weights[k]
        per_mass = moved / mass
        for k in range(self.size):
            weights[k] = per_mass * weights[k] + (1 - moved) * self.mid_mean[k]


class Panel(State):
    """What all series have learned together."""

    weights: PerMember
    on_middle: float  # the weight of the mid-mean by `skills`
    skills: PerMember

    def take(self, advice: Floats, first: int) -> None:
        self.on_middle = advice[first + self.size]
        for k in range(self.size):
            self.weights[k], self.skills[k] = advice[first + k], advice[first + self.size + 1 + k]

    def weigh(self, ranking: Ranking, present: Floats, weights: Floats) -> None:
        mass = self.on_middle
        for k in range(self.size):
            mass += self.weights[k] if present[k] > 0 else 0.0
        ranking.mid_mean(self.skills, 0.0, weights)
        for k in range(self.size if mass > SAME else 0):
            own = self.weights[k] if present[k] > 0 else 0.0
            weights[k] = (self.on_middle * weights[k] + own) / mass
