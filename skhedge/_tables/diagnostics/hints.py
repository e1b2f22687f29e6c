"""What a column's name and values suggest that it is, although no argument names it."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skhedge._inputs.numbers import are_whole
from skhedge._tables.reading.keys import as_index
from skhedge._tables.reading.table import Table
from skhedge._tables.reading.times import possible_ticks, read_times
from skhedge._typing import Floats

_THING = (
    "store|shop|sku|item|product|article|series|location|site|station|region|country|state|city|"
    "branch|customer|client|account|sensor|device|meter|ticker|symbol|zone|plant|warehouse|dept"
)
_ID = re.compile(rf"(.* )?(id|uid|key|code|no|nr|num|number|zip)|id .*|({_THING})( name|id)?")
_TIME = re.compile(
    r"(.* )?(date|time|timestamp|datetime|period|year|quarter|month|week|day|hour|minute)"
    r"( of .*| index| num| number)?|t|dt|yr|yyyymm(dd)?"
)
_CALENDAR = re.compile(
    r"weekday|dow|doy|(day|week)of\w+|(is )?(weekend|holiday)|season|horizon|h|lead|step|fold|"
    r"window|origin|cutoff"
)
_COUNTER = re.compile(r"(.* )?(row|index|idx|fold|split|window|run|step|horizon)( \w+)?")
_ROW_NUMBER = re.compile(r"|Unnamed: \d+(\.\d+)?|index|level_\d|row_nr|__index_level_\d__")
_FEATURE = re.compile(
    r"(\w+ )?(price|promo|promotion|discount|markdown|cost|stock|inventory|temp|temperature|"
    r"revenue|humidity|flag|stockout|returns|wind speed|cloud cover|dew point|irradiance|rainfall)"
    r"( pct| percent| rate| level| on hand)?|(is|has|on) \w+|onpromotion|snap( \w\w)?"
)
_SEASON = re.compile(r"(last |prev |previous |same )?(hour|day|week|month|quarter|year|season)")
_LEAD = re.compile(
    r"((forecast|fcst|fc) )?(horizon|steps?|lead( ?time)?|h|fh)( (hours|days|weeks|months))?|"
    r"(\w+ )?ahead|(hours|days|weeks|months|periods) out"
)
_FOLD = re.compile(r"(cv )?(fold|window|split)( (id|no|nr|num|number|index|idx))?")
_CUTOFF = re.compile(
    r"(.* )?(cutoff|cut off|origin|issued?|made|vintage|as ?of|init|created|train end)( .*)?|"
    r"(forecast|fcst|reference|run|snapshot) (date|time|day|week|month)"
)
_OUTCOME = re.compile(r"actuals?|observed|observation|truth|true|target|outcome|oracle value")
_RECORD = re.compile(r"((units|qty|quantity) )?(shipped|sold|delivered|invoiced)( units| qty)?")
_INTEGER_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PLAIN_DATE = re.compile(r"\d{1,4}[-/.]\d\d?([-/.]\d|$)")


def _words(name: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced)).casefold()


def suggests_time(name: Any) -> bool:
    return bool(_TIME.fullmatch(_words(name)))


def suggests_id(name: Any) -> bool:
    return bool(_ID.fullmatch(_words(name))) and not (suggests_time(name) or suggests_fold(name))


def suggests_calendar(name: Any) -> bool:
    return suggests_time(name) or bool(_CALENDAR.fullmatch(_words(name)))


def suggests_lead(name: Any) -> bool:
    return bool(_LEAD.fullmatch(_words(name)))


def suggests_fold(name: Any) -> bool:
    return bool(_FOLD.fullmatch(_words(name)))


def suggests_cutoff(name: Any) -> bool:
    return bool(_CUTOFF.fullmatch(_words(name)))


def names_row_number(name: Any) -> bool:
    return bool(_ROW_NUMBER.fullmatch(str(name)))


def may_name_model(name: Any) -> bool:
    """Whether a naive or a moving forecast could go by this name of a calendar field or counter."""
    words = _words(name)
    return bool(_SEASON.fullmatch(words) or re.fullmatch(r"\w|window \w+", words))


def kind_by_name(name: Any, is_whole: bool) -> str:
    """What a column of numbers would be, if it is no forecast."""
    words = _words(name)
    if _FEATURE.fullmatch(words):
        return "a feature"
    if not is_whole:
        return ""
    if _COUNTER.fullmatch(words) or suggests_lead(name):
        return "a counter"
    if suggests_id(name):
        return "an id"
    return "a calendar field" if suggests_calendar(name) else ""


def suggests_outcome(name: Any, target: Any) -> bool:
    """Such as the `y.1`, `y_x` or `y_right` that a repeated header or a join leaves."""
    copied = rf"{re.escape(_words(target))}( (\d+|x|y|left|right|true|duplicated \d+))?"
    return bool(re.fullmatch(copied, _words(name)) or _OUTCOME.fullmatch(_words(name)))


def suggests_record(name: Any) -> bool:
    """Of what happened. It may be nearer to the outcome than any model, so only its name tells."""
    return bool(_RECORD.fullmatch(_words(name)))


class Dates(NamedTuple):
    name: Any
    readings: list[np.ndarray]  # more than one if day and month could be swapped
    numeric: bool  # they may be a mere count, such as the month of the year


def date_columns(sample: Table) -> Iterator[Dates]:
    named = {name: as_index(sample.column(name)) for name in sample.others_and_levels()}
    if sample.index is not None and sample.index.nlevels == 1 and sample.index.dtype.kind == "O":
        named.setdefault(sample.index.name or "index", sample.index)
    for name, values in named.items():
        if values.hasnans or values.dtype.kind in "bcm":
            continue
        if values.dtype.kind in "iuf":
            numbers = values.to_numpy(float)
            if are_whole(numbers) and (suggests_time(name) or integer_dates(numbers)):
                yield Dates(name, [numbers], numeric=True)
        elif readings := possible_ticks(values):
            yield Dates(name, readings, numeric=False)


def plain_dates(table: Table) -> Iterator[tuple[Any, np.ndarray]]:
    """The columns that are unambiguous dates, with all their rows."""
    for name in table.non_numeric():
        column = table.column(name)
        if _PLAIN_DATE.match(str(column[0])) and not column.null_count():
            with contextlib.suppress(ValueError):  # then they are no such dates
                yield name, read_times(as_index(column), name).ticks


def integer_dates(values: Floats) -> bool:
    """Such as 20250105."""
    values = values[np.isfinite(values)]
    days = set(values) if values.min(initial=np.inf) > 19e6 else set()
    return len(days) > 2 and all(_INTEGER_DATE.fullmatch(f"{day:.0f}") for day in days)
