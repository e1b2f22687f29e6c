"""Learns each series' statistics from all its steps ahead, before the steps are played apart."""

import math

import numpy as np

from skhedge._aggregation.blend.statistics import SeriesStatistics, cells_for
from skhedge._aggregation.blend.winsorising import ISSUED
from skhedge._aggregation.driver import members_losses
from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.round.row import Row, load_row
from skhedge._aggregation.round.scale import MEMORY
from skhedge._aggregation.settings import Settings
from skhedge._kernels.compile import EntryPoint
from skhedge._kernels.fields import PerMember
from skhedge._kernels.numerics import greater
from skhedge._kernels.state import State
from skhedge._typing import Floats, Integers


class FirstPass(State):
    statistics: SeriesStatistics
    row: Row
    prior: PerMember


def first_pass(
    settings: Settings,
    prior: Floats,
    forecasts: Floats,
    outcomes: Floats,
    timeline: Timeline,
    spare: int,
) -> Floats:
    """The shared for each window, with so many spare cells at the end."""
    state, function = FirstPass.with_one_entry()(len(prior)), settings.loss.function
    state.statistics.configure(settings.decay)
    state.prior = prior / prior.sum()
    settings.configure_row(state.row)
    losses = np.empty((0, 0)) if function is None else members_losses(function, outcomes, forecasts)
    shared = np.empty((len(timeline.windows) - 1, 1 + cells_for(len(prior)) + spare))
    shared[:, 0] = np.diff(timeline.windows)
    order = timeline.starts, timeline.windows, timeline.known, timeline.arrivals
    room = state.buffer.copy(), np.empty((len(outcomes), ISSUED))
    _first_pass.version()(state, forecasts, outcomes, losses, *order, *room, shared)
    return shared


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
    blank: Floats,
    issued: Floats,
    shared: Floats,
) -> None:
    row, statistics, series, settled = state.row, state.statistics, 0, 0
    for window in range(len(windows) - 1):
        first = windows[window]
        if first == starts[series]:
            for cell in range(len(blank)):
                state.buffer[cell] = blank[cell]
            series, settled = series + 1, first

        # Outcomes that come together err together, so n of them count as the root of n.
        row.relative_weight = 1 / math.sqrt(greater(float(known[first] - settled), 1.0))
        for turn in range(2):  # an outcome is scored once the usual error has had them all
            decay = MEMORY
            for place in range(settled, known[first]):
                t = arrivals[place]
                outcome = outcomes[t]
                if math.isnan(outcome) or not load_row(row, forecasts, t, state.prior, outcome):
                    continue
                for k in range(state.size if len(given_losses) else 0):
                    row.losses[k] = given_losses[t, k]
                row.score()
                typical = statistics.typical_error(row, issued[t, 0])
                if turn:
                    statistics.score(row, typical)
                else:
                    statistics.measure(row, issued[t], typical, decay)
                    decay = 1.0
        statistics.skill.close()
        settled = known[first] if known[first] > settled else settled

        statistics.exchange(shared[window], 1, True)
        for t in range(first, windows[window + 1]):
            if load_row(row, forecasts, t, state.prior, 0.0):
                statistics.winsoriser.locate(row.forecasts[0], row.present)
                for cell in range(ISSUED):
                    issued[t, cell] = statistics.winsoriser.as_issued[cell]
