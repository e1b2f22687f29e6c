"""What `compare` can know of the call to `combine` that made a frame.

pandas carries a record along in `attrs`. In other frames, or after a merge, the columns tell less.
"""

import contextlib
import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._tables.reading.names import found_models, weight_columns
from skhedge._tables.reading.reading import Reading, unused
from skhedge._tables.reading.roles import USUAL, Roles
from skhedge._tables.schedule import ByCutoff, Schedule, StepScale

_RECORDS = "skhedge_combinations"  # by name, as text, since pandas copies `attrs` at every step


class Record(NamedTuple):
    members: list[str] | None = None
    horizon: int = 1
    calendar: str = ""  # the kind of dates that the fields below are in
    warm_up_ends: dict[str, float] | None = None  # by series
    step_scale: StepScale | None = None
    left_out: list[str] | None = None  # what the frame had besides the chosen models
    roles: dict[str, Any] | None = None  # the column arguments


def with_record(result: Any, reading: Reading, schedule: Schedule) -> Any:
    if isinstance(result, pd.DataFrame):
        ends = schedule.warm_up_ends(reading.outcomes).tolist()
        record = Record(
            list(map(str, reading.models.names)),
            schedule.horizon,
            _calendar(reading),
            dict(zip(reading.keys.series_names(), ends, strict=True)),
            schedule.step_scale(),
            list(map(str, unused(reading))),
            reading.layout.given.asked._asdict(),
        )
        records = _attrs(reading).get(_RECORDS, {}) | {
            reading.roles.name: json.dumps(record, default=str)
        }
        result.attrs = result.attrs | {_RECORDS: records}
    return result


def recorded_roles(df: Any, arguments: dict[str, Any]) -> Roles:
    """The column arguments, with those that `combine` got in place of any left at their default."""
    roles = Roles.among(arguments)
    records = df.attrs.get(_RECORDS) if isinstance(df, pd.DataFrame) else None
    if not records:
        return roles
    name = roles.name if roles.name in records or roles.name != USUAL.name else [*records][-1]
    recorded = Record(*json.loads(records.get(name, "[]"))).roles or {}
    labels = {str(each): each for each in (*df.columns, *df.index.names)}

    def column(value: Any) -> Any:
        return [*map(column, value)] if isinstance(value, list) else labels[str(value)]

    found = {"name": name} if name in labels or recorded.get("model_col") else {}
    for argument, value in recorded.items():
        if argument != "name" and getattr(roles, argument) == getattr(USUAL, argument) != value:
            with contextlib.suppress(KeyError):  # it was renamed or dropped since
                found[argument] = None if value is None else column(value)
    if "model_col" not in found and roles.model_col is None:  # a long table was made wide
        found.pop("value_col", None)
    return roles._replace(**found)


def _attrs(reading: Reading) -> dict[str, Any]:
    return getattr(reading.layout.given.frame.to_native(), "attrs", {})


def _calendar(reading: Reading) -> str:
    return f"{reading.keys.kind}, cutoff {reading.roles.cutoff_col}"


def _record(reading: Reading) -> Record:
    text = _attrs(reading).get(_RECORDS, {}).get(reading.roles.name, "[]")
    return Record(*json.loads(text))


def schedule_of(reading: Reading) -> Schedule:
    if reading.roles.cutoff_col is None:
        return Schedule(reading.keys, _record(reading).horizon)
    return ByCutoff(reading.keys, reading.outcomes)


def after_warm_up(reading: Reading) -> np.ndarray:
    """For each target, whether an outcome of its series was known when it was combined."""
    keys = reading.keys
    record = _record(reading)
    schedule = schedule_of(reading)
    ends = schedule.warm_up_ends(reading.outcomes)
    # Row numbers, unlike times, change when a part is selected.
    if record.warm_up_ends and record.calendar == _calendar(reading) and keys.times:
        ends = np.array(list(map(record.warm_up_ends.get, keys.series_names(), ends)))
    return np.asarray(schedule.dates > ends[keys.series])


def steps_ahead(reading: Reading) -> np.ndarray:
    """Each target's step from its cutoff, as it is in the whole result."""
    record = _record(reading)
    scale = record.step_scale if record.calendar == _calendar(reading) else None
    return ByCutoff(reading.keys, reading.outcomes).steps(scale)


def recorded_members(reading: Reading) -> tuple[list[Any] | None, list[Any]]:
    """The models that `combine` combined, if the frame tells, and those that were joined later."""
    layout = reading.layout
    names = reading.models.names
    if not reading.find([reading.roles.name]).has_any():
        return None, []
    record = _record(reading)
    recorded = set(record.members or ())
    members = [name for name in names if str(name) in recorded]
    if recorded and len(members) == len(recorded):  # or else some were renamed or dropped since
        seen = recorded.union(record.left_out or ())
        return members, [name for name in names if str(name) not in seen]
    joined = set(layout.joined_later())
    is_long = reading.roles.model_col is not None
    earlier = set(found_models([n for n in layout.names if n not in joined], is_long))
    later = [name for name in names if name not in earlier and str(name) not in recorded]
    if len(later) == len(names):  # the frame was rearranged
        later = []
    weighted = weight_columns(layout.given.columns)
    points = reading.models.points
    if any(str(name) in weighted for name in names):
        members = [name for name in names if str(name) in weighted or name not in points]
        return members, [name for name in later if str(name) not in weighted and name in points]
    if recorded:
        gone = {*map(str, later), *(record.left_out or ())}
        return [name for name in names if str(name) not in gone] or None, later
    return None, later


def earlier_combinations(reading: Reading, names: list[Any]) -> list[Any]:
    """Those of the models that `combine` wrote under another name."""
    layout = reading.layout
    if records := _attrs(reading).get(_RECORDS):
        return [name for name in names if name in records]
    weighted = weight_columns(layout.given.columns)
    if not weighted or any(map(layout.given.is_any_result, layout.names)):
        return []
    return [name for name in names if str(name) not in weighted]
