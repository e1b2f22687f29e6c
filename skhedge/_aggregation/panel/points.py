"""The point forecasts of many series. Each series and step ahead has a state of its own."""

import numpy as np

from skhedge._aggregation.driver import Progress, drive, new_arrays
from skhedge._aggregation.loop import panel_steps
from skhedge._aggregation.panel.first_pass import first_pass
from skhedge._aggregation.panel.timeline import StepSeries, Timeline, groups_of
from skhedge._aggregation.settings import Settings
from skhedge._typing import Floats


def combine_points(
    settings: Settings,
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
    state, lanes = settings.new_state(prior), timeline.lanes(~np.isnan(outcomes))
    own = outcomes[lanes.rows]
    own = own if lanes.is_fallback is None else np.where(lanes.is_fallback, np.nan, own)
    steps = panel_steps(own, lanes.starts, lanes.known)
    waiting = int((np.arange(len(own)) - lanes.known).max(initial=0)) + 1
    in_lanes = forecasts if isinstance(lanes.rows, slice) else forecasts.take(lanes.rows, axis=0)
    arrays = new_arrays(state, in_lanes, waiting, with_weights)
    if settings.mode == "blend" and (timeline.has_windows or panel is not None):
        spare = 0 if panel is None else panel.shape[1]
        arrays = arrays._replace(
            shared=first_pass(settings, prior, forecasts, outcomes, timeline, spare)
        )
        if panel is not None:
            arrays.shared[:, -spare:] = panel
        state.expect_shared(pooled=panel is not None)
        steps["window"] = groups_of(timeline.windows)[lanes.rows][steps["row"]]
    arrays = arrays._replace(blank=state.buffer.copy())
    drive(state, steps, arrays, settings.loss.function, (), progress, settings.needs_only_losses)

    played = arrays.combined.T
    if with_weights:
        played = np.vstack([played, arrays.weights.T, *[arrays.corrections] * settings.correct])
    return _in_row_order(played, lanes, timeline.length)


def _in_row_order(played: Floats, lanes: StepSeries, rows: int) -> Floats:
    if isinstance(lanes.rows, slice):
        return played
    result = np.empty((len(played), rows))
    result[:, lanes.rows] = played
    if lanes.is_fallback is not None:
        result[:, lanes.rows[lanes.is_fallback]] = played[:, lanes.is_fallback]
    return result
