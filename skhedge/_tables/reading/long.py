"""The long layout: rows of its own for each model. It is read as the wide table that it spells."""

from collections import defaultdict
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._inputs.numbers import holds_numbers
from skhedge._tables.reading.classes import read_classes, read_outcomes
from skhedge._tables.reading.groups import (
    by_target,
    check_distinct,
    check_repeated,
    known_by_group,
    read_levels,
)
from skhedge._tables.reading.keys import coded, coded_key
from skhedge._tables.reading.names import (
    UNREAD,
    is_result,
    reports_among,
    spell_all,
    spelled,
)
from skhedge._tables.reading.table import Columns, Table
from skhedge._tables.reading.wide import new_column
from skhedge._typing import Floats


class Long:
    """It answers as `Wide` does. `elsewhere` has the models of all partitions of a Dask frame."""

    def __init__(self, table: Table, elsewhere: list[Any] | None, has_probabilities: bool) -> None:
        self.given = table
        table = table.without_blank_rows()
        self._table = table
        roles = table.roles
        levels = None
        if roles.quantile_col is not None:
            levels = read_levels(table)[0]
        elif roles.class_col is not None:
            levels = read_classes(table)
        self._models, distinct = coded_key(table, roles.model_col)
        outcomes = read_outcomes(table)
        self._groups = by_target(table, outcomes, levels)
        check_repeated(table, "model_col", len(distinct), len(self._groups.first))
        first = self._groups.first.copy()
        known = np.flatnonzero(~np.isnan(outcomes))
        if len(known) < len(outcomes):  # a target is shown by a row that has its outcome
            first[self._groups.codes[known[::-1]]] = known[::-1]
        self.rows = table.take(first)
        self.outcomes = self._groups.outcomes
        models = dict.fromkeys([*distinct.tolist(), *(elsewhere or ())])
        self._places = {name: place for place, name in enumerate(models)}
        self._values = np.full((len(models), len(self.rows)), np.nan)
        cells = self._models * len(self.rows) + self._groups.codes
        check_distinct(table, cells)
        self._values.ravel()[cells] = table.numbers(roles.value_col)
        self._levels: dict[str, Any] = {}
        self._unread: list[Any] = []
        if levels is None and not has_probabilities:
            self._levels, self._unread = _level_columns(table)
        self._quantiles = {
            f"{model}{suffix}": (place, column)
            for model, place in self._places.items()
            for suffix, column in self._levels.items()
            if spelled(model).level is None
        }
        # What `level` wrote are columns, and read as if they had rows.
        self._bounds = [
            name for name in table.others() if name != roles.name and is_result(name, roles.name)
        ]
        self.names: list[Any] = list(dict.fromkeys([*models, *self._quantiles, *self._bounds]))
        self._are_results = np.array([is_result(name, roles.name) for name in self.names], bool)

    def numbers(self, name: Any) -> Floats:
        if name in self._quantiles:
            place, column = self._quantiles[name]
            values = np.where(self._models == place, self._table.numbers(column), np.nan)
        elif name in self._places:
            return np.asarray(self._values[self._places[name]])
        else:
            values = self._table.numbers(name)
        return known_by_group(values, self._groups.codes)

    def candidates(self) -> list[Any]:
        return [name for name in self.names if not self.given.is_any_result(name)]

    def unread_bounds(self) -> list[Any]:
        return self._unread + [name for name in self.names if spelled(name).kind == UNREAD]

    def joined_later(self) -> list[Any]:
        """The names whose rows all follow the combination's. `combine` writes its rows last."""
        rows = np.flatnonzero(self._are_results[self._models])
        if not len(rows):
            return []
        return list(self._places)[self._models[: rows[-1] + 1].max() + 1 :]

    def lacks(self, name: Any) -> ValueError:
        return ValueError(
            f"models lists {name!r}, which is not in the column {self.given.roles.model_col!r}. "
            f"That has {self.names}."
        )

    def written(self, results: Columns, reports: Columns) -> Any:
        """The rows given, less those of an earlier run, and then a row per target and result."""
        given = self.given
        roles = given.roles
        stale = []
        if self._are_results.any() or reports:
            stale = reports_among(given.columns) + self._bounds
        earlier = self._table.positions_of(np.flatnonzero(self._are_results[self._models]))
        if len(earlier):
            given = given.take(np.delete(np.arange(len(given)), earlier))
        kept = [name for name in given.columns if name in given.named or name not in stale]
        # The new rows leave a column empty in the targets for which the models differ in it.
        agreed = {name: self.agreed(name) for name in given.others() if name in kept}
        masks = {name: mask for name, mask in agreed.items() if not mask.all()}
        level = roles.quantile_col
        if level in given.columns and given.column(level).dtype == nw.Float64:
            places, levels = read_levels(self.rows)  # one spelling of each, without any noise
            reports = reports | {level: np.array(levels)[places]}
        own = {roles.name + suffix: column for suffix, column in self._levels.items()}
        reports = reports | {own[name]: each for name, each in results.items() if name in own}
        results = {name: each for name, each in results.items() if name not in own}
        append = _in_narwhals if given.index is None else _in_pandas
        return append(given, self.rows, kept, masks, reports, results)

    def agreed(self, name: Any) -> np.ndarray:
        """For each target, whether all models have the same in this column."""
        column = self._table.column(name)
        try:
            codes = coded(column).codes
        except TypeError:  # cells such as lists cannot be hashed
            codes = np.unique([repr(cell) for cell in column.to_list()], return_inverse=True)[1]
        return self._groups.agree(codes)


