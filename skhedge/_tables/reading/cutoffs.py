"""When each forecast was made."""

import numpy as np

from skhedge._tables.reading.groups import long_layout_hint
from skhedge._tables.reading.keys import Keys, as_index
from skhedge._tables.reading.times import read_times
from skhedge._typing import Floats


def read_cutoffs(keys: Keys, outcomes: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The times and the cutoffs, on one scale."""
    table, name = keys.table, keys.table.roles.cutoff_col
    if keys.times is None:
        raise ValueError(
            f"df has the cutoff column {name!r} but no time column {table.asked.time_col!r}. "
            f"Name it with time_col.{long_layout_hint(table)}"
        )
    (times, kind), values = keys.times, as_index(table.column(name))
    missing = values.isna()
    cutoffs = _latest_outcomes(keys, times, outcomes, missing) if missing.any() else times
    if not missing.all():
        given, given_kind = read_times(values[~missing] if missing.any() else values, name)
        if kind != given_kind:
            raise ValueError(
                f"Columns {keys.time_name!r} and {name!r} cannot be compared: one holds {kind} and "
                f"the other {given_kind}."
            )
        cutoffs = cutoffs.astype(np.result_type(times, given))
        cutoffs[~missing] = given
    if (early := times <= cutoffs).any():
        raise ValueError(
            f"In {table.place(early.argmax())}, {keys.time_name!r} is not after {name!r}, so it is "
            "no forecast. Drop such rows, or make the cutoff the last time whose outcome was known."
        )
    return times, cutoffs


def _latest_outcomes(
    keys: Keys, times: np.ndarray, outcomes: Floats, missing: np.ndarray
) -> np.ndarray:
    """A row with neither cutoff nor outcome was made at its series' latest outcome, or in a series
    without any, just before its first time."""
    known, latest = ~np.isnan(outcomes), np.full(keys.series.max() + 1, times.max())
    np.minimum.at(latest, keys.series, times - 1)
    np.maximum.at(latest, keys.series[known], times[known])
    cutoffs: np.ndarray = latest[keys.series]
    if (past := missing & (times <= cutoffs)).any():
        raise ValueError(
            f"Column {keys.table.roles.cutoff_col!r} has missing values, the first in "
            f"{keys.table.place(past.argmax())}. Only rows after their series' latest outcome may "
            "go without. Fill in when the others were made."
        )
    return cutoffs
