"""What a live model counts for people to see: the members' losses, its own, and its regret."""

import math
from typing import Any

from skhedge._aggregation.round.probation import Probation
from skhedge._aggregation.round.row import Combination, Row
from skhedge._aggregation.round.scale import MEMORY
from skhedge._kernels.fields import Issued, PerMember, Scratch
from skhedge._kernels.numerics import bounded, greater, greater_if
from skhedge._kernels.state import State
from skhedge._typing import Floats

# The columns of a log. The bound is infinite where there is none, and the losses are per member.
REGRET, BOUND, HEDGING, LOSSES = range(4)
UNSCORED = math.inf  # the loss of a member who sat out; a real one is finite

_BLOCK = 133  # rounds; the present block and the one before span 200 on average


class NoAccounts(State):
    """A table has none."""

    def screen(self, row: Row) -> None:
        """Be told who has answered."""

    def issue(self, combined: Floats) -> None:
        """Be told of the combined forecast, before any correction."""

    def recall(self, row: Row, combined: Floats, weights: Floats, t: int) -> None:
        """Be told, before its outcome is scored, what row t was served."""

    def learn(self, mode: Any, anyone: bool) -> bool:
        """Count a round that the mode has learned. Say whether it has ended a probation."""
        return False

    def log(self, mode: Any, log: Floats, t: int) -> None:
        """Fill row t of a log, after its round."""


class Comparison(State):
    """Each member's summed loss, and that of the predictions on the rounds that it answered."""

    own: PerMember
    served: PerMember

    def add(self, row: Row, answered: Floats, served: float) -> None:
        for k in range(self.size):
            scale = answered[k] * row.sample_weight
            self.own[k] += bounded(scale * row.losses[k])
            self.served[k] += bounded(scale * served)

    def move_to(self, other: "Comparison") -> None:
        for k in range(self.size):
            other.own[k] = self.own[k]
            other.served[k] = self.served[k]
            self.own[k] = self.served[k] = 0.0


class Accounts(NoAccounts):
    loss_sums: PerMember
    weight_sums: PerMember  # of the sample weights
    scored: PerMember
    sat_out: PerMember
    silence: PerMember  # the rounds since it last answered
    overall: Comparison
    block: Comparison
    last_block: Comparison
    block_rounds: int
    regrets: PerMember  # against each member, on the rounds that it answered
    slack: float  # what the rule's bound does not cover, such as the cost of late outcomes
    held_regrets: PerMember  # the part of those from its probation, which no rule has seen
    usual: float  # a running mean of the outcomes
    usual_count: float
    probation: Probation
    uncorrected: Issued[Combination]
    served: Scratch[Combination]
    weights: Scratch[PerMember]  # as served
    answered: Scratch[PerMember]  # 1 for each who gave a forecast, even on probation
    excess: Scratch[PerMember]  # this round's regrets

    def screen(self, row: Row) -> None:
        for k in range(self.size):
            self.answered[k] = 1.0 if row.present[k] > 0 else 0.0
        self.probation.screen(row)

    def issue(self, combined: Floats) -> None:
        for c in range(self.entries):
            self.uncorrected.forecast[c] = combined[c]

    def recall(self, row: Row, combined: Floats, weights: Floats, t: int) -> None:
        for c in range(self.entries):
            self.served.forecast[c] = combined[t, c]
        for k in range(weights.shape[1]):
            self.weights[k] = weights[t, k]
        if self.probation.is_tested:
            self.probation.try_shares(row, self.served.forecast)

    def learn(self, mode: Any, anyone: bool) -> bool:
        row = mode.row
        self.add_round(row)
        if not anyone:
            return False
        row.charge(self.served)
        self.overall.add(row, self.answered, self.served.loss)
        self.block.add(row, self.answered, self.served.loss)
        cost = mode.count_regrets(self)
        self.slack += bounded(row.sample_weight * greater(cost, 0.0))
        for k in range(self.size):
            regret = bounded(self.answered[k] * row.sample_weight * self.excess[k])
            self.regrets[k] += regret
            self.held_regrets[k] += 0.0 if row.present[k] > 0 else regret
        probation = self.probation
        return probation.is_tested and probation.learn(row, self.answered, self.served.loss)

    def add_round(self, row: Row) -> None:
        scale = row.sample_weight
        for k in range(self.size):
            here = self.answered[k]
            self.loss_sums[k] += bounded(here * scale * row.losses[k])
            self.weight_sums[k] += here * scale
            self.scored[k] += here
            self.sat_out[k] += 1 - here
            self.silence[k] = (1 - here) * (self.silence[k] + 1)
        count = self.usual_count = MEMORY * self.usual_count + 1
        self.usual += row.target[self.entries - 1] / count - self.usual / count
        if self.block_rounds == _BLOCK:
            self.block.move_to(self.last_block)
            self.block_rounds = 0
        self.block_rounds += 1

    def log(self, mode: Any, log: Floats, t: int) -> None:
        worst = -math.inf
        scored = 0.0
        held = 0.0
        for k in range(self.size):
            worst = greater_if(self.scored[k] > 0, worst, self.regrets[k])
            scored += self.scored[k]
            held = greater(held, self.held_regrets[k])
        log[t, REGRET] = worst if scored > 0 else 0.0
        log[t, BOUND] = mode.bound() + self.slack + held
        for k in range(log.shape[1] - LOSSES):
            log[t, LOSSES + k] = mode.row.losses[k] if self.answered[k] > 0 else UNSCORED
