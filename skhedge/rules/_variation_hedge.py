"""The rule of Hazan and Kale."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skhedge._docstrings import documented
from skhedge._inputs.checks import finite_array, number_above
from skhedge._kernels.fields import Option, PerMember, Scratch
from skhedge._kernels.numerics import (
    bounded,
)
from skhedge._storage.format import public
from skhedge.rules._exponential import (
    ExponentialState,
    advance_deficits,
    decay_deficits,
)
from skhedge.rules._learner import loss_matrix
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState

_FASTEST = 0.1


class VariationState(ExponentialState):
    eta: Option[float]
    sums: PerMember  # of the losses as they came
    count: float
    penalised: Scratch[PerMember]

    def learning_rate(self) -> float:
        return self.eta

    def update(self) -> None:
        now = self.round
        rounds = self.count + 1
        decay = self.common.decay
        for k in range(self.size):
            loss = now.excess[k] + now.lowest
            surprise = loss - self.sums[k] / rounds
            self.penalised[k] = now.excess[k] + bounded(4 * self.eta * surprise * surprise)
            self.sums[k] = (self.sums[k] + loss) * decay
        self.count = rounds * decay
        advance_deficits(self.common, self.deficits, self.penalised)
        decay_deficits(self.common, self.deficits)


@public("skhedge.rules")
class VariationHedge(Rule):
    """Hedge on the loss plus 4 eta (loss - mu)^2, which holds an expert's variation against it.

    It is meant for losses in [0, 1]. In round s, mu is the expert's summed loss before it, divided
    by s. The formula has not been checked against its source; it behaves as the FlipFlop paper
    reports.

    Parameters
    ----------
    eta : float
        The learning rate, above 0.

    See Also
    --------
    Hedge : The same without the added term.

    References
    ----------
    Hazan and Kale (2008).

    Examples
    --------
    >>> from skhedge import datasets, rules
    >>> round(rules.VariationHedge.tuned(datasets.make_paper_losses(2)).eta, 4)
    0.0263
    """

    def __init__(self, eta: float) -> None:
        self.eta = eta

    @classmethod
    @documented
    def tuned(cls, losses: ArrayLike) -> Self:
        """The rule with eta = min(sqrt(ln K / (4 VAR)), 0.1), chosen in hindsight on `losses`.

        VAR is the largest, over rounds t, of the summed squared deviations of the losses up to t
        of the leader at t. It looks at the future, so it suits experiments only.

        Parameters
        ----------
        $losses

        Returns
        -------
        VariationHedge
            The rule with that rate.
        """
        matrix = finite_array("losses", loss_matrix(losses))
        rounds, experts = matrix.shape
        leader = np.arange(rounds), matrix.cumsum(axis=0).argmin(axis=1)
        centred = matrix - matrix[:1]  # the same deviations, without cancellation
        sums = centred.cumsum(axis=0)[leader]
        squares = (centred**2).cumsum(axis=0)[leader]
        variation = np.max(squares - sums**2 / np.arange(1, rounds + 1), initial=0)
        if variation == 0 or experts == 1:
            return cls(_FASTEST)
        return cls(min(math.sqrt(math.log(experts) / (4 * variation)), _FASTEST))

    def _state_type(self) -> type[RuleState]:
        return VariationState

    def _options(self) -> dict[str, Any]:
        return {"eta": number_above("eta", self.eta, 0)}
