"""The columns and dtypes that a model has met, and tables of that form made from dict rows."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd


class Schema(NamedTuple):
    columns: Sequence[Any]
    framed: bool
    absent: Callable[[], list[Any]]  # for each column, what stands in for a missing key
    template: Any = None  # a frame without rows, with the dtypes of some or all of the columns
    texts: frozenset[Any] = frozenset()  # the columns that hold no numbers
    optional: frozenset[Any] = frozenset()  # columns that even a frame may lack

    def table_of(self, records: Sequence[Mapping[Any, Any]]) -> Any:
        """A column takes its dtype in the template, unless that would change a value."""
        absent = self.absent()
        cells = [list(map(record.get, self.columns, absent)) for record in records]
        if not self.framed:
            numeric = all(is_number(cell) for row in cells for cell in row)
            return np.array(cells, float if numeric else object)
        if self.template is None or isinstance(self.template, pd.DataFrame):
            frame = pd.DataFrame(cells, columns=self.columns)
            typed = () if self.template is None else self.template.columns
            # A column of gaps alone gets the dtype that it has with its values.
            untyped = [
                name
                for name, dtype in frame.dtypes.items()
                if dtype.kind in "Ob" and name not in typed
            ]
            untyped = [name for name in untyped if all(map(is_number, frame[name].tolist()))]
            wanted: dict[Any, type] = {name: float for name in untyped if name not in self.texts}
            wanted |= {
                name: object
                for name in self.texts
                if name in frame and name not in typed and frame[name].dtype == float
            }
            frame = frame.astype(wanted) if wanted else frame
            return frame if self.template is None else with_dtypes(frame, self.template)
        template = nw.from_native(self.template, eager_only=True)
        parts = {
            column: _series(column, list(values), template).to_native()
            for column, values in zip(self.columns, zip(*cells, strict=True), strict=True)
        }
        return nw.from_dict(parts, backend=template.implementation).to_native()


def is_number(cell: Any) -> bool:
    return type(cell) is float or cell is None or isinstance(cell, Real | np.bool_)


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


def with_dtypes(frame: pd.DataFrame, template: pd.DataFrame) -> pd.DataFrame:
    wanted = template.dtypes.to_dict()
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
