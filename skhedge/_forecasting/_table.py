"""A frame of forecasts, and what each of its columns is."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._forecasting._numbers import holds_numbers, read_numbers
from skhedge._kernels._compile import Floats

WEIGHT_PREFIX = "weight:"
_INTERVAL = re.compile(r"(?P<model>.+)(?P<suffix>-(?P<side>lo|hi)-(?P<level>\d+(\.\d+)?))")
_ROW_NUMBER_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|index|level_\d|row_nr|__index_level_\d__")


class Roles(NamedTuple):
    """The column arguments. A key column under its default name, or None, may be absent."""

    id_col: Any = "unique_id"
    time_col: Any = "ds"
    target_col: Any = "y"
    cutoff_col: Any = "cutoff"
    name: Any = "combined"


class Bound(NamedTuple):
    """One side of one interval level."""

    suffix: str
    quantile: float
    columns: dict[Any, str]  # by model


class Table:
    def __init__(self, df: Any, roles: Roles) -> None:
        if not nw.dependencies.is_into_dataframe(df):
            raise TypeError(
                f"df must be a pandas or polars DataFrame in memory; got {type(df)}. "
                "Call compute() or collect() on a lazy one."
            )
        if isinstance(df, pd.DataFrame) and df.columns.has_duplicates:
            repeated = df.columns[df.columns.duplicated()].tolist()
            raise ValueError(f"df has more than one column named {repeated}.")
        self.frame, self.roles = nw.from_native(df, eager_only=True), roles
        self.columns: list[Any] = self.frame.columns
        self.index: pd.Index | None = df.index if isinstance(df, pd.DataFrame) else None
        for argument in ("id_col", "time_col", "cutoff_col"):
            given = getattr(roles, argument)
            if given not in (None, Roles._field_defaults[argument]) and not self.has(given):
                raise self._lacks(argument, given)
        if roles.target_col not in self.columns:
            raise self._lacks("target_col", roles.target_col)

    def has(self, name: Any) -> bool:
        """Whether there is such a column, or such a level in a pandas index."""
        levels = [] if self.index is None else self.index.names
        return name is not None and (name in self.columns or name in levels)

    def numbers(self, name: Any) -> Floats:
        return read_numbers(self.frame.get_column(name))

    def outcomes(self) -> Floats:
        if not len(self.frame):
            raise ValueError("df is empty: it has no rows.")
        outcomes = self.numbers(self.roles.target_col)
        if np.isinf(outcomes).any():
            raise ValueError(
                f"Column {self.roles.target_col!r} has infinity. Leave unknown outcomes empty."
            )
        return outcomes

    def models(self, chosen: Sequence[Any] | None) -> list[Any]:
        """The columns to combine: those chosen, or else all that can be forecasts."""
        keys = self.roles[:-1]
        if chosen is None:
            others = [
                name for name in self.columns if name not in keys and not self._is_aside(name)
            ]
            models = [name for name in others if holds_numbers(self.frame.get_column(name))]
            for name in models:
                self._check_is_no_row_number(name)
        else:
            models = [chosen] if isinstance(chosen, str) else list(chosen)
            for name, times in Counter(models).items():
                if name not in self.columns:
                    raise self._lacks("models", name)
                if name in keys or times > 1:
                    problem = "twice" if times > 1 else "although it is the target or a key"
                    raise ValueError(f"models lists the column {name!r} {problem}.")
        if not models:
            empty = "" if len(self.frame) else "is empty and "
            raise ValueError(f"df {empty}has no model columns to combine among {self.columns}.")
        return models

    def bounds(self, models: list[Any]) -> list[Bound]:
        """The models' interval columns, from the lowest quantile to the highest."""
        found: dict[float, Bound] = {}
        for name in self.columns:
            parts = _INTERVAL.fullmatch(str(name))
            if parts and parts["model"] in models:
                level = float(parts["level"])
                if not level < 100:
                    raise ValueError(f"Column {name!r} has an interval level of 100 or more.")
                quantile = (100 + (level if parts["side"] == "hi" else -level)) / 200
                bound = found.setdefault(quantile, Bound(parts["suffix"], quantile, {}))
                bound.columns[parts["model"]] = name
        return [found[quantile] for quantile in sorted(found)]

    def _is_aside(self, name: Any) -> bool:
        """Keys under their usual names, intervals, and what `combine` itself writes."""
        usual = Roles()
        if name in (
            usual.id_col,
            usual.time_col,
            usual.cutoff_col,
            usual.name,
            self.roles.name,
            "correction",
        ):
            return True
        return str(name).startswith(WEIGHT_PREFIX) or bool(_INTERVAL.fullmatch(str(name)))

    def _check_is_no_row_number(self, name: Any) -> None:
        if _ROW_NUMBER_NAME.fullmatch(str(name)) or self._counts_rows(name):
            raise ValueError(
                f"Column {name!r} looks like a row number, not a forecast. Drop it, or list the "
                "forecasts in models=[...]."
            )

    def _counts_rows(self, name: Any) -> bool:
        column = self.frame.get_column(name)
        rows = len(column)
        if rows < 10 or not column.dtype.is_integer() or column.null_count():
            return False
        values = read_numbers(column)
        if values.min() > 1 or np.ptp(values) != rows - 1 or column.n_unique() < rows:
            return False
        # A forecast of an outcome that itself counts up would look the same.
        return not (np.abs(values - self.outcomes()) < rows / 10).mean() > 0.5

    def _lacks(self, argument: str, name: Any) -> ValueError:
        return ValueError(
            f"df has no column {name!r} ({argument}). Its columns are {self.columns}."
        )
