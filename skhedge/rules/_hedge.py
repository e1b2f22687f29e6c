"""Hedge with a fixed learning rate."""

import math
from typing import Any

from skhedge._inputs._checks import number_above
from skhedge._kernels._compile import Floats, kernel
from skhedge._kernels._fields import Option
from skhedge._storage._format import public
from skhedge.rules._exponential import (
    ExponentialState,
    exponential_weights,
    hedge_round,
)
from skhedge.rules._follow_the_leader import LeaderState
from skhedge.rules._rule import Rule
from skhedge.rules._state import Common, RuleState


@kernel
def fixed_rate_bound(common: Common, eta: float) -> float:
    """ln K / eta + eta T sigma^2 / 8."""
    if common.complexity == 0:
        return 0.0
    return common.complexity / eta + eta * common.widest * common.widest * common.rounds / 8


class HedgeState(ExponentialState):
    eta: Option[float]

    def weigh(self, present: Floats) -> None:
        exponential_weights(self.round, self.deficits, present, self.eta)

    def update(self) -> None:
        hedge_round(self.common, self.round, self.deficits)

    def bound(self) -> float:
        return fixed_rate_bound(self.common, self.eta)


@public("skhedge.rules")
class Hedge(Rule):
    """Weights in proportion to exp(-eta * summed loss). Its name is `"hedge"`.

    From Freund and Schapire (1997). After T rounds, none wider than sigma, the regret is at most
    ln K / eta + eta T sigma^2 / 8. A good rate depends on the scale of the losses.

    Args:
        eta: The learning rate, above 0. Infinity gives Follow the Leader.

    Examples:
        >>> from skhedge import rules
        >>> rules.Hedge(eta=1.0).run([[1, 0], [0, 1]]).weights[-1].round(3)
        array([0.269, 0.731])
    """

    _name = "hedge"

    def __init__(self, eta: float = 1.0) -> None:
        self.eta = eta

    def _state_type(self) -> type[RuleState]:
        return HedgeState if self._options() else LeaderState

    def _options(self) -> dict[str, Any]:
        eta = number_above("eta", self.eta, 0, allow_inf=True)
        return {} if eta == math.inf else {"eta": eta}
