"""The table that says how each member has done."""

from typing import Any

import numpy as np
import pandas as pd

from skhedge._aggregation.round.accounts import Accounts
from skhedge._estimator.learned import Learned
from skhedge._typing import Floats

_STATES = np.array(["silent", "probation", "learning", "fixed"])  # the first that applies
_LEAST_SILENCE = 100  # labels
_USUAL_GAPS = 10  # that a silence must last, so that a member who seldom answers is not silent


def summary_of(learned: Learned) -> pd.DataFrame:
    accounts = learned.aggregator.accounts
    block, last = accounts.block, accounts.last_block
    own = slice(len(learned.names))  # a combiner has a spare member
    states: Any = [
        are_silent(accounts)[own],
        accounts.probation.holds[own] > 0,
        learned.are_learning,
    ]
    columns = {
        "weight": learned.aggregator.weights(),
        "mean_loss": _ratio(accounts.loss_sums, accounts.weight_sums)[own],
        "rounds_scored": accounts.scored[own].astype(int),
        "rounds_sat_out": accounts.sat_out[own].astype(int),
        "errors": learned.error_counts,
        "loss_ratio": _ratio(accounts.overall.own, accounts.overall.served)[own],
        "recent_loss_ratio": _ratio(block.own + last.own, block.served + last.served)[own],
        "status": _STATES[np.argmax([*states, np.ones(own.stop)], axis=0)].tolist(),
    }
    return pd.DataFrame(columns, pd.Index(learned.names, name="member", tupleize_cols=False))


def are_silent(accounts: Accounts) -> np.ndarray:
    silence = accounts.silence
    usual_gap = (accounts.sat_out - silence) / np.maximum(accounts.scored, 1)
    return np.asarray(silence >= np.maximum(_LEAST_SILENCE, _USUAL_GAPS * usual_gap))


def _ratio(above: Floats, below: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return above / below
