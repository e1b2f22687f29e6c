"""NormalHedge."""

import math

from skhedge._kernels.fields import PerMember, Scratch
from skhedge._kernels.numerics import (
    greater,
    greater_if,
    lesser,
)
from skhedge._storage.format import public
from skhedge._typing import Floats
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState, add_regrets

_NEWTON_STEPS = 100


class NormalHedgeState(RuleState):
    regrets: PerMember  # R
    latest: Scratch[PerMember]  # the round's part of R
    relative: Scratch[PerMember]  # R over the largest, from 0 to 1

    def weigh(self, present: Floats) -> None:
        weights = self.round.weights
        largest = 0.0
        for k in range(self.size):
            weights[k] = 0.0
            largest = greater_if(self.common.prior[k] > 0, largest, self.regrets[k])
        if largest > 0:
            for k in range(self.size):
                self.relative[k] = lesser(greater(self.regrets[k], 0.0) / largest, 1.0)
            u = self.exponent()
            for k in range(self.size):
                regret = self.relative[k]
                weights[k] = present[k] * regret * math.exp(u * (regret * regret - 1))

    def update(self) -> None:
        add_regrets(self.round, self.regrets, self.latest, self.common.decay)

    def exponent(self) -> float:
        """The u = largest^2 / 2c at which the mean potential is e.

        The mean's logarithm is convex in u, so Newton's method falls straight to it from above.
        """
        u = 1 + self.common.complexity
        for _ in range(_NEWTON_STEPS):
            mean = 0.0
            slope = 0.0
            for k in range(self.size):
                square = self.relative[k] * self.relative[k]
                term = self.common.prior[k] * math.exp(u * (square - 1))
                mean += term
                slope += term * square
            step = (math.log(mean) + u - 1) * mean / slope
            u -= step
            if step < 1e-10:  # convergence is quadratic, so the next would be lost in rounding
                break
        return u


@public("skhedge.rules")
class NormalHedge(Rule):
    """Weights in proportion to R exp(R^2 / 2c). Its name is `"normalhedge"`.

    R is the regret against an expert where that is positive, and c makes the mean of exp(R^2 / 2c)
    equal e. While no regret is positive the weights are the prior.

    See Also
    --------
    AdaHedge : Has no parameter either.

    References
    ----------
    Chaudhuri, Freund and Hsu (2009).

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.NormalHedge().run([[1, 0, 0], [0, 1, 0]]).weights[-1]
    array([0. , 0.5, 0.5])
    """

    _name = "normalhedge"

    def _state_type(self) -> type[RuleState]:
        return NormalHedgeState
