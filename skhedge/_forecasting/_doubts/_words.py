"""What a column's name suggests."""

import re
from typing import Any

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
_OUTCOME = re.compile(r"actuals?|observed|observation|truth|true|target|outcome")


def _words(name: Any) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+", spaced)).casefold()


def suggests_time(name: Any) -> bool:
    return bool(_TIME.fullmatch(_words(name)))


def suggests_id(name: Any) -> bool:
    return bool(_ID.fullmatch(_words(name))) and not suggests_time(name)


def suggests_calendar(name: Any) -> bool:
    return suggests_time(name) or bool(_CALENDAR.fullmatch(_words(name)))


def suggests_outcome(name: Any, target: Any) -> bool:
    """Such as the `y.1`, `y_x` or `y_right` that a repeated header or a join leaves."""
    copied = rf"{re.escape(_words(target))}( (\d+|x|y|left|right|true|duplicated \d+))?"
    return bool(re.fullmatch(copied, _words(name)) or _OUTCOME.fullmatch(_words(name)))
