"""AdaHedge."""

from skhedge._docstrings import documented
from skhedge._storage.format import public
from skhedge.rules._exponential import (
    ExponentialState,
    hedge_round,
    rate_from_gap,
    worst_case_root,
)
from skhedge.rules._rule import Rule
from skhedge.rules._state import RuleState


class AdaHedgeState(ExponentialState):
    summed_gap: float

    def learning_rate(self) -> float:
        return rate_from_gap(self.common, self.summed_gap)

    def update(self) -> None:
        hedge_round(self.common, self.round, self.deficits)
        self.summed_gap = (self.summed_gap + self.round.gap) * self.common.decay

    def bound(self) -> float:
        common = self.common
        return 2 * worst_case_root(common) + common.widest * (16 / 3 * common.complexity + 2)


@public("skhedge.rules")
@documented
class AdaHedge(Rule):
    """Hedge with eta = ln K / (summed mixability gap). Its name is `"adahedge"`.

    A round's gap is the learner's loss less the mix loss, -ln(w . exp(-eta * losses)) / eta. The
    regret grows at most like sqrt(T ln K), and neither the scale of the losses nor a shift in each
    round changes the weights.

    See Also
    --------
    FlipFlop : Also does well where one expert stays ahead.

    References
    ----------
    $paper

    Examples
    --------
    >>> from skhedge import rules
    >>> rules.AdaHedge().run([[1, 0], [0, 1]]).weights[-1].round(3)
    array([0.2, 0.8])
    """

    _name = "adahedge"

    def _state_type(self) -> type[RuleState]:
        return AdaHedgeState
