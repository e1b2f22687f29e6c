"""FlipFlop."""

import math
from typing import Any

from skhedge._docstrings import documented
from skhedge._inputs.checks import number_above
from skhedge._kernels.fields import Option
from skhedge._kernels.numerics import (
    CLEARLY,
    greater,
    lesser,
)
from skhedge._storage.format import public
from skhedge.rules._exponential import (
    ExponentialState,
    hedge_round,
    rate_from_gap,
    worst_case_root,
)
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState


class FlipFlopState(ExponentialState):
    phi: Option[float]
    alpha: Option[float]
    flop: bool
    flip_gap: float
    flop_gap: float
    leader_regret: float  # Follow the Leader's

    def learning_rate(self) -> float:
        return rate_from_gap(self.common, self.flop_gap) if self.flop else math.inf

    def update(self) -> None:
        self.leader_regret += hedge_round(self.common, self.round, self.deficits)
        if self.flop:
            self.flop_gap += self.round.gap
            self.flop = self.flop_gap <= CLEARLY * self.alpha * self.flip_gap
        else:
            self.flip_gap += self.round.gap
            self.flop = self.flip_gap > CLEARLY * self.phi / self.alpha * self.flop_gap
        self.flip_gap *= self.common.decay
        self.flop_gap *= self.common.decay

    def bound(self) -> float:
        # regret <= c0 * flop gap + flip gap, and either gap overshoots its threshold by at most
        # one round. The paper writes alpha and phi / alpha for that round, which needs both to
        # be at least 1; taking the larger of each and 1 extends the proof to all parameters.
        phi = self.phi
        alpha = self.alpha
        log_k = self.common.complexity
        widest = self.common.widest
        c0 = phi / (phi - 1) + 2
        c1 = c0 + phi / alpha
        c2 = greater(phi / alpha, 1.0)
        easy = (c0 * alpha + 1) * self.leader_regret + widest * c0 * greater(alpha, 1.0)
        constant = c1 * ((c1 + 2 / 3) * log_k + math.sqrt(c2 * log_k) + 1) + c2
        return lesser(easy, c1 * worst_case_root(self.common) + widest * constant)

    def is_hedging(self) -> bool:
        return self.flop


@public("skhedge.rules")
@documented
class FlipFlop(Rule):
    """Alternate between Follow the Leader (flip) and AdaHedge (flop). Its name is `"flipflop"`.

    Each regime sums its own mixability gaps. Flip ends once its sum exceeds phi / alpha times
    flop's, and flop once its sum exceeds alpha times flip's. With the defaults, the regret's
    leading term is at most 5.64 times Follow the Leader's regret, and also at most 2.82 times that
    of AdaHedge's bound. Neither scale nor shifts of the losses change the weights.

    Parameters
    ----------
    $flipflop

    See Also
    --------
    AdaHedge, FollowTheLeader : Its two regimes.

    References
    ----------
    $paper

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.FlipFlop().run([[0.5, 0], [0, 1], [1, 0]]).regime.tolist()
    ['flip', 'flop', 'flip']
    """

    _name = "flipflop"
    _has_regimes = True

    def __init__(self, phi: float = 2.37, alpha: float = 1.243) -> None:
        self.phi = phi
        self.alpha = alpha

    def _state_type(self) -> type[RuleState]:
        return FlipFlopState

    def _options(self) -> dict[str, Any]:
        return {
            "phi": number_above("phi", self.phi, 1),
            "alpha": number_above("alpha", self.alpha, 0),
        }
