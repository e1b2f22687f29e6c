"""The regret of the combined forecasts themselves, as opposed to that of a rule's weights."""

import math
from typing import Annotated

import numpy as np

from skhedge._aggregation._round._row import Combination, Row
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Issued, PerMember, Scratch, Size
from skhedge._kernels._numerics import bounded, difference, greater_if
from skhedge._kernels._state import State


class Audit(State):
    counts: bool
    as_given: bool  # it counts what the user got, correction included
    late: bool  # a remembered forecast did not know all earlier outcomes, as the theorems assume
    regrets: PerMember  # against each member, on the rounds that it answered
    met: PerMember  # 1 once there has been such a round
    stale: Scratch[bool]  # outcomes have been learned since this round's forecast was issued
    said: Issued[Combination]
    rounds_known: Issued[Annotated[PerMember, Size(1)]]

    def issue(self, combined: Floats, shift: float, rounds: float) -> None:
        for c in range(self.entries):
            self.said.forecast[c] = combined[c] + (shift if self.as_given else 0.0)
        self.rounds_known[0] = rounds

    def learn(self, row: Row, rounds: float) -> None:
        self.stale = self.rounds_known[0] != rounds
        self.late |= self.stale & self.as_given
        row.charge(self.said)
        own, scale = self.said.loss, row.scale
        for k in range(self.size):
            here = row.present[k] > 0
            self.regrets[k] += bounded(scale * difference(own, row.losses[k])) if here else 0.0
            self.met[k] = 1.0 if here else self.met[k]

    def regret(self) -> float:
        worst, met = -math.inf, 0.0
        for k in range(self.size):
            worst = greater_if(self.met[k] > 0, worst, self.regrets[k])
            met += self.met[k]
        return worst if met > 0 else 0.0

    def start_as_given(self, rounds: float) -> None:
        """Of the forecasts before now it is not known when they were made."""
        self.counts = self.as_given = True
        self.late = rounds > 0
        self.regrets = self.met = np.zeros(self.size)

    def add_aside(self, member: int, excess: float) -> None:
        """Take in the excess loss over a member on trial."""
        self.regrets[member] += bounded(excess)
        self.met[member] = 1.0
