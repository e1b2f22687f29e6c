"""The loop that plays the quantiles of many series."""

import math

import numpy as np

from skhedge._aggregation._blending._quantiles import QuantileBlend
from skhedge._aggregation._driver import Progress, blocks
from skhedge._kernels._compile import EntryPoint, Floats


def blend_quantiles(
    levels: Floats,
    prior: Floats,
    decay: float,
    forecasts: Floats,
    steps: np.ndarray,
    with_weights: bool,
    progress: Progress,
) -> tuple[Floats, Floats]:
    """From rows x levels x members to rows x levels, unsorted, and the weights if asked for."""
    state = QuantileBlend(len(prior), len(levels))
    state.configure(levels, prior / prior.sum(), decay)
    combined, centres = np.empty((2, *forecasts.shape[:2]))
    weights = np.zeros(forecasts.shape if with_weights else (0, 0, 0))
    arrays = forecasts, combined, centres, weights, state.buffer.copy()
    for block in blocks(steps, state, progress):
        _play.version()(state, block, *arrays)
    return combined, weights


@EntryPoint
def _play(
    state: QuantileBlend,
    steps: np.ndarray,
    forecasts: Floats,
    combined: Floats,
    centres: Floats,
    weights: Floats,
    blank: Floats,
) -> None:
    for position in range(len(steps)):
        step = steps[position]
        t, outcome = step["row"], step["outcome"]
        for cell in range(len(blank) if step["restarts"] else 0):
            state.buffer[cell] = blank[cell]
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
                centres[t, level] = state.limit.centre
                for k in range(state.size if anyone and len(weights) else 0):
                    weights[t, level, k] = state.weights[k]
            if anyone and not math.isnan(outcome):
                centre_loss += state.score(level, centres[t, level], combined[t, level], outcome)
                miss += abs(centres[t, level] - outcome)
                scored += 1
        if scored:
            state.learn(centre_loss, miss / scored, outcome)
