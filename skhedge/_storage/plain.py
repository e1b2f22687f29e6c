"""Stored state as plain arrays, lists and names, which savers without pickle, such as skops, take.

Anything else in it, such as a member's model, is left as it is.
"""

import datetime
import importlib
import io
import re
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from skhedge._inputs.callers import warn
from skhedge._typing import Stored

_KIND = "__skhedge__"
_SIMPLE = {float, int, str, bool, type(None)}


def plain(value: Any) -> Any:
    kind = type(value)
    if kind in _SIMPLE:
        return value
    if kind in (list, tuple):
        return kind(map(plain, value))
    if kind is range:
        return _tagged("range", value.start, value.stop, value.step)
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
        stored = _tagged("polars", value.write_ipc(None).getvalue())
        revived(stored)  # what cannot be read back must fail now
        return stored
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
        case "range", start, stop, step:
            return range(start, stop, step)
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


def _tagged(*parts: Any) -> Stored:
    return {_KIND: parts}


def _plain_column(column: pd.Series) -> Stored:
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
    if isinstance(dtype, pd.DatetimeTZDtype):
        stored = {"cells": column.dt.tz_convert(None).to_numpy(), "zone": _zone_name(dtype.tz)}
        fits = _zone(stored["zone"]) is not None
    else:
        cells = column.astype(str) if isinstance(dtype, pd.PeriodDtype) else column
        name = repr(dtype) if repr(dtype).startswith("string[") else str(dtype)
        stored = {"cells": plain(cells.to_numpy(object)), "dtype": name}
        try:
            fits = _column(stored).dtype == dtype
        except Exception:  # each kind of column fails in its own way
            fits = False
    # If its name does not spell the dtype, only pickle can store it.
    return stored if fits else {"cells": column.array, "dtype": dtype}


def _zone_name(zone: Any) -> str:
    """A fixed offset prints as its name alone, which may be that of a zone with summer time."""
    if isinstance(zone, datetime.timezone) and zone is not datetime.UTC:
        return f"tzoffset('{zone}', {zone.utcoffset(None).total_seconds()})"
    return str(zone)


def _zone(name: str) -> Any:
    """The time zone that prints so, or None. dateutil's print as the call that made them."""
    if offset := re.fullmatch(r"tzoffset\('?(.*?)'?, (-?[\d.]+)\)", name):
        return datetime.timezone(datetime.timedelta(seconds=float(offset[2])), offset[1])
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/]*/)?(.+)'\)", name):
        name = f"dateutil/{file[1]}"
    try:
        return pd.DatetimeTZDtype(tz="UTC" if name == "tzutc()" else name).tz
    except (KeyError, TypeError, ValueError, OSError):
        return None


def _column(stored: Stored) -> pd.Series:
    if "codes" in stored:
        categories = _column(stored["categories"])
        categories = pd.Index(categories, dtype=categories.dtype)
        return pd.Series(pd.Categorical.from_codes(stored["codes"], categories, stored["ordered"]))
    if "zone" in stored:
        if (zone := _zone(stored["zone"])) is None:
            warn(f"The stored time zone {stored['zone']} is unknown here, so its times are in UTC.")
        return pd.Series(stored["cells"]).dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
    return pd.Series(revived(stored["cells"]), dtype=stored["dtype"])


def _plain_index(index: pd.Index) -> Stored:
    levels = (index.get_level_values(level) for level in range(index.nlevels))
    return {
        "levels": [_plain_column(pd.Series(each, dtype=each.dtype)) for each in levels],
        "names": plain(list(index.names)),
    }


def _index(stored: Stored) -> pd.Index:
    levels = [_column(each) for each in stored["levels"]]
    names = revived(stored["names"])
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)
