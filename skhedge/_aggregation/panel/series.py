"""Plays some whole series, each from a fresh state. Forecasts are rows x entries x members."""

from typing import NamedTuple

import numpy as np

from skhedge._aggregation.blend.quantiles import ISSUED, QuantileBlend, play_quantiles
from skhedge._aggregation.driver import Progress, blocks, drive, new_arrays
from skhedge._aggregation.loop import panel_steps
from skhedge._aggregation.panel.first_pass import first_pass, plain_rules
from skhedge._aggregation.panel.pooling import PooledWeights
from skhedge._aggregation.panel.timeline import Timeline
from skhedge._aggregation.settings import Settings
from skhedge._typing import Floats, Integers


class Chunk(NamedTuple):
    """Whole series, and what it takes to play them."""

    rows: Integers | slice  # their positions among the table's targets
    timeline: Timeline
    outcomes: Floats
    checkpoints: Integers  # for each row, the latest of the panel that it may use
    progress: Progress


class Combined(NamedTuple):
    values: Floats  # rows x entries
    weights: Floats  # rows x entries x members, or x 1 x if the entries share them; may be empty


def play_rounds(
    settings: Settings,
    prior: Floats,
    forecasts: Floats,
    chunk: Chunk,
    pooled: PooledWeights | None = None,
    with_weights: bool = False,
    shared: Floats | None = None,
) -> Combined:
    """Each series and step ahead has a state of its own. Releases the GIL.

    `shared` is the result of the first pass, if that has been made.
    """
    timeline = chunk.timeline
    outcomes = chunk.outcomes
    state = settings.new_state(prior, forecasts.shape[1])
    order, starts, known, is_fallback = timeline.by_step(~np.isnan(outcomes))
    own = outcomes[order] if is_fallback is None else np.where(is_fallback, np.nan, outcomes[order])
    steps = panel_steps(own, starts, known)
    waiting = int((np.arange(len(own)) - known).max()) + 1
    in_order = forecasts if isinstance(order, slice) else forecasts.take(order, axis=0)
    arrays = new_arrays(state, in_order, waiting, with_weights)
    if settings.mode == "blend" and (timeline.has_windows or pooled):
        state.expect_shared(pooled is not None)
        if shared is None:
            shared = _first_pass(settings, prior, forecasts, chunk, pooled)
        arrays = arrays._replace(shared=shared)
        steps["source"] = np.arange(timeline.length)[order][steps["row"]]
    arrays = arrays._replace(blank=state.buffer.copy())
    function = settings.loss.function
    drive(state, steps, arrays, function, (), chunk.progress, settings.needs_only_losses)

    values = arrays.combined
    weights = arrays.weights[:, None]
    if isinstance(order, slice):
        return Combined(values, weights)
    places = np.empty(timeline.length, np.int64)
    places[order] = np.arange(len(order))
    if is_fallback is not None:
        places[order[is_fallback]] = np.flatnonzero(is_fallback)
    return Combined(values[places], weights[places] if with_weights else weights)


def with_plain_rules(
    settings: Settings, prior: Floats, forecasts: Floats, chunk: Chunk, pooled: PooledWeights
) -> Floats:
    """Rows x entries x 3: the pooled blend, the median and the mean."""
    shared = _first_pass(settings, prior, forecasts, chunk, pooled)
    blend = play_rounds(settings, prior, forecasts, chunk, pooled, shared=shared).values
    return np.dstack([blend, plain_rules(settings, prior, forecasts, shared)])


def _first_pass(
    settings: Settings, prior: Floats, forecasts: Floats, chunk: Chunk, pooled: PooledWeights | None
) -> Floats:
    rows = forecasts, chunk.outcomes, chunk.timeline
    return first_pass(settings, prior, *rows, pooled, chunk.checkpoints)


def corrected(settings: Settings, values: Floats, chunk: Chunk) -> Floats:
    """A combination, rows x entries, shifted by each series and step for itself."""
    alone = settings.changed(rule="ftl", mode="expert", correct=True)
    return play_rounds(alone, np.ones(1), np.array(values[..., None], order="C"), chunk).values


def blend_quantiles(
    levels: Floats,
    prior: Floats,
    decay: float,
    forecasts: Floats,
    chunk: Chunk,
    pooled: PooledWeights | None,
    with_weights: bool,
) -> Combined:
    """Each series has one state for all its steps and levels. The levels may still cross."""
    state = QuantileBlend(len(prior), len(levels))
    timeline = chunk.timeline
    state.configure(levels, prior / prior.sum(), decay)
    steps = panel_steps(chunk.outcomes, timeline.starts, timeline.known, timeline.arrivals)
    steps["source"] = chunk.checkpoints[steps["row"]]
    combined = np.full(forecasts.shape[:2], np.nan)
    issued = np.empty((*combined.shape, ISSUED))
    weights = np.zeros(forecasts.shape if with_weights else (0, 0, 0))
    skills = pooled.skills[:, 0].copy() if pooled else np.ones((1, len(prior)))
    shares = pooled.fallback if pooled else np.empty((0, 0))
    arrays = forecasts, combined, issued, weights, state.buffer.copy(), skills, shares
    for block in blocks(steps, state, chunk.progress):
        play_quantiles.version()(state, block, *arrays)
    return Combined(combined, weights)
