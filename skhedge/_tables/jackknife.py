"""A confidence interval around `ratio_by_series`, for errors that are correlated in time."""

import numpy as np
import pandas as pd
from scipy import stats

from skhedge._tables.ratios import Baseline, nan_mean, paired
from skhedge._tables.reading.reading import Reading
from skhedge._tables.record import schedule_of
from skhedge._typing import Floats, Integers

_COVERAGE = 0.95
_FEWEST_BLOCKS = 3
_MOST_BLOCKS = 12
_MARGIN = 3  # a block is this many times as long as errors last


class Jackknife:
    """Leaves out one block of dates at a time, in all series at once, since they err together.

    The dates are the cutoffs, or else the times. `baseline` and `losses` are of these `rows`.
    """

    def __init__(
        self, reading: Reading, rows: Integers, baseline: Baseline, losses: list[Floats]
    ) -> None:
        self._baseline = baseline
        schedule = schedule_of(reading)
        distinct, dates = np.unique(schedule.dates[rows], return_inverse=True)
        count = len(distinct)
        # How many more dates come before each outcome. Their forecasts share its surprise.
        overlaps = (distinct.searchsorted(schedule.times[rows]) - dates - 1).clip(0)
        overlap = overlaps.mean() + (schedule.horizon - 1) / 2
        # The nearest steps show how long errors last beyond that.
        by_target = pd.DataFrame(np.nansum(losses, axis=1).T, [baseline.series, dates])
        nearest = by_target[overlaps <= overlaps[dates == 0].min()]
        persistence = _persistence(nearest.groupby(level=[0, 1]).mean(), count)
        memory = round(_MARGIN * (overlap + persistence))
        blocks = min(count // (1 + memory), _MOST_BLOCKS)
        self.blocks = dates * blocks // count * (blocks >= _FEWEST_BLOCKS)
        # Neighbouring blocks still share the errors at their edges, which hides some variance.
        self._inflation = 1 + memory * blocks / count

    def around(self, losses: Floats) -> Floats:
        """NaN if there are too few blocks."""
        baseline = self._baseline
        pairs = paired(losses, baseline.losses)
        blocks = np.unique(self.blocks[pairs[2] > 0])
        centre = nan_mean(baseline.log_ratios(pairs))
        if len(blocks) < _FEWEST_BLOCKS or not np.isfinite(centre):
            return np.full(2, np.nan)
        others = [nan_mean(baseline.log_ratios(pairs, self.blocks != block)) for block in blocks]
        freedom = len(blocks) - 1
        error = np.sqrt(self._inflation * freedom * pd.Series(others).var(ddof=0))
        return np.exp(centre + error * np.array(stats.t.interval(_COVERAGE, freedom)))


def _persistence(losses: pd.DataFrame, dates: int) -> float:
    """The sum of the losses' autocorrelations, if they decay geometrically.

    What the series share may last longer than what each has alone, and show only in their mean.
    That is one short sample, so it counts less its standard error.
    """
    relative = losses / losses.groupby(level=0).transform("mean")
    shared = _autocorrelation(pd.concat([relative.groupby(level=1).mean()], keys=[0]))
    correlation = np.nanmax([0, _autocorrelation(losses), shared - (1 - shared**2) / dates**0.5])
    return float(correlation / max(1 - correlation, 1 / dates))


def _autocorrelation(values: pd.DataFrame) -> float:
    """At lag 1, as a mean over the columns and the series, which are the first level."""
    series = values.groupby(level=0)
    # A constant differs from its own mean by rounding, which over zero would be infinite.
    scores = (values - series.transform("mean")) / series.transform("std").replace(0, np.nan)
    correlation = nan_mean((scores * scores.groupby(level=0).shift()).to_numpy())
    return correlation + (1 + 3 * correlation) * series.ngroups / len(values)  # less its bias
