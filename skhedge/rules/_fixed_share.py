"""Fixed Share."""

import math
from typing import Any

from skhedge._inputs.checks import fraction, number_above
from skhedge._kernels.fields import Option
from skhedge._kernels.numerics import (
    exp_of_minus,
    greater,
)
from skhedge._storage.format import public
from skhedge.rules._exponential import (
    ExponentialState,
    hedge_round,
    posterior_mass,
)
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState


class FixedShareState(ExponentialState):
    eta: Option[float]
    share: Option[float]

    def learning_rate(self) -> float:
        return self.eta

    def update(self) -> None:
        eta = self.eta
        share = self.share
        hedge_round(self.common, self.round, self.deficits)
        if share > 0:
            # Each weight, as a multiple of its prior, is written back as the deficit that gives it.
            kept = (1 - share) / posterior_mass(self.common, self.deficits, eta)
            for k in range(self.size):
                deficit = self.deficits[k]
                multiple = kept * exp_of_minus(eta * deficit) + share
                lost = math.log((kept + share) / multiple) if deficit > 0 else 0.0
                self.deficits[k] = greater(lost, 0.0) / eta


@public("skhedge.rules")
class FixedShare(Rule):
    """A Hedge step, after which `share` of all weight is spread again by the prior.

    No expert falls far behind, so the rule follows a change of leader. It has no running sums and
    therefore refuses `half_life`.

    Parameters
    ----------
    eta : float
        The learning rate, above 0.
    share : float
        From 0, which is Hedge, to 1, which is the prior.

    See Also
    --------
    Hedge : The step before sharing.

    References
    ----------
    Herbster and Warmuth (1998).

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.FixedShare(eta=100, share=0.1).run([[1, 0], [0, 1]]).weights[-1].round(3)
    array([0.05, 0.95])
    """

    def __init__(self, eta: float, share: float) -> None:
        self.eta = eta
        self.share = share

    def _state_type(self) -> type[RuleState]:
        return FixedShareState

    def _options(self) -> dict[str, Any]:
        return {
            "eta": number_above("eta", self.eta, 0),
            "share": fraction("share", self.share, allow_ends=True),
        }

    def _decay(self, half_life: float | None) -> float:
        if half_life is not None:
            raise ValueError(
                "FixedShare cannot honour half_life: it forgets through share instead."
            )
        return 1.0
