"""A helper of the blend: the mean of the middle forecasts, with members weighed by skill."""

import math

from skhedge._aggregation._blending._helper import Helper, HelperRow
from skhedge._aggregation._blending._skill import Skill
from skhedge._aggregation._round._row import Point
from skhedge._aggregation._round._usual import MEMORY
from skhedge._kernels._fields import PerMember, Scratch
from skhedge._kernels._instructions import lesser
from skhedge._kernels._numerics import lesser_if


class MidMean(Helper):
    skill: Skill
    median: Scratch[Point]
    skills: Scratch[PerMember]

    def configure(self, decay: float) -> None:
        self.skill.decay, self.first_share = min(decay, MEMORY), 0.5

    def weigh(self, row: HelperRow) -> None:
        self.median.forecast[0] = row.ranking.median()
        self.skill.weigh(row.present, self.skills)
        row.ranking.mid_mean(self.skills, 0.0, self.weights)

    def learn(self, row: HelperRow) -> None:
        row.judge(self.median)
        floor = lesser(self.median.loss, 0.0)  # a root needs losses of one sign
        for k in range(self.size):
            floor = lesser_if(row.present[k] > 0, floor, row.losses[k])
        median = math.sqrt(self.median.loss - floor)
        self.skill.usual.add(median)
        for k in range(self.size):
            if row.present[k] > 0:
                self.skill.add(k, math.sqrt(row.losses[k] - floor), median, row.relative_scale)
