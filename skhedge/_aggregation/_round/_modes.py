"""What a mode must supply, and the two modes in which one rule weighs the members directly."""

from typing import Any

from skhedge._aggregation._round._correction import NoCorrection
from skhedge._aggregation._round._roster import Roster
from skhedge._aggregation._round._row import Point, Row
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerEntry, PerMember, Scratch
from skhedge._kernels._state import State
from skhedge.rules._state import RuleState

# A forecast less an outcome loses digits, so equally good forecasts differ by this much in loss.
LOSS_PRECISION = 1e-11


class Mode(State):
    """All that an aggregator knows of one series."""

    members: Roster
    expert: RuleState  # the user's rule over the members
    correction: NoCorrection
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

    def expect_untrained(self) -> None:
        """Be told, before the first round, that the members are models which are still learning."""

    def join(self, shares: Floats) -> None:
        """Take in a new prior. Until they join, members are charged the mixture's loss."""
        self.expert.common.set_prior(shares)

    def propose(self) -> Floats:
        """Give the weights of the combined forecast. It writes to scratch only."""
        return self.expert.choose_weights(self.row.present)

    def review(self) -> bool:
        """Look at the outcome before learning. Say whether the proposal must be made again."""
        return False

    def learn(self) -> None:
        """Learn from the row, whose members have been scored."""
        raise NotImplementedError

    def standing(self) -> tuple[float, float]:
        """The regret and its bound, which is infinite where there is none."""
        return self.expert.standing()

    def is_hedging(self) -> bool:
        return self.expert.is_hedging()


class Expert(Mode):
    """The rule sees each member's own loss."""

    def learn(self) -> None:
        self.expert.take_losses(self.row.present, self.row.losses, self.row.scale)


class Gradient(Mode):
    """The rule sees the loss linearised at the combined forecast."""

    point: Scratch[Point]
    tangent: Scratch[PerMember]

    def propose(self) -> Floats:
        weights = self.expert.choose_weights(self.row.present)
        self.row.mix(weights, self.point.forecast)
        return weights

    def learn(self) -> None:
        self.row.judge(self.point)
        self.point.linearise(self.row.forecasts, self.size, self.tangent)
        self.expert.take_losses(self.row.present, self.tangent, self.row.scale)
