"""The weights that the series of a panel learn together, by least squares at each checkpoint."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skhedge._aggregation.blend import quantiles
from skhedge._aggregation.blend.skill import HEAD_START, STEP_HEAD_START, fill_step_factors
from skhedge._aggregation.panel.residuals import Residuals, Sample
from skhedge._aggregation.round.scale import MEMORY
from skhedge._aggregation.round.stacking import MEAN, PLAIN, RESULT, RIDGE, STRONG_RIDGE, improve
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.numerics import SAME, TINY
from skhedge._typing import Floats, Integers

POOLED_FALLBACK_START = {RESULT: 0.87, PLAIN: 0.065, MEAN: 0.065}
FALLBACK_START_OF_QUANTILES = quantiles.FALLBACK_START
MOST_STEPS = 200  # that a panel tells apart, so that its tables do not grow with the horizon
_REWEIGHINGS = 10  # of a checkpoint's rows, under any loss but squared error
_SWEEPS = 300
_SWEPT_CELLS = 10**7
_LOUDEST = 6.0  # a series' mean squared error of the members, over that of their centre

Ridge = Callable[[int, int], float]  # from the numbers of series and of steps so far


def fixed_ridge(series: int, steps: int) -> float:
    return RIDGE


def ridge_for_points(series: int, steps: int) -> float:
    """The steps of a window err together, and so in part do the series."""
    return max(steps * math.sqrt(series), STRONG_RIDGE)


def ridge_for_quantiles(series: int, steps: int) -> float:
    """A loss over many levels is less noisy than one squared error."""
    return math.sqrt(series)


class PooledWeights(NamedTuple):
    """Each array has a row per checkpoint."""

    weights: Floats  # of the members; under partial pooling the rest is the trimmed mean's
    skills: Floats  # steps x members, by which that mean weighs them
    products: Floats  # under complete pooling: of the errors, to weigh any few of the members
    joined: np.ndarray  # who has had an outcome
    fallback: Floats  # under partial pooling: the shares of the result and of the plain rules

    @classmethod
    def blank(
        cls, checkpoints: int, members: int, steps: int, products: bool = False
    ) -> "PooledWeights":
        weights = np.zeros((checkpoints, members))
        skills = np.ones((checkpoints, steps, members))
        matrices = np.zeros((checkpoints * products, members, members))
        return cls(weights, skills, matrices, weights > 0, np.eye(1, 3).repeat(checkpoints, axis=0))

    def filled(self, learned: Integers) -> "PooledWeights":
        """Each checkpoint that is not among those `learned` repeats the one before."""
        latest = np.arange(len(self.weights))
        latest = np.maximum.accumulate(latest * np.isin(latest, learned))
        return PooledWeights(*(each[latest] if len(each) else each for each in self))


class _Products:
    """The summed products of the members' errors, with each series' past in its present unit.

    That takes a matrix per series, or the rows themselves if those are fewer.
    """

    def __init__(self, series: int, rows: int, size: int) -> None:
        self._by_series = np.zeros((series, size, size)) if series * size <= 2 * rows else None
        self._errors = np.empty((0, size))
        self._series = np.empty(0, np.int64)
        self._squares = np.zeros((2, series))  # of the centre's errors, and of the members'

    def shares(
        self, residuals: Residuals, rows: Integers, series: Integers, factors: Floats
    ) -> Floats:
        """How much each series counts, once these rows are in. One whose centre is all but exact,
        like that of an item that does not sell, would else drown out the others."""
        self._squares *= factors
        for sums, errors in zip(self._squares, (residuals.centres, residuals.errors), strict=True):
            sums += np.bincount(series, np.nanmean(errors[rows] ** 2, axis=(1, 2)), len(sums))
        centre, members = self._squares
        shares = np.minimum(_LOUDEST * centre / np.maximum(members, TINY), 1)
        return np.asarray(shares * (centre.sum() / max(shares @ centre, TINY)))

    def faded(self, factors: Floats, shares: Floats) -> Floats:
        """Multiply each series' past by its factor, and give the total by these shares."""
        if self._by_series is None:
            self._errors *= np.sqrt(factors)[self._series, None]
            return np.asarray((self._errors.T * shares[self._series]) @ self._errors)
        self._by_series *= factors[:, None, None]
        return np.tensordot(shares, self._by_series, 1)

    def add(self, series: Integers, errors: Floats) -> None:
        if self._by_series is None:
            self._errors = np.vstack([self._errors, errors])
            self._series = np.append(self._series, series)
        else:
            _add_products.version()(series, errors, self._by_series)


