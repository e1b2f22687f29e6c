"""Which columns of numbers are no forecasts, and why. A poor model must never be among them."""

from typing import Any

import numpy as np
import pandas as pd

from skhedge._inputs.numbers import are_whole
from skhedge._tables.diagnostics import hints
from skhedge._tables.diagnostics.bounds import bounds_among
from skhedge._tables.diagnostics.sample import Sample, mean_by_series
from skhedge._tables.reading.table import Columns, where_finite
from skhedge._typing import Floats

Reasons = dict[Any, str]  # by column

_FEWEST_ROWS = 8  # below which the numbers alone prove nothing
_MANY_ROWS = 24
# How many times too large or too small is nowhere near: as a rule, for a column that moves with the
# best model, and where no model does clearly better, as for forecasts of an extreme quantile.
_FACTOR = 4.0
_FACTOR_IF_RELATED = 20.0
_FACTOR_FOR_ALL = 50.0
_MOST = 0.8
_CLEARLY_BETTER = 2.0
_LEAST_CORRELATION = 0.5
_SINGLE_PRECISION = 1e-6
_COPY = "is a copy of the outcome"
COMBINATION = "is an earlier result of combine"


def no_forecasts(sample: Sample, columns: Columns, target: Any, is_wide: bool) -> Reasons:
    """Each step compares the columns that the steps before it have left."""
    reasons: Reasons = {}

    def rest() -> Columns:
        return {name: each for name, each in columns.items() if name not in reasons}

    with np.errstate(all="ignore"):
        reasons |= _copies(columns, sample.outcomes, target)
        judge = _Judge(sample, rest())
        if is_wide:
            reasons |= {n: why for n, each in rest().items() if (why := judge.label(n, each))}
        _refuse_percentages(rest(), sample.outcomes, target)
        reasons |= {n: "is nowhere near the outcome" for n, v in rest().items() if judge.is_far(v)}
        reasons |= _known_afterwards(rest(), sample.outcomes)
        reasons |= dict.fromkeys(bounds_among(rest(), sample.outcomes), "is an interval's bound")
        reasons |= dict.fromkeys(_combinations(rest(), judge.firsts), COMBINATION)
    return reasons


def no_probabilities(columns: Columns, target: Any, is_wide: bool) -> Reasons:
    """Votes are all 0 and 1 too, and may well be right, so it takes the name to tell."""
    reasons = {}
    for name, values in columns.items():
        whole = are_whole(values)
        kind = hints.kind_by_name(name, whole) if is_wide else ""
        if whole and hints.suggests_outcome(name, target):
            reasons[name] = _COPY
        elif kind and (whole or (np.abs(values - 0.5) > 0.5).any()):
            reasons[name] = f"looks like {kind}"
    return reasons


