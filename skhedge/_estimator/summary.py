"""The table that says how each member has done."""

import numpy as np
import pandas as pd

from skhedge._estimator.learned import Learned


def summary_of(learned: Learned) -> pd.DataFrame:
    accounts = learned.aggregator.accounts
    own = slice(len(learned.names))  # a combiner has a spare member
    with np.errstate(all="ignore"):
        columns = {
            "weight": learned.aggregator.weights(),
            "mean_loss": (accounts.loss_sums / accounts.weight_sums)[own],
            "rounds_scored": accounts.scored[own].astype(int),
            "rounds_sat_out": accounts.sat_out[own].astype(int),
            "errors": learned.error_counts,
        }
    return pd.DataFrame(columns, pd.Index(learned.names, name="member", tupleize_cols=False))
