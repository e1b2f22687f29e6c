"""What the blend learns from the members alone. All steps ahead of a series can share it."""

import math

from skhedge._aggregation.blend.skill import Skill
from skhedge._aggregation.blend.winsorising import Winsoriser
from skhedge._aggregation.round.row import Row
from skhedge._aggregation.round.scale import MEMORY
from skhedge._kernels.fields import PerEntryAndMember, PerMember, Scratch
from skhedge._kernels.numerics import greater, greater_if, lesser_if
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.rules._state import normalise

_NUMBERS = 6


class SeriesStatistics(State):
    """For the outcomes of a cutoff: `measure` each, then `score` each, then `skill.close`."""

    winsoriser: Winsoriser
    skill: Skill
    forecasts: Scratch[PerEntryAndMember]  # limited
    skills: Scratch[PerMember]  # as weights
    errors: Scratch[PerMember]  # the roots of the losses

    def configure(self, decay: float) -> None:
        self.skill.decay = min(decay, MEMORY)

    def prepare(self, row: Row, trusted: Floats) -> None:
        if row.classifies:  # probabilities cannot be wild
            for c in range(self.entries):
                for k in range(self.size):
                    self.forecasts[c][k] = row.forecasts[c][k]
        else:
            self.winsoriser.apply(row.forecasts[0], row.present, self.forecasts[0])
        self.skill.weigh(trusted, self.skills)
        normalise(self.skills, row.present, self.size)

    def typical_error(self, row: Row, centre: float) -> float:
        """Fill `errors`, and give that of the members nearest to the centre on either side.

        Probabilities have no centre, so all members count.
        """
        forecasts, floor, below, above = row.forecasts[0], 0.0, -math.inf, math.inf
        for k in range(self.size):
            here = row.present[k] > 0
            floor = lesser_if(here, floor, row.losses[k])  # a root needs losses of one sign
            below = greater_if(here & (forecasts[k] <= centre), below, forecasts[k])
            above = lesser_if(here & (forecasts[k] >= centre), above, forecasts[k])
        total, mass, everyone = 0.0, 0.0, row.classifies
        for k in range(self.size):
            self.errors[k] = math.sqrt(greater(row.losses[k] - floor, 0.0))
            near = everyone | (forecasts[k] == below) | (forecasts[k] == above)
            total += row.present[k] * self.errors[k] if near else 0.0
            mass += row.present[k] if near else 0.0
        return total / mass if mass > 0 else 0.0

    def measure(self, row: Row, as_issued: Floats, typical: float, decay: float) -> None:
        self.skill.error_scale.add(typical, decay)
        if not row.classifies:
            self.winsoriser.learn(row.forecasts[0], row.present, as_issued, row.target[0], decay)

    def score(self, row: Row, typical: float) -> None:
        scale = row.relative_weight
        for k in range(self.size):
            self.skill.add(k, self.errors[k], typical, scale if row.present[k] > 0 else 0.0)

    def learn(self, row: Row) -> None:
        """All three steps, for an outcome that came alone."""
        typical = self.typical_error(row, self.winsoriser.as_issued[0])
        self.measure(row, self.winsoriser.as_issued, typical, MEMORY)
        self.score(row, typical)
        self.skill.close()

    def exchange(self, cells: Floats, first: int, saving: bool) -> int:
        """Save all that `prepare` needs, or load it. Give the cell after the last."""
        winsoriser, skill, at, size = self.winsoriser, self.skill, first + _NUMBERS, self.size
        if saving:
            cells[first], cells[first + 1] = winsoriser.error_scale.value, winsoriser.change.value
            cells[first + 2], cells[first + 3] = winsoriser.change.count, winsoriser.latest
            cells[first + 4], cells[first + 5] = winsoriser.has_latest, winsoriser.level
        else:
            winsoriser.error_scale.value, winsoriser.change.value = cells[first], cells[first + 1]
            winsoriser.change.count, winsoriser.latest = cells[first + 2], cells[first + 3]
            winsoriser.has_latest, winsoriser.level = cells[first + 4] > 0, cells[first + 5]
        for array in (winsoriser.deviations, winsoriser.allowances, skill.own, skill.typical):
            for k in range(size):
                if saving:
                    cells[at + k] = array[k]
                else:
                    array[k] = cells[at + k]
            at += size
        return at


def cells_for(members: int) -> int:
    """How many `SeriesStatistics.exchange` takes."""
    return _NUMBERS + 4 * members
