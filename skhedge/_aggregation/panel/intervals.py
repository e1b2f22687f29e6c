"""Intervals around a combination, and the widening of others, from its own past errors.

A score is an error over the scale that it was issued with: its series' mean error, times a factor
for its row and one for its step ahead. Scores are counted in fixed bins, so that a round takes the
same time however many there have been.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from scipy import special

from skhedge._aggregation.panel.pooling import MOST_STEPS
from skhedge._aggregation.panel.residuals import Sample, medians
from skhedge._aggregation.panel.series import Chunk
from skhedge._aggregation.panel.timeline import Timeline, groups_of
from skhedge._aggregation.round.scale import MEMORY, MOST, LevelScale
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Option, PerMember, Size
from skhedge._kernels.numerics import HEAVY, TINY, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats, Integers

# A row's factor has these shares of its spread and of its size, each over its running mean.
_BY_SPREAD = 0.2
_BY_SIZE = 0.5
_FAR_MEMBER = 3.0  # in median distances; no member adds more than that to the spread
_ROUNDING, _NEGLIGIBLE = 1e-9, 0.01  # of the forecast and of the scale: nothing was uncertain
_BREAK = 1000.0  # a score beyond this marks a break or a typing error, and not a tail
_MOST_WIDENING = 2.0  # the far tails rest on a few dates, at which many series missed together
# The bins are even up to about `_FINE`, and from there grow in proportion.
_BINS = 96
_FINE = 0.5
_LARGEST = 20.0
_BINS_PER_UNIT = _BINS / 2 / math.asinh(_LARGEST / _FINE)
_EDGES = _FINE * np.sinh((np.arange(_BINS + 1) - _BINS / 2) / _BINS_PER_UNIT)
_SCORE_MEMORY = 0.995  # per round
# Before any score, they are taken to be so many draws from Student's t.
_PRIOR_SCORES = 50.0
_DEGREES = 4.0
_PRIOR_WIDTH = 1.1
# The steps' factors start as this power of the step, and each leaves that law after so many scores.
_PRIOR_POWER = 0.25
_POWER_RIDGE = 20.0
_OWN_FACTOR = 30.0


_Order = tuple[Integers, Integers, Integers, Integers]


class ScoreTables(NamedTuple):
    """With a row per round."""

    factors: Floats  # of the first steps
    laws: Floats  # of the farther ones: the power, and the log step at which the factor is 1
    quantiles: Floats  # of the scores, for each level


class _Errors(NamedTuple):
    """For each row. A row whose value is NaN teaches nothing."""

    values: Floats  # the outcome less the forecast
    scales: Floats  # as issued, without the step's factor; zero before the series had an error
    sizes: Floats  # in the scale that its own round gave, for the steps' factors
    steps: Integers


def learn_bands(
    sample: Sample, forecasts: Floats, points: Floats, levels: Floats, decay: float
) -> ScoreTables:
    """For the whole panel."""
    errors = _errors(sample.timeline, forecasts, points, sample.outcomes, sample.arrives)
    return _learn_together(sample, errors, levels, decay)


def bands(
    chunk: Chunk,
    forecasts: Floats,
    points: Floats,
    levels: Floats,
    decay: float,
    pooled: ScoreTables | None,
) -> Floats:
    """Rows x levels."""
    timeline = chunk.timeline
    rounds = chunk.refits
    errors = _errors(
        timeline, forecasts, points, chunk.outcomes, None if pooled else timeline.arrives
    )
    if pooled is None:
        first = timeline.windows[:-1]
        rounds = groups_of(timeline.windows)
        restarts = np.where(first == timeline.starts[timeline.series[first]], first, -1)
        order = timeline.arrivals, timeline.known[first], restarts, rounds
        pooled = _learn_scores(errors, order, levels, decay)
    factors, laws, quantiles = pooled
    scales = np.empty(len(points))
    far = errors.steps >= factors.shape[1]
    scales[~far] = factors[rounds[~far], errors.steps[~far]]
    power, centre = laws[rounds[far]].T
    scales[far] = np.exp(power * (np.log(errors.steps[far] + 1) - centre))
    scales *= np.where(
        timeline.any_known(~np.isnan(points + chunk.outcomes)), errors.scales, np.nan
    )
    offsets = np.where(levels < 0.5, np.minimum(quantiles, 0), np.maximum(quantiles, 0))
    return floored(chunk, points[:, None] + offsets[rounds] * scales[:, None], points[:, None])


def floored(chunk: Chunk, values: Floats, forecasts: Floats) -> Floats:
    """Not negative, where neither the forecast nor any known outcome of the series is."""
    free = chunk.timeline.any_known(chunk.outcomes < 0)[:, None] | (forecasts < 0)
    return np.where(free, values, np.maximum(values, 0))


def learn_widening(
    sample: Sample, low: Floats, high: Floats, coverage: float, decay: float
) -> Floats:
    """For each refit, how many units farther out an interval's bounds should have been."""
    with np.errstate(over="ignore"):
        outside = np.maximum(low - sample.outcomes, sample.outcomes - high)
    sizes = np.abs(_miss(low / 2 + high / 2, sample.outcomes))
    scales = _mean_size(sample.timeline, sizes, sample.arrives)
    outside[~(sizes > _NEGLIGIBLE * scales)] = np.nan
    errors = _Errors(outside, _units(low, high, scales), 0 * scales, np.zeros(len(low), np.int64))
    quantiles = _learn_together(sample, errors, np.array([coverage]), decay, coverage).quantiles
    # Interpolation within a bin would move it before any outcome is known.
    return np.asarray(quantiles[:, 0] - quantiles[0, 0]).clip(-1, _MOST_WIDENING)


