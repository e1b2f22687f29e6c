"""The columns and dtypes that a model has met, and tables of that form made from dict rows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse

_MOST_FILLED = 0.1  # of a row's columns, for it to be made sparse


class Schema(NamedTuple):
    columns: Sequence[Any]
    framed: bool
    stand_ins: Callable[[set[Any]], dict[Any, Any]]  # by name, for columns that a row lacks
    template: Any = None  # a frame without rows, with the dtypes of some or all of the columns
    texts: frozenset[Any] = frozenset()  # the columns that hold no numbers
    optional: frozenset[Any] = frozenset()  # columns that even a frame may lack
    floats: Any = float  # the dtype of an array of numbers
    takes_sparse: bool = False  # whether a few cells of a wide array may come as a sparse matrix

    def table_of(self, records: Sequence[Mapping[Any, Any]]) -> Any:
        """A column takes its dtype in the template, unless that would change a value."""
        if self.takes_sparse and (matrix := self._sparse(records)) is not None:
            return matrix
        columns = self.columns
        absent = self.stand_ins({name for x in records for name in columns if name not in x})
        cells = [
            [with_nan(x[name]) if name in x else absent[name] for name in columns] for x in records
        ]
        if not self.framed:
            numeric = all(is_number(cell) for row in cells for cell in row)
            return np.array(cells, self.floats if numeric else object)
        if self.template is None or isinstance(self.template, pd.DataFrame):
            return self._pandas_frame(cells)
        template = nw.from_native(self.template, eager_only=True)
        parts = {
            column: _series(column, list(values), template).to_native()
            for column, values in zip(columns, zip(*cells, strict=True), strict=True)
        }
        return nw.from_dict(parts, backend=template.implementation).to_native()

    def _pandas_frame(self, cells: list[Any]) -> pd.DataFrame:
        frame = pd.DataFrame(cells, columns=self.columns)
        # A column of gaps alone gets the dtype that it has with its values.
        for name, dtype in frame.dtypes.items():
            if self.template is not None and name in self.template:
                continue
            if name in self.texts:
                if dtype == np.float64:
                    frame[name] = frame[name].astype(object)
            elif (dtype.kind in "Ob" or self.floats is not float) and all(
                map(is_number, frame[name].tolist())
            ):
                frame[name] = frame[name].astype(self.floats)
        if isinstance(getattr(self.template, "columns", None), pd.MultiIndex):
            frame.columns = pd.MultiIndex.from_tuples(self.columns)
        return with_dtypes(frame, self.template)

    def _sparse(self, records: Sequence[Mapping[Any, Any]]) -> Any:
        """None unless the rows hold only numbers, and fill little of the width."""
        width = len(self.columns)
        values = []
        places = []
        ends = [0]
        for x in records:
            if len(x) > _MOST_FILLED * width or not all(map(is_number, x.values())):
                return None
            keys = sorted(x.keys() - unknown_keys(x, self.columns))
            values += [with_nan(x[key]) for key in keys]
            places += keys
            ends.append(len(places))
        return sparse.csr_matrix(
            (np.array(values, self.floats), places, ends), (len(records), width)
        )


def unknown_keys(keys: Iterable[Any], columns: Sequence[Any]) -> set[Any]:
    """The keys that are not among the columns. A range is not searched, however wide it is."""
    if not isinstance(columns, range):
        return set(keys).difference(columns)
    return {key for key in keys if not (isinstance(key, Integral) and int(key) in columns)}


def is_number(cell: Any) -> bool:
    return type(cell) is float or isinstance(with_nan(cell), Real | Decimal | np.bool_)


def with_nan(cell: Any) -> Any:
    """NaN is the only missing value that all of scikit-learn knows."""
    return np.nan if cell is None or cell is pd.NA else cell


def template_of(frame: Any) -> Any:
    """The frame without rows, which still has its library, names, dtypes and categories."""
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[:0].reset_index(drop=True).copy()
    return nw.from_native(frame, eager_only=True).head(0).clone().to_native()


def texts_in(template: Any) -> set[Any]:
    """Its columns that hold no numbers."""
    schema = {} if template is None else nw.from_native(template, eager_only=True).schema
    return {
        name for name, dtype in schema.items() if not (dtype.is_numeric() or dtype == nw.Boolean)
    }


def with_dtypes(frame: pd.DataFrame, template: Any) -> pd.DataFrame:
    wanted = template.dtypes.to_dict() if isinstance(template, pd.DataFrame) else {}
    for column, dtype in frame.dtypes.items():
        if wanted.get(column, dtype) != dtype:
            frame[column] = _cast(frame[column], wanted[column])
    return frame


def _cast(values: pd.Series, dtype: Any) -> pd.Series:
    given = values.notna()
    if isinstance(dtype, pd.CategoricalDtype):
        # A new category goes last: the others keep their codes, and it does not become NaN.
        if new := [each for each in values[given].unique() if each not in dtype.categories]:
            dtype = pd.CategoricalDtype([*dtype.categories, *new], dtype.ordered)
        return values.astype(object).astype(dtype)
    try:
        with np.errstate(invalid="ignore"):
            cast = values.astype(dtype)
        same = cast.notna().equals(given) and (
            dtype.kind == "f" or bool((cast[given] == values[given]).all())
        )
    except (TypeError, ValueError, OverflowError):
        same = False
    return cast if same else values if given.any() else values.astype(float)


def _series(name: str, values: list[Any], template: Any) -> Any:
    backend = template.implementation
    dtype = template.schema.get(name)
    if dtype is not None and dtype.is_float():
        return nw.new_series(name, values, dtype, backend=backend)
    values = [None if isinstance(value, float) and value != value else value for value in values]
    inferred = nw.new_series(name, values, backend=backend)
    if dtype is None:
        return inferred
    native = template[name].to_native()  # whose own dtype has the categories
    try:
        cast = inferred.to_native().cast(native.dtype if backend.is_polars() else native.type)
    except Exception:  # each library has its own for a value that does not fit
        return inferred
    cast = nw.from_native(cast, series_only=True)
    return cast if cast.to_list() == inferred.to_list() else inferred
