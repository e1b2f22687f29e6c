"""Which models there are, and which column holds each one's point and quantiles."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from skhedge._forecasting._reading._spellings import (
    MEDIAN,
    UNREAD,
    Spelled,
    label,
    spell_all,
    spelled,
)


class Models(NamedTuple):
    names: list[Any]
    points: dict[Any, Any]  # the column, by model
    quantiles: dict[float, dict[Any, Any]]  # the same for each level, in ascending order
    suffixes: dict[str, float]  # the level of each spelling that came in

    def has_any(self) -> bool:
        return bool(self.points or self.quantiles)


def found_models(columns: Sequence[Any], is_long: bool) -> list[Any]:
    """A model goes by the name of its point column, if it has one."""
    parts = spell_all(columns)
    relatives = Counter(each.model for each in parts.values() if each.suffix)
    stems = {each.model for each in parts.values() if not each.suffix}
    names: dict[Any, Any] = {}
    for column, each in parts.items():
        # Such as "auto-scale"; or in a long table, whose names are teams', "ensemble-median".
        merely_alike = relatives[each.model] == 1 and (is_long or each.model not in stems)
        if each.level is not None or each.kind == UNREAD:
            continue
        if not each.suffix or (each.suffix == MEDIAN and each.model not in stems):
            names[each.model] = column
        elif merely_alike:
            names[column] = column
    for each in parts.values():
        if each.level is not None:
            names.setdefault(each.model, each.model)
    return list(names.values())


def columns_of(names: list[Any], columns: Sequence[Any]) -> Models:
    """A name that is a column is taken for a point forecast, however it is spelled."""
    by_model: dict[Any, dict[Any, Spelled]] = defaultdict(dict)
    for column, parts in spell_all(columns).items():
        if parts.level is None or column not in names:
            by_model[parts.model][column] = parts
    present = {label(column): column for column in columns} | {column: column for column in columns}
    points, suffixes, medians = {}, {}, {}
    quantiles: dict[float, dict[Any, Any]] = defaultdict(dict)
    for name in names:
        stem = spelled(name).model if spelled(name).suffix == MEDIAN else label(name)
        median = f"{stem}{MEDIAN}"
        if name in present or median in present:
            points[name] = present[name if name in present else median]
        if stem != label(name) and stem in names:
            continue
        if median in present:
            medians[name] = present[median]
        for column, parts in by_model[stem].items():
            if parts.level is not None:
                _check_level(column, parts.level)
                quantiles[parts.level][name] = column
                suffixes[parts.suffix] = parts.level
    if 0.5 in quantiles:
        quantiles[0.5] = medians | quantiles[0.5]
    in_order = dict(sorted(suffixes.items(), key=lambda item: item[1]))
    return Models(names, points, dict(sorted(quantiles.items())), in_order)


def _check_level(column: str, level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(
            f"Column {column!r} names the quantile {level:g}, which is not strictly between 0 and "
            "1. Rename or drop it: an interval level of 100 or more has no such bound."
        )