class _Judge:
    """Holds a column against the outcome and the best models, series by series."""

    def __init__(self, sample: Sample, columns: Columns) -> None:
        self.series = sample.series
        self.outcomes = _without_typos(sample)
        self.calendar = sample.calendar
        self.firsts = np.flatnonzero(np.diff(self.series, prepend=-1))
        trusted = [v for n, v in columns.items() if not hints.kind_by_name(n, are_whole(v))]
        rivals = trusted or list(columns.values()) or [np.full(len(self.series), np.nan)]
        errors = np.array([self._mean(np.abs(each - self.outcomes)) for each in rivals])
        self.least_errors = np.fmin.reduce(errors)
        # Squared, since by absolute errors nothing beats zero for a slow mover.
        squared = np.array([self._mean((each - self.outcomes) ** 2) for each in rivals])
        best = np.where(np.isnan(squared), np.inf, squared).argmin(axis=0)
        self.best = np.array(rivals)[best[self.series], np.arange(len(self.series))]
        self.sizes = self._mean(np.abs(self.outcomes))
        self.signs = np.sign(self._mean(self.outcomes))
        self.straddles = (self._mean(self.outcomes < 0) > 0) & (self._mean(self.outcomes > 0) > 0)
        largest = np.fmax.reduceat(np.abs(self.outcomes), self.firsts)
        usual = np.where(self.straddles, largest, self.sizes)
        self.ceiling = np.fmax(np.abs(self.outcomes), usual[self.series])

    def label(self, name: Any, values: Floats) -> str:
        if hints.names_row_number(name):
            return "looks like a row number"
        if hints.suggests_record(name):
            return "looks like a record of what happened"
        if not np.isfinite(values).any():
            return ""
        if self._is_multiple(values):
            return "is a multiple of the outcome"
        whole = are_whole(values)
        kind = hints.kind_by_name(name, whole)
        shape = self._shape(values) if whole else ""
        if not (kind or shape):
            return ""
        if not self._is_outdone(values):
            # A seasonal naive model may be called "week", and need not move with the others. But
            # around an outcome of zero, any small numbers do well.
            lacks_sign = (self.outcomes < 0).any() and not (values < 0).any()
            is_suspect = shape or lacks_sign or not hints.may_name_model(name)
            if not is_suspect or self._is_related(values):
                return ""
        elif not kind and self._is_related(values) and self._counts(self.outcomes):
            return ""  # a poor forecast of an outcome that itself counts up
        return f"looks like {kind or shape}"

    def is_far(self, values: Floats) -> bool:
        scored = np.where(np.isnan(self.outcomes), np.nan, values)
        if np.isfinite(scored).sum() < _FEWEST_ROWS or not np.nanmax(self.sizes):
            return False
        levels = self._mean(scored)
        judged = ~np.isnan(levels)
        if self._describes_series(values, levels):
            return True
        share = self._far(scored, _FACTOR)[judged].mean()
        if share < 1 - _MOST or self._diverges(scored):
            return False
        if not np.nan_to_num(values).any():  # forecasting zero is a method for slow movers
            return not (self.outcomes == 0).any()
        errors = np.abs(scored - self.outcomes)
        outdone = self._mean(errors) > _CLEARLY_BETTER * self.least_errors
        # A model that was near at first has broken down since.
        start = np.fmin.reduceat(np.where(self._is_early(scored), errors, np.nan), self.firsts)
        lost = outdone & ~(start < self.sizes / 4)
        if self._is_related(values):  # beside a series that sold nothing, any forecast is far
            far = self._far(scored, _FACTOR_IF_RELATED) & lost & (self.sizes > 0)
        else:
            far = self._far(scored, _FACTOR) & lost
        if not (self.outcomes == 0).any() or np.nanmin(scored) > 1:  # or else small ones are sound
            far |= self._far(scored, _FACTOR_FOR_ALL) & ~outdone
        if far[judged].mean() >= _MOST:
            return True
        share = (self._far(scored, _FACTOR) & lost)[judged].mean()
        return bool(
            share >= 1 - _MOST and not self._is_related(values) and self._ignores_sizes(levels)
        )

    def _mean(self, values: np.ndarray) -> Floats:
        return mean_by_series(values, self.series)

    def _describes_series(self, values: Floats, levels: Floats) -> bool:
        """Whether each series has one number that says nothing of its outcome, like a price."""
        own = values[self.firsts]
        if len(np.unique(own)) < _FEWEST_ROWS / 2 or (values != own[self.series]).any():
            return False
        is_off = np.abs(np.log(np.abs(levels) / self.sizes)) > np.log(1.5)
        return is_off.mean() > 0.5 and self._is_outdone(values) and not self._is_related(values)

    def _is_multiple(self, values: Floats) -> bool:
        """As the takings are of the units sold."""
        ratios = values / self.outcomes
        ratios, usual, known = where_finite(ratios, self._mean(ratios)[self.series], self.outcomes)
        if len(known) < _MANY_ROWS or np.median(ratios) < _FACTOR or np.ptp(known) == 0:
            return False
        is_varied = np.nanmax(np.abs(self.outcomes - self._mean(self.outcomes)[self.series])) > 0
        at_zero = np.nan_to_num(values[self.outcomes == 0])
        return bool(is_varied and np.allclose(ratios, usual) and not at_zero.any())

    def _is_early(self, values: Floats) -> np.ndarray:
        seen = np.isfinite(values).cumsum()
        return np.asarray(seen - np.append(0, seen)[self.firsts][self.series] <= 1)

    def _far(self, values: Floats, factor: float) -> np.ndarray:
        """For each series. Beside an outcome of either sign, nothing is too small."""
        large = self._mean(np.sign(np.abs(values) / factor - self.ceiling) > 0)
        small = self._mean(values) * self.signs < self.sizes / factor
        given = self._mean(np.isfinite(values))
        return np.asarray((large >= _MOST * given) & (given > 0) | (small & ~self.straddles))

    def _diverges(self, values: Floats) -> bool:
        ratios = np.abs(values) / self.sizes[self.series]
        ratios = np.where((ratios > 0) & np.isfinite(ratios), ratios, np.nan)
        low, high = (each.reduceat(ratios, self.firsts) for each in (np.fmin, np.fmax))
        return bool(((high > 1e3) & (high > 1e4 * low)).mean() >= 1 - _MOST)

    def _ignores_sizes(self, levels: Floats) -> bool:
        """Any forecast is larger for a larger series, unless it is one mean for them all."""
        own, best, sizes = np.abs(where_finite(levels, self._mean(self.best), self.sizes))
        is_one_mean = 2 / 3 < own.sum() / sizes.sum() < 3 / 2 and own.std() < own.mean() / 5
        if is_one_mean or not sizes.any():
            return False
        own, best, sizes = np.log(np.array([own, best, sizes]) + sizes[sizes > 0].min())
        slopes = [np.mean((sizes - sizes.mean()) * each) / sizes.var() for each in (own, best)]
        return bool(sizes.std() > 0.5 and slopes[0] < 0.25 and slopes[1] > 0.75)

    def _is_outdone(self, values: Floats) -> bool:
        own, least = where_finite(self._mean(np.abs(values - self.outcomes)), self.least_errors)
        return bool(2 * (own > _CLEARLY_BETTER * least).sum() >= max(len(own), 1))

    def _is_related(self, values: Floats) -> bool:
        """Whether it moves with the best models, as far as so few rows can deny it."""
        own, best = where_finite(values, self.best)
        if len(own) < _FEWEST_ROWS or np.array_equal(own, best):
            return True
        return bool(np.corrcoef(own, best)[0, 1] > _LEAST_CORRELATION)

    def _shape(self, values: Floats) -> str:
        """What whole numbers are by their pattern alone."""
        if len(values) < _FEWEST_ROWS or not np.ptp(values) > 0:
            return ""
        if hints.integer_dates(values):
            return "a date"
        for field in self.calendar.values():
            if np.ptp(values - field) == 0 and abs(values[0] - field[0]) <= 1:
                return "a calendar field"
        if len(values) >= _MANY_ROWS and self._counts(values):
            return "a counter"
        own = values[self.firsts]
        numbered = len(np.unique(own)) == len(own) == np.ptp(own) + 1 > 3
        return "an id" if numbered and (values == own[self.series]).all() else ""

    def _counts(self, values: Floats) -> bool:
        """Whether it goes up in equal steps, but for starting anew now and then."""
        steps = np.diff(values)[np.diff(self.series) == 0]
        moves = steps[np.abs(steps) > 0]
        if len(moves) < 3:
            return False
        step = np.median(moves)
        is_even = step == 1 or (step > 1 and len(moves) == len(steps) and (moves > 0).all())
        return bool(is_even and (moves == step).mean() >= 0.75 and (moves != -step).all())


