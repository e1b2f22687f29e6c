"""What is counted for people to see: each member's losses, and the realised regret."""

import math
from typing import Annotated

import numpy as np

from skhedge._aggregation.round.row import Combination, Row
from skhedge._aggregation.round.scale import LONG_MEMORY, MeanSize
from skhedge._kernels.fields import Issued, PerMember, Scratch, Size
from skhedge._kernels.numerics import TINY, bounded, difference, greater, greater_if, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats


class MemberStatistics(State):
    given: PerMember  # the prior as given
    shares: PerMember  # the same, scaled to sum to 1 over those who have joined
    loss_sums: PerMember
    weight_sums: PerMember  # of the sample weights
    scored: PerMember
    sat_out: PerMember
    mean_weight: MeanSize
    joined: Scratch[PerMember]  # `shares`, with a zero for each who has not joined

    def admit(self, prior: Floats, present: Floats) -> bool:
        """If anyone is present who is not in the prior, fill `joined` and say so."""
        new = 0.0
        for k in range(self.size):
            new += present[k] if prior[k] == 0 else 0.0
        if new == 0:
            return False
        mass = 0.0
        for k in range(self.size):
            self.joined[k] = 1.0 if present[k] > 0 or prior[k] > 0 else 0.0
            mass += self.joined[k] * self.given[k]
        for k in range(self.size):
            self.shares[k] = self.given[k] / mass
            present[k] = self.shares[k] if present[k] > 0 else 0.0
            self.joined[k] *= self.shares[k]
        return True

    def relate_weight(self, row: Row) -> None:
        usual = self.mean_weight
        usual.update(row.sample_weight, LONG_MEMORY)
        row.relative_weight = lesser(row.sample_weight, usual.limit) / greater(usual.value, TINY)

    def add_aside(self, member: int, losses: Floats, sample_weights: Floats) -> None:
        """Count as scored some rounds that a member on probation was made to sit out."""
        self.loss_sums[member] += bounded(float(losses @ sample_weights))
        self.weight_sums[member] += sample_weights.sum()
        self.scored[member] += len(losses)
        self.sat_out[member] -= len(losses)

    def add_round(self, row: Row) -> None:
        scale = row.sample_weight
        for k in range(self.size):
            here = 1.0 if row.present[k] > 0 else 0.0
            self.loss_sums[k] += bounded(here * scale * row.losses[k])
            self.weight_sums[k] += here * scale
            self.scored[k] += here
            self.sat_out[k] += 1 - here


class RealisedRegret(State):
    counts: bool
    as_given: bool  # it counts what the user got, correction included
    late: bool  # a remembered forecast did not know all earlier outcomes, as the theorems assume
    regrets: PerMember  # against each member, on the rounds that it answered
    met: PerMember  # 1 once there has been such a round
    stale: Scratch[bool]  # outcomes have been learned since this round's forecast was issued
    lag: float  # the most outcomes that have lately come between a forecast and its own
    served: Issued[Combination]
    rounds_known: Issued[Annotated[PerMember, Size(1)]]

    def issue(self, combined: Floats, corrected: Floats, rounds: float) -> None:
        for c in range(self.entries):
            self.served.forecast[c] = corrected[c] if self.as_given else combined[c]
        self.rounds_known[0] = rounds

    def note_lag(self, row: Row, rounds: float) -> None:
        self.lag = row.lag = greater(self.lag * LONG_MEMORY, rounds - self.rounds_known[0])

    def learn(self, row: Row, rounds: float) -> None:
        self.stale = self.rounds_known[0] != rounds
        self.late |= self.stale & self.as_given
        row.charge(self.served)
        own = self.served.loss
        scale = row.sample_weight
        for k in range(self.size):
            here = row.present[k] > 0
            self.regrets[k] += bounded(scale * difference(own, row.losses[k])) if here else 0.0
            self.met[k] = 1.0 if here else self.met[k]

    def regret(self) -> float:
        worst = -math.inf
        met = 0.0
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
        """Take in the excess loss over a member on probation."""
        self.regrets[member] += bounded(excess)
        self.met[member] = 1.0
