"""What a mode must supply, and the two modes in which one rule weighs the members directly."""

import math
from typing import Any

from skhedge._aggregation.round.accounts import MemberStatistics, RealisedRegret
from skhedge._aggregation.round.correction import NoCorrection
from skhedge._aggregation.round.interval import Interval
from skhedge._aggregation.round.row import Point, Row
from skhedge._kernels.fields import Option, PerEntry, PerMember, Scratch
from skhedge._kernels.state import State
from skhedge._typing import Floats
from skhedge.rules._state import RuleState

# A forecast less an outcome loses digits, so equally good forecasts differ by this much in loss.
LOSS_PRECISION = 1e-11


class Mode(State):
    """All that an aggregator knows of one series."""

    members: MemberStatistics
    expert: RuleState  # the user's rule over the members
    correction: NoCorrection
    interval: Interval
    realised: RealisedRegret
    bounds_what_is_given: Option[bool]  # the bound covers the very forecasts that the user gets
    shared_start: Option[int]  # where in the buffer a row's shared statistics go
    row: Scratch[Row]
    combined: Scratch[PerEntry]
    awaits_loss: Scratch[bool]  # the loop has stopped in mid-round for a loss written in Python

    @classmethod
    def for_rule(cls, rule: type[RuleState]) -> type["Mode"]:
        return cls.holding(expert=rule)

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

    def learn(self) -> None:
        """Learn from the row, whose members have been scored."""
        raise NotImplementedError

    def regret_and_bound(self) -> tuple[float, float]:
        """The regret and its bound, which is infinite where there is none."""
        regret, bound = self.expert.regret_and_bound()
        realised = self.realised
        bound = self.widened(bound)
        void = realised.late or (realised.as_given and not self.bounds_what_is_given)
        return realised.regret() if realised.counts else regret, math.inf if void else bound

    def widened(self, bound: float) -> float:
        """The mode's bound, given that of its rule."""
        return bound

    def is_hedging(self) -> bool:
        return self.expert.is_hedging()


class Expert(Mode):
    """The rule sees each member's own loss."""

    def learn(self) -> None:
        self.expert.take_losses(self.row.present, self.row.losses, self.row.sample_weight)


class Gradient(Mode):
    """The rule sees the loss linearised at the combined forecast."""

    point: Scratch[Point]
    tangent: Scratch[PerMember]

    def prepare(self) -> None:
        row = self.row
        row.mix(row.forecasts, self.expert.choose_weights(row.present), self.point.forecast)

    def learn(self) -> None:
        self.row.judge(self.point)
        self.point.linearise(self.row.forecasts, self.tangent)
        self.expert.take_losses(self.row.present, self.tangent, self.row.sample_weight)
