"""What the blend learns from the members alone. All steps ahead of a series can share it."""

import math
from typing import Annotated

from skhedge._aggregation.blend.demand import Demand
from skhedge._aggregation.blend.skill import Skill
from skhedge._aggregation.blend.trimming import Ranking
from skhedge._aggregation.blend.winsorising import CENTRE, Winsorised, Winsoriser
from skhedge._aggregation.round.row import Row
from skhedge._aggregation.round.scale import SHORT_MEMORY
from skhedge._aggregation.round.stacking import RESULT
from skhedge._kernels.fields import PerMember, Scratch, Size
from skhedge._kernels.numerics import (
    SAME,
    difference,
    greater,
    greater_if,
    lesser_if,
)
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.losses._kernels import SQUARED
from skhedge.rules._state import normalise


class RowStatistics(Winsorised):
    """What the statistics make of one row. It has arrays only, so that it is copied as one span."""

    skills: PerMember  # this and the next five are weights
    trimmed: PerMember
    skewed_down: PerMember
    skewed_up: PerMember
    median: PerMember
    pooled: PerMember
    intermittence: Annotated[PerMember, Size(1)]
    sale: Annotated[PerMember, Size(1)]  # the usual size of one
    peak: Annotated[PerMember, Size(1)]  # the largest recent typical error
    window: Annotated[PerMember, Size(1)]  # how many rows were issued with it
    rounds: Annotated[PerMember, Size(1)]  # that the skills have learned from
    fallback: Annotated[PerMember, Size(3)]  # the shares of a series that learns none of its own

    def steps(self) -> float:
        return greater(self.window[0], 1.0)


