"""Regret against each expert, for the rules that weigh by it."""

from skhedge._kernels._compile import Floats, kernel
from skhedge._kernels._instructions import greater
from skhedge._kernels._numerics import difference
from skhedge.rules._state import Round


@kernel
def add_regrets(now: Round, regrets: Floats, latest: Floats, decay: float) -> float:
    """Write the round's regrets into `latest` and add them up. Give the largest in size."""
    mixture, largest = now.mixture, 0.0
    for k in range(now.size):
        regret = difference(mixture, now.excess[k])
        latest[k] = regret
        regrets[k] = difference(regrets[k], -regret) * decay
        largest = greater(largest, abs(regret))
    return largest
