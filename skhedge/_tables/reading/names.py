"""What the columns' names say: which models there are, and where their points and quantiles lie."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

WEIGHT_PREFIX = "weight:"
CORRECTION = "correction"
MEDIAN = "-median"
LEVEL_DIGITS = 10  # levels that agree this far are one level

QUANTILE = "quantile"
PARAMETER = "parameter"
IN_PAIRS = "in pairs"  # a quantile if the model has its mirror image too, as 0.9 is of 0.1
BESIDE_POINT = "beside point"  # and then only if the model has a column; ridge_0.1 is a model
EITHER_SCALE = "either scale"  # percentages, or fractions if all of the model's are below 1
BY_MIRROR = "by mirror"  # a quantile only as 2.5 is beside 97.5; lower_2 alone is a model
UNREAD = "unread"  # part of an interval, without the model or the level
_PARTS = {
    "M": r"(?P<model>.+?)",
    "_": r"[-_ .]",
    "side": r"(?P<side>(?i:lo|hi|lower|upper))",
    "percent": r"(?P<percent>\d+(\.\d+)?(e-\d+)?)",
    "share": r"(?P<share>\d+(\.\d+)?(e-\d+)?)",
    "fraction": r"(?P<share>0?\.\d+)",
}
# With a side, the number is an interval's coverage, unless the other side has its mirror image.
# The first line that fits counts.
_SPELLINGS = [
    (r"(?i:lo|hi){_}?[1-9]\d(\.\d+)?|q{_}?0\.\d+", UNREAD),  # R's forecast, skforecast, darts
    ("{M}-(?P<side>lo|hi)-{percent}", QUANTILE),  # Nixtla
    ("{M}-q-{percent}", EITHER_SCALE),  # Nixtla's TimeGPT, TimesFM
    ("{M}_ql{share}", QUANTILE),  # neuralforecast
    ("{M}{_}(q|quantile){_}?{fraction}", QUANTILE),  # skforecast, darts
    ("{M}{_}{fraction}{_}{side}", QUANTILE),  # sktime
    ("{M}{_}{side}{_}{fraction}", QUANTILE),
    (r"{M}{_}{side}{_}?(?P<percent>[1-9]\d(\.\d+)?)%?", QUANTILE),  # R's forecast
    (r"{M}{_}(?P<percent>[1-9]\d(\.\d+)?)%?{_}{side}", QUANTILE),  # R's fable
    (r"{M}{_}{side}{_}?(?P<percent>[1-9](\.\d+)?)%?", BY_MIRROR),
    (r"{M}{_}(?P<percent>[1-9](\.\d+)?)%?{_}{side}", BY_MIRROR),
    (r"{M}{_}[pPq]{_}?(?P<percent>\d\d?(\.\d+)?)", IN_PAIRS),  # GluonTS
    ("{M}[-_ ]{fraction}", BESIDE_POINT),  # sktime, GluonTS, AutoGluon
    (r"{M}-(loc|scale|df|logits|total_count|log_mu|beta_[lr])", PARAMETER),  # neuralforecast
    (r"{M}-(spline_knot|spline_height|quantile_knot)_\d+", PARAMETER),
    (r"{M}-(lambda|weight|mu|std|total_count|probs)-\d+", PARAMETER),
    (r"(.*{_})?(lower|upper){_}bound", UNREAD),  # skforecast
    (r"(.*{_})?((mean_|obs_)?ci|pi){_}(lower|upper)", UNREAD),  # statsmodels
    (r"(.*{_})?mean_se|(lower|upper) .+", UNREAD),
    (r"(.*{_})?(yhat|trend|terms|daily|weekly|yearly|holidays)_(lower|upper)", UNREAD),  # Prophet
]  # fmt: skip
_PATTERNS = [(re.compile(each.format(**_PARTS)), kind) for each, kind in _SPELLINGS]
_SIDES = {"lo": -1, "lower": -1, "hi": 1, "upper": 1}
_POINTS = ("mean", "predictions", "prediction", "pred", "median")  # AutoGluon, Chronos, skforecast

RENAME_BOUNDS = (
    "To combine bounds, rename them after their model and level, as in 'arima-lo-80' and "
    "'arima-hi-80', or 'arima-q-10' for a quantile. With model_col, 'lo-80' or 'q_0.1' is enough."
)


class Spelled(NamedTuple):
    model: Any
    suffix: str = ""  # that the result of this column gets
    level: float | None = None
    kind: str = ""
    side: int = 0  # -1 for a lower bound, 1 for an upper one
    number: float = 0.0  # as it is spelled, as a fraction


def label(name: Any) -> Any:
    """A name of several levels is its first if the others are blank."""
    return name[0] if isinstance(name, tuple) and name and not any(map(str, name[1:])) else name


def _as_text(name: Any) -> Any:
    return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else name


@lru_cache(maxsize=4096, typed=True)
def spelled(name: Any) -> Spelled:
    """By the name alone."""
    name = label(name)
    has_levels = isinstance(name, tuple)
    text = _as_text(name)
    if not isinstance(text, str):
        return Spelled(name)
    for pattern, kind in _PATTERNS:
        if parts := pattern.fullmatch(text):
            found = parts.groupdict()
            if kind == UNREAD:
                return Spelled(name, kind=kind)
            suffix = text[parts.end("model") :]
            if kind == PARAMETER:
                return Spelled(parts["model"], suffix, kind=kind)
            number = float(found.get("share") or 0) + float(found.get("percent") or 0) / 100
            side = _SIDES.get(found.get("side", "").lower(), 0)
            level = clean_level((1 + side * number) / 2 if side else number)
            kind = IN_PAIRS if has_levels and kind == BESIDE_POINT else kind
            return Spelled(parts["model"], suffix, level, kind, side, clean_level(number))
    if has_levels or not text.endswith(MEDIAN):
        return Spelled(name)
    return Spelled(text.removesuffix(MEDIAN), MEDIAN)


def spell_all(names: Sequence[Any]) -> dict[Any, Spelled]:
    """With the spellings that depend on the other names settled."""
    parts = {name: spelled(name) for name in names}
    labels = {_as_text(name): label(name) for name in names}
    families = defaultdict(list)
    for name, each in parts.items():
        if each.level is not None:
            families[each.model, "sided" if each.side else each.kind].append(name)
    for family in families.values():
        for name, read in zip(family, _settled([parts[n] for n in family], labels), strict=True):
            parts[name] = read or Spelled(name)
            if read and read.level and isinstance(label(name), tuple):
                parts[name] = read._replace(suffix=f"-q-{100 * read.level:.8g}")
    return parts


def _settled(family: list[Spelled], labels: dict[Any, Any]) -> list[Spelled | None]:
    """One model's columns of one spelling. None for any that is a model of its own after all."""
    stem = family[0].model
    kind = family[0].kind
    points = [stem, *(f"{stem}{gap}{word}" for word in _POINTS for gap in "_ ")]
    point = next((labels[each] for each in points if each in labels), None)
    if point is not None:
        family = [each._replace(model=point) for each in family]
    numbers = [each.number for each in family]
    if family[0].side:
        by_side = all(each.side * (each.number - 0.5) > 0 for each in family)
        if by_side and are_paired(numbers):
            return [each._replace(level=each.number) for each in family]
        return [None if each.kind == BY_MIRROR else each for each in family]
    if kind == EITHER_SCALE and max(numbers) < 0.01:
        return [each._replace(level=clean_level(100 * each.number)) for each in family]
    lacks_point = kind == BESIDE_POINT and point is None
    if lacks_point or (kind in (IN_PAIRS, BESIDE_POINT) and not are_paired(numbers)):
        return [None] * len(family)
    return [*family]


