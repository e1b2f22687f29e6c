"""`correct=True` for pooled quantiles: how much wider a central interval should have been."""

import numpy as np

from skhedge._aggregation.panel.residuals import Sample
from skhedge._aggregation.panel.series import Chunk
from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.round.interval import (
    EDGES,
    LARGEST,
    NEGLIGIBLE,
    SCORE_MEMORY,
    prior_counts,
)
from skhedge._aggregation.round.scale import BREAK, SHORT_MEMORY, MeanSize
from skhedge._typing import Floats, Integers

_MOST_WIDENING = 2.0  # the far tails rest on a few dates, at which many series missed together


def learn_widening(sample: Sample, bounds: Floats, coverage: float, decay: float) -> Floats:
    """For each checkpoint, how many units farther out the bounds, rows x 2, should have been."""
    sizes, scales = _errors(sample.timeline, bounds, sample.outcomes, sample.arrives)
    with np.errstate(all="ignore"):
        outside = ((sample.outcomes[:, None] - bounds) * [-1, 1]).max(axis=1)
        scores = outside / _units(bounds, scales)
    usable = (sizes > NEGLIGIBLE * scales) & (np.abs(scores) < BREAK)
    counts = prior_counts(coverage)
    quantiles = np.zeros(sample.length)
    for checkpoint, rows in sample.by_checkpoint(usable):
        new = np.histogram(scores[rows].clip(1 - LARGEST, LARGEST - 1), EDGES)[0]
        counts = min(decay, SCORE_MEMORY) * counts + new
        quantiles[checkpoint:] = np.interp(coverage * counts.sum(), counts.cumsum(), EDGES[1:])
    return quantiles.clip(-1, _MOST_WIDENING)


def widened(chunk: Chunk, bounds: Floats, widenings: Floats) -> Floats:
    timeline = chunk.timeline
    scales = timeline.as_known(_errors(timeline, bounds, chunk.outcomes, timeline.arrives)[1])
    extra = np.nan_to_num(_units(bounds, scales)) * widenings[chunk.checkpoints]
    return floored(chunk, bounds + extra[:, None] * [-1, 1], bounds)


def floored(chunk: Chunk, values: Floats, forecasts: Floats) -> Floats:
    """Not negative, where neither the forecast nor any known outcome of the series is."""
    free = chunk.timeline.any_known(chunk.outcomes < 0)[:, None] | (forecasts < 0)
    return np.where(free, values, np.maximum(values, 0))


def _errors(
    timeline: Timeline, bounds: Floats, outcomes: Floats, arrives: Integers
) -> tuple[Floats, Floats]:
    """The size of each error of the interval's middle, and their mean once it is in."""
    with np.errstate(over="ignore"):
        sizes = np.abs(outcomes - (bounds / 2).sum(axis=1))
    return sizes, timeline.running(MeanSize(1), SHORT_MEMORY, sizes, arrives).values


def _units(bounds: Floats, scales: Floats) -> Floats:
    """Either alone would go too far: a wide interval, or the errors of a peak that has passed."""
    return np.asarray(np.minimum(bounds[:, 1] / 2 - bounds[:, 0] / 2, scales).clip(0))
