"""Gathers the rows of one target, and refuses rows that repeat keys or disagree in outcome."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._tables.reading.classes import class_names, indicator_hint
from skhedge._tables.reading.keys import coded, coded_key, first_rows, joint_codes, time_key
from skhedge._tables.reading.names import clean_level
from skhedge._tables.reading.roles import plain
from skhedge._tables.reading.table import Table
from skhedge._typing import Floats, Integers

_MOST_CELLS = 10**8
_MOST_CELLS_PER_ROW = 200
_MODEL_NAME = re.compile(r"(model|method|team|forecaster|member|algorithm)(id|name|abbr)?|variable")


class Groups(NamedTuple):
    codes: Integers  # of each row's group
    first: Integers  # each group's first row
    outcomes: Floats  # of each group

    def agree(self, cells: Integers) -> np.ndarray:
        """For each group, whether all its rows have the same of these codes."""
        return np.bincount(self.codes, cells != cells[self.first][self.codes]) == 0


def known_by_group(values: Floats, groups: Integers) -> Floats:
    """It is enough that one row has it. Of several the largest counts, whatever their order."""
    known = ~np.isnan(values)
    found = np.full(groups.max(initial=-1) + 1, np.nan)
    np.fmax.at(found, groups[known], values[known])
    return found


def by_target(table: Table, outcomes: Floats, levels: Integers | None = None) -> Groups:
    """By series, time and cutoff, and by level or class too if given."""
    parts = _series_and_time(table)
    if table.roles.cutoff_col is not None:
        parts.append(coded(table.column(table.roles.cutoff_col)).codes + 1)  # it may be missing
    if levels is not None:  # a single part must be numbered in order of appearance too
        parts.append(levels if parts else pd.factorize(levels)[0])
    codes = joint_codes(parts, len(table))
    return Groups(codes, first_rows(codes), _shared_outcomes(table, outcomes, codes))


def across_cutoffs(table: Table, outcomes: Floats) -> Floats:
    """An outcome that one row of its series and time has fills the gaps of the others."""
    known = ~np.isnan(outcomes)
    if known.all() or time_key(table) is None:
        return outcomes
    codes = joint_codes(_series_and_time(table), len(table))
    return np.where(known, outcomes, known_by_group(outcomes, codes)[codes])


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
    texts = cells[np.isnan(numbers)]
    if len(texts) or (codes < 0).any():
        found = repr(texts[0]) if len(texts) else "an empty cell"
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


def duplicate_rows(table: Table, rows: Integers) -> ValueError:
    pair = table.take(rows[:2])
    roles = table.roles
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
    if roles.quantile_col is None and roles.class_col is None:
        cures.append("If they are quantiles, pass quantile_col, or class_col for classes.")
    differ = f" They differ in {(labels or differing)[:6]}." if differing else ""
    return ValueError(
        f"df has duplicate rows for {_keys_of(pair)}.{differ} {' '.join(cures)} "
        "Otherwise drop the repeats."
    )


def check_distinct(table: Table, cells: Integers) -> None:
    """Each row must fill another cell."""
    repeated = np.bincount(cells) > 1
    if repeated.any():
        raise duplicate_rows(table, np.flatnonzero(cells == repeated.argmax()))


def check_repeated(table: Table, argument: str, distinct: int, targets: int) -> None:
    """Every model or level takes room for every target, so they must recur."""
    cells = distinct * targets
    is_huge = cells > max(_MOST_CELLS, _MOST_CELLS_PER_ROW * len(table))
    if is_huge or (2 * distinct > len(table) and cells > 10 * len(table)):
        raise ValueError(
            f"Column {getattr(table.roles, argument)!r} ({argument}) has {distinct} different "
            f"values in {len(table)} rows. Pass as {argument} the column that names each row's "
            f"{argument.removesuffix('_col')}, whose values recur from one target to the next."
        )


def _shared_outcomes(table: Table, outcomes: Floats, groups: Integers) -> Floats:
    shared = known_by_group(outcomes, groups)
    rows = np.flatnonzero(outcomes < shared[groups])
    rows = rows[~np.isclose(shared[groups[rows]], outcomes[rows], rtol=1e-9, atol=0)]
    if len(rows):
        row = rows[0]
        both: list[Any] = [f"{each:g}" for each in (outcomes[row], shared[groups[row]])]
        hint = ""
        if table.roles.class_col is not None:
            both = [repr(class_names(table)[int(each)]) for each in both]
            hint = indicator_hint(table)
        raise ValueError(
            f"The outcomes in {table.roles.target_col!r} disagree between the rows of one target: "
            f"{both[0]} for {_keys_of(table.take(rows[:1]))}, and {both[1]} elsewhere. "
            "Join one outcome to each target, or add the column that tells them apart to id_col."
            + hint
        )
    return shared


def long_layout_hint(table: Table) -> str:
    """A sentence to add to a message, if the frame seems long and was not said to be."""
    if table.roles.model_col is not None:
        return ""
    for name in table.non_numeric():
        if _MODEL_NAME.fullmatch(plain(name)) and table.column(name).n_unique() > 1:
            return (
                f" If it is a long table in which {name!r} names the model, pass "
                f"model_col={name!r} and value_col."
            )
    return ""


def _keys_of(table: Table) -> str:
    """Those of its first row."""
    roles = table.roles
    names = [*roles.id_col, roles.cutoff_col, roles.model_col, roles.quantile_col, roles.class_col]
    shown = [f"{name!r} = {table.column(name).to_list()[0]}" for name in names if name is not None]
    if time := time_key(table):
        shown.insert(len(roles.id_col), f"{time[0]!r} = {time[1][0]}")
    return ", ".join(shown) or "one target"
