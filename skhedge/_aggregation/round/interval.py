"""Intervals around a combined forecast, from its own past errors. One state serves one series.

A forecast is issued with a width. Its error over that width is a score, and a bound lies a quantile
of the past scores times the width from the forecast. Scores are counted in fixed bins, so that a
round takes the same time however many there have been.
"""

import math
from typing import Annotated

import numpy as np
from scipy import special

from skhedge._aggregation.round.row import Row
from skhedge._aggregation.round.scale import BREAK, MEMORY, MOST, MeanSize
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Issued, Option, PerMember, Size
from skhedge._kernels.numerics import HEAVY, TINY, bounded, clipped, difference, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

# What is issued with a forecast.
FORECAST, SPREAD, STEP, WIDTH = range(ISSUED := 4)

# A width is proportional to these powers of the members' spread, the forecast and the step ahead.
_BY_SPREAD, _BY_SIZE, _BY_STEP = POWERS = 1 / 3, 0.55, 0.25
OFFSET = 0.3  # mean errors, added to the spread and the size, since either may be next to zero
_PRIOR_ERRORS = 3.0  # that a short series is taken to have had
_PRIOR_ERROR = 1.5  # the size of each, in spreads
_FEW_NEGATIVE = 0.1  # of the outcomes, as returns among sales
NEGLIGIBLE = 0.01  # of the mean error: nothing was uncertain, as for a discontinued product

# The bins are even in asinh(score / _FINE).
_BINS = 96
_FINE = 0.5
LARGEST = 20.0
_BINS_PER_UNIT = _BINS / 2 / math.asinh(LARGEST / _FINE)
EDGES = _FINE * np.sinh((np.arange(_BINS + 1) - _BINS / 2) / _BINS_PER_UNIT)
SCORE_MEMORY = 0.995

# Before any score, they are taken to be so many draws from Student's t.
_PRIOR_SCORES = 100.0
_DEGREES = 4.0
_PRIOR_WIDTH = 1.05


def prior_counts(below_zero: float = 0.5) -> Floats:
    shares = special.stdtr(_DEGREES, EDGES / _PRIOR_WIDTH + special.stdtrit(_DEGREES, below_zero))
    return np.asarray(_PRIOR_SCORES * np.diff([0, *shares[1:-1], 1]))


_PRIOR_COUNTS = prior_counts()


