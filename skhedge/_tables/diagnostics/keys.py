"""Refuses keys that were overlooked for their names, and ids or cutoffs that are nearly equal."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from skhedge._inputs.numbers import are_whole
from skhedge._tables.diagnostics.hints import (
    Dates,
    date_columns,
    plain_dates,
    suggests_calendar,
    suggests_cutoff,
    suggests_fold,
    suggests_id,
    suggests_lead,
)
from skhedge._tables.reading.groups import long_layout_hint
from skhedge._tables.reading.keys import Keys, as_index, coded, joint_codes, time_key
from skhedge._tables.reading.reading import Forecasts, Reading
from skhedge._tables.reading.roles import plain
from skhedge._tables.reading.table import Table, sampled_rows
from skhedge._tables.reading.times import possible_ticks
from skhedge._tables.reading.wide import FOLD
from skhedge._tables.schedule import read_cutoffs
from skhedge._typing import Integers


def check_keys(keys: Keys, horizon: int) -> None:
    message = _overlooked_time(keys) or overlooked_id(keys) or _misspelled_id(keys)
    if not message and "cutoff_col" in keys.table.absent:
        message = _overlooked_cutoff(keys, horizon) or _overlooked_windows(keys, horizon)
    if message:
        raise ValueError(message)


def check_layout(table: Table) -> None:
    # With more columns of fractions than a level and a value, it is wide after all.
    fractions = sum(table.column(name).dtype.is_float() for name in table.others())
    if fractions > 2 or not (hint := long_layout_hint(table)):
        return
    if time := time_key(table):
        roles = table.roles
        others = [name for name in (*roles.id_col, roles.cutoff_col) if name is not None]
        parts = [time[1].factorize()[0], *(coded(table.column(n)).codes + 1 for n in others)]
        if joint_codes(parts, len(table)).max() == len(table) - 1:  # each target has one row
            return
    raise ValueError(
        f"df does not seem to have a column per model.{hint} If not, list them in models=[...]."
    )


def check_model_names(column: Any, names: list[Any]) -> None:
    for first, second in _twins(names):
        raise ValueError(
            f"{_respell(column, names[first], names[second])} If not, list them in models=[...]."
        )


def _misspelled_id(keys: Keys) -> str:
    """Two that share a time are two series, whatever their names."""
    if keys.times is None:
        return ""
    for name, (codes, distinct) in keys.ids.items():
        for pair in _twins(distinct):
            if not len(np.intersect1d(*(keys.times.ticks[codes == each] for each in pair))):
                return f"{_respell(name, *distinct[list(pair)])} If not, rename one."
            break  # case matters in these ids
    return ""


def _twins(distinct: Iterable[Any]) -> Iterator[tuple[int, int]]:
    """The places of names that differ only by case or spaces."""
    names = pd.Index(distinct, tupleize_cols=False)
    seen: dict[str, int] = {}
    for place, name in enumerate(names.tolist() if names.dtype.kind in "OU" else ()):
        first = seen.setdefault("".join(str(name).split()).casefold(), place)
        if first != place:
            yield first, place


def _respell(column: Any, first: Any, second: Any) -> str:
    return (
        f"Column {column!r} has {first!r} and {second!r}. If they are one, spell them alike, as "
        "with str.strip().str.lower()."
    )


def _overlooked_time(keys: Keys) -> str:
    table = keys.table
    if keys.times is not None or "time_col" not in table.absent:
        return ""
    # Taking row order for time would look at the future if a column of dates says otherwise.
    for name, ticks in plain_dates(table):
        if (_steps(ticks, keys.series) < 0).any():
            raise ValueError(_disorder(keys, name))
    rows = sampled_rows(len(table))
    sample = table.take(rows)
    if "id_col" in table.absent and _overlooked_level(sample, None):
        return ""  # that message names the time as well
    columns = list(date_columns(sample))
    has_finer = any(len(pd.unique(dates.readings[0])) == len(sample) for dates in columns)
    for dates in columns:
        steps = [_steps(ticks, keys.series[rows]) for ticks in dates.readings]
        if all((each < 0).any() for each in steps):
            # A count such as the month of the year falls now and then in a table that is in order.
            if not dates.numeric or (steps[0] < 0).sum() > (steps[0] > 0).sum():
                return _disorder(keys, dates.name)
        elif not (dates.numeric or has_finer) and steps[0].any() and not steps[0].all():
            ids = _ids_within_dates(sample, dates)
            cure = f"id_col={ids[0]!r}" if ids else "id_col"
            return (
                f"The dates in {dates.name!r} repeat, but the rows are taken for one series in "
                f"row order. If there are several, pass {cure} and "
                f"time_col={dates.name!r}. If not, pass time_col=None."
            )
    for dates in columns if keys.series.any() else ():  # series share what they learn by the time
        steps = [_steps(ticks, keys.series[rows]) for ticks in dates.readings]
        if any(len(each) and (each > 0).all() for each in steps):
            return (
                f"df has several series but no time column {table.asked.time_col!r}. Pass "
                f"time_col={dates.name!r}, or time_col=None for row order."
            )
    return ""


def overlooked_id(keys: Keys) -> str:
    table = keys.table
    if "id_col" not in table.absent:
        return ""
    sample = table.take(sampled_rows(len(table)))
    if message := _overlooked_level(sample, keys.time_name):
        return message
    named = [name for name in _possible_ids(sample) if suggests_id(name)]
    if keys.times is None:
        for dates in date_columns(sample):
            named += _ids_within_dates(sample, dates)
    if not named:
        return ""
    return (
        f"df has no column {table.asked.id_col!r}, so it is taken for one series. If {named[0]!r} "
        f"tells series apart, pass id_col={named[0]!r}. If not, pass id_col=None."
    )


def _overlooked_level(sample: Table, time_name: Any) -> str:
    """A panel as sktime and pandas' groupby leave it, with its keys in the index."""
    index = sample.index
    if index is None or index.nlevels == 1:
        return ""
    for place, name in enumerate(index.names):
        values = index.get_level_values(place)
        is_time = values.dtype.kind in "Mm" or name in sample.named or suggests_calendar(name)
        if (
            not is_time
            and place < index.nlevels - (time_name is None)
            and 1 < values.nunique() <= len(values) / 2
        ):
            if name is None:
                cure = "name the levels with rename_axis and pass them as id_col and time_col"
            elif time_name is None:
                cure = f"pass id_col={name!r} and time_col={index.names[-1]!r}"
            else:
                cure = f"pass id_col={name!r}"
            return (
                f"df has no column {sample.asked.id_col!r}, so it is taken for one series. If the "
                f"index level {place if name is None else name!r} tells series apart, {cure}. If "
                "not, pass id_col=None."
            )
    return ""


