"""The rule of Cesa-Bianchi, Mansour and Stoltz."""

import math

from skhedge._kernels.numerics import (
    SAME,
    greater,
    lesser,
    root_of_squares,
)
from skhedge._storage.format import public
from skhedge.rules._exponential import (
    ExponentialState,
    hedge_round,
)
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState

_C = math.sqrt(2 * (math.sqrt(2) - 1) / (math.e - 2))


class CBMSState(ExponentialState):
    deviation: float  # sqrt(V), since V itself can overflow
    range: float  # the widest round, with decay

    def learning_rate(self) -> float:
        rate = math.inf
        if self.range > 0:
            rate = math.pow(2.0, float(-math.ceil(math.log2(self.range) - SAME)))
        if self.deviation > 0:
            rate = lesser(rate, _C * math.sqrt(self.common.complexity) / self.deviation)
        return rate

    def update(self) -> None:
        now = self.round
        variance = 0.0
        if now.width > 0:
            for k in range(self.size):
                share = lesser(abs(now.excess[k] - now.mixture) / now.width, 1.0)
                variance += now.weights[k] * share * share
        deviation = root_of_squares(self.deviation, now.width * math.sqrt(variance))
        self.deviation = deviation * math.sqrt(self.common.decay)
        self.range = greater(self.range, now.width) * self.common.decay
        hedge_round(self.common, now, self.deficits)


@public("skhedge.rules")
class CBMS(Rule):
    """Hedge with eta = min(1 / E, C sqrt(ln K / V)). Its name is `"cbms"`.

    V sums the variance of each round's losses under the weights played, E is the least power of
    two at or above the widest round so far, and C = sqrt(2 (sqrt(2) - 1) / (e - 2)). The formula
    has not been checked against its source; it behaves as the FlipFlop paper reports, much like
    AdaHedge.

    See Also
    --------
    AdaHedge : Its close relative.

    References
    ----------
    Cesa-Bianchi, Mansour and Stoltz (2007).

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.CBMS().run([[3, 0], [0, 1]]).learning_rate
    array([ inf, 0.25])
    """

    _name = "cbms"

    def _state_type(self) -> type[RuleState]:
        return CBMSState
