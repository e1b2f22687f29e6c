"""The candidates of the blend that go by a forecast's place in its row."""

from skhedge._aggregation.blend.statistics import SeriesStatistics
from skhedge._aggregation.blend.trimming import Ranking
from skhedge._kernels.fields import PerMember
from skhedge._kernels.numerics import SAME, difference
from skhedge._kernels.state import State
from skhedge._typing import Floats


class TrimmedMean(State):
    ranking: Ranking  # of the limited forecasts, if they differ from those given
    trimmed_mean: PerMember
    middle: float  # its forecast

    def ranked(self, statistics: SeriesStatistics) -> Ranking:
        return self.ranking if statistics.winsoriser.acted else statistics.winsoriser.ranking

    def rank(self, statistics: SeriesStatistics, present: Floats, skills: Floats) -> None:
        forecasts, middle = statistics.forecasts[0], 0.0
        if statistics.winsoriser.acted:
            self.ranking.fill(forecasts, present)
        self.ranked(statistics).trimmed_mean(skills, 0.0, self.trimmed_mean)
        for k in range(self.size):
            middle += self.trimmed_mean[k] * forecasts[k]
        self.middle = middle

    def skew(
        self, statistics: SeriesStatistics, present: Floats, upward: bool, weights: Floats
    ) -> None:
        """The trimmed mean, moved toward the lowest or highest forecast, since members often err to
        one side together. It moves one usual error at most, lest it harm when they fan out."""
        ranking, forecasts, usual = (
            self.ranked(statistics),
            statistics.forecasts[0],
            statistics.winsoriser.error_scale.value,
        )
        end, mass = ranking.values[ranking.count - 1 if upward else 0], 0.0
        distance = abs(difference(end, self.middle))
        moved = 1.0 if distance <= usual else usual / distance
        for k in range(self.size):
            weights[k] = present[k] if forecasts[k] == end else 0.0
            mass += weights[k]
        per_mass = moved / mass
        for k in range(self.size):
            weights[k] = per_mass * weights[k] + (1 - moved) * self.trimmed_mean[k]


class PooledWeights(State):
    """What all series have learned together."""

    weights: PerMember
    on_middle: float  # the weight of the trimmed mean by `skills`
    skills: PerMember

    def take(self, shared: Floats, first: int) -> None:
        self.on_middle = shared[first + self.size]
        for k in range(self.size):
            self.weights[k], self.skills[k] = shared[first + k], shared[first + self.size + 1 + k]

    def weigh(self, ranking: Ranking, present: Floats, weights: Floats) -> None:
        mass = self.on_middle
        for k in range(self.size):
            mass += self.weights[k] if present[k] > 0 else 0.0
        ranking.trimmed_mean(self.skills, 0.0, weights)
        for k in range(self.size if mass > SAME else 0):
            own = self.weights[k] if present[k] > 0 else 0.0
            weights[k] = (self.on_middle * weights[k] + own) / mass
