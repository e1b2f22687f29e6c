"""Frames made of dict rows, with the dtypes of a frame that was seen earlier."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd


def template_of(frame: Any) -> Any:
    """The frame without rows, which still has its library, names, dtypes and categories."""
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[:0].reset_index(drop=True).copy()
    return nw.from_native(frame, eager_only=True).head(0).clone().to_native()


def frame_from(
    records: Sequence[Mapping[Any, Any]], columns: list[Any], missing: float, template: Any
) -> Any:
    """A column takes its dtype in `template`, if there is one, unless that would change a value."""
    schema = {} if template is None else nw.from_native(template, eager_only=True).schema
    absent = [missing if _is_number(schema.get(column)) else None for column in columns]
    cells = [list(map(record.get, columns, absent)) for record in records]
    if template is None or isinstance(template, pd.DataFrame):
        frame = pd.DataFrame(cells, columns=columns)
        return frame if template is None else with_dtypes(frame, template)
    frame = nw.from_native(template, eager_only=True)
    parts = {
        column: _series(column, list(values), frame).to_native()
        for column, values in zip(columns, zip(*cells, strict=True), strict=True)
    }
    return nw.from_dict(parts, backend=frame.implementation).to_native()


def with_dtypes(frame: pd.DataFrame, template: pd.DataFrame) -> pd.DataFrame:
    wanted = template.dtypes.to_dict()
    for column, dtype in frame.dtypes.items():
        if wanted.get(column, dtype) != dtype:
            frame[column] = _cast(frame[column], wanted[column])
    return frame


def _is_number(dtype: Any) -> bool:
    return dtype is None or dtype.is_numeric() or dtype == nw.Boolean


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
    backend, dtype = template.implementation, template.schema.get(name)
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
