"""A rule in play, the arguments that start it, and the record of its run."""

import copy
import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skhedge._docstrings import documented
from skhedge._inputs.checks import count, finite_array, number_above, real_array
from skhedge._kernels.compile import EntryPoint, kernel
from skhedge._storage.format import FORMAT, current_learner, public
from skhedge._typing import Floats
from skhedge.rules._state import RuleState

_RECORD = np.dtype(
    [(name, float) for name in ("loss", "regret", "bound", "rate", "gap")] + [("hedging", bool)],
    align=True,
)


def checked_prior(prior: Any, experts: int) -> Floats:
    if prior is None:
        return np.ones(experts)
    shares = finite_array("prior", prior)
    if shares.shape != (experts,):
        raise ValueError(f"prior must hold {experts} weights, one each; got {prior!r}.")
    if not (shares > 0).all():
        raise ValueError(
            f"prior must be positive throughout (leave out what should get no weight); "
            f"got {prior!r}."
        )
    return shares


def decay_of(half_life: Any) -> float:
    if half_life is None:
        return 1.0
    return float(0.5 ** (1 / number_above("half_life", half_life, 0, allow_inf=True)))


def loss_matrix(losses: ArrayLike) -> Floats:
    matrix = real_array("losses", losses)
    if matrix.ndim != 2 or matrix.shape[1] == 0:
        raise ValueError(
            f"losses must have a row per round and a column per expert; got shape {matrix.shape}."
        )
    return matrix


@public("skhedge.rules")
@dataclass(frozen=True, eq=False)
class Trace:
    """What happened in each of T rounds. Made by `run`.

    Attributes
    ----------
    weights : ndarray of shape (n_rounds, n_experts)
        As played before each round's losses were seen.
    loss : ndarray of shape (n_rounds,)
        The learner's loss in each round: the weights times the losses.
    regret : ndarray of shape (n_rounds,)
        The learner's summed loss less the best expert's, since the learner started.
    regret_bound : ndarray of shape (n_rounds,) or None
        The bound on `regret` after each round, or `None` where no theorem applies.
    learning_rate : ndarray of shape (n_rounds,)
        The rate of each round. NaN for a rule that has none.
    gap : ndarray of shape (n_rounds,)
        The mixability gap of each round. NaN for a rule that has none.
    regime : ndarray of str, or None
        FlipFlop's regime in each round, `"flip"` or `"flop"`. `None` for other rules.

    See Also
    --------
    plot.regret : Draws it.
    """

    weights: Floats
    loss: Floats
    regret: Floats
    regret_bound: Floats | None
    learning_rate: Floats
    gap: Floats
    regime: NDArray[np.str_] | None


def regime_names(flop: np.ndarray) -> NDArray[np.str_]:
    return np.array(["flip", "flop"]).take(flop.astype(np.intp))


class Recipe(Protocol):
    """What a learner needs of a rule."""

    @property
    def _has_regimes(self) -> bool: ...

    def _state_type(self) -> type[RuleState]: ...

    def _options(self) -> dict[str, Any]: ...

    def _decay(self, half_life: float | None) -> float: ...


@EntryPoint
def _run(
    state: RuleState, losses: Floats, weights: Floats, records: np.ndarray
) -> tuple[float, float]:
    """Play the rounds and leave the next weights in the state. Give the regret and its bound.

    Both are NaN if a loss is not finite. Checking here saves reading the matrix twice.
    """
    prior = state.common.prior
    t = 0
    while True:
        chosen = state.choose_weights(prior)
        regret, bound = state.regret_and_bound()
        if t > 0:
            records[t - 1]["regret"] = regret
            records[t - 1]["bound"] = bound
        if t == len(losses):
            return regret, bound
        record = records[t]
        row = losses[t]
        finite = 0
        for k in range(state.size):
            finite += abs(row[k]) < math.inf
        if finite < state.size:
            return math.nan, math.nan
        record["rate"] = state.round.rate
        record["hedging"] = state.is_hedging()
        record["loss"] = _note_weights(chosen, row, weights[t])
        state.take_losses(prior, row, 1.0)
        record["gap"] = state.round.gap
        t += 1