class Interval(State):
    """For the outcomes of a round: `measure` each, `close_errors`, `score` each, `close_scores`."""

    is_used: Option[bool]
    error: MeanSize
    ratio: MeanSize  # of the error to the shape of its row
    counts: Annotated[PerMember, Size(_BINS)]
    has_error: bool
    lowest: float  # outcome so far, or zero
    negative_share: float  # of the recent outcomes
    usual_size: MeanSize  # of the forecasts
    latest_spread: float
    issued: Issued[Annotated[PerMember, Size(ISSUED)]]

    def configure(self) -> None:
        self.is_used = True
        self.counts = _PRIOR_COUNTS

    def issue(self, row: Row, forecast: float, step: float) -> None:
        issued = self.issued
        issued[FORECAST] = forecast
        # A member who stays far off says nothing of the error.
        issued[SPREAD] = lesser(self.spread(row, forecast), self.error.largest())
        issued[STEP] = step
        own = bounded(self.shape() * self.ratio.value)
        trust = self.ratio.count / (self.ratio.count + _PRIOR_ERRORS)
        cautious = trust * own + (1 - trust) * _PRIOR_ERROR * issued[SPREAD]
        issued[WIDTH] = greater(own, cautious) if self.has_error else 0.0  # which gives no score

    def spread(self, row: Row, forecast: float) -> float:
        """The members' mean distance from the forecast, each counting at most twice that mean."""
        spread = HEAVY
        capped = -1.0
        while True:  # each pass caps more of them, or is the last
            total = 0.0
            count = 0.0
            far = 0.0
            for k in range(row.size):
                here = 1.0 if row.present[k] > 0 else 0.0
                distance = lesser(abs(difference(row.forecasts[0][k], forecast)), HEAVY)
                is_far = distance > 2 * spread
                total += 0.0 if is_far else here * distance
                far += here if is_far else 0.0
                count += here
            if count == 1:  # a lone member agrees with nobody
                return self.latest_spread
            if far <= capped or 2 * far >= count:
                return spread
            spread = total / (count - 2 * far)
            capped = far

    def shape(self) -> float:
        """The width of the issued row, up to a factor."""
        issued = self.issued
        offset = OFFSET * self.error.value
        # Where outcomes take either sign, a forecast near zero is no more certain than another.
        size = abs(issued[FORECAST]) + MOST * self.negative_share * self.usual_size.value
        by_spread = math.pow(issued[SPREAD] + offset, _BY_SPREAD)
        by_size = math.pow(lesser(size, HEAVY) + offset, _BY_SIZE)
        return by_spread * by_size * math.pow(issued[STEP], _BY_STEP)

    def miss(self, outcome: float) -> float:
        return bounded(difference(outcome, self.issued[FORECAST]))

    def measure(self, outcome: float, weight: float) -> None:
        self.lowest = lesser(self.lowest, outcome)
        self.usual_size.add(abs(self.issued[FORECAST]), weight)
        count = self.error.count + self.error.new_count + 1
        self.negative_share += ((outcome < 0) - self.negative_share) / count
        self.latest_spread = self.issued[SPREAD]
        self.has_error = True
        self.error.add(abs(self.miss(outcome)), weight)
        if outcome == 0:  # it is the same in any unit, so a dormant item keeps its band
            self.error.hold()
            self.ratio.hold()

    def close_errors(self, row: Row) -> None:
        self.error.close(row.decay(MEMORY))
        self.usual_size.close(row.decay(MEMORY))
        if self.error.has_fallen:  # the shapes so far had an offset in the former unit
            self.ratio.forget()

    def score(self, outcome: float, weight: float, decay: float) -> float:
        """`decay` fades the scores before a new one. It is given back if there was none, else 1."""
        issued = self.issued
        miss = self.miss(outcome)
        self.ratio.add(lesser(abs(miss), self.error.limit) / greater(self.shape(), TINY), weight)
        is_certain = abs(miss) + issued[SPREAD] <= NEGLIGIBLE * self.error.value
        if is_certain or abs(miss) >= BREAK * issued[WIDTH]:
            return decay
        for i in range(_BINS):
            self.counts[i] *= decay
        place = _BINS_PER_UNIT * math.asinh(miss / issued[WIDTH] / _FINE)
        self.counts[int(_BINS / 2 + clipped(place, _BINS / 2 - 0.5))] += weight
        return 1.0

    def close_scores(self, row: Row) -> None:
        self.ratio.close(row.decay(MEMORY))

    def learn(self, row: Row) -> None:
        """All four steps, for an outcome that came alone."""
        self.measure(row.target[0], row.relative_weight)
        self.close_errors(row)
        self.score(row.target[0], row.relative_weight, row.decay(SCORE_MEMORY))
        self.close_scores(row)

    def quantile(self, level: float) -> float:
        """Of the scores. It keeps to its side of zero, so that an interval holds its forecast."""
        wanted = 0.0
        for i in range(_BINS):
            wanted += level * self.counts[i]
        place = -_BINS / 2
        for i in range(_BINS):
            place += lesser(greater(wanted, 0.0) / greater(self.counts[i], TINY), 1.0)
            wanted -= self.counts[i]
        score = _FINE * math.sinh(place / _BINS_PER_UNIT)
        return lesser(score, 0.0) if level < 0.5 else greater(score, 0.0)

    def bound(self, issued: Floats, score: float, level: float) -> float:
        """Of an issued row, given the quantile of the scores at this level."""
        if not self.has_error:
            return math.nan
        forecast = issued[FORECAST]
        bound: float = forecast + score * issued[WIDTH]
        if forecast < 0 or self.negative_share >= _FEW_NEGATIVE:
            return bound
        # Outcomes below zero are too rare for this level, unless they go with low forecasts.
        is_floored = self.negative_share <= level and 2 * forecast >= self.usual_size.value
        return greater(bound, 0.0 if is_floored else self.lowest)


@EntryPoint
def fill_bounds(interval: Interval, issued: Floats, tail: float, bounds: Floats) -> None:
    """Rows x 2, for rows that were issued since the latest outcome."""
    for side in range(2):
        level = 1 - tail if side else tail
        score = interval.quantile(level)
        for t in range(len(issued)):
            bounds[t, side] = interval.bound(issued[t], score, level)
