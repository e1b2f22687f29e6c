"""The base class of all rules."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from skhedge._docstrings import documented
from skhedge._inputs.checks import choice
from skhedge._storage.format import public
from skhedge.rules._learner import Learner, Trace, decay_of, loss_matrix
from skhedge.rules._state import RuleState


@public("skhedge.rules")
class Rule(BaseEstimator, ABC):
    """A way to turn K losses a round into K weights. It holds parameters only.

    Use it in type annotations and `isinstance`. Subclassing it outside skhedge is not supported.

    See Also
    --------
    FlipFlop : The default rule.
    Learner : A rule with what it has learned.
    """

    _name: ClassVar[str | None] = None  # for rule="...", if no parameter lacks a default
    _has_regimes: ClassVar[bool] = False

    @documented
    def start(
        self, n_experts: int, prior: ArrayLike | None = None, half_life: float | None = None
    ) -> Learner:
        """Begin to learn.

        Parameters
        ----------
        n_experts : int
            How many losses each round has.
        prior : array-like of shape (n_experts,), optional
            A positive starting weight per expert.
        $half_life

        Returns
        -------
        Learner
            It has played no round yet.
        """
        return Learner(self, n_experts, prior, half_life)

    @documented
    def run(self, losses: ArrayLike) -> Trace:
        """Play many rounds, from the start.

        Parameters
        ----------
        $losses

        Returns
        -------
        $trace
        """
        matrix = loss_matrix(losses)
        return self.start(matrix.shape[1])._play(matrix)

    @abstractmethod
    def _state_type(self) -> type[RuleState]: ...

    def _options(self) -> dict[str, Any]:
        """Check the parameters, and give them under the names of the state's options."""
        return {}

    def _decay(self, half_life: float | None) -> float:
        return decay_of(half_life)


def as_rule(rule: str | Rule) -> Rule:
    """A rule of one's own, from a name or from an object that the caller may go on to change."""
    if isinstance(rule, Rule):
        return copy.copy(rule)
    named: dict[str, Any] = {kind._name: kind for kind in Rule.__subclasses__() if kind._name}
    return named[choice("rule", rule, named, ", or an instance from skhedge.rules")]()
