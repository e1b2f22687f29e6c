"""A batch of features in whatever form it came, readable as River's dicts or as a table."""

import copy
import operator
import pickle
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from skhedge._inputs.schema import Schema, with_dtypes

EXACT = 2**53  # larger integers may become equal as floats
_NA_TYPE = type(pd.NA)
_NEVER_MISSING = {int, str, bool}
SIMPLE_TYPES = _NEVER_MISSING | {float}
_CONTAINERS = {list, dict, set, deque, np.ndarray, pd.Series}


class Rows(ABC):
    """`keys` name the features. In `schemaless` rows, River's kind, features may come and go."""

    data: Any
    keys: Sequence[Any]  # an array's are a range, which costs nothing however wide it is
    schemaless = False
    has_dicts = False  # and not a table, or documents of text
    row_keys: list[Any] | None = None  # the user's `key` for each row

    def __len__(self) -> int:
        return self.data.shape[0]

    def take(self, positions: Any) -> "Rows":
        rows = self._take(positions)
        if self.row_keys:
            rows.row_keys = [self.row_keys[position] for position in positions]
        return rows

    def sample(self, positions: Any) -> "Rows":
        """Like `take`, for when only the cells' values matter."""
        return self.take(positions)

    def last(self, count: int) -> "Rows":
        return self if count >= len(self) else self.take(np.arange(len(self) - count, len(self)))

    @abstractmethod
    def _take(self, positions: np.ndarray) -> "Rows": ...

    @property
    @abstractmethod
    def records(self) -> list[Any]: ...

    @abstractmethod
    def table(self, schema: Schema) -> Any:
        """These features as a frame or an array."""

    @cached_property
    def key_set(self) -> set[Any]:
        return set(self.keys)

    def has_all(self, keys: Sequence[Any]) -> bool:
        return keys == self.keys or self.key_set.issuperset(keys)

    @property
    def times(self) -> Any:
        """A pandas frame's index of dates, or None."""
        index = getattr(self.data, "index", None)
        if isinstance(index, pd.PeriodIndex):
            return index.to_timestamp()
        return index if isinstance(index, pd.DatetimeIndex) else None

    @cached_property
    def is_finite(self) -> bool:
        """Whether all cells are known to be finite numbers."""
        has_floats = isinstance(self.data, np.ndarray) and self.data.dtype.kind == "f"
        return has_floats and bool(np.isfinite(self.data).all())


class ArrayRows(Rows):
    def __init__(self, data: Any, keys: Sequence[Any] | None = None) -> None:
        self.data = data
        self.keys = keys or range(data.shape[1])

    def _take(self, positions: np.ndarray) -> Rows:
        return ArrayRows(self.data[positions], self.keys)

    @cached_property
    def records(self) -> list[Any]:
        if not sparse.issparse(self.data):
            records = [dict(zip(self.keys, row, strict=True)) for row in self.data.tolist()]
            return list(map(without_na, records)) if self.data.dtype.hasobject else records
        records = [{} for _ in range(len(self))]
        cells = self.data.tocoo()
        for row, column, value in zip(cells.row, cells.col, cells.data.tolist(), strict=True):
            records[row][self.keys[column]] = records[row].get(self.keys[column], 0) + value
        return records

    def table(self, schema: Schema) -> Any:
        columns = schema.columns
        if columns != self.keys and (are_positions(columns) or not are_positions(self.keys)):
            return schema.table_of(self.records)
        if schema.framed and not sparse.issparse(self.data):
            frame = pd.DataFrame(self.data, columns=columns).infer_objects()
            return with_dtypes(frame, schema.template)
        return self.data


class FrameRows(Rows):
    def __init__(self, data: Any, schemaless: bool = False) -> None:
        self.data = data
        self.schemaless = schemaless
        is_plain = isinstance(data, pd.DataFrame) and data.columns.is_unique
        self.keys = data.columns.tolist() if is_plain else list(self.frame.columns)

    @cached_property
    def frame(self) -> nw.DataFrame[Any]:
        """Made only if needed, since it costs a tenth of a small model's prediction."""
        return nw.from_native(self.data, eager_only=True)

    def sample(self, positions: Any) -> Rows:
        if self.numbers is None or (np.abs(cells := self.numbers[positions]) >= EXACT).any():
            return self.take(positions)
        return ArrayRows(cells, self.keys)

    def _take(self, positions: np.ndarray) -> Rows:
        return FrameRows(self.frame[positions].to_native(), self.schemaless)

    @cached_property
    def records(self) -> list[Any]:
        rows = self.frame.iter_rows()
        return [without_na(dict(zip(self.keys, row, strict=True))) for row in rows]

    @cached_property
    def numbers(self) -> Any:
        """Its cells as floats, or None unless all columns have a plain dtype of numbers."""
        if isinstance(self.data, pd.DataFrame):
            kinds = self.data.dtypes.tolist()
            is_plain = all(isinstance(each, np.dtype) and each.kind in "fiub" for each in kinds)
            return self.data.to_numpy(float) if is_plain else None
        is_plain = all(each.is_float() or each.is_integer() for each in self.frame.schema.dtypes())
        return np.asarray(self.frame.to_numpy(), float) if is_plain else None

    def table(self, schema: Schema) -> Any:
        columns = schema.columns
        if schema.framed and list(columns) == self.keys:
            return self.data
        frame = self.frame
        if list(columns) != self.keys:
            place = {key: position for position, key in enumerate(self.keys)}
            if absent := [column for column in columns if column not in place]:
                if not (self.schemaless or schema.optional.issuperset(absent)):
                    raise ValueError(f"X lacks the columns {absent}.")
                return schema.table_of(self.records)
            frame = frame[:, [place[column] for column in columns]]
        return frame.to_native() if schema.framed else frame.to_numpy()


