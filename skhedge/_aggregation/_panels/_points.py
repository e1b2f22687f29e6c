"""Many series at once, each with a fresh state and with outcomes that may come late."""

import numpy as np

from skhedge._aggregation._driver import Progress, drive, new_arrays
from skhedge._aggregation._loop import Arrays
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._steps import panel_steps
from skhedge._kernels._compile import Floats, Integers


def aggregate_panel(
    plan: Plan,
    prior: Floats,
    forecasts: Floats,
    outcomes: Floats,
    starts: Integers,
    known: Integers,
    with_weights: bool,
    progress: Progress,
) -> Arrays:
    """Play all rounds, and keep the weights and corrections if asked to. Releases the GIL.

    `forecasts` is rows x 1 x members, and the rest is as for `panel_steps`.
    """
    state = plan.new_state(prior)
    waiting = int((np.arange(len(known)) - known).max(initial=0)) + 1
    arrays = new_arrays(state, forecasts, waiting, with_weights)._replace(blank=state.buffer.copy())
    steps = panel_steps(outcomes, starts, known)
    drive(state, steps, arrays, plan.loss.function, (), progress, plan.needs_only_losses)
    return arrays
