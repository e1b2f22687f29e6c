"""The point forecasts of many series. Each series and step ahead has a state of its own."""

import numpy as np

from skhedge._aggregation._driver import Progress, drive, new_arrays
from skhedge._aggregation._panels._survey import survey
from skhedge._aggregation._panels._timeline import Lanes, Timeline, groups_of
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._steps import panel_steps
from skhedge._kernels._compile import Floats


def combine_points(
    plan: Plan,
    prior: Floats,
    forecasts: Floats,
    outcomes: Floats,
    timeline: Timeline,
    panel: Floats | None,
    with_weights: bool,
    progress: Progress,
) -> Floats:
    """From rows x 1 x members to a column per row: the combination, and if asked the weights and
    any correction. `panel` has the pooled weights and skills for each window. Releases the GIL."""
    state, lanes = plan.new_state(prior), timeline.lanes(~np.isnan(outcomes))
    own = outcomes[lanes.rows]
    own = own if lanes.is_guest is None else np.where(lanes.is_guest, np.nan, own)
    steps = panel_steps(own, lanes.starts, lanes.known)
    waiting = int((np.arange(len(own)) - lanes.known).max(initial=0)) + 1
    in_lanes = forecasts if isinstance(lanes.rows, slice) else forecasts.take(lanes.rows, axis=0)
    arrays = new_arrays(state, in_lanes, waiting, with_weights)
    if plan.mode == "blend" and (timeline.has_windows or panel is not None):
        spare = 0 if panel is None else panel.shape[1]
        arrays = arrays._replace(advice=survey(plan, prior, forecasts, outcomes, timeline, spare))
        if panel is not None:
            arrays.advice[:, -spare:] = panel
        state.expect_advice(pooled=panel is not None)
        steps["window"] = groups_of(timeline.windows)[lanes.rows][steps["row"]]
    arrays = arrays._replace(blank=state.buffer.copy())
    drive(state, steps, arrays, plan.loss.function, (), progress, plan.needs_only_losses)

    played = arrays.combined.T
    if with_weights:
        played = np.vstack([played, arrays.weights.T, *[arrays.corrections] * plan.correct])
    return _in_row_order(played, lanes, timeline.length)


def _in_row_order(played: Floats, lanes: Lanes, rows: int) -> Floats:
    if isinstance(lanes.rows, slice):
        return played
    result = np.empty((len(played), rows))
    result[:, lanes.rows] = played
    if lanes.is_guest is not None:
        result[:, lanes.rows[lanes.is_guest]] = played[:, lanes.is_guest]
    return result
