"""Follow the Leader."""

import math

from skhedge._kernels._compile import Floats
from skhedge._storage._format import public
from skhedge.rules._exponential import (
    ExponentialState,
    exponential_weights,
    hedge_round,
)
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState


class LeaderState(ExponentialState):
    leader_changes: float

    def weigh(self, present: Floats) -> None:
        exponential_weights(self.round, self.deficits, present, math.inf)

    def update(self) -> None:
        # The gap is positive just when a leader has fallen behind. The paper counts round 1 too.
        if hedge_round(self.common, self.round, self.deficits) > 0 or self.common.rounds == 1:
            self.leader_changes += 1

    def bound(self) -> float:
        return self.common.widest * self.leader_changes


@public("skhedge.rules")
class FollowTheLeader(Rule):
    """Share all weight among the experts with the least loss so far. Its name is `"ftl"`.

    The regret is at most the widest round times the number of leader changes: tiny when one
    expert stays ahead, linear in time when the lead keeps changing.

    Examples:
        >>> from skhedge import rules
        >>> rules.FollowTheLeader().run([[1, 0, 0], [0, 0, 1]]).weights[-1]
        array([0. , 0.5, 0.5])
    """

    _name = "ftl"

    def _state_type(self) -> type[RuleState]:
        return LeaderState
