"""The loop that plays the quantiles of many series."""

import math

import numpy as np

from skhedge._aggregation.blend.quantiles import QuantileBlend
from skhedge._aggregation.driver import Progress, blocks
from skhedge._aggregation.loop import panel_steps
from skhedge._aggregation.panel.timeline import Timeline, groups_of
from skhedge._kernels.compile import EntryPoint
from skhedge._typing import Floats


def blend_quantiles(
    levels: Floats,
    prior: Floats,
    decay: float,
    forecasts: Floats,
    outcomes: Floats,
    timeline: Timeline,
    panel: Floats | None,
    with_weights: bool,
    progress: Progress,
) -> Floats:
    """From rows x levels x members to the combination, unsorted, and if asked each member's
    weight, each as levels x rows. `panel` has the pooled weights and skills for each window."""
    state = QuantileBlend(len(prior), len(levels))
    state.configure(levels, prior / prior.sum(), decay, pooled=panel is not None)
    steps = panel_steps(outcomes, timeline.starts, timeline.known, timeline.arrivals)
    steps["window"] = groups_of(timeline.windows)[steps["row"]]
    combined, centres = np.empty((2, *forecasts.shape[:2]))
    weights = np.zeros(forecasts.shape if with_weights else (0, 0, 0))
    shared = np.empty((0, 0)) if panel is None else panel
    arrays = forecasts, combined, centres, weights, state.buffer.copy(), shared
    for block in blocks(steps, state, progress):
        _play.version()(state, block, *arrays)
    return np.dstack([combined, weights]).T if with_weights else combined.T[None]


@EntryPoint
def _play(
    state: QuantileBlend,
    steps: np.ndarray,
    forecasts: Floats,
    combined: Floats,
    centres: Floats,
    weights: Floats,
    blank: Floats,
    shared: Floats,
) -> None:
    for position in range(len(steps)):
        step = steps[position]
        t, outcome = step["row"], step["outcome"]
        for cell in range(len(blank) if step["restarts"] else 0):
            state.buffer[cell] = blank[cell]
        if len(shared):
            state.panel.take(shared[step["window"]], 0)
        centre_loss, miss, scored = 0.0, 0.0, 0
        for level in range(state.entries):
            anyone = False
            for k in range(state.size):
                here = abs(forecasts[t, level, k]) < math.inf
                state.forecasts[k] = forecasts[t, level, k] if here else 0.0
                state.present[k] = state.prior[k] if here else 0.0
                anyone |= here
            if step["issues"]:
                combined[t, level] = state.weigh(level) if anyone else math.nan
                centres[t, level] = state.winsoriser.centre
                for k in range(state.size if anyone and len(weights) else 0):
                    weights[t, level, k] = state.weights[k]
            if anyone and not math.isnan(outcome):
                centre_loss += state.score(level, centres[t, level], combined[t, level], outcome)
                miss += abs(centres[t, level] - outcome)
                scored += 1
        if scored:
            state.learn(centre_loss, miss / scored, outcome)