def _without_typos(sample: Sample) -> Floats:
    """The outcomes. Beside one wild outcome, all forecasts of a series would seem far too small."""
    sizes = pd.Series(np.abs(sample.outcomes))
    usual = sizes.where(sizes > 0).groupby(sample.series).transform("median")
    is_wild = sizes > _FACTOR_FOR_ALL * usual
    is_rare = is_wild.groupby(sample.series).transform("mean") <= 1 / _FEWEST_ROWS
    return np.where(is_wild & is_rare, np.nan, sample.outcomes)


def _copies(columns: Columns, outcomes: Floats, target: Any) -> Reasons:
    """Also those that differ in a few rows, as the units shipped do from the units ordered."""
    copies = {}
    for name, column in columns.items():
        values, known = where_finite(column, outcomes)
        equal = np.abs(values - known) <= _SINGLE_PRECISION * np.abs(known)
        if not equal.any():
            continue
        varied = len(known) >= _FEWEST_ROWS and np.ptp(known) > 0
        if equal.all() and (varied or hints.suggests_outcome(name, target)):
            copies[name] = _COPY
        elif equal.mean() > 2 / 3:
            # Outcomes that repeat can be forecast exactly, so each value counts once.
            by_value = pd.Series(equal).groupby(known).mean()
            if len(by_value) >= _MANY_ROWS and by_value.mean() > 2 / 3:
                copies[name] = f"{_COPY} in most rows"
    return copies


