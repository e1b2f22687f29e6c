"""Combining the quantiles of a table: weigh, calibrate if asked to, and put in order."""

from typing import Any

import numpy as np

from skhedge._aggregation.settings import Settings
from skhedge._tables.intervals import calibrated
from skhedge._tables.reading.reading import Forecasts
from skhedge._tables.runner import Combined, Runner
from skhedge._typing import Floats
from skhedge.losses import Pinball


def passes_needed(settings: Settings, levels: int) -> int:
    return (min(levels, 1) if settings.mode == "blend" else levels) + levels * settings.correct


def combine_quantiles(
    runner: Runner,
    settings: Settings,
    forecasts: Forecasts,
    prior: dict[Any, float],
    point: Floats | None,
    weights: bool,
) -> Combined:
    columns = forecasts.quantiles
    if settings.mode == "blend":
        mixed, shares, _ = runner.quantiles(settings, columns, prior, weights)
    else:
        mixed, shares, _ = _each_level_alone(runner, settings, columns, prior, weights)
    by_panel = settings.correct and runner.pool is not None
    values = calibrated(runner, mixed, list(columns), settings.decay) if by_panel else mixed.copy()
    for edge, level in zip(values, columns, strict=True):
        if settings.correct:
            edge[:] = runner.corrected(settings, Pinball(level), edge)
        if point is not None:
            _keep_around_point(edge, point, level, forecasts)
    given = ~np.isnan(values.T)  # missing levels keep their place
    in_order = np.sort(values.T, axis=1)
    values.T[given] = in_order[~np.isnan(in_order)]
    if not weights:
        return Combined(values, {})
    if settings.correct:
        return Combined(values, shares, values - mixed)
    for place, own in enumerate(columns.values()):
        _follow_sorting({m: shares[m][place] for m in own}, own, mixed[place], values[place])
    return Combined(values, shares)


def _each_level_alone(
    runner: Runner,
    settings: Settings,
    columns: dict[float, dict[Any, Floats]],
    prior: dict[Any, float],
    weights: bool,
) -> Combined:
    values = np.empty((len(columns), len(runner.outcomes)))
    shares = {model: np.zeros_like(values) for model in prior if weights}
    for place, (level, own) in enumerate(columns.items()):
        changed: dict[str, Any] = {"loss": Pinball(level), "correct": False}
        pinball = Settings(**settings.arguments | changed)
        values[place], used, _ = runner.points(pinball, own, prior, weights)
        for model, share in used.items():
            shares[model][place] = share
    return Combined(values, shares)


def _keep_around_point(edge: Floats, point: Floats, level: float, forecasts: Forecasts) -> None:
    """Where every model's bound is on the proper side of its forecast, make ours so too."""
    own, points = forecasts.quantiles[level], forecasts.points
    wrong_side = np.greater if level < 0.5 else np.less
    excused = [wrong_side(own[model], points[model]) for model in own if model in points]
    if excused and level != 0.5:
        np.copyto(edge, point, where=wrong_side(edge, point) & ~np.any(excused, axis=0))


def _follow_sorting(
    weights: dict[Any, Floats], forecasts: dict[Any, Floats], before: Floats, after: Floats
) -> None:
    """Where sorting moved a value, move weight to the nearest forecast that lies that far."""
    rows = np.flatnonzero(np.abs(after - before) > 0)
    move = (after - before)[rows]
    reach = np.array([(each[rows] - before[rows]) / move for each in forecasts.values()])
    reach[~(reach >= 1)] = np.inf  # if none does, the weights stay those before sorting
    nearest, part = reach.argmin(axis=0), 1 / reach.min(axis=0)
    for k, share in enumerate(weights.values()):
        share[rows] += part * ((nearest == k) - share[rows])
