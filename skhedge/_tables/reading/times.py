"""Reading a column of times as numbers that sort as the times do."""

import datetime
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

_COUNT = re.compile(r"-?\d{1,5}")  # longer runs of digits may be dates
_ZONE = re.compile(r"\d:\d\d.*(Z|UTC|[+-]\d\d(:?\d\d)?)$")
_QUARTER = re.compile(r"(\d{4})\W?Q([1-4])|Q([1-4])\W?(\d{4})", re.I)
_WEEK = re.compile(r"(\d{4})\W?W(\d\d?)", re.I)
_MAY_BE_DATE = re.compile(r"(?=.*\d\d)(?=.*([-/., ]\w|\d[A-Za-z]))|\d{8}$")
_SHORT_YEARS = [
    mark.join(parts)
    for mark in "-/. "
    for parts in (("%d", "%m", "%y"), ("%m", "%d", "%y"), ("%d", "%b", "%y"), ("%b", "%y"))
]


class Times(NamedTuple):
    ticks: np.ndarray
    kind: str  # only times of one kind can be compared


def read_times(values: pd.Index, name: Any) -> Times:
    """`values` has none missing."""
    if isinstance(values, pd.DatetimeIndex):
        kind = "dates" if values.tz is None else "dates with a time zone"
        # Microseconds span every year in use; finer times are kept where a column has them.
        if values.unit == "ns" and (values.asi8 % 1000).any():
            return Times(values.asi8, f"{kind}, in nanoseconds")
        return Times((values if values.unit == "us" else values.as_unit("us")).asi8, kind)
    if isinstance(values, pd.PeriodIndex):
        return Times(values.asi8, f"periods of {values.freqstr}")
    if isinstance(values, pd.TimedeltaIndex):
        return Times(values.as_unit("ns").asi8, "durations")
    if pd.api.types.is_integer_dtype(values):
        return Times(values.to_numpy(np.int64), "numbers")
    if pd.api.types.is_float_dtype(values):
        return Times(values.to_numpy(np.float64), "numbers")
    codes, distinct = values.factorize()
    ticks, kind = read_times(_typed(distinct.tolist(), name), name)
    return Times(ticks[codes], kind)


def possible_ticks(values: pd.Index) -> list[np.ndarray]:
    """Every way to read a column as dates, including those too ambiguous to rely on."""
    try:
        codes, distinct = values.factorize()
        cells = distinct.tolist()
        if isinstance(cells[0], str) and not _MAY_BE_DATE.match(cells[0]):
            return []
        ticks, kind = read_times(values, None)
        return [] if kind == "numbers" else [ticks]
    except TypeError:  # cells such as lists
        return []
    except ValueError:
        texts = [str(cell).strip() for cell in cells]
    if any(map(_ZONE.search, texts)):
        return []
    layouts = _layouts(texts[0]) + _SHORT_YEARS
    readings = (_dates(texts, each) for each in layouts if not _dates(texts[:1], each).hasnans)
    return [read_times(each, None).ticks[codes] for each in readings if not each.hasnans]


def _quarters_or_weeks(texts: list[str]) -> pd.Index | None:
    if all(quarters := [_QUARTER.fullmatch(text) for text in texts]):
        named = [f"{each[1] or each[4]}Q{each[2] or each[3]}" for each in quarters if each]
        return pd.PeriodIndex(named, freq="Q")
    if all(weeks := [_WEEK.fullmatch(text) for text in texts]):
        mondays = [f"{each[1]} {each[2]} 1" for each in weeks if each]
        dates = _dates(mondays, "%G %V %u")
        return None if dates.hasnans else dates
    return None


def _typed(cells: list[Any], name: Any) -> pd.Index:
    if all(isinstance(cell, str) for cell in cells):
        return _parse([cell.strip() for cell in cells], name)
    if all(isinstance(cell, datetime.date) for cell in cells):
        zones = [getattr(cell, "tzinfo", None) for cell in cells]
        return _dates(cells, None, _all_have_zones(zones, name))
    typed = pd.Index(cells, tupleize_cols=False)
    if typed.dtype == object or typed.dtype == bool or isinstance(typed, pd.IntervalIndex):
        kinds = sorted({type(cell).__name__ for cell in cells})
        raise ValueError(f"Column {name!r} must hold times of one kind, but it has {kinds}.")
    return typed


def _all_have_zones(zones: list[Any], name: Any) -> bool:
    if any(zones) and not all(zones):
        raise ValueError(f"Column {name!r} mixes times with and without a time zone.")
    return all(zones)


def _dates(cells: list[Any], layout: str | None, utc: bool = False) -> pd.Index:
    """NaT for the cells that do not fit the layout."""
    return pd.to_datetime(cells, format=layout, utc=utc, errors="coerce")


def _parse(texts: list[str], name: Any) -> pd.Index:
    if all(_COUNT.fullmatch(text) for text in texts):
        return pd.Index([int(text) for text in texts])
    if (counted := _quarters_or_weeks(texts)) is not None:
        return counted
    utc = _all_have_zones(list(map(_ZONE.search, texts)), name)
    iso = _dates(texts, "ISO8601", utc)
    if not iso.hasnans:
        return iso
    readings = [_dates(texts, layout, utc) for layout in _layouts(texts[0])]
    whole = [reading for reading in readings if not reading.hasnans]
    fix = "Convert it first, as with pd.to_datetime(..., format=...)."
    if not whole:
        best = min([iso, *readings], key=lambda reading: reading.isna().sum())
        raise ValueError(
            f"Column {name!r} has text that cannot be read as times in one format, such as "
            f"{texts[best.isna().argmax()]!r}. {fix}"
        )
    for other in whole[1:]:
        if (differs := other != whole[0]).any():
            raise ValueError(
                f"Column {name!r} has ambiguous dates: in {texts[differs.argmax()]!r} either the "
                f"day or the month could come first. {fix}"
            )
    return whole[0]


def _layouts(text: str) -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks when the day has to come first
        guesses = [guess_datetime_format(text, dayfirst=first) for first in (False, True)]
    # Nobody writes year, day, month; and "May" does not show whether months are abbreviated.
    usual = [guess for guess in guesses if guess and not re.match(r"%Y.?%d", guess)]
    usual += ["%B %Y", "%B-%Y", "%m/%Y", "%d-%B-%y"]  # which pandas does not guess
    return sorted({layout for guess in usual for layout in (guess, guess.replace("%B", "%b"))})
