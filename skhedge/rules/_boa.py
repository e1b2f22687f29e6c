"""Bernstein Online Aggregation."""

import math

from skhedge._kernels.fields import PerMember, Scratch
from skhedge._kernels.numerics import (
    difference,
    exp_of_minus,
    greater,
    root_of_squares,
)
from skhedge._storage.format import public
from skhedge._typing import Floats
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState

_ROOT_OF_TUNING = math.sqrt(2.2)


class BOAState(RuleState):
    corrected_regrets: PerMember  # Q
    roots: PerMember  # sqrt(S), since S itself can overflow
    scores: Scratch[PerMember]

    def weigh(self, present: Floats) -> None:
        weights = self.round.weights
        roots = self.roots
        top = -math.inf
        share = 0.0
        for k in range(self.size):
            if present[k] > 0 and roots[k] > 0:
                self.scores[k] = self.corrected_regrets[k] / roots[k] - math.log(roots[k])
                top = greater(top, self.scores[k])
                share += present[k]
        mass = 0.0
        for k in range(self.size):
            if present[k] > 0 and roots[k] > 0:
                weights[k] = present[k] * exp_of_minus(top - self.scores[k])
                mass += weights[k]
        for k in range(self.size):
            scored = present[k] > 0 and roots[k] > 0
            weights[k] = weights[k] * share / mass if scored else present[k]

    def update(self) -> None:
        decay = self.common.decay
        for k in range(self.size):
            regret = difference(self.round.mixture, self.round.excess[k])
            root = root_of_squares(self.roots[k], _ROOT_OF_TUNING * regret)
            if root > 0:
                self.corrected_regrets[k] += regret * (1 - regret / root)
            self.corrected_regrets[k] *= decay
            self.roots[k] = root * math.sqrt(decay)


@public("skhedge.rules")
class BOA(Rule):
    """Weights in proportion to exp(Q / sqrt(S)) / sqrt(S). Its name is `"boa"`.

    With r a round's regret against an expert, S sums 2.2 r^2 and Q sums r - r^2 / sqrt(S). An
    expert with S = 0 keeps its prior share.

    See Also
    --------
    MLPoly : opera's default.

    References
    ----------
    Wintenberger (2017), tuned as in R's opera.

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.BOA().run([[1, 0], [0, 1]]).weights[-1].round(3)
    array([0.206, 0.794])
    """

    _name = "boa"

    def _state_type(self) -> type[RuleState]:
        return BOAState