class SeriesStatistics(State):
    """For the outcomes of a round: `measure` each, `close_scales`, `score` each, `skill.close`."""

    winsoriser: Winsoriser
    skill: Skill
    demand: Demand
    of_row: Scratch[RowStatistics]
    ranking: Scratch[Ranking]  # of the winsorised forecasts, if they differ from those given
    spare: Scratch[PerMember]
    errors: Scratch[PerMember]  # the roots of the losses

    def prepare(self, row: Row, prior: Floats) -> None:
        """Winsorise the row, and weigh by skill times `prior`."""
        result = self.of_row
        if row.classifies:  # probabilities cannot be wild
            for k in range(self.size):
                result.kept[k] = 1.0
                for c in range(self.entries):
                    result.forecasts[c][k] = row.forecasts[c][k]
        else:
            self.winsoriser.floor = self.demand.spike(0.0)
            self.winsoriser.apply(row.forecasts[0], row.present, result)
        result.intermittence[0] = self.demand.intermittence()
        result.sale[0] = self.demand.sale.value
        result.peak[0] = self.skill.error_scale.peak
        result.rounds[0] = self.skill.error_scale.rounds
        result.fallback[RESULT] = 1.0
        self.skill.weigh(prior, result.skills)
        normalise(result.skills, row.present, self.size)

    def rank(self, row: Row) -> None:
        """Fill the weights that go by a forecast's place in its row."""
        result = self.of_row
        middle = 0.0
        if self.winsoriser.acted:
            self.ranking.fill(result.forecasts[0], row.present)
        if not row.classifies:
            self.ranked().weighted_median(row.present, result.median)
        self.trim(row, result.skills, result.trimmed)
        for k in range(self.size):
            middle += result.trimmed[k] * result.forecasts[0][k]
            # The median of intermittent demand would lose most of it.
            result.median[k] += result.intermittence[0] * (result.trimmed[k] - result.median[k])
        for upward in range(2):
            self.skew(row, middle, upward > 0, result.skewed_up if upward else result.skewed_down)

    def ranked(self) -> Ranking:
        return self.ranking if self.winsoriser.acted else self.winsoriser.ranking

    def trim(self, row: Row, skills: Floats, weights: Floats) -> None:
        """The trimmed mean by these skills. As far as the series is intermittent, it gives way to
        a mean of all by the skills' squares. Probabilities are not trimmed."""
        share = 1.0 if row.classifies else self.of_row.intermittence[0]
        mass = 0.0
        if not row.classifies:
            self.ranked().trimmed_mean(skills, 0.0, weights)
        if share == 0:
            return
        for k in range(self.size):
            self.spare[k] = skills[k] * (skills[k] / row.present[k]) if row.present[k] > 0 else 0.0
            mass += self.spare[k]
        for k in range(self.size):
            weights[k] = (1 - share) * weights[k] + share * self.spare[k] / mass

    def skew(self, row: Row, middle: float, upward: bool, weights: Floats) -> None:
        """The trimmed mean, moved toward the lowest or highest forecast, since members often err
        to one side together. It moves one error scale at most, lest it harm when they fan out."""
        ranking = self.ranked()
        result = self.of_row
        scale = self.winsoriser.error_scale.value
        end = ranking.values[ranking.count - 1 if upward and ranking.count else 0]
        mass = 0.0
        distance = abs(difference(end, middle))
        moved = 0.0 if row.classifies else 1.0 if distance <= scale else scale / distance
        for k in range(self.size):
            weights[k] = row.present[k] if result.forecasts[0][k] == end else 0.0
            mass += weights[k]
        per_mass = moved / mass if mass > 0 else 0.0
        for k in range(self.size):
            weights[k] = per_mass * weights[k] + (1 - moved) * result.trimmed[k]

    def pool(self, row: Row, weights: Floats, skills: Floats) -> None:
        """Fill the panel's candidate. What its `weights` leave goes to the trimmed mean."""
        pooled = self.of_row.pooled
        rest = 1.0
        self.trim(row, skills, pooled)
        for k in range(self.size):
            rest -= weights[k] if row.present[k] > 0 else 0.0
        for k in range(self.size):
            own = weights[k] if row.present[k] > 0 else 0.0
            pooled[k] = own + (rest * pooled[k] if rest > SAME else 0.0)

    def typical_error(self, row: Row, centre: float) -> float:
        """Fill `errors`, and give that of the members nearest to the centre on either side.

        Probabilities have no centre, so all members count.
        """
        forecasts = row.forecasts[0]
        floor = 0.0
        below = -math.inf
        above = math.inf
        for k in range(self.size):
            here = row.present[k] > 0
            floor = lesser_if(here, floor, row.losses[k])  # a root needs losses of one sign
            below = greater_if(here & (forecasts[k] <= centre), below, forecasts[k])
            above = lesser_if(here & (forecasts[k] >= centre), above, forecasts[k])
        total = 0.0
        mass = 0.0
        everyone = row.classifies
        for k in range(self.size):
            self.errors[k] = math.sqrt(greater(row.losses[k] - floor, 0.0))
            near = everyone | (forecasts[k] == below) | (forecasts[k] == above)
            total += row.present[k] * self.errors[k] if near else 0.0
            mass += row.present[k] if near else 0.0
        return total / mass if mass > 0 else 0.0

    def measure(self, row: Row, as_issued: Floats, typical: float) -> None:
        if not row.classifies:
            self.winsoriser.learn(row.forecasts[0], row.present, as_issued, row.target[0])
            if row.loss_kind == SQUARED:  # under absolute error, zero is the right forecast
                self.demand.add(row.target[0])
                self.skill.error_scale.expect(self.demand.spike(row.target[0]))
        self.skill.error_scale.add(typical, 1.0)

    def close_scales(self) -> None:
        self.skill.error_scale.close(SHORT_MEMORY)
        self.winsoriser.close()
        self.demand.close()

    def fading(self, row: Row) -> float:
        """What is kept of the skills' sums, once the scales are closed."""
        return row.decay(SHORT_MEMORY) * self.skill.error_scale.fading()

    def score(self, row: Row, typical: float, discount: float, own: Floats, usual: Floats) -> None:
        """Add the row's errors to the skills, times `discount`, and in full to the two arrays."""
        skill = self.skill
        for k in range(self.size):
            weight = row.relative_weight if row.present[k] > 0 else 0.0
            its, theirs = skill.in_units(k, self.errors[k], typical)
            own[k] += weight * its
            usual[k] += weight * theirs
            skill.new_own[k] += discount * weight * its
            skill.new_typical[k] += discount * weight * theirs

    def learn(self, row: Row) -> None:
        """All four steps, for an outcome that came alone."""
        typical = self.typical_error(row, self.winsoriser.as_issued[CENTRE])
        self.measure(row, self.winsoriser.as_issued, typical)
        self.close_scales()
        self.score(row, typical, 0.0, self.skill.new_own, self.skill.new_typical)
        self.skill.close(self.fading(row))


class EnsembleStatistics(SeriesStatistics):
    def rank(self, row: Row) -> None:
        """An ensemble's weights do not go by rank, so it need not compile that."""
