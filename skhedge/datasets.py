"""The loss sequences of the four experiments in the FlipFlop paper."""

import numpy as _np
from numpy.typing import NDArray as _NDArray

from skhedge._docstrings import documented as _documented
from skhedge._inputs.checks import count as _count

__all__ = ["make_paper_losses"]

# The first expert's first loss, and how far behind the second it should be at time t.
_EXPERIMENTS = {
    1: (0.5, lambda t: 0.0),
    2: (1.0, lambda t: 1.5),
    3: (1.0, lambda t: t**0.4),
    4: (1.0, lambda t: t**0.6),
}


@_documented
def make_paper_losses(experiment: int, n_rounds: int = 1000) -> _NDArray[_np.float64]:
    """Make the losses of two experts from one of the paper's four experiments.

    After the first, row t is (1, 0) if that brings the first expert's deficit strictly closer to
    a target f(t), and (0, 1) otherwise.

    Parameters
    ----------
    experiment : {1, 2, 3, 4}
        1 is the worst case for Follow the Leader (f = 0) and 2 its best (f = 1.5). In 3
        (f = t^0.4) AdaHedge's weights fail to concentrate; in 4 (f = t^0.6) they do.
    n_rounds : int, default=1000
        The number of rows.

    Returns
    -------
    ndarray of shape (n_rounds, 2)
        The losses.

    See Also
    --------
    rules.Rule.run : Plays a rule on them.

    References
    ----------
    $paper

    Examples
    --------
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
