"""Hedge at the rate that is best in the worst case."""

import math
from typing import Any

from skhedge._inputs._checks import count
from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import Option
from skhedge._storage._format import public
from skhedge.rules._exponential import (
    ExponentialState,
    exponential_weights,
    hedge_round,
)
from skhedge.rules._hedge import fixed_rate_bound
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState


class SafeHedgeState(ExponentialState):
    horizon: Option[float]

    def safe_rate(self) -> float:
        return math.sqrt(8 * self.common.complexity / self.horizon)

    def weigh(self, present: Floats) -> None:
        exponential_weights(self.round, self.deficits, present, self.safe_rate())

    def update(self) -> None:
        hedge_round(self.common, self.round, self.deficits)

    def bound(self) -> float:
        return fixed_rate_bound(self.common, self.safe_rate())


@public("skhedge.rules")
class SafeHedge(Rule):
    """Hedge with eta = sqrt(8 ln K / horizon), which is meant for losses in [0, 1].

    For such losses the regret is at most sqrt(horizon * ln K / 2) up to the horizon. Past it, or
    on a wider range, Hedge's bound for this rate still holds and is the one reported.

    Args:
        horizon: The number of rounds to tune for.

    Examples:
        >>> from skhedge import rules
        >>> rules.SafeHedge(horizon=1000).run([[1, 0]]).learning_rate.round(4)
        array([0.0745])
    """

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon

    def _state_type(self) -> type[RuleState]:
        return SafeHedgeState

    def _options(self) -> dict[str, Any]:
        return {"horizon": count("horizon", self.horizon)}