def widening_units(chunk: Chunk, low: Floats, high: Floats) -> Floats:
    """The unit of `learn_widening` for each row, as it was known."""
    timeline = chunk.timeline
    sizes = np.abs(_miss(low / 2 + high / 2, chunk.outcomes))
    scales = timeline.as_known(_mean_size(timeline, sizes, timeline.arrives))
    return np.nan_to_num(_units(low, high, scales))


def _units(low: Floats, high: Floats, scales: Floats) -> Floats:
    """Either alone would go too far: a wide interval, or the errors of a peak that has passed."""
    return np.minimum(high / 2 - low / 2, scales).clip(0)


def _miss(points: Floats, outcomes: Floats) -> Floats:
    """The outcome less the point; zero if only rounding parts them."""
    with np.errstate(over="ignore"):
        errors = (outcomes - points).clip(-HEAVY, HEAVY)
    return np.where(np.abs(errors) <= _ROUNDING * np.abs(points), 0.0, errors)


def _mean_size(timeline: Timeline, sizes: Floats, arrives: Integers) -> Floats:
    scale = LevelScale(1)
    scale.decay = MEMORY
    return timeline.running(scale, sizes, arrives).values


def _errors(
    timeline: Timeline, forecasts: Floats, points: Floats, outcomes: Floats, rounds: Integers | None
) -> _Errors:
    """`rounds` says which rows teach the steps' factors together, if they do."""
    errors = _miss(points, outcomes)
    present = np.isfinite(forecasts[:, 0])
    distances = np.abs(_miss(points[:, None], np.where(present, forecasts[:, 0], np.nan)))
    distances = np.minimum(distances, _FAR_MEMBER * medians(distances))
    spreads = np.nansum(distances, axis=1) / np.maximum(present.sum(axis=1), 1)
    teaches = np.abs(errors) + spreads > 0
    factors = np.ones(len(points))
    with_sign = timeline.any_known(outcomes < 0)
    # Where outcomes take either sign, a forecast near zero is no more certain than another.
    for share, values in ((_BY_SPREAD, spreads), (_BY_SIZE * ~with_sign, np.abs(points))):
        after = _mean_size(timeline, np.where(teaches, values, np.nan), timeline.arrives)
        means = timeline.as_known(after)
        with np.errstate(all="ignore"):
            factors += share * np.where(means > 0, np.minimum(values / means, 1e30) - 1, 0.0)
    sizes = np.abs(errors) / factors
    scales = timeline.as_known(_mean_size(timeline, sizes, timeline.arrives))
    errors[~(np.abs(errors) + spreads > _NEGLIGIBLE * scales)] = np.nan
    if rounds is not None:
        sizes /= np.maximum(_mean_size(timeline, sizes, rounds), TINY)
    return _Errors(errors, np.minimum(scales * factors, HEAVY), sizes, timeline.ahead)


