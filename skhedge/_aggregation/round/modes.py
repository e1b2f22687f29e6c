"""What a mode must supply, and the two modes in which one rule weighs the members directly."""

import math
from typing import Any

from skhedge._aggregation.round.accounts import Accounts, NoAccounts
from skhedge._aggregation.round.correction import NoCorrection
from skhedge._aggregation.round.interval import Interval
from skhedge._aggregation.round.lateness import Lateness
from skhedge._aggregation.round.members import Members
from skhedge._aggregation.round.row import Point, Row
from skhedge._kernels.fields import Issued, Option, PerEntry, PerMember, Scratch
from skhedge._kernels.numerics import difference, greater_if
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.rules._state import RuleState

# A forecast less an outcome loses digits, so equally good forecasts differ by this much in loss.
LOSS_PRECISION = 1e-11


class Mode(State):
    """All that an aggregator knows of one series."""

    members: Members
    expert: RuleState  # the user's rule over the members
    correction: NoCorrection
    interval: Interval
    lateness: Lateness
    accounts: NoAccounts
    shared_start: Option[int]  # where in the buffer a row's shared statistics go
    row: Scratch[Row]
    combined: Scratch[PerEntry]
    awaits_loss: Scratch[bool]  # the loop has stopped in mid-round for a loss written in Python

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type["Mode"]:
        return cls.holding(expert=rule)

    @classmethod
    def for_ensemble(cls) -> type["Mode"]:
        return cls

    def configure(self, rule_options: dict[str, Any], decay: float) -> None:
        """Set the options, and whatever else does not start at zero."""
        self.expert.restore(rule_options)
        self.expert.start(decay, precision=LOSS_PRECISION)

    def join(self, shares: Floats) -> None:
        """Take in a new prior. Until they join, members are charged the mixture's loss."""
        self.expert.common.set_prior(shares)

    def expect_shared(self, pooled: bool) -> None:
        """Be told that each row will come with what other steps, or series too, have learned."""

    def prepare(self) -> None:
        """Work out what both `propose` and `learn` need. It writes to scratch only."""
        self.expert.choose_weights(self.row.present)

    def propose(self) -> Floats:
        """Give the weights of the combined forecast. It writes to scratch only."""
        return self.expert.round.weights

    def calm_spread(self) -> float:
        """Forecasts of an ensemble that lie closer together than this all get the same weights."""
        return math.inf

    def learn(self) -> None:
        """Learn from the row, whose members have been scored."""
        raise NotImplementedError

    def count_regrets(self, accounts: Accounts) -> float:
        """Fill `accounts.excess` for the round just learned, with the weights that were served.

        Give how much of that `bound` may fail to cover.
        """
        raise NotImplementedError

    def bound(self) -> float:
        return self.expert.regret_and_bound()[1]

    def is_hedging(self) -> bool:
        return self.expert.is_hedging()


class Expert(Mode):
    """The rule sees each member's own loss."""

    def learn(self) -> None:
        self.expert.take_losses(self.row.present, self.row.losses, self.row.sample_weight)

    def count_regrets(self, accounts: Accounts) -> float:
        losses = self.row.losses
        served = 0.0
        mass = 0.0  # under 1 if a member has left since
        prompt = 0.0
        for k in range(self.size):
            served += accounts.weights[k] * losses[k]
            mass += accounts.weights[k]
            prompt += self.expert.round.weights[k] * losses[k]
        served = served / mass if mass > 0 else prompt
        for k in range(self.size):
            accounts.excess[k] = difference(served, losses[k])
        return difference(served, prompt) if self.lateness.latest > 0 else 0.0


class Gradient(Mode):
    """The rule sees the loss linearised at the combined forecast."""

    point: Scratch[Point]
    issued_point: Issued[Point]
    tangent: Scratch[PerMember]

    def prepare(self) -> None:
        row = self.row
        row.mix(row.forecasts, self.expert.choose_weights(row.present), self.point.forecast)

    def propose(self) -> Floats:
        for c in range(self.entries):
            self.issued_point.forecast[c] = self.point.forecast[c]
        return self.expert.round.weights

    def learn(self) -> None:
        self.row.judge(self.point)
        self.point.linearise(self.row.forecasts, self.tangent)
        self.expert.take_losses(self.row.present, self.tangent, self.row.sample_weight)

    def count_regrets(self, accounts: Accounts) -> float:
        excess = accounts.excess
        self.row.judge(self.issued_point)
        self.issued_point.linearise(self.row.forecasts, excess)
        cost = 0.0
        for k in range(self.size):
            excess[k] = -excess[k]
            cost = greater_if(self.row.present[k] > 0, cost, excess[k] + self.tangent[k])
        return cost if self.lateness.latest > 0 else 0.0
