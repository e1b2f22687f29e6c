"""Gathers the rows of one target, when its models or its levels have a row each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skhedge._forecasting._reading._duplicates import shared_outcomes
from skhedge._forecasting._reading._keys import coded, coded_key, first_rows, joint_codes, time_key
from skhedge._forecasting._reading._spellings import LEVEL_DIGITS
from skhedge._forecasting._reading._table import Table
from skhedge._kernels._compile import Floats, Integers


class Groups(NamedTuple):
    codes: Integers  # of each row's group
    first: Integers  # each group's first row
    outcomes: Floats  # of each group


def by_target(table: Table, outcomes: Floats, levels: Integers | None = None) -> Groups:
    """By series, time and cutoff, and by level too if given."""
    parts = [coded_key(table, name).codes for name in table.roles.id_col]
    if table.roles.time_col is not None:
        parts.append(coded_key(table, table.roles.time_col).codes)
    elif time := time_key(table):
        parts.append(time[1].factorize()[0])
    if table.roles.cutoff_col is not None:
        parts.append(coded(table.column(table.roles.cutoff_col)).codes + 1)  # it may be missing
    codes = joint_codes(parts if levels is None else [*parts, levels], len(table))
    first = first_rows(codes)
    return Groups(codes, first, shared_outcomes(table, outcomes, codes, len(first)))


def read_levels(table: Table) -> tuple[Integers, list[float]]:
    """Each row's place among the levels, and those in ascending order. They may come as text."""
    name = table.roles.quantile_col
    codes, distinct = coded(table.column(name))
    cells = distinct.astype(str) if distinct.dtype == np.float32 else distinct.astype(object)
    numbers = np.asarray(pd.to_numeric(cells, errors="coerce"), float).round(LEVEL_DIGITS)
    only_quantiles = "Keep only the rows of quantiles, as with df[df['output_type'] == 'quantile']."
    if np.isnan(numbers).any() or (codes < 0).any():
        found = repr(cells[np.isnan(numbers)][0]) if np.isnan(numbers).any() else "an empty cell"
        raise ValueError(
            f"Column {name!r} (quantile_col) has {found}, which is no number. {only_quantiles}"
        )
    if len(outside := numbers[(numbers <= 0) | (numbers >= 1)]):
        raise ValueError(
            f"Column {name!r} (quantile_col) has the level {outside[0]:g}, but levels lie strictly "
            f"between 0 and 1. Divide percentages by 100. {only_quantiles}"
        )
    levels, places = np.unique(numbers, return_inverse=True)
    return places[codes], levels.tolist()
