"""The record of a run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skhedge._storage._format import public


@public("skhedge.rules")
@dataclass(frozen=True, eq=False)
class Trace:
    """What happened in each of T rounds. Made by `run`.

    Attributes:
        weights: T x K, as played before each round's losses were seen.
        loss: The learner's loss in each round: the weights times the losses.
        regret: The learner's summed loss less the best expert's, since the learner started.
        regret_bound: The bound on `regret` after each round, or `None` where no theorem applies.
        learning_rate: The rate of each round. NaN for a rule that has none.
        gap: The mixability gap of each round. NaN for a rule that has none.
        regime: FlipFlop's regime in each round, `"flip"` or `"flop"`. `None` for other rules.
    """

    weights: NDArray[np.float64]
    loss: NDArray[np.float64]
    regret: NDArray[np.float64]
    regret_bound: NDArray[np.float64] | None
    learning_rate: NDArray[np.float64]
    gap: NDArray[np.float64]
    regime: NDArray[np.str_] | None


def regime_names(flop: np.ndarray) -> NDArray[np.str_]:
    return np.array(["flip", "flop"]).take(flop.astype(np.intp))
