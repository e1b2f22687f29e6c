"""The long layout: rows of its own for each model. It is read as the wide table that it spells."""

from typing import Any

import narwhals as nw
import numpy as np

from skhedge._forecasting._reading._appending import appended
from skhedge._forecasting._reading._duplicates import check_distinct
from skhedge._forecasting._reading._groups import by_target, read_levels
from skhedge._forecasting._reading._keys import coded, coded_key
from skhedge._forecasting._reading._spellings import is_result, reports_among
from skhedge._forecasting._reading._table import Table
from skhedge._kernels._compile import Floats


class Long:
    """It answers as `Wide` does. `elsewhere` has the models of all partitions of a Dask frame."""

    def __init__(self, table: Table, elsewhere: list[Any] | None = None) -> None:
        self.given = table
        self._table = table = table.without_blank_rows()
        roles = table.roles
        levels = None if roles.quantile_col is None else read_levels(table)[0]
        self._models, distinct = coded_key(table, roles.model_col)
        self._groups = by_target(table, table.outcomes(), levels)
        self.rows, self.outcomes = table.take(self._groups.first), self._groups.outcomes
        self.names: list[Any] = list(dict.fromkeys([*distinct.tolist(), *(elsewhere or ())]))
        self._places = {name: place for place, name in enumerate(self.names)}
        self._values = np.full((len(self.names), len(self.rows)), np.nan)
        cells = self._models * len(self.rows) + self._groups.codes
        check_distinct(table, cells, self._values.size)
        self._values.ravel()[cells] = table.numbers(roles.value_col)
        # What `level` wrote are columns, and read as if they had rows.
        self._bounds = [
            name for name in table.others() if name != roles.name and is_result(name, roles.name)
        ]
        self.names += [name for name in self._bounds if name not in self._places]

    def numbers(self, name: Any) -> Floats:
        if name not in self._places:
            return self.report(name)
        values: Floats = self._values[self._places[name]]
        return values

    def report(self, name: Any) -> Floats:
        values, found = self._table.numbers(name), np.full(len(self.rows), np.nan)
        filled = ~np.isnan(values)
        found[self._groups.codes[filled]] = values[filled]
        return found

    def candidates(self) -> list[Any]:
        return [name for name in self.names if not self.given.is_any_result(name)]

    def lacks(self, name: Any) -> ValueError:
        return ValueError(
            f"models lists {name!r}, which is not in the column {self.given.roles.model_col!r}. "
            f"That has {self.names}."
        )

    def written(self, results: dict[str, Floats], reports: dict[str, Floats]) -> Any:
        """The rows given, less those of an earlier run, and then a row per target and result."""
        given, table = self.given, self._table
        earlier = np.array([is_result(name, given.roles.name) for name in self.names], bool)
        stale = reports_among(given.columns) + self._bounds if earlier.any() or reports else []
        if earlier.any():
            kept = np.ones(len(given), bool)
            kept[slice(None) if table.positions is None else table.positions] = ~earlier[
                self._models
            ]
            given = given.take(np.flatnonzero(kept))
        carried = {name: self._agreed(name) for name in given.others() if name not in stale}
        if (level := given.roles.quantile_col) in given.columns and given.column(
            level
        ).dtype == nw.Float64:
            places, levels = read_levels(self.rows)  # one spelling of each, without any noise
            reports = reports | {level: np.array(levels)[places]}
        return appended(given, self.rows, self.outcomes, carried, results, reports)

    def _agreed(self, name: Any) -> np.ndarray:
        """For each target, whether all models have the same in this column."""
        groups, agreed = self._groups, np.ones(len(self.rows), bool)
        column = self._table.column(name)
        try:
            codes = coded(column).codes
        except TypeError:  # cells such as lists cannot be hashed
            codes = np.unique([repr(cell) for cell in column.to_list()], return_inverse=True)[1]
        agreed[groups.codes[codes != codes[groups.first][groups.codes]]] = False
        return agreed
