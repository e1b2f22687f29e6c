"""ML-Poly."""

import math

from skhedge._kernels.fields import PerMember, Scratch
from skhedge._kernels.numerics import TINY, greater
from skhedge._storage.format import public
from skhedge._typing import Floats
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState, add_regrets


class MLPolyState(RuleState):
    regrets: PerMember  # R
    # Squares are kept in units of B, and B as its root, so that neither can overflow.
    squares: PerMember
    largest: float
    latest: Scratch[PerMember]  # r

    def weigh(self, present: Floats) -> None:
        weights = self.round.weights
        for k in range(self.size):
            weights[k] = present[k] * greater(self.regrets[k], 0.0) / (1 + self.squares[k])

    def update(self) -> None:
        largest = add_regrets(self.round, self.regrets, self.latest, self.common.decay)
        largest = greater(greater(self.largest, TINY), largest)
        unit = 1 / largest
        shrink = self.largest * unit
        for k in range(self.size):
            regret = self.latest[k] * unit
            self.squares[k] = self.squares[k] * (shrink * shrink) + regret * regret
        self.largest = largest * math.sqrt(self.common.decay)


@public("skhedge.rules")
class MLPoly(Rule):
    """Weights in proportion to max(R, 0) / (B + sum of r^2). Its name is `"mlpoly"`.

    r is a round's regret against an expert, R its sum, and B the largest r^2 so far over all
    experts. While no regret is positive the weights are the prior.

    See Also
    --------
    BOA : Another of opera's rules.

    References
    ----------
    Gaillard, Stoltz and van Erven (2014). It is the default of R's opera.

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.MLPoly().run([[6, 1, 2], [0, 0, 0]]).weights[-1].round(3)
    array([0.   , 0.606, 0.394])
    """

    _name = "mlpoly"

    def _state_type(self) -> type[RuleState]:
        return MLPolyState
