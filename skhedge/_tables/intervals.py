"""`level`: intervals around the combined point forecast. Also the panel's calibration."""

from numbers import Real
from typing import Any

import numpy as np

from skhedge._aggregation.driver import Progress
from skhedge._aggregation.panel.intervals import (
    bands,
    learn_bands,
    learn_widening,
    widening,
    within_sign,
)
from skhedge._aggregation.panel.sample import Sample
from skhedge._tables.runner import Runner
from skhedge._tables.schedule import Chunk
from skhedge._tables.scores import central_intervals
from skhedge._typing import Floats


def checked_levels(level: Any) -> dict[str, float]:
    """The suffix and the quantile of each bound, in ascending order."""
    if level is None:
        return {}
    given = list(level) if np.iterable(level) and not isinstance(level, str) else [level]
    if not given or not all(
        isinstance(each, Real) and not isinstance(each, bool) and 0 < float(each) < 100
        for each in given
    ):
        raise ValueError(
            f"level must list percentages strictly between 0 and 100, such as [80, 95]; "
            f"got {level!r}."
        )
    percents = sorted({float(f"{float(each):.7g}") for each in given})
    if percents[0] < 1:
        raise ValueError(
            f"level is in percent, so {percents[0]:g} would be a band that covers next to nothing. "
            f"Did you mean {100 * percents[0]:g}?"
        )
    lower = {f"-lo-{each:.10g}": (100 - each) / 200 for each in reversed(percents)}
    return lower | {f"-hi-{each:.10g}": (100 + each) / 200 for each in percents}


def intervals(runner: Runner, points: Floats, levels: Floats, decay: float) -> Floats:
    """Levels x targets."""
    outcomes, pool = runner.outcomes, runner.pool
    tables = pool and pool.parameter(
        "bands",
        lambda sample, chunk: learn_bands(
            sample, points[chunk.rows], outcomes[chunk.rows], levels, decay
        ),
    )

    def work(chunk: Chunk, progress: Progress) -> Floats:
        panel = (tables, pool.dates_known(chunk)) if pool and tables else None
        edges = bands(
            chunk.timeline, points[chunk.rows], outcomes[chunk.rows], levels, decay, panel
        )
        progress(chunk.timeline.length)
        return edges

    return runner.spread(work, levels.shape, 1)


def calibrated(runner: Runner, edges: Floats, levels: list[float], decay: float) -> Floats:
    """Quantiles, levels x targets, with each central interval as wide as the panel's outcomes ask.

    Both bounds move alike. A shift to one side would chase the waves that all series share.
    """
    assert runner.pool is not None
    pool, outcomes, pairs = runner.pool, runner.outcomes, central_intervals(levels).values()
    by_level = dict(zip(levels, edges, strict=True))

    def learn(sample: Sample, chunk: Chunk) -> dict[float, Floats]:
        rows = chunk.rows
        return {
            low: learn_widening(
                sample, by_level[low][rows], by_level[high][rows], outcomes[rows], high - low, decay
            )
            for low, high in pairs
        }

    widenings = pool.parameter("widenings", learn) or {}

    def work(chunk: Chunk, progress: Progress) -> Floats:
        given, dates = edges[:, chunk.rows], pool.dates_known(chunk)
        widened = given.copy()
        for low, high in (pair for pair in pairs if pair[0] in widenings):
            below, above = widened[levels.index(low)], widened[levels.index(high)]
            extra = (
                widening(chunk.timeline, below, above, outcomes[chunk.rows]) * widenings[low][dates]
            )
            below -= extra
            above += extra
        return within_sign(chunk.timeline, widened, np.fmin.reduce(given), outcomes[chunk.rows])

    return runner.spread(work, (len(levels),), len(levels))
