"""The `prior` argument of the front ends, which may go by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skhedge._kernels._compile import Floats
from skhedge.rules._arguments import checked_prior


def is_by_name(prior: Any) -> bool:
    return isinstance(prior, Mapping | pd.Series)


def prior_by_name(prior: Any, names: Sequence[Any], *, open_ended: bool = False) -> Floats:
    """The prior in the order of `names`, from a sequence in that order or a mapping.

    If `open_ended`, a mapping may name others too, and whoever it leaves out gets its mean.
    """
    if not is_by_name(prior):
        return checked_prior(prior, len(names))
    values = checked_prior([share for _, share in prior.items()], len(prior))
    shares = dict(zip(prior.keys(), values, strict=True))
    if not shares or (not open_ended and shares.keys() != set(names)):
        raise ValueError(f"prior must name each of {list(names)}; it names {list(shares)}.")
    return np.array([shares.get(name, values.mean()) for name in names])
