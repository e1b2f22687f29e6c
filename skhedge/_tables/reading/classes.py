"""Tables of probabilities: their classes, their outcomes, and what each model gives an event."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._inputs.numbers import check_probabilities, holds_booleans, holds_numbers
from skhedge._tables.reading.keys import Series, as_text, coded, coded_key
from skhedge._tables.reading.table import Table
from skhedge._typing import Floats, Integers

_WRONG_SUM = 0.1  # beyond what rounding, or a bookmaker's margin, explains
_MOST_CELLS = 10**7  # of classes x events, which take about a gigabyte
_MOST_CELLS_PER_ROW = 100
_INDICATORS = {"0", "1", "False", "True"}
_VOTES = """Column {!r} has labels such as {!r}. To combine the probabilities of classes, give a \
row per event and class, and pass class_col. Logged labels become votes with:
votes = df.merge(pd.DataFrame({{"class": classes}}), how="cross")
votes[models] = df[models].to_numpy().repeat(len(classes), axis=0) == votes[["class"]].to_numpy()
combine(votes.astype(dict.fromkeys(models, float)), class_col="class")"""


def class_names(table: Table) -> list[Any]:
    """Those of the frame as given, in an order that does not depend on the rows'."""
    return sorted(coded(table.whole.column(table.roles.class_col)).distinct.tolist(), key=str)


def read_classes(table: Table) -> Integers:
    """Each row's place among `class_names`."""
    codes, distinct = coded_key(table, table.roles.class_col)
    places = {name: place for place, name in enumerate(class_names(table))}
    return np.array([places[name] for name in distinct.tolist()], np.int64)[codes]


def read_outcomes(table: Table) -> Floats:
    """Numbers; or 1 and 0 for an event; or a place among `class_names`. NaN where unknown."""
    name = table.roles.target_col
    if name is None:
        return np.full(len(table), np.nan)
    column = table.column(name)
    if table.roles.class_col is not None:
        return _true_classes(table, column)
    if holds_booleans(column):
        codes, distinct = coded(column)
        return np.array([*map(float, distinct), np.nan])[codes]
    if not column.dtype.is_temporal() and not holds_numbers(column):
        codes, distinct = coded(column)
        if len(distinct) and all(isinstance(each, str) and each.strip() for each in distinct):
            raise ValueError(_VOTES.format(name, distinct[0]))
    outcomes = table.numbers(name)
    if np.isinf(outcomes).any():
        raise ValueError(f"Column {name!r} has infinity. Leave unknown outcomes empty.")
    return outcomes


def _true_classes(table: Table, column: nw.Series[Any]) -> Floats:
    """Empty cells turn a column of integers into floats, and a file can turn either into text."""
    names = class_names(table)
    codes, distinct = coded(column)
    places: dict[Any, float] = {"": np.nan}
    for place, name in enumerate(names):
        places[as_text(name)] = place
        places[name] = place
    found = [places.get(each, places.get(as_text(each))) for each in distinct.tolist()]
    for outcome, entry in zip(distinct.tolist(), found, strict=True):
        if entry is None and not pd.isna(outcome):
            raise ValueError(
                f"Column {column.name!r} has the outcome {outcome!r}, which is none of the classes "
                f"{names[:12]} in {table.roles.class_col!r}. Give each row its event's true class, "
                f"spelled as there, and leave it empty for events to come.{indicator_hint(table)}"
            )
    return np.array([*found, np.nan], float)[codes]


def entries_by_series(rows: Table, outcomes: Floats) -> tuple[Integers, Floats]:
    """Each row's class and outcome, numbered within its series so that the arrays stay small."""
    classes = read_classes(rows)
    series = Series(rows).series
    known = ~np.isnan(outcomes)
    width = len(class_names(rows)) + 1
    cells = np.append(series * width + classes, series[known] * width + outcomes[known].astype(int))
    codes, distinct = pd.factorize(cells, sort=True)
    entries = (np.arange(len(distinct)) - distinct.searchsorted(distinct // width * width))[codes]
    outcomes = outcomes.copy()
    outcomes[known] = entries[len(classes) :]
    return entries[: len(classes)], outcomes


def check_size(rows: Table, classes: int, events: int) -> None:
    """Every event takes room for all the classes of its series."""
    if classes * events > max(_MOST_CELLS, _MOST_CELLS_PER_ROW * len(rows)):
        raise ValueError(
            f"One series has {classes} classes in {rows.roles.class_col!r}, but an event has only "
            f"about {len(rows) / events:.0f}, which would take too much memory. Give each event "
            "its own id in id_col, and pass pooling='partial' so that they learn from each other."
        )


def indicator_hint(table: Table) -> str:
    """A sentence to add to a message, if the outcome may be a 0 or a 1 for each class."""
    target = table.roles.target_col
    if not set(map(as_text, coded(table.column(target)).distinct)) <= _INDICATORS:
        return ""
    return (
        " If it is 1 on the row of the true class and 0 on the others, as a hub's oracle_value "
        f"is, convert it, as in pandas with:\n"
        f"df[{target!r}] = df[{table.roles.class_col!r}].where(df[{target!r}] == 1)"
    )


def normalised(model: Any, grid: Floats, events: Table) -> Floats:
    """Classes x events, summing to 1. A class that is left out of a forecast has probability 0."""
    check_probabilities(model, grid)
    given = np.isfinite(grid)
    grid = np.where(given, grid.clip(0), 0.0)
    answered = given.any(axis=0)
    sums = np.where(answered, grid.sum(axis=0), np.nan)
    wrong = np.abs(sums - 1) > _WRONG_SUM * (1 + 1e-9)
    if wrong.any():
        raise ValueError(
            f"The probabilities of {model!r} sum to {sums[wrong][0]:g} in the event of "
            f"{events.place(wrong.argmax())}, and not to 1. Give it a row for each class, and "
            "divide by the sum if that is a bookmaker's margin. If several events share these "
            "keys, add the column that tells them apart to id_col."
        )
    return np.asarray(grid / sums)