def _refuse_percentages(columns: Columns, outcomes: Floats, target: Any) -> None:
    (known,) = where_finite(outcomes)
    if len(known) < _FEWEST_ROWS or set(np.unique(known)) != {0, 1}:
        return
    for name, column in columns.items():
        (values,) = where_finite(column)
        in_range = len(values) and values.min() >= 0 and 2 < values.max() <= 100
        if in_range and values.mean() > min(20 * known.mean(), 5):
            raise ValueError(
                f"{name!r} goes up to {values.max():g}, but {target!r} is 0 or 1. Divide "
                "percentages by 100. If it is no such thing, list the forecasts in models=[...]."
            )


def _known_afterwards(columns: Columns, outcomes: Floats) -> Reasons:
    given = {name: np.isfinite(values) for name, values in columns.items()}
    known = ~np.isnan(outcomes)
    to_come = ~known & np.any(list(given.values()), axis=0)
    if known.sum() < _FEWEST_ROWS or not to_come.any():
        return {}
    found = [n for n, each in given.items() if not each[~known].any() and each[known].mean() > 0.95]
    if 2 * len(found) > len(columns):
        return {}
    if found and to_come.sum() < _FEWEST_ROWS:  # a model may miss a few rows, but is not so exact
        errors = pd.DataFrame(columns).sub(outcomes, axis=0).abs().mean()
        least = errors.drop(found).min()
        found = [name for name in found if _CLEARLY_BETTER * errors[name] < least]
    return dict.fromkeys(found, "is known only where the outcome is")


def _combinations(columns: Columns, firsts: np.ndarray) -> list[Any]:
    """One starts at the others' mean or median, then departs from it and stays between them."""
    values = np.array(list(columns.values()))
    if len(values) < 3 or values.shape[1] < _MANY_ROWS:
        return []
    ordered = np.sort(values, axis=0)
    half = len(values) // 2
    below, above = ordered[half - 1], ordered[-half]
    tolerance = 1e-9 * (ordered[-1] - ordered[0])
    is_median = np.abs(values - (below + above) / 2) < tolerance
    is_median &= is_median[::-1].cumsum(axis=0)[::-1] == 1  # the later of two that are equal
    is_plain = is_median | (np.abs(values - values.mean(axis=0)) < tolerance)
    found = (is_plain[:, firsts].mean(axis=1) > 0.5) & (is_plain.mean(axis=1) < 0.5)
    found &= ((values > ordered[0]) & (values < ordered[-1])).mean(axis=1) > 0.95
    found &= (values != values.round(6)).mean(axis=1) > 0.5  # rounded models tie by chance
    return [name for name, is_found in zip(columns, found, strict=True) if is_found]
