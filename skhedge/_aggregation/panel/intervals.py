"""Intervals around a combination, and the widening of others, from its own past errors."""

import numpy as np

from skhedge._aggregation.panel.sample import Sample, usual_sizes
from skhedge._aggregation.panel.scores import Errors, Order, Tables, learn_scores
from skhedge._aggregation.panel.timeline import Timeline, groups_of
from skhedge._kernels.numerics import HEAVY
from skhedge._typing import Floats, Integers

_MOST_WIDENING = 2.0  # the far tails rest on a few dates, at which many series missed together


def learn_bands(
    sample: Sample, points: Floats, outcomes: Floats, levels: Floats, decay: float
) -> Tables:
    """For the whole panel."""
    errors = _errors(sample.timeline, points, outcomes)
    errors = errors._replace(usual_after=sample.usual(np.abs(errors.values)))
    return learn_scores(errors, _as_one(sample), levels, decay)


def bands(
    timeline: Timeline,
    points: Floats,
    outcomes: Floats,
    levels: Floats,
    decay: float,
    panel: tuple[Tables, Integers] | None,
) -> Floats:
    """Levels x rows. `panel` has its tables and each row's date in them."""
    errors = _errors(timeline, points, outcomes)
    if panel is None:
        order = _series_by_series(timeline)
        panel = learn_scores(errors, order, levels, decay), order.made
    (factors, quantiles), made = panel
    scales = errors.usual_before * factors[made, np.minimum(errors.steps, factors.shape[1] - 1)]
    offsets = np.where(levels < 0.5, np.minimum(quantiles, 0), np.maximum(quantiles, 0))
    return within_sign(timeline, points + offsets.T[:, made] * scales, points, outcomes)


def within_sign(timeline: Timeline, values: Floats, forecasts: Floats, outcomes: Floats) -> Floats:
    """Not negative in a series where no forecast or known outcome has been."""
    below_zero = np.append(0, np.cumsum(forecasts < 0))
    was_negative = below_zero[1:] > below_zero[timeline.starts[timeline.series]]
    return np.where(
        was_negative | _any_known(timeline, outcomes < 0), values, np.maximum(values, 0)
    )


def learn_widening(
    sample: Sample, low: Floats, high: Floats, outcomes: Floats, coverage: float, decay: float
) -> Floats:
    """For each date, how many units farther out an interval's bounds should have been."""
    with np.errstate(over="ignore"):
        outside = np.maximum(low - outcomes, outcomes - high)
        units = _units(low, high, sample.usual(np.abs(outcomes - low / 2 - high / 2)))
    errors = Errors(outside, units, units, np.zeros(len(units), np.int64))
    tables = learn_scores(errors, _as_one(sample), np.array([coverage]), decay, coverage)
    # Interpolation within a bin would move it before any outcome is known.
    return (tables.quantiles[:, 0] - tables.quantiles[0, 0]).clip(-1, _MOST_WIDENING)


def widening(timeline: Timeline, low: Floats, high: Floats, outcomes: Floats) -> Floats:
    """The unit of `learn_widening` for each row, as it was known."""
    usual = _errors(timeline, low / 2 + high / 2, outcomes).usual_before
    return np.nan_to_num(_units(low, high, usual))


def _units(low: Floats, high: Floats, usual: Floats) -> Floats:
    """Either alone would go too far: a wide interval, or the errors of a peak that has passed."""
    return np.minimum(high / 2 - low / 2, usual).clip(0)


def _errors(timeline: Timeline, points: Floats, outcomes: Floats) -> Errors:
    with np.errstate(over="ignore"):
        errors = (outcomes - points).clip(-HEAVY, HEAVY)
    arrives = np.empty(timeline.length, np.int64)
    arrives[timeline.arrivals] = np.bincount(timeline.known, minlength=len(arrives)).cumsum()[
        : len(arrives)
    ]
    after = usual_sizes(timeline, arrives, np.abs(errors))
    latest = after[timeline.arrivals[timeline.known - 1]]
    before = np.where(_any_known(timeline, ~np.isnan(errors)), latest, np.nan)
    return Errors(errors, before, after, timeline.ahead)


def _any_known(timeline: Timeline, marked: np.ndarray) -> np.ndarray:
    """For each row, whether the outcome of a marked row of its series was known."""
    counts = np.append(0, np.cumsum(marked[timeline.arrivals]))
    return np.asarray(counts[timeline.known] > counts[timeline.starts[timeline.series]])


def _series_by_series(timeline: Timeline) -> Order:
    first = timeline.windows[:-1]
    restarts = np.where(first == timeline.starts[timeline.series[first]], first, -1)
    return Order(timeline.arrivals, timeline.known[first], restarts, groups_of(timeline.windows))


def _as_one(sample: Sample) -> Order:
    arrivals = np.argsort(sample.arrives, kind="stable")
    known = sample.arrives[arrivals].searchsorted(np.arange(sample.dates), "right")
    return Order(arrivals, known, np.append(0, np.full(sample.dates - 1, -1)), sample.knows)
