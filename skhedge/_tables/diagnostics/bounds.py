"""Bounds whose names lack their model or level, or give a wrong one. It takes sampled rows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np

from skhedge._tables.reading.names import LEVEL_DIGITS, RENAME_BOUNDS, Models, spelled
from skhedge._tables.reading.table import Columns, where_finite
from skhedge._typing import Floats

_FEWEST_ROWS = 12
_SCREENED_ROWS = 32
_MOST_MODELS = 300
_NEAREST = 4
_FEWEST_ROWS_FOR_LEVELS = 50
# Of the outcomes. It is twice that inward, since models are often too sure of themselves.
_WRONG_TAIL = 0.2
_LEAST_COVERAGE = 0.3
# How far a point may deviate from a fixed place between its bounds, in units of its own errors.
_TOLERANCE_IN_ERRORS = 0.35
# The same in widths. Over a few rows, models that each draw a straight line keep their places too.
_MANY_ROWS = 60
_TOLERANCE_IN_FEW = 0.003
_TOLERANCE_IN_MANY = 0.04
_SIDE = re.compile(r"(?<![a-z])((?P<low>lo|low|lower|lwr|lb)|hi|high|upper|upr|ub)(?![a-z])", re.I)
_NO_WIDTH = 0.9
_QUARTILE = 0.25


def bounds_among(sample: Columns, outcomes: Floats) -> list[Any]:
    named = dict.fromkeys(_ordered_by_name(sample, outcomes))
    rest = {name: values for name, values in sample.items() if name not in named}
    return [*named, *_enclosing(rest, outcomes)]


def check_levels(models: Models, sample: Columns, outcomes: Floats) -> None:
    """A level that was read from a name must agree with its partner, and with the outcomes."""
    for level, columns in models.quantiles.items():
        mirror = round(1 - level, LEVEL_DIGITS)
        for model, column in columns.items():
            partner = sample.get(models.quantiles.get(mirror, {}).get(model))
            if partner is None and (other := _other_side(models, model, column)):
                found = f"its partner {other!r} names another interval"
            else:
                found = _disagreement(level, sample[column], partner, outcomes)
            if found:
                raise ValueError(
                    f"{column!r} names the quantile {level:g}, but {found}. {RENAME_BOUNDS} If the "
                    "name is right, list the forecasts in models=[...]."
                )


def _other_side(models: Models, model: Any, column: Any) -> Any:
    """The model's one other bound, if it is on the other side."""
    own = [each[model] for each in models.quantiles.values() if model in each]
    sides = {spelled(name).side: name for name in own}
    return sides[-spelled(column).side] if len(own) == 2 and sides.keys() == {-1, 1} else None


def _disagreement(level: float, values: Floats, partner: Floats | None, outcomes: Floats) -> str:
    """A biased model moves both bounds one way, so an interval is only checked for its width."""
    known = np.isfinite(values + outcomes)
    if known.sum() < _FEWEST_ROWS_FOR_LEVELS or level == 0.5:
        return ""
    sides = [(values, 1 if level < 0.5 else -1)]
    if partner is not None:
        if level < 0.5 and (values > partner)[known].mean() > 0.5:
            return "it lies above the upper bound"
        sides.append((partner, -sides[0][1]))
    tail = min(level, 1 - level)
    beyond = [sign * (each - outcomes)[known] for each, sign in sides]
    too_wide = all((each >= 0).mean() < tail - _WRONG_TAIL for each in beyond)
    too_narrow = all(
        (each > 0).mean() > tail + 2 * _WRONG_TAIL * (3 - len(sides)) for each in beyond
    )
    below = (outcomes < values)[known].mean()
    outside = sum((each > 0).mean() for each in beyond)
    # No level in use looks like a band without width, or like a usual one around an exact model.
    if partner is not None and (outside > _NO_WIDTH or (outside == 0 and tail <= _QUARTILE)):
        return ""
    return f"{below:.0%} of the outcomes lie below it" if too_wide or too_narrow else ""


def _is_interval(low: Floats, high: Floats, outcomes: Floats) -> bool:
    low, high, outcomes = where_finite(low, high, outcomes)
    if len(low) < _FEWEST_ROWS or (low > high).any() or (low < high).mean() < 0.5:
        return False
    return bool(((low <= outcomes) & (outcomes <= high)).mean() >= _LEAST_COVERAGE)


def _ordered_by_name(sample: Columns, outcomes: Floats) -> Iterator[Any]:
    """Such as `a_0.1` and `a_0.9`, which by their names could be two settings of a model."""
    families = defaultdict(list)
    for name in sample:
        text = str(name)
        parts = spelled(name if spelled(name).level is not None else f"_ {text}")
        if parts.level is not None:
            families[parts.model].append((parts.level, text, name))
        elif side := _SIDE.search(text):
            families[_SIDE.sub("", text)].append((float(side["low"] is None), text, name))
    for family in families.values():
        names = [name for *_, name in sorted(family)]
        ordered = not any((sample[a] > sample[b]).any() for a, b in pairwise(names))
        if ordered and _is_interval(sample[names[0]], sample[names[-1]], outcomes):
            yield from (name for level, _, name in family if level != 0.5)


def _enclosing(sample: Columns, outcomes: Floats) -> Iterator[Any]:
    """Two biased models may enclose a third as well, but they do not follow its errors."""
    names = list(sample)
    if not 3 <= len(names) <= _MOST_MODELS:
        return
    values = np.array(list(sample.values()))
    screened = values[:, :: len(outcomes) // _SCREENED_ROWS + 1]
    gaps = screened[:, None] - screened
    above = ~(gaps < 0).any(axis=2) & (gaps > 0).any(axis=2)  # [i, j]: i is never below j
    variation = np.nan_to_num(np.abs(np.diff(gaps, axis=2))).sum(axis=2)
    for middle in np.flatnonzero(above.any(axis=0) & above.any(axis=1)):
        nearest = np.argsort(variation[middle])
        lows = nearest[above[middle, nearest]][:_NEAREST]
        highs = nearest[above[nearest, middle]][:_NEAREST]
        for low, high in product(lows, highs):
            if _are_bounds_of_middle(values[low], values[middle], values[high], outcomes):
                yield from (names[low], names[high])


def _are_bounds_of_middle(low: Floats, middle: Floats, high: Floats, outcomes: Floats) -> bool:
    low, middle, high, outcomes = where_finite(low, middle, high, outcomes)
    if not _is_interval(low, high, outcomes) or (low > middle).any() or (middle > high).any():
        return False
    place = (middle - low).sum() / (high - low).sum()
    deviations = middle - low - place * (high - low)
    errors = middle - outcomes
    varies = min(np.ptp(low), np.ptp(middle)) > 0 and errors.std() > 1e-9 * np.abs(outcomes).max()
    widths = _TOLERANCE_IN_FEW if len(low) < _MANY_ROWS else _TOLERANCE_IN_MANY
    allowed = min(_TOLERANCE_IN_ERRORS * errors.std(), widths * (high - low).mean())
    allowed = min(allowed, middle.std() / 4)  # bounds move with their model
    return bool(varies and 0.3 < place < 0.7 and deviations.std() < allowed)