def _level_columns(table: Table) -> tuple[dict[str, Any], list[Any]]:
    """Stacked frames may have a column per level beside the point, such as '0.1', 'q_0.1' or
    'sales_q0.100'. Gives them by the suffix that each stands for, and the bounds that are left."""
    reports = reports_among(table.columns)
    # They are spelled as in a wide table, once a model's name is put in front.
    columns = {
        f"M {name}": name
        for name in table.others()
        if name not in reports
        and not table.is_any_result(name)
        and holds_numbers(table.column(name))
    }
    value = f"M {spelled(table.roles.value_col).model}"
    parts = spell_all(["M", value, *columns])
    by_stem: dict[Any, dict[str, Any]] = defaultdict(dict)
    bounds = []
    for text, name in columns.items():
        level = parts[text].level
        if level:
            by_stem[parts[text].model][f"-q-{100 * level:.8g}"] = name
        if level or spelled(name).kind == UNREAD:
            bounds.append(name)
    read = by_stem.get("M") or by_stem.get(value, {})
    if len(by_stem) == 1:
        (read,) = by_stem.values()
    return read, [name for name in bounds if name not in read.values()]


def _in_pandas(
    given: Table,
    targets: Table,
    kept: list[Any],
    masks: dict[Any, np.ndarray],
    numbers: Columns,
    results: Columns,
) -> pd.DataFrame:
    model = given.roles.model_col
    value = given.roles.value_col
    old, new = (table.frame.to_native()[kept].copy(deep=False) for table in (given, targets))
    levels = [] if model in kept else list(old.index.names)
    if levels:
        old = old.reset_index()
        new = new.reset_index()
    for name, mask in masks.items():  # whole numbers stay whole
        column = new[name].convert_dtypes() if new[name].dtype.kind in "iub" else new[name]
        new[name] = column.where(mask)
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
    masks: dict[Any, np.ndarray],
    numbers: Columns,
    results: Columns,
) -> Any:
    model = given.roles.model_col
    value = given.roles.value_col
    old = given.frame.select(kept)
    new = targets.frame.select(kept)
    label = old.schema[model]
    for name, mask in masks.items():
        agreed = nw.new_series(name, mask, backend=nw.get_native_namespace(old))
        new = new.with_columns(nw.when(agreed).then(nw.col(name)).alias(name))
    new = new.with_columns(new_column(given, name, values) for name, values in numbers.items())
    if isinstance(label, nw.Enum):
        label = nw.Enum(dict.fromkeys([*label.categories, *results]))
    elif label != nw.Categorical:
        label = nw.String()
    floats = [value, *(name for name in numbers if name in kept)]
    blocks = [old.with_columns(nw.col(floats).cast(nw.Float64), nw.col(model).cast(nw.String))]
    for name, values in results.items():
        named = nw.lit(name, nw.String).alias(model)
        blocks.append(new.with_columns(named, new_column(given, value, values)))
    return nw.concat(blocks, how="diagonal").with_columns(nw.col(model).cast(label)).to_native()
