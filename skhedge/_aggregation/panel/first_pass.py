"""Learns each series' statistics from all its steps ahead, before the steps are played apart."""

import math

import numpy as np

from skhedge._aggregation.blend.skill import STEP_HEAD_START, fill_step_factors
from skhedge._aggregation.blend.statistics import RowStatistics, SeriesStatistics
from skhedge._aggregation.blend.winsorising import CENTRE, ISSUED
from skhedge._aggregation.driver import members_losses
from skhedge._aggregation.panel.pooling import PooledWeights
from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.round.row import Row, load_row
from skhedge._aggregation.settings import Settings
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import Option, PerMember, Scratch
from skhedge._kernels.numerics import TINY, greater
from skhedge._kernels.state import State, restart
from skhedge._typing import Floats, Integers

_OWN, _TYPICAL, _FACTORS, _SPARE = range(4)  # arrays of steps x members


class FirstPass(State):
    statistics: SeriesStatistics
    row: Row
    prior: Option[PerMember]
    shared_start: Option[int]  # of `statistics.of_row` in the buffer
    reached: int  # how many steps have had an outcome
    weighted: Scratch[PerMember]  # the prior times a factor for the row


def first_pass(
    settings: Settings,
    prior: Floats,
    forecasts: Floats,
    outcomes: Floats,
    timeline: Timeline,
    pooled: PooledWeights | None,
    checkpoints: Integers,
) -> Floats:
    """For each row, the cells of its `RowStatistics`. `checkpoints` has each row's in `pooled`."""
    rows, entries, members = forecasts.shape
    state = (FirstPass if settings.classifies else FirstPass.with_one_entry())(members, entries)
    settings.configure_row(state.row)
    span = state.statistics.of_row.span()
    function = settings.loss.function
    state.prior = prior / prior.sum()
    state.shared_start = span.start
    state.row.relative_weight = 1
    losses = np.empty((0, 0)) if function is None else members_losses(function, outcomes, forecasts)
    order = timeline.starts, timeline.windows, timeline.known, timeline.arrivals, timeline.ahead
    panel = (pooled.weights, pooled.skills) if pooled else (np.empty((0, 0)), np.empty((0, 0, 0)))
    by_step = np.empty((4, timeline.ahead.max() + 1, members))
    room = state.buffer.copy(), np.empty((rows, ISSUED)), by_step
    shared = np.zeros((rows, span.stop - span.start))
    run = _first_pass.version(state.kind)
    run(state, forecasts, outcomes, losses, *order, checkpoints, *panel, *room, shared)
    if pooled:  # the last of the cells
        shared[:, -pooled.fallback.shape[1] :] = pooled.fallback[checkpoints]
    return shared


def plain_rules(settings: Settings, prior: Floats, forecasts: Floats, shared: Floats) -> Floats:
    """Rows x entries x 2, from a first pass: the median and the mean of the winsorised forecasts,
    which are what a fallback serves."""
    cells = RowStatistics(len(prior), forecasts.shape[1])
    cells.buffer[:] = np.arange(len(cells.buffer)) - cells.span().start
    mean = prior * np.isfinite(forecasts[:, 0])
    mean /= np.maximum(mean.sum(axis=1, keepdims=True), TINY)
    median = mean if settings.classifies else shared[:, cells.median.astype(int)]
    return shared[:, cells.forecasts.astype(int)] @ np.dstack([median, mean])


@EntryPoint
def _first_pass(
    state: FirstPass,
    forecasts: Floats,
    outcomes: Floats,
    given_losses: Floats,
    starts: Integers,
    windows: Integers,
    known: Integers,
    arrivals: Integers,
    ahead: Integers,
    checkpoints: Integers,
    pooled_weights: Floats,
    pooled_skills: Floats,
    blank: Floats,
    issued: Floats,
    by_step: Floats,
    shared: Floats,
) -> None:
    row = state.row
    statistics = state.statistics
    skill = state.statistics.skill
    series = settled = 0
    own = by_step[_OWN]
    typical = by_step[_TYPICAL]
    factors = by_step[_FACTORS]
    for window in range(len(windows) - 1):
        first = windows[window]
        if first == starts[series]:
            restart(state.buffer, blank)
            series += 1
            settled = first

        # Outcomes that come together err together, so n of them count as the root of n.
        discount = 1 / math.sqrt(greater(float(known[first] - settled), 1.0))
        has_outcomes = False
        for turn in range(2):  # an outcome is scored once the scales have had them all
            for place in range(settled, known[first]):
                t = arrivals[place]
                if math.isnan(outcomes[t]) or not load_row(
                    row, forecasts, t, state.prior, outcomes[t]
                ):
                    continue
                for k in range(given_losses.shape[1]):
                    row.losses[k] = given_losses[t, k]
                row.score()
                error = statistics.typical_error(row, issued[t, CENTRE])
                step = ahead[t]
                if turn == 0:
                    statistics.measure(row, issued[t], error)
                    has_outcomes = True
                    continue
                for k in range(state.size):
                    for new in range(state.reached, step + 1):
                        own[new, k] = typical[new, k] = 0.0
                state.reached = step + 1 if step >= state.reached else state.reached
                statistics.score(row, error, discount, own[step], typical[step])
            if not has_outcomes:
                break
            if turn == 0:
                statistics.close_scales()
                fading = statistics.fading(row)
                for step in range(state.reached):
                    for k in range(state.size):
                        own[step, k] *= fading
                        typical[step, k] *= fading
            else:
                skill.close(statistics.fading(row))
                fill_step_factors(
                    own, typical, state.reached, STEP_HEAD_START, by_step[_SPARE], factors
                )
        settled = known[first] if known[first] > settled else settled

        statistics.of_row.window[0] = windows[window + 1] - first
        for t in range(first, windows[window + 1]):
            if not load_row(row, forecasts, t, state.prior, 0.0):
                continue
            # A step that has had no outcome is taken to be like the farthest that has.
            step = ahead[t] if ahead[t] < state.reached else state.reached - 1
            width = pooled_skills.shape[1]
            far = ahead[t] if ahead[t] < width else width - 1
            for k in range(state.size):
                if step >= 0:
                    state.weighted[k] = row.present[k] * factors[step, k]
                else:  # a series without a past borrows the panel's skills
                    state.weighted[k] = row.present[k] * (
                        pooled_skills[checkpoints[t], far, k] if width else 1.0
                    )
            statistics.prepare(row, state.weighted)
            statistics.rank(row)
            if width:
                for k in range(state.size):
                    state.weighted[k] = row.present[k] * pooled_skills[checkpoints[t], far, k]
                statistics.pool(row, pooled_weights[checkpoints[t]], state.weighted)
            for cell in range(ISSUED):
                issued[t, cell] = statistics.winsoriser.as_issued[cell]
            for cell in range(shared.shape[1]):
                shared[t, cell] = state.buffer[state.shared_start + cell]