class _Skills:
    """Each member's summed loss beside the centre's, by step."""

    def __init__(self, steps: int, members: int, decay: float, power: float) -> None:
        self._sums = np.zeros((2, steps, members))
        self._reached = 1
        self._decay = decay
        self._power = power

    def after(self, residuals: Residuals, rows: Integers, steps: Integers, series: int) -> Floats:
        """Steps x members, once these rows are in. `series` is how many there have been."""
        both = np.dstack([residuals.errors[rows], residuals.centres[rows]])
        losses = residuals.losses(rows, both)
        given = ~np.isnan(both[..., :-1])
        self._sums *= self._decay
        members = given.shape[2]
        cells = (steps[:, None] * members + np.arange(members)).ravel()
        for sums, each in zip(self._sums, (losses[..., :-1], losses[..., -1:]), strict=True):
            own = np.where(given, each, 0.0).sum(axis=1).ravel()
            sums += np.bincount(cells, own, sums.size).reshape(sums.shape)
        self._reached = reached = max(self._reached, steps.max() + 1)
        own, typical = self._sums
        spare, factors = np.empty(self._sums.shape)
        head_start = STEP_HEAD_START * math.sqrt(series)  # series err together
        _step_factors.version()(own, typical, reached, head_start, spare, factors)
        factors[reached:] = factors[reached - 1]
        ratios = (typical.sum(axis=0) + HEAD_START) / (own.sum(axis=0) + HEAD_START)
        return np.asarray(ratios**self._power * factors)


def learn_skills(sample: Sample, residuals: Residuals, decay: float) -> PooledWeights:
    """For quantiles under partial pooling: one skill for all steps, by the fourth power."""
    members = residuals.errors.shape[2]
    learned = PooledWeights.blank(sample.length, members, 1)
    skills = _Skills(1, members, min(decay, MEMORY), 4)
    for checkpoint, rows, so_far, _ in _by_checkpoint(sample, residuals.usable):
        learned.skills[checkpoint] = skills.after(residuals, rows, 0 * rows, so_far)
    return learned.filled(sample.arrives[residuals.usable])


def learn_weights(
    sample: Sample, residuals: Residuals, prior: Floats, decay: float, partial: bool, ridge: Ridge
) -> PooledWeights:
    """Partial pooling starts at the trimmed mean, which comes last among the columns. Complete
    pooling must stay linear, and so starts at the prior."""
    members = len(prior)
    decay = min(decay, MEMORY)
    timeline = sample.timeline
    size = members + partial
    prior = prior / prior.sum()
    count = len(timeline.starts) - 1
    steps = np.minimum(timeline.ahead, MOST_STEPS - 1) * partial
    width = steps[residuals.usable].max(initial=0) + 1
    learned = PooledWeights.blank(sample.length, members, width, not partial)
    past = _Products(count, residuals.centres.size, size)
    skills = _Skills(width, members, decay, 2)
    weights = np.zeros(size)
    seen = np.zeros(members, bool)
    for checkpoint, rows, so_far, farthest in _by_checkpoint(sample, residuals.usable):
        errors = residuals.errors[rows]
        series = timeline.series[rows]
        factors = np.full(count, decay)
        factors[series] *= residuals.rescalings[rows] ** 2
        seen = seen | (present := ~np.isnan(errors)).any(axis=(0, 1))
        joined = seen
        start = prior
        if partial:
            learned.skills[checkpoint] = own = skills.after(residuals, rows, steps[rows], so_far)
            errors = np.dstack([errors, residuals.trimmed_means(errors, prior, own[steps[rows]])])
            joined = np.append(seen, True)
            start = np.eye(1, size, members)[0]
        shares = past.shares(residuals, rows, series, factors)
        weights = weights if weights.any() else start * joined
        earlier = past.faded(factors, shares)
        series = series.repeat(errors.shape[1])
        passes = 1 + (not present.all()) if residuals.are_squared else _REWEIGHINGS
        for _ in range(passes):
            # A member who sits out is charged the error of the others' combination.
            mixed = np.nan_to_num(_mix(weights, errors, start)[0])[..., None]
            flat = np.where(np.isnan(errors), mixed, errors) * np.sqrt(residuals.pulls(rows, mixed))
            flat = flat.reshape(-1, size)
            products = earlier + (flat.T * shares[series]) @ flat
            weights = _solved(weights, products, start, ridge(so_far, farthest), joined)
        past.add(series, flat)
        learned.weights[checkpoint] = weights[:members]
        learned.joined[checkpoint] = seen
        learned.products[checkpoint : checkpoint + 1] = products[:members, :members]
    return learned.filled(sample.arrives[residuals.usable])


