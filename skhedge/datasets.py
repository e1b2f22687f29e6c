"""The loss sequences of the four experiments in the FlipFlop paper."""

import numpy as _np
from numpy.typing import NDArray as _NDArray

from skhedge._inputs.checks import count as _count

__all__ = ["make_paper_losses"]

# The first expert's first loss, and how far behind the second it should be at time t.
_EXPERIMENTS = {
    1: (0.5, lambda t: 0.0),
    2: (1.0, lambda t: 1.5),
    3: (1.0, lambda t: t**0.4),
    4: (1.0, lambda t: t**0.6),
}


def make_paper_losses(experiment: int, n_rounds: int = 1000) -> _NDArray[_np.float64]:
    """Losses of two experts, with a row per round.

    After the first, row t is (1, 0) if that brings the first expert's deficit strictly closer to
    a target f(t), and (0, 1) otherwise.

    Args:
        experiment: 1 is the worst case for Follow the Leader (f = 0) and 2 its best (f = 1.5).
            In 3 (f = t^0.4) AdaHedge's weights fail to concentrate; in 4 (f = t^0.6) they do.
        n_rounds: The number of rows.

    Examples:
        >>> from skhedge import datasets
        >>> datasets.make_paper_losses(1, n_rounds=3)
        array([[0.5, 0. ],
               [0. , 1. ],
               [1. , 0. ]])
    """
    if _count("experiment", experiment) not in _EXPERIMENTS:
        raise ValueError(f"experiment must be 1, 2, 3 or 4; got {experiment!r}.")
    deficit, target = _EXPERIMENTS[experiment]
    losses = _np.zeros((_count("n_rounds", n_rounds), 2))
    losses[0, 0] = deficit
    for t in range(2, n_rounds + 1):
        behind = deficit < target(t)
        losses[t - 1, 0 if behind else 1] = 1
        deficit += 1 if behind else -1
    return losses
