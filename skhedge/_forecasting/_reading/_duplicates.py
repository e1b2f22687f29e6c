"""Errors for rows that should differ in their keys, or agree in their outcome."""

import re
from typing import Any

import numpy as np

from skhedge._forecasting._reading._keys import time_key
from skhedge._forecasting._reading._roles import plain
from skhedge._forecasting._reading._table import Table
from skhedge._kernels._compile import Floats, Integers

_MODEL_NAME = re.compile(r"(model|method|team|forecaster|member|algorithm)(id|name|abbr)?|variable")


def duplicate_rows(table: Table, first: int, second: int) -> ValueError:
    pair, roles = table.take(np.array([first, second])), table.roles
    differing = [
        name for name in pair.others_and_levels() if len(set(map(str, pair.column(name)))) > 1
    ]
    labels = [name for name in differing if not pair.column(name).dtype.is_float()]
    cures = ["If there are several series, pass id_col, which may be a list."]
    if levels := [name for name in differing if name not in pair.columns]:
        cures = [f"If the index level {levels[0]!r} tells series apart, pass id_col={levels[0]!r}."]
    elif pair.index is not None and pair.index.nlevels > 1 and None in pair.index.names:
        cures.append("A level of the index can be one, once it has a name from rename_axis.")
    if time_key(pair) is None:
        cures.append("If a column holds the time, pass time_col.")
    if roles.cutoff_col is None:
        cures.append("If they were made at different times, pass cutoff_col.")
    if roles.model_col is None:
        cures.append("If each model has rows of its own, pass model_col and value_col.")
    if roles.quantile_col is None:
        cures.append("If they are quantiles, pass quantile_col.")
    differ = f" They differ in {(labels or differing)[:6]}." if differing else ""
    return ValueError(
        f"df has duplicate rows for {_keys_of(table, first)}.{differ} {' '.join(cures)} "
        "Otherwise drop the repeats."
    )


def check_distinct(table: Table, cells: Integers, count: int) -> None:
    """Each row must fill another of `count` cells."""
    filled = np.zeros(count, bool)
    filled[cells] = True
    if np.count_nonzero(filled) < len(cells):
        order = np.argsort(cells, kind="stable")
        place = int((np.diff(cells[order]) == 0).argmax())
        raise duplicate_rows(table, order[place], order[place + 1])


def shared_outcomes(table: Table, outcomes: Floats, groups: Integers, count: int) -> Floats:
    """One per group of rows. It is enough that one of them has it."""
    known = ~np.isnan(outcomes)
    shared = np.full(count, np.nan)
    shared[groups[known]] = outcomes[known]
    rows = np.flatnonzero((shared[groups] != outcomes) & known)
    rows = rows[~np.isclose(shared[groups[rows]], outcomes[rows], rtol=1e-9, atol=0)]
    if len(rows):
        row = rows[0]
        raise ValueError(
            f"The outcomes in {table.roles.target_col!r} disagree between the rows of one target: "
            f"{outcomes[row]:g} for {_keys_of(table, row)}, and {shared[groups[row]]:g} elsewhere. "
            "Join one outcome to each target, or add the column that tells them apart to id_col."
        )
    return shared


def long_layout_hint(table: Table) -> str:
    """A sentence to add to a message, if the frame seems long and was not said to be."""
    for name in table.others() if table.roles.model_col is None else ():
        if _MODEL_NAME.fullmatch(plain(name)):
            column = table.column(name)
            if not column.dtype.is_numeric() and column.n_unique() > 1:
                return (
                    f" If it is a long table in which {name!r} names the model, pass "
                    f"model_col={name!r} and value_col."
                )
    return ""


def _keys_of(table: Table, row: int) -> str:
    one, roles = table.take(np.array([row])), table.roles
    names = [*roles.id_col, roles.cutoff_col, roles.model_col, roles.quantile_col]
    shown: list[Any] = [(name, one.column(name).to_list()[0]) for name in names if name is not None]
    if time := time_key(one):
        shown.insert(len(roles.id_col), (time[0], time[1][0]))
    return ", ".join(f"{name!r} = {value}" for name, value in shown) or "one target"
