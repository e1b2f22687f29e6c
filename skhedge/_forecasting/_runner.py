"""Plays the forecasts of a table, in chunks of whole series that are spread over threads."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skhedge._aggregation._driver import Progress
from skhedge._aggregation._panels._points import aggregate_panel
from skhedge._aggregation._panels._quantiles import blend_quantiles
from skhedge._aggregation._plan import Plan
from skhedge._aggregation._steps import panel_steps
from skhedge._forecasting._schedule import ByCutoff, ByHorizon
from skhedge._forecasting._threads import in_threads
from skhedge._kernels._compile import Floats

_CHUNK_ROWS = 20_000  # small enough for the cache, large enough to hide Python's overhead


class Combined(NamedTuple):
    """Each array is per target, or levels x targets."""

    values: Floats
    weights: dict[Any, Floats]  # by model, if asked for
    corrections: Floats | None = None


@dataclass
class Runner:
    timing: ByHorizon | ByCutoff
    outcomes: Floats
    threads: int
    progress: Progress

    def points(
        self, plan: Plan, columns: dict[Any, Floats], prior: dict[Any, float], weights: bool
    ) -> Combined:
        schedule, shares = self.timing.by_step, np.array([prior[model] for model in columns])
        result = np.empty((1 + (len(columns) + plan.correct) * weights, len(self.outcomes)))

        def work(span: tuple[int, int], progress: Progress) -> None:
            rows, starts, known, _ = schedule.chunk(span)
            forecasts = np.empty((len(known), 1, len(columns)))
            for k, column in enumerate(columns.values()):
                forecasts[:, 0, k] = column[rows]
            played = aggregate_panel(
                plan, shares, forecasts, self.outcomes[rows], starts, known, weights, progress
            )
            result[0, rows] = played.combined[:, 0]
            if weights:
                result[1 : 1 + len(columns), rows] = played.weights.T
                if plan.correct:
                    result[-1, rows] = played.corrections

        threads = self.threads if plan.loss.function is None else 1
        in_threads(work, list(schedule.spans(_CHUNK_ROWS)), threads, self.progress)
        by_model = dict(zip(columns, result[1:], strict=False))
        return Combined(result[0], by_model, result[-1] if weights and plan.correct else None)

    def quantiles(
        self,
        decay: float,
        columns: dict[float, dict[Any, Floats]],
        prior: dict[Any, float],
        weights: bool,
    ) -> Combined:
        """In "blend" mode. The levels may still cross."""
        schedule, levels = self.timing.by_series, np.array(list(columns))
        models = [model for model in prior if any(model in each for each in columns.values())]
        shares = np.array([prior[model] for model in models])
        result = np.empty((1 + len(models) * weights, len(levels), len(self.outcomes)))

        def work(span: tuple[int, int], progress: Progress) -> None:
            rows, starts, known, arrivals = schedule.chunk(span)
            forecasts = np.empty((len(known), len(levels), len(models)))
            for place, each in enumerate(columns.values()):
                for k, model in enumerate(models):
                    forecasts[:, place, k] = each[model][rows] if model in each else np.nan
            steps = panel_steps(self.outcomes[rows], starts, known, arrivals)
            combined, used = blend_quantiles(
                levels, shares, decay, forecasts, steps, weights, progress
            )
            result[0][:, rows] = combined.T
            if weights:
                result[1:, :, rows] = used.T

        spans = list(schedule.spans(max(_CHUNK_ROWS // len(levels), 1)))
        in_threads(work, spans, self.threads, self.progress)
        return Combined(result[0], dict(zip(models, result[1:], strict=False)))
