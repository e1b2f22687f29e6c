"""A frame, with the columns found that its arguments name."""

import copy
from collections.abc import Collection
from typing import Any, Self

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._inputs.numbers import are_whole, read_numbers
from skhedge._tables.reading.mistakes import eager_frame, lacks
from skhedge._tables.reading.names import is_result
from skhedge._tables.reading.roles import OPTIONAL, USUAL, Roles, spelled_like
from skhedge._typing import Floats, Integers

Columns = dict[Any, Floats]  # by model

_SAMPLED_HEAD = 500
_SAMPLED_REST = 1500


class Table:
    """`roles` has the names as the frame spells them, None for those absent, and a list of ids."""

    def __init__(
        self, df: Any, asked: Roles, models: Collection[Any] = (), needs_outcome: bool = True
    ) -> None:
        self.frame = eager_frame(df)
        self.asked = asked
        self.columns: list[Any] = self.frame.columns
        self._present = set(self.columns)
        self._fetched: dict[Any, nw.Series[Any]] = {}  # fetching costs more than most checks
        self._whole: Table | None = None
        self.index: pd.Index | None = df.index if isinstance(df, pd.DataFrame) else None
        self.positions: Integers | None = None  # of its rows in the frame as given, if not all
        self._levels = [] if self.index is None else [n for n in self.index.names if n is not None]
        wanted = asked.wanted()
        taken = {*models, *(name for names in wanted.values() for name in names)}
        optional = OPTIONAL if needs_outcome else (*OPTIONAL, "target_col")
        found = {
            argument: [
                each
                for name in names
                if (each := self._find(argument, name, taken, argument in optional)) is not None
            ]
            for argument, names in wanted.items()
        }
        self.named = [name for names in found.values() for name in names]
        if len(set(self.named)) < len(self.named):
            twice = max(self.named, key=self.named.count)
            arguments = [argument for argument, names in found.items() if twice in names]
            raise ValueError(f"The column {twice!r} is named twice, by {' and '.join(arguments)}.")
        # The arguments whose default name is no column here. None would have said so.
        self.absent = [argument for argument in wanted if wanted[argument] and not found[argument]]
        single: dict[str, Any] = {key: next(iter(names), None) for key, names in found.items()}
        self.roles = asked._replace(**single | {"id_col": found["id_col"]})

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def whole(self) -> "Table":
        """The frame that these rows were taken from."""
        return self if self._whole is None else self._whole

    def column(self, name: Any) -> nw.Series[Any]:
        """A column, or a level of a pandas index."""
        if name in self._present or self.index is None:
            if name not in self._fetched:
                self._fetched[name] = self.frame.get_column(name)
            return self._fetched[name]
        return nw.from_native(pd.Series(self.index.get_level_values(name)), series_only=True)

    def numbers(self, name: Any) -> Floats:
        return read_numbers(self.column(name))

    def others(self) -> list[Any]:
        """The columns that no argument names."""
        return [name for name in self.columns if name not in self.named]

    def non_numeric(self) -> list[Any]:
        return [name for name in self.others() if not self.column(name).dtype.is_numeric()]

    def others_and_levels(self) -> list[Any]:
        """With the named levels of a pandas index."""
        return self.others() + [
            name for name in self._levels if name not in (*self.named, *self.columns)
        ]

    def is_any_result(self, name: Any) -> bool:
        """Whether `combine` writes it, under the name asked for or its usual one."""
        return is_result(name, self.roles.name) or is_result(name, USUAL.name)

    def take(self, rows: Integers) -> Self:
        part = copy.copy(self)
        part._whole = self.whole
        part._fetched = {}
        part.frame = self.frame[rows, :] if len(rows) else self.frame.head(0)
        part.index = None if self.index is None else self.index[rows]
        part.positions = self.positions_of(rows)
        return part

    def without_blank_rows(self) -> Self:
        """Spreadsheets leave them. Without a key column they are rounds in which nothing came."""
        keys = [name for name in (*self.roles.id_col, self.roles.time_col) if name in self.columns]
        if not keys or not self.column(keys[0]).null_count():
            return self
        blank = np.all([self.column(name).is_null().to_numpy() for name in self.columns], axis=0)
        return self.take(np.flatnonzero(~blank)) if blank.any() else self

    def positions_of(self, rows: Any) -> Any:
        """In the frame as given."""
        return rows if self.positions is None else self.positions[rows]

    def place(self, row: Any) -> str:
        return f"row {self.positions_of(row)} (from 0)"

    def _find(self, argument: str, name: Any, taken: set[Any], optional: bool) -> Any:
        keys = argument not in ("target_col", "value_col")
        present = self.columns + self._levels * keys
        if name in present:
            return name
        similar = spelled_like(name, [each for each in present if each not in taken], argument)
        if similar is not None and not (argument in OPTIONAL and self._has_fractions(similar)):
            return similar
        if optional and getattr(self.asked, argument) == getattr(USUAL, argument):
            return None
        raise lacks(self.frame, argument, name)

    def _has_fractions(self, name: Any) -> bool:
        """A column `DS` that has them is more likely a model than a time."""
        return self.column(name).dtype.is_float() and not are_whole(self.numbers(name))


def sampled_rows(count: int) -> Integers:
    """The first rows and some of the rest, in order. Checks that guess look at these alone."""
    if count <= _SAMPLED_HEAD + _SAMPLED_REST:
        return np.arange(count)
    # An even stride could meet the same step or model every time.
    rest = np.random.default_rng(0).integers(_SAMPLED_HEAD, count, _SAMPLED_REST)
    return np.concatenate([np.arange(_SAMPLED_HEAD), np.unique(rest)])


def where_finite(*columns: Floats) -> Floats:
    """The columns, in the rows where all of them are finite."""
    stacked = np.array(columns)
    return stacked[:, np.isfinite(stacked).all(axis=0)]
