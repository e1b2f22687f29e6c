"""Adds the combination's rows to a long table, keeping the types of its columns where it can."""

from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._forecasting._reading._table import Table
from skhedge._forecasting._reading._wide import new_column
from skhedge._kernels._compile import Floats


def appended(
    given: Table,
    targets: Table,
    outcomes: Floats,
    carried: dict[Any, np.ndarray],
    results: dict[str, Floats],
    reports: dict[str, Floats],
) -> Any:
    """`carried` says, for each other column that stays, in which targets it is filled in."""
    roles = given.roles
    kept = [name for name in given.columns if name in given.named or name in carried]
    numbers = dict(reports)
    if targets.column(roles.target_col).null_count():  # another model's row may have had it
        numbers[roles.target_col] = outcomes
    join = _in_narwhals if given.index is None else _in_pandas
    return join(given, targets, kept, carried, numbers, results)


def _in_pandas(
    given: Table,
    targets: Table,
    kept: list[Any],
    carried: dict[Any, np.ndarray],
    numbers: dict[Any, Floats],
    results: dict[str, Floats],
) -> pd.DataFrame:
    model, value = given.roles.model_col, given.roles.value_col
    old, new = (table.frame.to_native()[kept].copy(deep=False) for table in (given, targets))
    levels = [] if model in kept else list(old.index.names)
    if levels:
        old, new = old.reset_index(), new.reset_index()
    for name, agreed in carried.items():
        if not agreed.all():  # whole numbers stay whole
            column = new[name].convert_dtypes() if new[name].dtype.kind in "iub" else new[name]
            new[name] = column.where(agreed)
    for name, values in numbers.items():
        new[name] = values
    if isinstance(old[model].dtype, pd.CategoricalDtype):
        categories = old[model].cat.categories
        old[model] = old[model].cat.add_categories([n for n in results if n not in categories])
    textual = old[model].dtype.kind in "OU"
    blocks = [old]
    for name, values in results.items():
        block = new.copy(deep=False)
        block[model] = pd.array([name] * len(new), dtype=old[model].dtype if textual else object)
        block[value] = values
        blocks.append(block)
    joined = pd.concat(blocks)
    if levels:
        return joined.set_index(list(joined.columns[: len(levels)])).rename_axis(levels)
    if old.index.dtype.kind == "i" and old.index.name not in given.named:
        start = int(old.index.to_numpy().max(initial=-1)) + 1
        joined.index = old.index.append(pd.RangeIndex(start, start + len(joined) - len(old)))
    return joined


def _in_narwhals(
    given: Table,
    targets: Table,
    kept: list[Any],
    carried: dict[Any, np.ndarray],
    numbers: dict[Any, Floats],
    results: dict[str, Floats],
) -> Any:
    model, value, target = given.roles.model_col, given.roles.value_col, given.roles.target_col
    old, new = given.frame.select(kept), targets.frame.select(kept)
    backend, label = nw.get_native_namespace(old), old.schema[model]
    for name, agreed in carried.items():
        if not agreed.all():
            mask = nw.new_series("agreed", agreed, backend=backend)
            new = new.with_columns(nw.when(mask).then(nw.col(name)).alias(name))
    new = new.with_columns(new_column(given, name, values) for name, values in numbers.items())
    new = new.with_columns(nw.col(target).cast(old.schema[target]))
    if isinstance(label, nw.Enum):
        label = nw.Enum(dict.fromkeys([*label.categories, *results]))
    elif label != nw.Categorical:
        label = nw.String()
    blocks = [old.with_columns(nw.col(value).cast(nw.Float64), nw.col(model).cast(nw.String))]
    for name, values in results.items():
        named = nw.lit(name, nw.String).alias(model)
        blocks.append(new.with_columns(named, new_column(given, value, values)))
    return nw.concat(blocks, how="diagonal").with_columns(nw.col(model).cast(label)).to_native()