def _overlooked_windows(keys: Keys, horizon: int) -> str:
    table = keys.table
    for name in table.others_and_levels():
        # Without times, a `fold_id` or `split` is as likely that of a shuffled cross-validation.
        is_fold = suggests_fold(name) and (keys.times is not None or plain(name) == FOLD)
        if not (is_fold or suggests_lead(name)):
            continue
        column = table.column(name)
        if column.dtype.is_nested() or column.null_count() == len(table):
            continue
        codes, distinct = coded(column)
        numbers = distinct.to_numpy(float) if column.dtype.is_numeric() else None
        if numbers is not None and not are_whole(numbers):
            continue
        if is_fold:
            longest = np.bincount(joint_codes([keys.series, codes + 1], len(table))).max()
        else:  # steps may count from 0, or in hours
            longest = len(distinct)
            if numbers is not None and (longest == 1 or np.ptp(numbers) == longest - 1):
                longest = max(longest, int(numbers.max()))
        if longest > horizon:
            return (
                f"Column {name!r} says that forecasts were made up to {longest} rows ahead, but df "
                "has no cutoff, so rows would use outcomes that were not yet known. Add a column "
                f"{table.asked.cutoff_col!r} with the last time before each window, or pass "
                f"horizon={longest}. If it means something else, pass cutoff_col=None."
            )
    return ""


def _overlooked_cutoff(keys: Keys, horizon: int) -> str:
    table = keys.table
    if keys.times is None:
        return ""
    rows = sampled_rows(len(table))
    rows = rows[np.lexsort((keys.times.ticks[rows], keys.series[rows]))]
    times = keys.times.ticks[rows]
    same = keys.series[rows][horizon:] == keys.series[rows][:-horizon]
    for name, made in _on_calendar(table.take(rows), keys.kind):
        if suggests_cutoff(name):
            is_cutoff = (made <= times).all() and (times - made).min() <= np.ptp(times)
        else:  # it stays just before the times, as the day on which a shop opened does not
            moves = np.diff(made)[np.diff(keys.series[rows]) == 0]
            is_cutoff = (made < times).all() and moves.any()
            if keys.kind == "numbers":  # which a forecast in whole numbers might be too
                is_cutoff = is_cutoff and (moves >= 0).all() and (times - made).min() == 1
                is_cutoff = is_cutoff and ((times - made)[1:][np.diff(made) > 0] == 1).mean() > 0.5
        if is_cutoff and (made[horizon:] < times[:-horizon])[same].any():
            return (
                f"If {name!r} says when each forecast was made, pass cutoff_col={name!r}, or the "
                "rows use outcomes that were not yet known. If not, pass cutoff_col=None."
            )
    return ""


