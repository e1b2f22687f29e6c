"""Stored state as plain arrays, lists and names, which savers without pickle, such as skops, take.

Anything else in it, such as a member's model, is left as it is.
"""

import importlib
import io
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

_KIND = "__skhedge__"
_SIMPLE = {float, int, str, bool, type(None)}


def plain(value: Any) -> Any:
    kind = type(value)
    if kind in _SIMPLE:
        return value
    if kind in (list, tuple):
        return kind(map(plain, value))
    if kind is frozenset:
        return _tagged("set", plain(sorted(value, key=repr)))
    if kind is dict:
        if all(type(key) is str for key in value) and _KIND not in value:
            return {key: plain(each) for key, each in value.items()}
        return _tagged("dict", plain(list(value.items())))  # JSON would make one of True and False
    if kind is np.ndarray and value.dtype == object:
        return _tagged("objects", plain(value.ravel().tolist()), value.shape)
    if value is pd.NA or value is pd.NaT:
        return _tagged("missing", str(value))
    if kind in (pd.Timestamp, pd.Timedelta):
        return _tagged("time", _plain_column(pd.Series([value])))
    if kind is pd.DataFrame:
        columns = [_plain_column(column) for _, column in value.items()]
        return _tagged("pandas", columns, _plain_index(value.columns), _plain_index(value.index))
    if nw.dependencies.is_polars_dataframe(value):
        return _tagged("polars", value.write_ipc(None).getvalue())
    return value


def revived(value: Any) -> Any:
    kind = type(value)
    if kind in (list, tuple):
        return kind(map(revived, value))
    if kind is not dict:
        return value
    if _KIND not in value:
        return {key: revived(each) for key, each in value.items()}
    match value[_KIND]:
        case "dict", pairs:
            return dict(revived(pairs))
        case "set", cells:
            return frozenset(revived(cells))
        case "objects", cells, shape:
            return np.fromiter(revived(cells), object, len(cells)).reshape(shape)
        case "missing", name:
            return pd.NaT if name == "NaT" else pd.NA
        case "time", column:
            return _column(column)[0]
        case "pandas", columns, names, index:
            frame = pd.DataFrame(dict(enumerate(map(_column, columns))))
            return frame.set_axis(_index(names), axis=1).set_axis(_index(index))
        case _, data:
            return importlib.import_module("polars").read_ipc(io.BytesIO(data))


def _tagged(*parts: Any) -> dict[str, Any]:
    return {_KIND: parts}


def _plain_column(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        categories = _plain_column(pd.Series(dtype.categories, dtype=dtype.categories.dtype))
        return {
            "codes": column.cat.codes.to_numpy(),
            "categories": categories,
            "ordered": dtype.ordered,
        }
    if isinstance(dtype, np.dtype):
        return {"cells": plain(column.to_numpy()), "dtype": str(dtype)}
    name = repr(dtype) if repr(dtype).startswith("string[") else str(dtype)
    if dtype != name:  # its name does not spell it, so only pickle can store it
        return {"cells": column.array, "dtype": dtype}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"cells": column.dt.tz_convert(None).to_numpy(), "zone": str(dtype.tz)}
    cells = column.astype(str) if isinstance(dtype, pd.PeriodDtype) else column
    return {"cells": plain(cells.to_numpy(object)), "dtype": name}


def _column(stored: dict[str, Any]) -> pd.Series:
    if "codes" in stored:
        categories = _column(stored["categories"])
        categories = pd.Index(categories, dtype=categories.dtype)
        return pd.Series(pd.Categorical.from_codes(stored["codes"], categories, stored["ordered"]))
    if "zone" in stored:
        return pd.Series(stored["cells"]).dt.tz_localize("UTC").dt.tz_convert(stored["zone"])
    return pd.Series(revived(stored["cells"]), dtype=stored["dtype"])


def _plain_index(index: pd.Index) -> dict[str, Any]:
    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return {
        "levels": [_plain_column(pd.Series(each, dtype=each.dtype)) for each in levels],
        "names": plain(list(index.names)),
    }


def _index(stored: dict[str, Any]) -> pd.Index:
    levels, names = [_column(each) for each in stored["levels"]], revived(stored["names"])
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)