def mix_completely(
    pooled: PooledWeights, checkpoints: Integers, forecasts: Floats, prior: Floats
) -> tuple[Floats, Floats]:
    """The combination under complete pooling, and its weights.

    Where a member with weight is missing, the least squares is solved again for those present.
    """
    weights = np.repeat(pooled.weights[checkpoints, None], forecasts.shape[1], axis=1)
    present = np.isfinite(forecasts) & pooled.joined[checkpoints, None]
    rows, entries = np.nonzero(((weights > SAME) & ~present).any(axis=2) & present.any(axis=2))
    if len(rows):
        sets = np.column_stack([checkpoints[rows], np.packbits(present[rows, entries], axis=1)])
        _, first, which = np.unique(sets, axis=0, return_index=True, return_inverse=True)
        solved = [
            _solved(prior, pooled.products[checkpoints[row]], prior, RIDGE, present[row, c])
            for row, c in zip(rows[first], entries[first], strict=True)
        ]
        weights[rows, entries] = np.array(solved)[which.ravel()]
    return _mix(weights, forecasts, prior)


def _mix(weights: Floats, forecasts: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """The combination of those who are present, and the weights used. If they have none, the
    prior stands in."""
    present = np.isfinite(forecasts)
    used = np.where(weights > SAME, weights, 0.0) * present  # rounding would let a wild one in
    used = np.where(used.any(axis=-1, keepdims=True), used, prior * present)
    used /= np.maximum(used.sum(axis=-1, keepdims=True), TINY)
    mixed = (used * np.where(present, forecasts, 0.0)).sum(axis=-1)
    return np.where(present.any(axis=-1), mixed, np.nan), used


def _by_checkpoint(sample: Sample, usable: np.ndarray) -> Iterator[tuple[int, Integers, int, int]]:
    """`Sample.by_checkpoint`, and how many series and steps there have been."""
    timeline = sample.timeline
    seen = np.zeros(len(sample.series), bool)
    steps = 0
    for checkpoint, rows in sample.by_checkpoint(usable):
        seen[timeline.series[rows]] = True
        steps = max(steps, timeline.ahead[rows].max() + 1)
        yield checkpoint, rows, seen.sum(), steps


def _solved(
    weights: Floats, products: Floats, start: Floats, ridge: float, among: np.ndarray
) -> Floats:
    """The best weights among some members, searched for from `weights`."""
    own = weights[among]
    start = start[among]
    solved = np.zeros_like(weights)
    sweeps = min(_SWEEPS, max(_SWEPT_CELLS // len(own) ** 2, 10))
    own /= own.sum()
    products = products[among][:, among].ravel()
    _sweep.version()(own, products, start / start.sum(), ridge, sweeps, *np.empty((2, len(own))))
    solved[among] = own
    return solved


@EntryPoint
def _sweep(
    weights: Floats,
    products: Floats,
    start: Floats,
    ridge: float,
    sweeps: int,
    pull: Floats,
    before: Floats,
) -> None:
    size = len(weights)
    for _ in range(sweeps):
        moved = 0.0
        for k in range(size):
            before[k] = weights[k]
        improve(weights, products, start, ridge, pull, size, size)
        for k in range(size):
            moved += abs(weights[k] - before[k])
        if moved < SAME:
            break


_step_factors = EntryPoint(fill_step_factors)


@EntryPoint
def _add_products(series: Integers, errors: Floats, by_series: Floats) -> None:
    for t in range(len(series)):
        products = by_series[series[t]]
        row = errors[t]
        for i in range(len(row)):
            for j in range(len(row)):
                products[i, j] += row[i] * row[j]
