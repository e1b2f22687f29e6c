"""Finds the rows of `fit` that are copies of others, as from resampling or a faulty join."""

from contextlib import suppress

import numpy as np
import pandas as pd

from skhedge._ensemble.repeats import MEASURED, are_too_varied, entropy_of
from skhedge._inputs.marks import DIGEST, marks_of
from skhedge._inputs.rows import FrameRows, Rows, fingerprint

_MOST_DISCORD = 0.1  # between the outcomes of equal rows, as a share of that between any rows


def originals_of(rows: Rows, y: np.ndarray, used: np.ndarray) -> np.ndarray:
    """For each used row, the place among them of the first that it copies, or else its own.

    Rows that recur by nature are no copies: new rows will repeat them too, so memory is skill.
    """
    own = np.arange(len(used))
    outcomes = pd.factorize(y[used])[0]
    chance = 1 - np.square(np.bincount(outcomes) / len(used)).sum()
    if len(used) <= MEASURED or outcomes.max() + 1 == len(used):
        return own
    firsts = _firsts(_digests(rows)[used])
    again = firsts != own
    distinct = used[~again]
    if not again.any() or len(distinct) < MEASURED:
        return own
    if np.mean(outcomes[again] != outcomes[firsts[again]]) > _MOST_DISCORD * chance:
        return own
    sample = rows.take(distinct[np.linspace(0, len(distinct) - 1, MEASURED).astype(int)])
    entropy = entropy_of(list(map(fingerprint, sample.records)))
    return firsts if are_too_varied(entropy, len(distinct)) else own


def _digests(rows: Rows) -> np.ndarray:
    if isinstance(rows, FrameRows) and isinstance(rows.data, pd.DataFrame):
        with suppress(TypeError):  # much quicker on text, but it takes no lists as cells
            return pd.util.hash_pandas_object(rows.data, index=False).to_numpy()
    return marks_of(rows)[:, DIGEST]


def _firsts(values: np.ndarray) -> np.ndarray:
    codes = pd.factorize(values)[0]  # numbered as they first come
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))[codes]