@kernel
def _note_weights(chosen: Floats, losses: Floats, weights: Floats) -> float:
    loss = 0.0
    for k in range(len(losses)):
        weight = chosen[k]
        weights[k] = weight
        loss += weight * losses[k]
    return loss


@public("skhedge.rules")
class Learner:
    """A rule with its running sums. Made by `Rule.start`.

    A round takes O(K) time and the learner O(K) memory, however long it runs.

    Attributes
    ----------
    weights : ndarray of shape (n_experts,)
        The weights for the next round.
    regret : float
        The summed loss so far, less that of the best expert.
    regret_bound : float or None
        The most that `regret` can be, where a guarantee applies.

    See Also
    --------
    Rule.start : Makes one.

    Examples
    --------
    >>> from skhedge import rules
    >>> learner = rules.FlipFlop().start(3)
    >>> learner.update([0.2, 0.9, 0.4])
    >>> learner.weights
    array([1., 0., 0.])
    >>> round(learner.regret, 6)
    0.3
    """

    def __init__(
        self, rule: Recipe, n_experts: int, prior: ArrayLike | None, half_life: float | None
    ) -> None:
        shares = checked_prior(prior, count("n_experts", n_experts))
        self._open(copy.copy(rule), len(shares), rule._decay(half_life))
        self._state.common.set_prior(shares / shares.sum())
        self._advance(np.empty((0, self._experts)))

    @property
    def weights(self) -> Floats:
        """The weights for the next round."""
        return self._weights.copy()

    @property
    def regret(self) -> float:
        """The learner's summed loss less the best expert's. `half_life` does not discount it."""
        return self._regret

    @property
    def regret_bound(self) -> float | None:
        """What the theorems allow `regret` to be by now, or `None` where none applies."""
        return self._bound if self._bound < math.inf else None

    def update(self, losses: ArrayLike) -> None:
        """Play one round.

        Parameters
        ----------
        losses : array-like of shape (n_experts,)
            Each expert's loss. They must be finite.
        """
        row = real_array("losses", losses)
        if row.shape != (self._experts,):
            raise ValueError(
                f"losses must hold {self._experts} numbers, one per expert; got shape {row.shape}."
            )
        self._advance(row.reshape(1, -1))

    @documented
    def run(self, losses: ArrayLike) -> Trace:
        """Play many rounds, going on from here.

        Parameters
        ----------
        $losses

        Returns
        -------
        $trace
        """
        matrix = loss_matrix(losses)
        if matrix.shape[1] != self._experts:
            raise ValueError(
                f"losses must have {self._experts} columns, one per expert; got {matrix.shape[1]}."
            )
        return self._play(matrix)

    def _play(self, losses: Floats) -> Trace:
        weights, records = self._advance(losses)
        return Trace(
            weights=weights,
            loss=records["loss"],
            regret=records["regret"],
            regret_bound=None if self.regret_bound is None else records["bound"],
            learning_rate=records["rate"],
            gap=records["gap"],
            regime=regime_names(records["hedging"]) if self._rule._has_regimes else None,
        )

    def _advance(self, losses: Floats) -> tuple[Floats, np.ndarray]:
        weights = np.empty_like(losses)
        records = np.empty(len(losses), _RECORD)
        before = self._state.buffer.copy()
        regret_and_bound = _run.version(self._state.kind)(self._state, losses, weights, records)
        if math.isnan(regret_and_bound[0]):
            self._state.buffer[:] = before
            finite_array("losses", losses[0] if len(losses) == 1 else losses)  # says where
        self._regret, self._bound = regret_and_bound
        return weights, records

    def _open(self, rule: Recipe, experts: int, decay: float) -> None:
        self._rule = rule
        self._experts = experts
        self._state = rule._state_type()(experts)
        self._state.restore(rule._options())
        self._state.start(decay)
        self._weights = self._state.round.weights

    def __getstate__(self) -> dict[str, Any]:
        decay = float(self._state.common.decay)
        state = self._state.export()
        return {"format": FORMAT, "rule": self._rule, "decay": decay, "state": state}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        stored = current_learner(stored)
        self._open(stored["rule"], len(stored["state"]["common"]["prior"]), stored["decay"])
        self._state.restore(stored["state"])
        self._advance(np.empty((0, self._experts)))
