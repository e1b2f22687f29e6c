"""The wide layout: a column per model."""

import re
from functools import cached_property
from itertools import dropwhile
from typing import Any

import narwhals as nw
import numpy as np

from skhedge._inputs.numbers import holds_numbers
from skhedge._tables.reading.classes import read_outcomes
from skhedge._tables.reading.mistakes import lacks
from skhedge._tables.reading.names import UNREAD, is_result, label, reports_among, spelled
from skhedge._tables.reading.roles import OPTIONAL, USUAL, plain
from skhedge._tables.reading.table import Columns, Table
from skhedge._typing import Floats

_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|_duplicated_\d+")
FOLD = "fold"  # the number of a window in skforecast's backtests
_USUAL_KEYS = [getattr(USUAL, argument) for argument in OPTIONAL]


class Wide:
    """`rows` has a row per target, or per target and level or class, and `numbers` follows it."""

    def __init__(self, table: Table) -> None:
        self.given = table
        self.rows = table.without_blank_rows()
        self.names: list[Any] = table.others()

    @cached_property
    def outcomes(self) -> Floats:
        return read_outcomes(self.rows)

    def numbers(self, name: Any) -> Floats:
        return self.rows.numbers(name)

    def unclaimed(self) -> list[Any]:
        """The names that are neither keys nor what `combine` itself writes."""
        reports = set(reports_among(self.names))
        return [
            name
            for name in self.names
            if name not in reports
            and not self.given.is_any_result(name)
            and not self._is_unused_key(name)
        ]

    def candidates(self) -> list[Any]:
        """The names that can hold forecasts."""
        return [
            name
            for name in self.unclaimed()
            if holds_numbers(self.rows.column(name)) and not self.is_blank(name)
        ]

    def unread_bounds(self) -> list[Any]:
        return [name for name in self.candidates() if spelled(name).kind == UNREAD]

    def joined_later(self) -> list[Any]:
        """The names from the combination's on. `combine` writes its columns last."""
        return list(dropwhile(lambda name: not is_result(name, self.given.roles.name), self.names))

    def is_blank(self, name: Any) -> bool:
        """Whether it has neither a name nor a value, as after a comma at the end of each line."""
        unnamed = _UNNAMED.fullmatch(str(name))
        return bool(unnamed) and self.rows.column(name).null_count() == len(self.rows)

    def lacks(self, name: Any) -> ValueError:
        if name in self.given.named:
            return ValueError(
                f"models lists the column {name!r} although it is the target or a key."
            )
        return lacks(self.given.frame, "models", name)

    def written(self, results: Columns, reports: Columns) -> Any:
        """The frame with new columns, and without those of an earlier run that they outdate."""
        new = results | reports
        stale = [name for name in self.names if is_result(name, self.given.roles.name)]
        if stale or reports:
            stale += reports_among(self.names)
        frame = self.given.frame.drop(stale) if stale else self.given.frame
        added = [new_column(self.given, name, self._in_place(each)) for name, each in new.items()]
        return frame.with_columns(added).to_native()

    def _in_place(self, values: Floats) -> Floats:
        if self.rows.positions is None:
            return values
        spread = np.full(len(self.given), np.nan)
        spread[self.rows.positions] = values
        return spread

    def _is_unused_key(self, name: Any) -> bool:
        if name in _USUAL_KEYS:
            return True
        is_similar = plain(label(name)) in (FOLD, *map(plain, _USUAL_KEYS))
        return is_similar and not self.rows.column(name).dtype.is_float()


def new_column(table: Table, name: Any, values: Floats) -> nw.Series[Any]:
    series = nw.new_series(name, values, backend=nw.get_native_namespace(table.frame))
    return series.fill_nan(None) if table.index is None else series  # beyond pandas, it is null
