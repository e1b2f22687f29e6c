"""Plays the forecasts of a table, in chunks of whole series that are spread over threads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skhedge._aggregation._driver import Progress
from skhedge._aggregation._panels._misses import Misses
from skhedge._aggregation._panels._points import combine_points
from skhedge._aggregation._panels._pooling import PanelWeights, learn_weights, mix_alike
from skhedge._aggregation._panels._quantiles import blend_quantiles
from skhedge._aggregation._panels._sample import Sample
from skhedge._aggregation._plan import Plan
from skhedge._forecasting._pool import Pool
from skhedge._forecasting._schedule import Chunk, Schedule
from skhedge._forecasting._threads import in_threads
from skhedge._kernels._compile import Floats
from skhedge.losses import Pinball
from skhedge.losses._loss import Loss, as_loss

_CHUNK_CELLS = 160_000  # forecasts; few enough for the cache, enough to hide Python's overhead
_LEAST_MEMBERS = 8
Columns = dict[Any, Floats]  # by model


class Combined(NamedTuple):
    """Each array is per target, or levels x targets."""

    values: Floats
    weights: Columns  # if asked for
    corrections: Floats | None = None


@dataclass
class Runner:
    schedule: Schedule
    outcomes: Floats
    threads: int
    progress: Progress
    pooling: str = "none"
    pool: Pool | None = None

    def points(
        self, plan: Plan, columns: Columns, prior: dict[Any, float], weights: bool
    ) -> Combined:
        models, shares = list(columns), np.array([prior[model] for model in columns])
        panel = self._panel("points", plan, [columns], prior, models, [plan.loss])
        if self.pooling == "complete":
            values, used, _ = self._alike([columns], models, shares, panel, weights)
            mixed = Combined(values[0], {model: each[0] for model, each in used.items()})
            if not plan.correct:
                return mixed
            corrected = self.corrected(plan, plan.arguments["loss"], mixed.values)
            return Combined(corrected, mixed.weights, corrected - mixed.values if weights else None)

        def work(chunk: Chunk, progress: Progress) -> Floats:
            forecasts, advice = _stacked([columns], models, chunk), self._advice(panel, chunk)
            outcomes = self._outcomes(chunk)
            return combine_points(
                plan, shares, forecasts, outcomes, chunk.timeline, advice, weights, progress
            )

        shape = (1 + (len(models) + plan.correct) * weights,)
        result = self.spread(work, shape, len(models), one_thread=plan.loss.function is not None)
        by_model = dict(zip(models, result[1:], strict=False))
        return Combined(result[0], by_model, result[-1] if weights and plan.correct else None)

    def quantiles(
        self, plan: Plan, columns: dict[float, Columns], prior: dict[Any, float], weights: bool
    ) -> Combined:
        """In "blend" mode. The levels may still cross."""
        levels, by_level = np.array(list(columns)), list(columns.values())
        models = [model for model in prior if any(model in each for each in by_level)]
        shares = np.array([prior[model] for model in models])
        losses = [as_loss(Pinball(level), classifies=False) for level in columns]
        panel = self._panel("quantiles", plan, by_level, prior, models, losses)
        if self.pooling == "complete":
            return self._alike(by_level, models, shares, panel, weights)

        def work(chunk: Chunk, progress: Progress) -> Floats:
            forecasts, advice = _stacked(by_level, models, chunk), self._advice(panel, chunk)
            outcomes = self._outcomes(chunk)
            return blend_quantiles(
                levels,
                shares,
                plan.decay,
                forecasts,
                outcomes,
                chunk.timeline,
                advice,
                weights,
                progress,
            )

        return self._spread_levels(work, models, len(levels), weights)

    def corrected(self, plan: Plan, loss: Any, values: Floats) -> Floats:
        """One column, shifted by each series and step for itself."""
        alone = Plan("ftl", loss, "expert", plan.arguments["half_life"], False, True)
        return (
            replace(self, pooling="none", pool=None)
            .points(alone, {0: values}, {0: 1.0}, False)
            .values
        )

    def spread(
        self,
        work: Callable[[Chunk, Progress], Floats],
        shape: tuple[int, ...],
        cells: int,
        one_thread: bool = False,
    ) -> Floats:
        """`work` gives that shape for each row of a chunk, which takes so many cells."""
        result = np.empty((*shape, len(self.outcomes)))

        def fill(series: range, progress: Progress) -> None:
            chunk = self.schedule.chunk(series)
            result[..., chunk.rows] = work(chunk, progress)

        spans = list(self.schedule.spans(max(_CHUNK_CELLS // max(cells, _LEAST_MEMBERS), 1)))
        in_threads(fill, spans, 1 if one_thread else self.threads, self.progress)
        return result

    def _outcomes(self, chunk: Chunk) -> Floats:
        return np.require(self.outcomes[chunk.rows], requirements=["C", "W", "A"])

    def _panel(
        self,
        name: str,
        plan: Plan,
        by_level: list[Columns],
        prior: dict[Any, float],
        models: list[Any],
        losses: list[Loss],
    ) -> PanelWeights | None:
        """What the panel has learned of these models. Other partitions may have others."""
        if self.pool is None:
            return None

        def learn(sample: Sample, chunk: Chunk) -> tuple[list[Any], PanelWeights]:
            names = sorted(models, key=str)
            shares, partial = np.array([prior[name] for name in names]), self.pooling == "partial"
            forecasts, outcomes = _stacked(by_level, names, chunk), self._outcomes(chunk)
            misses = Misses(sample, forecasts, outcomes, losses)
            return names, learn_weights(sample, misses, shares, plan.decay, partial)

        nothing = PanelWeights(np.zeros((self.pool.dates, 1)), np.ones((self.pool.dates, 0)))
        names, learned = self.pool.lesson(name, learn) or ([], nothing)
        places = pd.Index(names, tupleize_cols=False).get_indexer(
            pd.Index(models, tupleize_cols=False)
        )
        skills = np.pad(learned.skills, [(0, 0), (0, 1)], constant_values=1)[:, places]
        return PanelWeights(
            learned.weights[:, [*places, -1]] * [*(places >= 0), True],
            skills * [prior[model] for model in models],
        )

    def _advice(self, panel: PanelWeights | None, chunk: Chunk) -> Floats | None:
        if panel is None or self.pool is None:
            return None
        dates = self.pool.dates_known(chunk)[chunk.timeline.windows[:-1]]
        return np.hstack([panel.weights[dates], panel.skills[dates]])

    def _alike(
        self, by_level: list[Columns], models: list[Any], shares: Floats, panel: Any, weights: bool
    ) -> Combined:
        """Complete pooling."""

        def work(chunk: Chunk, progress: Progress) -> Floats:
            assert self.pool is not None
            forecasts, dates = _stacked(by_level, models, chunk), self.pool.dates_known(chunk)
            mixed, used = mix_alike(panel.weights[dates, None, :-1], forecasts, shares)
            progress(len(mixed))
            return np.dstack([mixed, used]).T if weights else mixed.T[None]

        return self._spread_levels(work, models, len(by_level), weights)

    def _spread_levels(
        self,
        work: Callable[[Chunk, Progress], Floats],
        models: list[Any],
        levels: int,
        weights: bool,
    ) -> Combined:
        """`work` gives the combination, and if asked each model's weight, each as levels x rows."""
        result = self.spread(work, (1 + len(models) * weights, levels), len(models) * levels)
        return Combined(result[0], dict(zip(models, result[1:], strict=False)))


def _stacked(by_level: list[Columns], models: list[Any], chunk: Chunk) -> Floats:
    """Rows x levels x models."""
    forecasts = np.empty((chunk.timeline.length, len(by_level), len(models)))
    for place, columns in enumerate(by_level):
        for k, model in enumerate(models):
            forecasts[:, place, k] = columns[model][chunk.rows] if model in columns else np.nan
    return forecasts