def _on_calendar(sample: Table, kind: str) -> Iterator[tuple[Any, np.ndarray]]:
    """The columns that could be times of this kind. Rows to come may lack a cutoff."""
    for name in sample.others_and_levels():
        column = sample.column(name)
        if column.dtype.is_numeric() != (kind == "numbers") or column.dtype.is_boolean():
            continue
        values = as_index(column)
        given = ~values.isna()
        if not given.any():
            continue
        if kind == "numbers":
            numbers = values[given].to_numpy(float)
            readings = [numbers] if are_whole(numbers) else []
        else:
            readings = possible_ticks(values[given])
        for ticks in readings[:1]:
            yield name, ticks[np.maximum(given.cumsum() - 1, 0)]


def _steps(ticks: np.ndarray, series: Integers) -> np.ndarray:
    """From each row to the next of its series."""
    order = np.argsort(series, kind="stable")
    return np.diff(ticks[order])[np.diff(series[order]) == 0]


def _disorder(keys: Keys, name: Any) -> str:
    table = keys.table
    several = "" if keys.ids else " If there are several series, pass id_col too."
    return (
        f"df has no time column {table.asked.time_col!r}, and its rows are not in the order of "
        f"{name!r}. Pass time_col={name!r}, or time_col=None for row order.{several}"
        + long_layout_hint(table)
    )


def _possible_ids(sample: Table) -> list[Any]:
    """The columns that could part the rows into series."""
    names = []
    for name in sample.others_and_levels():
        column = sample.column(name)
        can_label = not (column.dtype.is_float() or column.dtype.is_nested())
        if can_label and 1 < len(set(map(str, column))) <= len(sample) / 2:
            names.append(name)
    return names


def _ids_within_dates(sample: Table, dates: Dates) -> list[Any]:
    """The text columns that tell apart the rows of one date, each of which has several."""
    ticks = dates.readings[0]
    if not 1 < len(pd.unique(ticks)) <= 0.9 * len(ticks):
        return []
    texts = [name for name in _possible_ids(sample) if not sample.column(name).dtype.is_numeric()]
    return [
        name
        for name in texts
        if pd.MultiIndex.from_arrays([ticks, list(map(str, sample.column(name)))]).is_unique
    ]


def check_cutoffs(reading: Reading, forecasts: Forecasts) -> None:
    name = reading.roles.cutoff_col
    keys = reading.keys
    times, made = read_cutoffs(keys, reading.outcomes)
    places, cutoffs = pd.factorize(made, sort=True)
    models = reading.models.names
    met = np.zeros((len(models), len(cutoffs)), bool)
    for columns in forecasts.all_columns():
        for k, model in enumerate(models):
            if model in columns:
                met[k, places[np.isfinite(columns[model])]] = True
    own_gaps = np.concatenate([np.diff(cutoffs[each]) for each in met])
    usual = np.median(own_gaps) if len(own_gaps) else (times - made).min()
    gaps = np.diff(cutoffs)
    shared = (met[:, 1:] & met[:, :-1]).any(axis=0)
    used = met.max(axis=0)
    near = np.flatnonzero(used[1:] & used[:-1] & ~shared & (gaps < usual / 2))
    for first in near[:10]:
        rows = [np.flatnonzero(places == place) for place in (first, first + 1)]
        targets = [set(zip(keys.series[each], times[each], strict=True)) for each in rows]
        if targets[0] & targets[1]:
            shown = as_index(reading.targets.column(name))[[rows[0][0], rows[1][0]]]
            raise ValueError(
                f"{models[met[:, first].argmax()]!r} has the cutoff {shown[0]} and "
                f"{models[met[:, first + 1].argmax()]!r} has {shown[1]} for the same target. Only "
                "equal cutoffs are combined, so they never meet. Give each round its latest, as in "
                f"pandas with:\n{_aligning(reading, gaps[near].max())}"
            )


def _aligning(reading: Reading, gap: float) -> str:
    name = reading.roles.cutoff_col
    kind = reading.keys.kind
    column = f"df[{name!r}]"
    most = f"{gap:g}"
    if kind.startswith("dates"):
        column = f"pd.to_datetime({column})"
        most = f"pd.Timedelta('{pd.Timedelta(int(gap), 'ns' if 'nano' in kind else 'us')}')"
    elif kind != "numbers":
        column = f"{column}.astype('int64')"
        most = f"{gap:.0f}"
    return (
        f"df = df.sort_values({name!r}, ignore_index=True); "
        f"df[{name!r}] = df[{name!r}].groupby(({column}.diff() > {most}).cumsum()).transform('max')"
    )