class _Scores(State):
    """Its members are the steps ahead."""

    decay: Option[float]
    prior: Option[Annotated[PerMember, Size(_BINS)]]
    edges: Option[Annotated[PerMember, Size(_BINS + 1)]]
    log_steps: Option[PerMember]
    counts: Annotated[PerMember, Size(_BINS)]
    sizes: PerMember  # summed, in mean errors
    seen: PerMember

    def restart(self) -> None:
        self.fade(0.0)
        for i in range(_BINS):
            self.counts[i] = self.prior[i]

    def fade(self, decay: float) -> None:
        for i in range(_BINS):
            self.counts[i] *= decay
        for step in range(self.size):
            self.sizes[step] *= decay
            self.seen[step] *= decay

    def count(self, score: float) -> None:
        place = _BINS / 2 + _BINS_PER_UNIT * math.asinh(score / _FINE)
        self.counts[int(greater(0.0, lesser(place, _BINS - 0.5)))] += 1

    def fill_quantiles(self, levels: Floats, quantiles: Floats) -> None:
        """`levels` ascend."""
        total = 0.0
        below = 0.0
        i = 0
        for each in range(_BINS):
            total += self.counts[each]
        for place in range(len(levels)):
            wanted = levels[place] * total
            while i < _BINS - 1 and below + self.counts[i] < wanted:
                below += self.counts[i]
                i += 1
            part = lesser((wanted - below) / greater(self.counts[i], TINY), 1.0)
            quantiles[place] = self.edges[i] + part * (self.edges[i + 1] - self.edges[i])

    def fill_factors(self, factors: Floats, law: Floats) -> None:
        """Each step's mean size over that of all, drawn toward a power of the step."""
        seen = 0.0
        sizes = 0.0
        centre = 0.0
        for step in range(self.size):
            seen = seen + self.seen[step]
            sizes = sizes + self.sizes[step]
            centre += self.seen[step] * self.log_steps[step]
        centre, unit = (centre / seen, seen / sizes) if sizes > 0 else (0.0, 0.0)
        rise = _POWER_RIDGE * _PRIOR_POWER
        run = _POWER_RIDGE
        for step in range(self.size):
            offset = self.log_steps[step] - centre
            rise += offset * self.sizes[step] * unit
            run += offset * offset * self.seen[step]
        law[0] = greater(0.0, lesser(rise / run, 1.0))
        law[1] = centre
        for step in range(self.size):
            by_law = math.exp(law[0] * (self.log_steps[step] - centre))
            own = self.seen[step] if sizes > 0 else 0.0
            factors[step] = (self.sizes[step] * unit + _OWN_FACTOR * by_law) / (own + _OWN_FACTOR)


def _learn_together(
    sample: Sample, errors: _Errors, levels: Floats, decay: float, centre: float = 0.5
) -> ScoreTables:
    arrivals = np.argsort(sample.arrives, kind="stable")
    known = sample.arrives[arrivals].searchsorted(np.arange(sample.length), "right")
    order = arrivals, known, np.append(0, np.full(sample.length - 1, -1)), sample.refits
    return _learn_scores(errors, order, levels, decay, centre)


def _learn_scores(
    errors: _Errors, order: _Order, levels: Floats, decay: float, centre: float = 0.5
) -> ScoreTables:
    """`order` is as for `_learn`. At first the quantile of level `centre` is zero."""
    steps = errors.steps[~np.isnan(errors.values)].max(initial=0) + 1
    state = _Scores(min(int(steps), MOST_STEPS))
    rounds = len(order[1])
    state.decay = min(decay, _SCORE_MEMORY)
    state.edges = _EDGES
    state.log_steps = np.log(np.arange(state.size) + 1)
    shares = special.stdtr(_DEGREES, _EDGES / _PRIOR_WIDTH + special.stdtrit(_DEGREES, centre))
    state.prior = _PRIOR_SCORES * np.diff([0, *shares[1:-1], 1])
    tables = ScoreTables(*(np.empty((rounds, width)) for width in (state.size, 2, len(levels))))
    arrays = *errors, *order, levels, *tables
    _learn.version()(state, *arrays)
    return tables


@EntryPoint
def _learn(
    state: _Scores,
    errors: Floats,
    scales: Floats,
    sizes: Floats,
    steps: Integers,
    arrivals: Integers,  # the rows in the order of their outcomes
    known: Integers,  # for each round, the place among those up to which it has learned
    restarts: Integers,  # for each round, where its series starts if it is the first; or else -1
    made: Integers,  # each row's round
    levels: Floats,
    factors: Floats,
    laws: Floats,
    quantiles: Floats,
) -> None:
    settled = 0
    for now in range(len(known)):
        if restarts[now] >= 0:
            settled = restarts[now]
            state.restart()
        faded = False
        while settled < known[now]:
            t = arrivals[settled]
            settled += 1
            if math.isnan(errors[t]):
                continue
            if not faded:
                state.fade(state.decay)
                faded = True
            step = steps[t]
            then = made[t]
            if step < state.size:
                factor = factors[then, step]
                state.sizes[step] += lesser(sizes[t], MOST)
                state.seen[step] += 1
            else:
                factor = math.exp(laws[then, 0] * (math.log(step + 1) - laws[then, 1]))
            if abs(errors[t]) < _BREAK * scales[t]:
                state.count(errors[t] / scales[t] / factor)
        state.fill_factors(factors[now], laws[now])
        state.fill_quantiles(levels, quantiles[now])
