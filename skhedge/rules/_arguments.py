"""The arguments that every rule takes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skhedge._inputs._checks import finite_array, number_above, real_array
from skhedge._kernels._compile import Floats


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
