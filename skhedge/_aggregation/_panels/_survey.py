"""Learns each series' consensus from all its steps ahead, before the steps are played apart."""

import math

import numpy as np

from skhedge._aggregation._blending._consensus import Consensus, cells_for
from skhedge._aggregation._blending._limit import ISSUED
from skhedge._aggregation._driver import members_losses
from skhedge._aggregation._panels._timeline import Timeline
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._round._row import Row, load_row
from skhedge._aggregation._round._usual import MEMORY
from skhedge._kernels._compile import EntryPoint, Floats, Integers
from skhedge._kernels._fields import PerMember
from skhedge._kernels._instructions import greater
from skhedge._kernels._state import State


class Survey(State):
    consensus: Consensus
    row: Row
    prior: PerMember


def survey(
    plan: Plan, prior: Floats, forecasts: Floats, outcomes: Floats, timeline: Timeline, spare: int
) -> Floats:
    """The advice for each window, with so many spare cells at the end."""
    state, function = Survey.with_one_entry()(len(prior)), plan.loss.function
    state.consensus.configure(plan.decay)
    state.prior = prior / prior.sum()
    plan.configure_row(state.row)
    losses = np.empty((0, 0)) if function is None else members_losses(function, outcomes, forecasts)
    advice = np.empty((len(timeline.windows) - 1, 1 + cells_for(len(prior)) + spare))
    advice[:, 0] = np.diff(timeline.windows)
    order = timeline.starts, timeline.windows, timeline.known, timeline.arrivals
    room = state.buffer.copy(), np.empty((len(outcomes), ISSUED))
    _survey.version()(state, forecasts, outcomes, losses, *order, *room, advice)
    return advice


@EntryPoint
def _survey(
    state: Survey,
    forecasts: Floats,
    outcomes: Floats,
    given_losses: Floats,
    starts: Integers,
    windows: Integers,
    known: Integers,
    arrivals: Integers,
    blank: Floats,
    issued: Floats,
    advice: Floats,
) -> None:
    row, consensus, series, settled = state.row, state.consensus, 0, 0
    for window in range(len(windows) - 1):
        first = windows[window]
        if first == starts[series]:
            for cell in range(len(blank)):
                state.buffer[cell] = blank[cell]
            series, settled = series + 1, first

        # Outcomes that come together err together, so n of them count as the root of n.
        row.relative_scale = 1 / math.sqrt(greater(float(known[first] - settled), 1.0))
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
                typical = consensus.typical_error(row, issued[t, 0])
                if turn:
                    consensus.score(row, typical)
                else:
                    consensus.measure(row, issued[t], typical, decay)
                    decay = 1.0
        consensus.skill.close()
        settled = known[first] if known[first] > settled else settled

        consensus.exchange(advice[window], 1, True)
        for t in range(first, windows[window + 1]):
            if load_row(row, forecasts, t, state.prior, 0.0):
                consensus.limit.locate(row.forecasts[0], row.present)
                for cell in range(ISSUED):
                    issued[t, cell] = consensus.limit.as_issued[cell]
