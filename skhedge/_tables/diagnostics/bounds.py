"""The bounds of intervals whose names do not give both their model and their level."""

import re
from collections import defaultdict
from itertools import pairwise, product
from typing import Any

import numpy as np

from skhedge._inputs.callers import warn
from skhedge._tables.reading.names import RENAME_BOUNDS, UNREAD, spelled
from skhedge._tables.reading.table import sampled_rows
from skhedge._typing import Floats

_ENOUGH, _SCREENED = 12, 32  # rows
_MOST_MODELS, _NEAREST = 300, 4
_LEAST_COVERAGE = 0.3
_LOOSEST = 0.35  # how far a point may stray from its place between its bounds, in its own errors
# The same in widths. Over a few rows, models that each draw a straight line keep their places too.
_FEW_ROWS, _LOOSEST_IN_FEW, _LOOSEST_IN_MANY = 60, 0.003, 0.04
_SIDE = re.compile(r"(?<![a-z])((?P<low>lo|low|lower|lwr|lb)|hi|high|upper|upr|ub)(?![a-z])", re.I)


def check_bounds(names: list[Any], models: dict[Any, Floats], outcomes: Floats) -> None:
    if unread := [name for name in names if spelled(name).kind == UNREAD]:
        warn(
            f"{unread[:6]} are left out, since they look like parts of intervals but do not name "
            f"both a model and a level. {RENAME_BOUNDS} Otherwise drop them, or list the "
            "forecasts in models=[...]."
        )
    rows = sampled_rows(len(outcomes))
    sample = {name: values[rows] for name, values in models.items()}
    with np.errstate(all="ignore"):
        found = _ordered_by_name(sample, outcomes[rows]) or _enclosing(sample, outcomes[rows])
    if found:
        warn(
            f"{found[0]!r} and {found[1]!r} are taken for models, but they {found[2]}, as the "
            f"bounds of an interval do. {RENAME_BOUNDS} Otherwise drop them, or list the forecasts "
            "in models=[...]."
        )


def _is_interval(low: Floats, high: Floats, outcomes: Floats) -> bool:
    given = np.isfinite(low + high + outcomes)
    low, high, outcomes = low[given], high[given], outcomes[given]
    if len(low) < _ENOUGH or (low > high).any() or (low < high).mean() < 0.5:
        return False
    return bool(((low <= outcomes) & (outcomes <= high)).mean() >= _LEAST_COVERAGE)


def _ordered_by_name(sample: dict[Any, Floats], outcomes: Floats) -> tuple[Any, Any, str] | None:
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
            return names[0], names[-1], "are always in the order of their names"
    return None


def _enclosing(sample: dict[Any, Floats], outcomes: Floats) -> tuple[Any, Any, str] | None:
    """Two biased models may enclose a third as well, but they do not follow its errors."""
    names = list(sample)
    if not 3 <= len(names) <= _MOST_MODELS:
        return None
    values = np.array(list(sample.values()))
    gaps = (
        values[:, None, :: len(outcomes) // _SCREENED + 1]
        - values[:, :: len(outcomes) // _SCREENED + 1]
    )
    above = ~(gaps < 0).any(axis=2) & (gaps > 0).any(axis=2)  # [i, j]: i is never below j
    unsteadiness = np.nan_to_num(np.abs(np.diff(gaps, axis=2))).sum(axis=2)
    for middle in np.flatnonzero(above.any(axis=0) & above.any(axis=1)):
        nearest = np.argsort(unsteadiness[middle])
        lows, highs = (
            nearest[side[nearest]][:_NEAREST] for side in (above[middle], above[:, middle])
        )
        for low, high in product(lows, highs):
            if _follow(values[low], values[middle], values[high], outcomes):
                return names[low], names[high], f"always enclose {names[middle]!r}"
    return None


def _follow(low: Floats, middle: Floats, high: Floats, outcomes: Floats) -> bool:
    given = np.isfinite(low + middle + high + outcomes)
    low, middle, high, outcomes = low[given], middle[given], high[given], outcomes[given]
    if not _is_interval(low, high, outcomes) or (low > middle).any() or (middle > high).any():
        return False
    place = (middle - low).sum() / (high - low).sum()
    stray, errors = middle - low - place * (high - low), middle - outcomes
    varies = np.ptp(middle) > 0 and errors.std() > 1e-9 * np.abs(outcomes).max()
    widths = _LOOSEST_IN_FEW if len(low) < _FEW_ROWS else _LOOSEST_IN_MANY
    allowed = min(_LOOSEST * errors.std(), widths * (high - low).mean())
    return bool(varies and 0.3 < place < 0.7 and stray.std() < allowed)