class RecordRows(Rows):
    """Dicts, or documents of text."""

    schemaless = True

    def __init__(self, data: list[Any], row_keys: list[Any] | None = None) -> None:
        self.data = data
        self.row_keys = row_keys
        self.has_dicts = not isinstance(data[0], str)

    def __len__(self) -> int:
        return len(self.data)

    @cached_property
    def keys(self) -> list[Any]:  # type: ignore[override]
        return sorted(self.key_set, key=_natural_order)

    @cached_property
    def key_set(self) -> set[Any]:
        return {key for record in self.data if isinstance(record, Mapping) for key in record}

    @property
    def records(self) -> list[Any]:
        return self.data

    def _take(self, positions: np.ndarray) -> Rows:
        return RecordRows([self.data[position] for position in positions])

    def table(self, schema: Schema) -> Any:
        return schema.table_of(self.data) if self.has_dicts else self.data


def as_rows(X: Any, schemaless: bool = False) -> Rows:
    """Check the shape of X. What its cells hold is for the members to judge."""
    if isinstance(X, Mapping) and not sparse.issparse(X):
        raise ValueError("X is one dict. Pass a list of dicts, or use learn_one and predict_one.")
    if isinstance(X, pd.DataFrame) or (
        not isinstance(X, np.ndarray) and nw.dependencies.is_into_dataframe(X)
    ):
        if 0 in X.shape:
            raise ValueError(f"X is empty: its shape is {X.shape}.")
        return FrameRows(X, schemaless)
    if not sparse.issparse(X):
        cells = np.asarray(X)
        if cells.dtype.kind == "U":  # numbers next to text must stay numbers
            cells = np.array(X, dtype=object)
        if cells.ndim == 1 and len(cells) and isinstance(cells[0], str | Mapping):
            return RecordRows(list(map(without_na, cells.tolist())))
        if cells.ndim == 2 and cells.size and cells.dtype.kind in "fiub":
            return ArrayRows(cells)
        X = cells
    return ArrayRows(check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False))


def are_positions(keys: Sequence[Any]) -> bool:
    return isinstance(keys, range) or all(isinstance(key, int | Integral) for key in keys)


def compact(keys: Any) -> Any:
    """A range, if these keys are the positions of an array's columns."""
    in_order = type(keys) is list and keys[:1] == [0] and keys == list(range(len(keys)))
    return range(len(keys)) if in_order else keys


def has_simple_cells(x: Any) -> bool:
    """Whether it is a dict with no cell that could be changed in place."""
    return type(x) is dict and SIMPLE_TYPES.issuperset(map(type, x.values()))


def without_na(x: Any) -> Any:
    """With None in place of `pd.NA`, which cannot even be compared."""
    if isinstance(x, str) or _NA_TYPE not in map(type, x.values()):
        return x
    return {key: None if value is pd.NA else value for key, value in x.items()}


def _natural_order(key: Any) -> tuple[Any, ...]:
    """Puts x2 before x10, and orders keys of any mix of types."""
    parts = re.split(r"(\d+)", str(key))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], repr(key)


def own_copy(x: Any) -> Any:
    """A row that shares nothing which could be changed in place."""
    if isinstance(x, str):
        return x
    return dict(x) if _CONTAINERS.isdisjoint(map(type, x.values())) else copy.deepcopy(dict(x))


def fingerprint(x: Any) -> Hashable:
    """A missing value counts as no value, since NaN does not equal itself."""
    if isinstance(x, str):
        return x
    values = x.values()
    if SIMPLE_TYPES.issuperset(map(type, values)) and all(map(operator.eq, values, values)):
        return frozenset(x.items())
    return frozenset(
        (key, value if type(value) in SIMPLE_TYPES else _frozen(value))
        for key, value in x.items()
        if type(value) in _NEVER_MISSING or not is_missing(value)
    )


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or value is pd.NA or value is pd.NaT


def _frozen(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return fingerprint(value)
    if isinstance(value, np.ndarray | pd.Series):
        return _frozen(value.tolist())
    if isinstance(value, list | tuple):
        return tuple(None if is_missing(each) else _frozen(each) for each in value)
    if isinstance(value, set):
        return frozenset(value)
    return value if isinstance(value, Hashable) else pickle.dumps(value)