def are_paired(levels: Sequence[float]) -> bool:
    """Whether all are levels, and two make a central interval."""
    return all(0 < level < 1 for level in levels) and any(
        level < 0.5 and round(1 - level, LEVEL_DIGITS) in levels for level in levels
    )


def clean_level(level: float) -> float:
    """Without the noise of single precision."""
    short = round(level, 5)
    return short if 0 < short < 1 and abs(level - short) < 1.5e-7 else round(level, LEVEL_DIGITS)


def is_result(column: Any, name: Any) -> bool:
    """Whether `combine` writes it under that name."""
    parts = spelled(column)
    return bool(label(column) == name or (parts.model == name and parts.level is not None))


def weight_columns(columns: Sequence[Any]) -> dict[str, Any]:
    """By the model's name as text."""
    texts = {str(label(column)): column for column in columns}
    return {
        text.removeprefix(WEIGHT_PREFIX): column
        for text, column in texts.items()
        if text.startswith(WEIGHT_PREFIX)
    }


def reports_among(columns: Sequence[Any]) -> list[Any]:
    """The columns that `weights=True` wrote."""
    weights = list(weight_columns(columns).values())
    return weights + [column for column in columns if weights and label(column) == CORRECTION]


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
        is_own_model = relatives[each.model] == 1 and (is_long or each.model not in stems)
        if each.level is not None or each.kind == UNREAD:
            continue
        if not each.suffix or (each.suffix == MEDIAN and each.model not in stems):
            names[each.model] = column
        elif is_own_model:
            names[column] = column
    for each in parts.values():
        if each.level is not None:
            names.setdefault(each.model, each.model)
    return list(names.values())


def columns_of(names: list[Any], columns: Sequence[Any]) -> Models:
    """A name that is a column is taken for a point forecast, however it is spelled."""
    listed = set(names)
    by_model: dict[Any, dict[Any, Spelled]] = defaultdict(dict)
    for column, parts in spell_all(columns).items():
        if parts.level is None or column not in listed:
            by_model[parts.model][column] = parts
            by_model[spelled(column).model][column] = parts  # 'A' lists the quantiles of 'A_pred'
    present = {label(column): column for column in columns} | {column: column for column in columns}
    points = {}
    medians = {}
    suffixes = dict[str, float]()
    fractions = dict[str, float]()
    quantiles: dict[float, dict[Any, Any]] = defaultdict(dict)
    for name in names:
        stem = spelled(name).model if spelled(name).suffix == MEDIAN else label(name)
        median = f"{stem}{MEDIAN}"
        if name in present or median in present:
            points[name] = present[name if name in present else median]
        if stem != label(name) and stem in listed:
            continue
        if median in present:
            medians[name] = present[median]
        for column, parts in by_model[stem].items():
            if parts.level is not None:
                _check_level(column, parts.level)
                quantiles[parts.level][name] = column
                if parts.model in present:
                    points.setdefault(name, present[parts.model])
                is_fraction = parts.kind == EITHER_SCALE and parts.level != parts.number
                (fractions if is_fraction else suffixes)[parts.suffix] = parts.level
    if 0.5 in quantiles:
        quantiles[0.5] = medians | quantiles[0.5]
    # Beside another spelling of its level, '-q-0.1' would be misread as a percentage.
    suffixes |= {each: level for each, level in fractions.items() if level not in suffixes.values()}
    in_order = dict(sorted(suffixes.items(), key=lambda item: item[1]))
    return Models(names, points, dict(sorted(quantiles.items())), in_order)


def _check_level(column: str, level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(
            f"Column {column!r} names the quantile {level:g}, which is not strictly between 0 and "
            "1. Rename or drop it: an interval level of 100 or more has no such bound."
        )
