"""Hedge at a fixed rate: infinite, given, or the one that is best in the worst case."""

import math
from typing import Any

from skhedge._docstrings import documented
from skhedge._inputs.checks import count, number_above
from skhedge._kernels.fields import Option
from skhedge._storage.format import public
from skhedge.rules._exponential import (
    ExponentialState,
    hedge_round,
)
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState


class LeaderState(ExponentialState):
    leader_changes: float

    def update(self) -> None:
        # The gap is positive just when a leader has fallen behind. The paper counts round 1 too.
        if hedge_round(self.common, self.round, self.deficits) > 0 or self.common.rounds == 1:
            self.leader_changes += 1

    def bound(self) -> float:
        return self.common.widest * self.leader_changes


@public("skhedge.rules")
@documented
class FollowTheLeader(Rule):
    """Share all weight among the experts with the least loss so far. Its name is `"ftl"`.

    The regret is at most the widest round times the number of leader changes: tiny when one
    expert stays ahead, linear in time when the lead keeps changing.

    See Also
    --------
    FlipFlop : The same, until the lead changes too often.

    References
    ----------
    $paper

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.FollowTheLeader().run([[1, 0, 0], [0, 0, 1]]).weights[-1]
    array([0. , 0.5, 0.5])
    """

    _name = "ftl"

    def _state_type(self) -> type[RuleState]:
        return LeaderState


class FixedRateState(ExponentialState):
    def bound(self) -> float:
        """ln K / eta + eta T sigma^2 / 8."""
        common = self.common
        if common.complexity == 0:
            return 0.0
        eta = self.learning_rate()
        return common.complexity / eta + eta * common.widest * common.widest * common.rounds / 8


class HedgeState(FixedRateState):
    eta: Option[float]

    def learning_rate(self) -> float:
        return self.eta


@public("skhedge.rules")
class Hedge(Rule):
    """Weights in proportion to exp(-eta * summed loss). Its name is `"hedge"`.

    After T rounds, none wider than sigma, the regret is at most ln K / eta + eta T sigma^2 / 8. A
    good rate depends on the scale of the losses.

    Parameters
    ----------
    eta : float, default=1.0
        The learning rate, above 0. Infinity gives Follow the Leader.

    See Also
    --------
    AdaHedge : Sets the rate by itself.

    References
    ----------
    Freund and Schapire (1997).

    Examples
    --------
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


class SafeHedgeState(FixedRateState):
    horizon: Option[float]

    def learning_rate(self) -> float:
        return math.sqrt(8 * self.common.complexity / self.horizon)


@public("skhedge.rules")
@documented
class SafeHedge(Rule):
    """Hedge with eta = sqrt(8 ln K / horizon), which is meant for losses in [0, 1].

    For such losses the regret is at most sqrt(horizon * ln K / 2) up to the horizon. Past it, or
    on a wider range, Hedge's bound for this rate still holds and is the one reported.

    Parameters
    ----------
    horizon : int
        The number of rounds to tune for.

    See Also
    --------
    AdaHedge : Needs neither the horizon nor a range.

    References
    ----------
    $paper

    Examples
    --------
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
