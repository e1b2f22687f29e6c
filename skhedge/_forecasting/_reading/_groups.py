"""Gathers the rows of one target, when its models or its levels have a row each."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skhedge._forecasting._reading._duplicates import shared_outcomes
from skhedge._forecasting._reading._keys import coded, coded_key, first_rows, joint_codes, time_key
from skhedge._forecasting._reading._spellings import clean_level
from skhedge._forecasting._reading._table import Table
from skhedge._kernels._compile import Floats, Integers


class Groups(NamedTuple):
    codes: Integers  # of each row's group
    first: Integers  # each group's first row
    outcomes: Floats  # of each group


def by_target(table: Table, outcomes: Floats, levels: Integers | None = None) -> Groups:
    """By series, time and cutoff, and by level too if given."""
    parts = _series_and_time(table)
    if table.roles.cutoff_col is not None:
        parts.append(coded(table.column(table.roles.cutoff_col)).codes + 1)  # it may be missing
    if levels is not None:  # a lone part must be numbered in order of appearance too
        parts.append(levels if parts else pd.factorize(levels)[0])
    codes = joint_codes(parts, len(table))
    first = first_rows(codes)
    return Groups(codes, first, shared_outcomes(table, outcomes, codes, len(first)))


def across_cutoffs(table: Table, outcomes: Floats) -> Floats:
    """An outcome that one row of its series and time has fills the gaps of the others."""
    known = ~np.isnan(outcomes)
    if known.all() or time_key(table) is None:
        return outcomes
    codes = joint_codes(_series_and_time(table), len(table))
    shared = np.full(codes.max() + 1, np.nan)
    np.fmax.at(shared, codes[known], outcomes[known])  # if they differ, whatever the rows' order
    return np.where(known, outcomes, shared[codes])


def _series_and_time(table: Table) -> list[Integers]:
    parts = [coded_key(table, name).codes for name in table.roles.id_col]
    if table.roles.time_col is not None:
        parts.append(coded_key(table, table.roles.time_col).codes)
    elif time := time_key(table):
        parts.append(time[1].factorize()[0])
    return parts


def read_levels(table: Table) -> tuple[Integers, list[float]]:
    """Each row's place among the levels, and those in ascending order. They may come as text."""
    name = table.roles.quantile_col
    codes, distinct = coded(table.column(name))
    cells = distinct.astype(str) if distinct.dtype == np.float32 else distinct.astype(object)
    numbers = np.array([clean_level(float(each)) for each in pd.to_numeric(cells, errors="coerce")])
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
