"""Plays the interval of each series over its rows, once their forecasts have been combined."""

import math

import numpy as np

from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.round.interval import ISSUED, SCORE_MEMORY, Interval
from skhedge._aggregation.round.row import Row, load_row
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.numerics import lesser
from skhedge._kernels.state import State, restart
from skhedge._typing import Floats, Integers


class _Series(State):
    interval: Interval
    row: Row


def bounds(
    timeline: Timeline,
    forecasts: Floats,
    points: Floats,
    outcomes: Floats,
    levels: Floats,
    decay: float,
) -> Floats:
    """Rows x levels, around the combined `points`."""
    state = _Series(forecasts.shape[2])
    state.interval.configure()
    state.row.longest_decay = decay
    order = timeline.starts, timeline.windows, timeline.known, timeline.arrivals, timeline.ahead
    rows = forecasts, np.require(points, float, ["C", "W"]), outcomes
    room = state.buffer.copy(), np.ones(state.size), np.empty((len(points), ISSUED)), 0 * levels
    found = np.full((len(points), len(levels)), np.nan)
    _play.version()(state, *rows, *order, timeline.lag, levels, *room, found)
    return found


@EntryPoint
def _play(
    state: _Series,
    forecasts: Floats,
    points: Floats,
    outcomes: Floats,
    starts: Integers,
    windows: Integers,
    known: Integers,
    arrivals: Integers,
    ahead: Integers,
    lag: int,
    levels: Floats,
    blank: Floats,
    everyone: Floats,
    issued: Floats,
    scores: Floats,
    found: Floats,
) -> None:
    interval = state.interval
    row = state.row
    series = 0
    start = 0
    settled = 0
    for window in range(len(windows) - 1):
        first = windows[window]
        if first == starts[series]:
            restart(state.buffer, blank)
            series += 1
            start = settled = first

        row.lag = lesser(settled - start, lag)
        decay = row.decay(SCORE_MEMORY)
        for turn in range(2):
            for place in range(settled, known[first]):
                t = arrivals[place]
                if math.isnan(outcomes[t]) or math.isnan(points[t]):
                    continue
                for cell in range(ISSUED):
                    interval.issued[cell] = issued[t, cell]
                if turn == 0:
                    interval.measure(outcomes[t], 1.0)
                else:
                    decay = interval.score(outcomes[t], 1.0, decay)
            if turn == 0:
                interval.close_errors(row)
        interval.close_scores(row)
        settled = known[first] if known[first] > settled else settled

        if first == start or decay == 1:  # or else the scores are as they were
            for level in range(len(levels)):
                scores[level] = interval.quantile(levels[level])
        for t in range(first, windows[window + 1]):
            if math.isnan(points[t]):
                continue
            load_row(row, forecasts, t, everyone, 0.0)
            interval.issue(row, points[t], ahead[t] + 1.0)
            for cell in range(ISSUED):
                issued[t, cell] = interval.issued[cell]
            for level in range(len(levels)):
                found[t, level] = interval.bound(issued[t], scores[level], levels[level])
